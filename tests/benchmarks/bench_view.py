"""What a viewer costs a live graph of 64 channels at 2000 Hz, when it watches in Chromium and when it stalls."""

import contextlib
import io
import shutil
import socket
import time
import tracemalloc
from urllib.parse import urlsplit

import msgpack
import numpy as np
from anyio.from_thread import start_blocking_portal
from playwright.sync_api import sync_playwright
from timing import Figure
from websockets.client import ClientProtocol
from websockets.uri import parse_uri

import myograph
from myograph_plugins.view.live import browser

CHANNELS, RATE, CHUNK = 64, 2000, 20
SECONDS = 8
FLAGS = ["--no-sandbox", "--disable-gpu", "--disable-background-networking", "--disable-component-update"]


class Amplifier(myograph.Source):
    """Noise in real time, from a device that loses what is not read within half a second."""

    live = True

    def setup(self):
        return myograph.Signal(RATE, CHANNELS, "mV")

    def read(self):
        noise, index = np.random.default_rng(0), 0
        while True:
            late = self.context.now() - (index + CHUNK) / RATE
            time.sleep(max(0, -late))
            index += round(late * RATE) if late > 0.5 else 0
            yield myograph.Chunk(noise.standard_normal((CHUNK, CHANNELS)), index)
            index += CHUNK


@contextlib.contextmanager
def viewed():
    graph = myograph.Graph()
    graph.add("emg", Amplifier)
    graph.add("band", "bandpass", input="emg", low=20, high=450)
    graph.add("level", "time_features", input="band", features=["rms"], window="200ms", hop="50ms")
    graph.add("end", "discard", input="level")

    @contextlib.asynccontextmanager
    async def both():
        async with graph.start() as run, contextlib.AsyncExitStack() as stack:
            with contextlib.redirect_stderr(io.StringIO()):
                address = await stack.enter_async_context(browser(run))
            yield run, address

    with start_blocking_portal() as portal, portal.wrap_async_context_manager(both()) as started:
        yield started


def missing(run):
    return sum(node.drops + node.lost for node in run.summary.nodes.values())


def load(seconds):
    before = time.process_time()
    time.sleep(seconds)
    return 100 * (time.process_time() - before) / seconds


def watched():
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS).new_page()
        page.add_init_script(
            "window.count = 0; const { send } = WebSocket.prototype;"
            "WebSocket.prototype.send = function (message) { count++; send.call(this, message); };"
        )
        with viewed() as (run, address):
            alone = load(2)
            page.goto(address)
            page.wait_for_selector("#state.live")
            shown = load(SECONDS)
            frames, lost = page.evaluate("count") / SECONDS, missing(run)
    yield Figure("samples lost with a viewer", lost, "samples", at_most=0)
    detail = f"the run takes {shown:.0f}% of a core, and {alone:.0f}% unwatched"
    yield Figure("frames drawn", frames, "a second", at_least=2, detail=detail)


@contextlib.contextmanager
def deaf_tab(address, requests):
    """A tab that asks for some frames and reads none."""
    parts = urlsplit(address)
    protocol = ClientProtocol(
        parse_uri(f"ws://{parts.netloc}{parts.path}socket"), origin=f"http://{parts.netloc}"
    )
    with socket.create_connection((parts.hostname, parts.port)) as connection:
        protocol.send_request(protocol.connect())
        connection.sendall(b"".join(protocol.data_to_send()))
        protocol.receive_data(connection.recv(4096))
        for _ in range(requests):
            protocol.send_binary(msgpack.packb({"do": "frame", "outputs": ["emg", "band", "level"]}))
        connection.sendall(b"".join(protocol.data_to_send()))
        yield


def stalled():
    with viewed() as (run, address), deaf_tab(address, 1), deaf_tab(address, 1000):
        tracemalloc.start()
        time.sleep(4)
        before = tracemalloc.get_traced_memory()[0]
        time.sleep(SECONDS)
        grown = (tracemalloc.get_traced_memory()[0] - before) / 1e6
        tracemalloc.stop()
        lost = missing(run)
    detail = f"{2 * SECONDS * RATE * CHANNELS * 8 / 1e6:.0f} MB flowed past them"
    yield Figure("memory gained with two stalled viewers", grown, "MB", at_most=0.5, detail=detail)
    yield Figure("samples lost with them", lost, "samples", at_most=0)


def measure():
    yield from stalled()
    yield from watched()
