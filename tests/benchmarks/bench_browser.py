"""`myograph view` on 10 hours of 8 channels at 1000 Hz: the first screen against 1 minute, memory against 1 hour"""

import contextlib
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import edfio
import numpy as np
from playwright.sync_api import sync_playwright
from timing import Figure

import myograph
from myograph_plugins.recording.writer import Writer

RATE, CHANNELS = 1000, 8
MINUTE = np.random.default_rng(0).integers(-2000, 2000, (60 * RATE, CHANNELS)).astype(float)
FLAGS = ["--no-sandbox", "--disable-gpu", "--disable-background-networking", "--disable-component-update"]


def write_myo(path, minutes):
    with Writer(path, {"signal": myograph.Signal(RATE, CHANNELS)}) as writer:
        for minute in range(minutes):
            writer.write("signal", myograph.Chunk(MINUTE, minute * len(MINUTE)))


def write_edf(path, minutes):
    edfio.Edf([edfio.EdfSignal(row, RATE, label=f"emg{at}") for at, row in enumerate(MINUTE.T)]).write(path)
    content, size = path.read_bytes(), 256 * (1 + CHANNELS)
    with path.open("wb") as file:
        file.write(content[:236] + f"{60 * minutes:<8}".encode() + content[244:size])
        for _ in range(minutes):
            file.write(content[size:])


@contextlib.contextmanager
def viewing(browser, path):
    """The seconds from the command to the first drawn screen, the page, and the server."""
    page, started = browser.new_page(), time.perf_counter()
    command = [sys.executable, "-m", "myograph", "view", path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            page.goto(server.stdout.readline())
            page.wait_for_function("() => document.getElementById('readout').textContent")
            yield time.perf_counter() - started, page, server
        finally:
            server.terminate()
            page.close()


def first_screen(browser, path):
    with viewing(browser, path) as (seconds, _, _):
        return seconds


def whole(browser, path):
    """The server's peak memory in MB, and the seconds until the overview is complete."""
    with viewing(browser, path) as (_, page, server):
        started = time.perf_counter()
        page.click("#whole")
        page.wait_for_function("() => !document.getElementById('state').textContent", timeout=900_000)
        seconds = time.perf_counter() - started
        page.keyboard.press("End")
        for _ in range(16):
            page.keyboard.press("+")
            page.wait_for_timeout(100)
        return int(
            re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.pid}/status").read_text())[1]
        ) / 1024, seconds


def measure():
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        for suffix, write in ((".myo", write_myo), (".edf", write_edf)):
            minute, hour, night = paths = [Path(folder, f"{minutes}{suffix}") for minutes in (1, 60, 600)]
            for path in paths:
                write(path, int(path.stem))
            rounds = [[first_screen(browser, path) for path in (minute, night)] for _ in range(3)]
            short, long = map(statistics.median, zip(*rounds, strict=True))
            yield Figure(
                f"{suffix}, first screen",
                long / short,
                at_most=2,
                detail=f"{long:.2f} s against {short:.2f} s",
            )
            (less, _), (more, seconds) = whole(browser, hour), whole(browser, night)
            detail = f"{more:.0f} MB against {less:.0f} MB; the overview is complete after {seconds:.0f} s"
            yield Figure(f"{suffix}, memory", more / less, at_most=1.2, detail=detail)
            for path in paths:
                path.unlink()
