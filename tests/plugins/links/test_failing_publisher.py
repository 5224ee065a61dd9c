import contextlib
import threading

import numpy as np
import pytest
from plugins.links.ends import PLAIN, beside, free_address, publisher, subscriber, zmq

import myograph
from myograph import Chunk, Event, EventBatch, Events, wire

HALF = {"emg": Chunk(np.ones((50, 1)), 0)}


def then_failing(item, go_on=None):
    yield item
    if go_on:
        go_on.wait(20)
    raise RuntimeError("the amplifier is gone")


@contextlib.contextmanager
def failing(graph):
    def run():
        with pytest.raises(myograph.RunError, match="the amplifier is gone"):
            graph.run()

    with beside(run):
        yield


@pytest.mark.parametrize("place", ["inline", "thread", "process"])
def test_lossless_subscriber_fails_with_its_publisher(place, tmp_path):
    address = free_address()
    sender = publisher(address, {"emg": PLAIN}, then_failing(HALF), subscribers=1, runtime={"run_in": place})
    graph = subscriber(address, timeout="30s")
    graph.add("table", "csv", input="link", path=tmp_path / "a.csv")
    with failing(sender), pytest.raises(myograph.RunError, match=r"graph failed.*incomplete"):
        graph.run()


def test_subscriber_to_events_alone_fails_too():
    address, item = free_address(), {"marks": EventBatch([Event(0.1, "a")], 1.0)}
    sender = publisher(address, {"marks": Events()}, then_failing(item), subscribers=1)
    with failing(sender), pytest.raises(myograph.RunError, match="graph failed"):
        subscriber(address).collect("link")


def test_publisher_that_is_restarted_after_its_own_error_sends_no_normal_end():
    address, item = free_address(), {"marks": EventBatch([Event(0.1, "a", values={"x": object()})], 1.0)}
    options = {"subscribers": 1, "timeout": "1s", "runtime": {"on_error": "restart"}}
    sender = publisher(address, {"marks": Events(("x",))}, [item], **options)

    def run():
        with contextlib.suppress(myograph.MyographError):  # nobody comes for the second attempt
            sender.run()

    with beside(run), pytest.raises(myograph.RunError, match="graph failed"):
        subscriber(address).collect("link")


def test_live_subscriber_ends_with_a_warning():
    address, joined = free_address(), threading.Event()
    sender = publisher(address, {"emg": PLAIN}, then_failing(HALF, joined))
    with failing(sender), subscriber(address).background("link") as run:
        joined.set()
        assert "the publisher's graph failed" in " ".join(run.wait().warnings)


def test_failure_is_a_frame_of_version_1_and_no_end_is_ever_sent():
    """A subscriber that does not know the kind ignores it, and takes nothing but ``end`` for a success."""
    address, kinds = free_address(), []
    sender = publisher(address, {"emg": PLAIN}, then_failing(HALF), subscribers=1)
    with zmq.Context() as context, context.socket(zmq.DEALER) as dealer, failing(sender):
        dealer.linger, dealer.rcvtimeo = 0, 10_000
        dealer.connect(address)
        dealer.send(wire.pack(["myograph", 1, "ready"]))
        while kinds.count("failure") + kinds.count("end") < 2:
            _, version, kind, *fields = wire.unpack(dealer.recv())
            kinds.append(kind)
        dealer.send(wire.pack(["myograph", 1, "bye"]))
    assert "end" not in kinds
    assert (version, fields[0]["emg"][0]) == (1, 50)
