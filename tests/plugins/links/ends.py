"""The two ends of a link on 127.0.0.1, and a scripted publisher that writes its frames from the manual."""

import contextlib
import math
import socket
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pytest
from parts import need

import myograph
from myograph import Axis, Chunk, Event, EventBatch, Events, Signal, wire
from myograph.testing import check_node

try:
    import zmq
except ImportError:
    zmq = None

SPECTRA = Signal(
    200, ["a", "b"], ["mV", "uV"], axes=[Axis("frequency", range(50), "Hz")], start=1.5, span=0.1,
    simulated=True, notes=["a caveat"],
)  # fmt: skip
MARKS = Events(("score",), ("a",), True, True, ("another",))
PLAIN = Signal(100, 1)


class Given(myograph.Source):
    class Params(myograph.Params):
        streams: Any
        items: Any

    def setup(self):
        return self.params.streams

    def read(self):
        yield from self.params.items


def free_address():
    need(zmq, "pyzmq")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def given(streams, items):
    graph = myograph.Graph()
    graph.add("given", Given, streams=streams, items=items)
    return graph


def publisher(address, streams, items, **params):
    graph = given(streams, items)
    graph.add("out", "publish", input=[f"given.{name}" for name in streams], address=address, **params)
    return graph


def subscriber(address, **params):
    graph = myograph.Graph()
    graph.add("link", "subscribe", address=address, **params)
    return graph


@contextlib.contextmanager
def beside(function):
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(function)
        yield future
        future.result()


def mixed():
    """A signal with an axis, NaN, gaps at both ends and a chunk above the frame limit; events that lag it."""
    data = np.random.default_rng(0).standard_normal((6100, *SPECTRA.shape))
    data[20, 0, 3] = np.nan
    marks = [Event(1.6 + i / 1000, "é" * 40, 0.25, "a", {"score": i / 7}) for i in range(2000)]
    items = [
        {"spectra": Chunk(data[5:50], 5), "marks": EventBatch([], 1.0)},
        {"spectra": Chunk(data[70:], 70), "marks": EventBatch([], 1.1)},
        {"spectra": Chunk(data[:0], 6200), "marks": EventBatch(marks, 40.0)},
    ]
    return {"spectra": SPECTRA, "marks": MARKS}, items


def assert_same_as_inline(graph):
    inline = given(*mixed()).collect("given.spectra", "given.marks")
    got = graph.collect("link.spectra", "link.marks")
    assert (got["link.spectra"].stream, got["link.marks"].stream) == (SPECTRA, MARKS)
    np.testing.assert_array_equal(got["link.spectra"].data, inline["given.spectra"].data)
    np.testing.assert_array_equal(got["link.spectra"].time, inline["given.spectra"].time)
    assert got["link.marks"].events == inline["given.marks"].events
    assert got["link.spectra"].summary.nodes["link"].lost == 5 + 20 + 100
    assert got["link.spectra"].warnings == ()


def crosses_whole():
    address = free_address()
    with beside(publisher(address, *mixed(), subscribers=1).run):
        assert_same_as_inline(subscriber(address))


def frame(*fields, version=1):
    return wire.pack(["myograph", version, *fields])


def positions(samples=0, events=0, until=-math.inf):
    return {"emg": [samples, -math.inf], "marks": [events, until]}


def description(run="one", lossless=False, signal=PLAIN, **reached):
    return frame("description", run, lossless, {"emg": signal, "marks": Events()}, positions(**reached))


def samples(start, stop):
    return frame("samples", "emg", Chunk(np.arange(start, stop)[:, None], start))


@contextlib.contextmanager
def scripted(*connections):
    """A peer that answers each new connection with the next list of frames."""
    need(zmq, "pyzmq")
    with zmq.Context() as context, context.socket(zmq.ROUTER) as router:
        router.linger = 0
        port = router.bind_to_random_port("tcp://127.0.0.1")

        def serve():
            known = set()
            while len(known) < len(connections):
                if not router.poll(10_000):
                    pytest.fail("the subscriber did not connect")
                identity = router.recv_multipart()[0]
                if identity not in known:
                    for each in connections[len(known)]:
                        router.send_multipart([identity, each])
                    known.add(identity)

        with beside(serve):
            yield f"tcp://127.0.0.1:{port}"


@contextlib.contextmanager
def listening():
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(5)
        yield receiver, receiver.getsockname()[1]


def takes_any_input(kind):
    """check_node, aimed at a socket of the test's own, which must get something."""
    with listening() as (receiver, port):
        check_node(kind, {"port": port}, inputs=np.linspace(1, 2, 60))
        assert receiver.recv(9000).startswith(b"/myograph" if kind == "osc" else b'{"version":1')


def gives_the_same_twice():
    """check_node checks and runs a source twice, which makes four connections."""
    script = [description(), samples(0, 10), samples(15, 30), frame("end", positions(30))]
    with scripted(*[script] * 4) as address:
        check_node("subscribe", {"address": address})
