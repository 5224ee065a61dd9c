import math
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from parts import Call, cli
from plugins.links import ends
from plugins.links.ends import (
    PLAIN,
    beside,
    description,
    frame,
    free_address,
    positions,
    publisher,
    samples,
    scripted,
    subscriber,
    zmq,
)  # fmt: skip

import myograph
from myograph import Chunk, Event, EventBatch, Events, Signal


def collect(address, **params):
    got = subscriber(address, **params).collect("link", "link.marks")
    return got["link"], got["link.marks"], got["link"].summary.nodes["link"]


def ramp(start, stop):
    return Chunk(np.arange(start, stop)[:, None], start)


def test_output_is_the_same_inline_and_from_another_process():
    address = free_address()
    code = f"from plugins.links.ends import *; publisher({address!r}, *mixed(), subscribers=1).run()"
    with subprocess.Popen([sys.executable, "-c", code], cwd=Path(__file__).parents[2]) as process:
        subscriber(address, timeout="30s").check()  # must not be taken for the awaited subscriber
        ends.assert_same_as_inline(subscriber(address))
    assert process.returncode == 0


def test_bundled_source_takes_a_link_with_rate_and_channels(tmp_path_factory):
    address = f"ipc://{tmp_path_factory.mktemp('ipc')}/s" if os.name == "posix" else free_address()
    graph = myograph.Graph()
    graph.add("emg", "auto", **{"from": f"subscribe:{address}"}, rate=200, channels="b")
    with beside(publisher(address, *ends.mixed(), subscribers=1).run):
        got = graph.collect("emg")["emg"]
    assert (got.channels, got.signal.units, got.data.shape) == (["b"], ("uV",), (6075, 1, 50))


def test_late_joiner_gets_the_description_and_true_times_without_a_gap():
    address, sent, joined = free_address(), threading.Event(), threading.Event()

    def items():
        yield {"emg": ramp(0, 5000), "marks": [Event(1, "early")]}
        sent.set()
        joined.wait(20)
        yield {"emg": ramp(5000, 5100), "marks": [Event(50.5, "late")]}

    signal = PLAIN.replace(simulated=True, notes=("a caveat",))
    inline = {"run_in": "inline"}  # so that what has been yielded has been published
    with beside(publisher(address, {"emg": signal, "marks": Events()}, items(), runtime=inline).run):
        sent.wait(20)
        with subscriber(address).background("link", "link.marks") as run:
            joined.set()
            counts = run.wait().nodes["link"]
            chunks, events = list(run.stream("link")), list(run.stream("link.marks"))
    assert chunks[0].signal == signal.replace(start=50.0)
    np.testing.assert_allclose(chunks[0].time, chunks[0].data[:, 0] / 100)
    assert (counts.samples_out, counts.gaps, counts.counts) == (100, 0, {})
    assert [event.label for event in events] == ["late"]


def test_node_aligned_with_silent_events_does_not_stall():
    address, seen = free_address(), threading.Event()

    class Both(myograph.Sink):
        inputs = {"signal": myograph.Port(), "events": myograph.Port(Events)}

        def write(self, signal, events):
            seen.set()

    def items():
        yield {"emg": ramp(0, 100), "marks": EventBatch([], 0.5)}
        assert seen.wait(10), "nothing came out before the end"

    graph = subscriber(address)
    graph.add("both", Both, input=["link", "link.marks"])
    sender = publisher(address, {"emg": PLAIN, "marks": Events()}, items(), subscribers=1)
    given = sender.nodes["given"]
    with beside(sender.replace("given", given.type, runtime={"run_in": "thread"}, **given.params).run):
        assert graph.run().nodes["both"].samples_in == 100


def test_lost_frames_become_gaps_and_lost_events_are_counted():
    marks = frame("events", "marks", EventBatch([Event(0.3, "fourth")], 0.4), 3)
    with scripted(
        [description(), samples(0, 10), samples(35, 50), marks, frame("end", positions(57, 6))]
    ) as at:
        emg, events, counts = collect(at)
    assert emg.index.tolist() == emg.data[:, 0].tolist() == [*range(10), *range(35, 50)]
    assert (counts.gaps, counts.lost, counts.counts, len(events)) == (2, 25 + 7, {"events lost": 5}, 1)


def test_subscriber_that_reads_nothing_does_not_hold_up_a_live_publisher(monkeypatch):
    monkeypatch.setattr("myograph_plugins.links._server._QUEUE_FRAMES", 4)
    address, joined, flooded = free_address(), threading.Event(), threading.Event()

    def items():
        joined.wait(20)
        yield from (np.zeros((8192, 1)) for _ in range(600))
        flooded.set()

    class Late(myograph.Plugins().get("nodes", "subscribe")):
        def read(self):
            joined.set()
            assert flooded.wait(20)
            yield from super().read()

    graph = myograph.Graph()
    graph.add("link", Late, address=address)
    with beside(publisher(address, {"emg": PLAIN}, items()).run) as sending:
        counts = graph.run().nodes["link"]
    assert counts.lost == 8192 * sending.result().nodes["out"].counts["frames dropped"] > 0
    assert counts.lost + counts.samples_out == 8192 * 600


def test_lossless_link_waits_for_two_subscribers_and_for_the_slower(monkeypatch):
    monkeypatch.setattr("myograph_plugins.links._server._QUEUE_FRAMES", 4)
    address = free_address()
    slow = subscriber(address)
    slow.add("slow", Call, input="link", function=lambda chunk: chunk.index or time.sleep(0.3))
    sender = publisher(address, {"emg": PLAIN}, [np.zeros((8192 * 400, 1))], subscribers=2)
    with beside(sender.run), beside(slow.run) as other:
        summaries = [subscriber(address).run(), other.result()]
    assert [(s.nodes["link"].samples_out, s.nodes["link"].lost) for s in summaries] == [(8192 * 400, 0)] * 2


def test_publisher_says_when_nobody_comes():
    with pytest.raises(myograph.InputError, match="0 of 1 subscribers"):
        publisher(free_address(), {"emg": PLAIN}, [], subscribers=1, timeout="50ms").run()


def test_subscriber_ends_when_the_end_is_lost():
    with scripted([description(), samples(0, 10)]) as address:
        emg, _, _ = collect(address, timeout="400ms")
    assert len(emg) == 10
    assert "vanished" in emg.warnings[-1]


def test_lossless_stream_that_breaks_off_is_an_error():
    with scripted([description(lossless=True)]) as at, pytest.raises(myograph.RunError, match="incomplete"):
        collect(at, timeout="400ms")


def test_killed_publisher_is_followed_after_a_gap_when_it_is_back():
    address = free_address()
    with zmq.Context() as context, context.socket(zmq.ROUTER) as router:
        router.bind(address)
        with beside(lambda: collect(address)) as receiving:
            identity = router.recv_multipart()[0]
            for each in description(), samples(0, 100):
                router.send_multipart([identity, each])
            router.close(linger=1000)
            context.term()
            items = [{"emg": ramp(0, 50), "marks": [Event(0.2, "again")]}]
            publisher(address, {"emg": PLAIN, "marks": Events()}, items, subscribers=1).run()
    emg, marks, counts = receiving.result()
    assert emg.data[:, 0].tolist() == [*range(100), *range(50)]
    assert (counts.gaps, counts.counts) == (1, {"publisher restarts": 1})
    assert marks.time[0] == pytest.approx(emg.time[120], abs=0.011)


def test_publisher_that_restarts_with_other_streams_is_refused():
    frames = [description(), description("two", signal=Signal(100, 2))]
    with scripted(frames) as address, pytest.raises(myograph.RunError, match="with other streams"):
        collect(address)


def test_oversized_frame_cuts_the_connection_and_leaves_a_gap():
    size = 4 * 2**20 // 8
    again = [description(samples=size), samples(size, size + 5), frame("end", positions(size + 5))]
    with scripted([description(), samples(0, size)], again) as address:
        emg, _, counts = collect(address)
    assert (len(emg), counts.lost) == (5, size)
    assert "above 4 MiB" in emg.warnings[0]


def test_malformed_frames_are_counted_and_the_rest_arrives():
    random = np.random.default_rng(0)
    bad = [
        *(random.bytes(size) for size in range(40)),
        *(samples(5, 9)[:size] for size in range(0, 50, 5)),
        frame("samples", "emg", ramp(5, 9), version=2),
        frame("samples", "emg", Chunk(np.zeros((2, 3)), 5)),
        frame("samples", "marks", ramp(5, 9)),
        samples(2, 4),
        frame("events", "marks", EventBatch([Event(math.nan, "x")], 1), 0),
        frame("events", "marks", EventBatch([], 1), -1),
        frame("end", {"emg": "soon"}),
        frame("description", "two", False, {}, {}),
    ]
    with scripted([description(), samples(0, 5), *bad, samples(5, 9), frame("end", positions(9))]) as address:
        emg, _, counts = collect(address)
    assert emg.data[:, 0].tolist() == list(range(9))
    assert counts.counts == {"malformed frames": len(bad)}


@pytest.mark.parametrize(
    ("answer", "params", "message"),
    [
        (frame("description", version=2), {}, "speaks version 2"),
        (description(), {"stream": "emk"}, "did you mean 'emg'"),
        (description(), {"rate": 250}, "sends 1 ch at 100 Hz"),
        (description(), {"channels": 4}, "no channel 4"),
    ],
    ids=["version", "stream", "rate", "channels"],
)
def test_mismatch_with_the_publisher_shows_in_the_check(answer, params, message):
    with scripted([answer]) as address, pytest.raises(myograph.GraphError, match=message):
        subscriber(address, **params).check()


def test_publisher_survives_malformed_foreign_and_oversized_frames():
    address = free_address()
    with beside(publisher(address, *ends.mixed(), subscribers=1).run) as sending:
        with zmq.Context() as context, context.socket(zmq.DEALER) as peer:
            peer.linger = 0
            cuts = peer.get_monitor_socket(zmq.EVENT_DISCONNECTED)
            peer.connect(address)
            peer.send(b"\xc1")
            peer.send(frame("hello", version=2))
            assert peer.poll(10_000)
            assert myograph.wire.unpack(peer.recv())[:3] == ["myograph", 1, "refusal"]
            peer.send(frame("ready", bytes(5000)))
            assert cuts.poll(10_000)
            cuts.close()
        ends.assert_same_as_inline(subscriber(address))
    assert sending.result().nodes["out"].counts == {"malformed frames": 2}


def test_event_above_the_limit_is_counted_at_both_ends():
    address = free_address()
    marks = [Event(0, "huge", values={"x": np.zeros(2**19)}), Event(1, "small")]
    with beside(publisher(address, {"marks": Events()}, [marks], subscribers=1).run) as sending:
        got = subscriber(address).collect("link")["link"]
    assert (got.events, got.summary.nodes["link"].counts) == (marks[1:], {"events lost": 1})
    assert sending.result().nodes["out"].counts == {"events too large": 1}


def test_file_at_an_ipc_path_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("take.csv").write_text("1")
    with pytest.raises(myograph.InputError, match="in use"):
        publisher("ipc://take.csv", {"emg": PLAIN}, []).run()
    assert Path("take.csv").read_text() == "1"


@pytest.mark.parametrize("host", ["192.0.2.1", "[2001:db8::1]"])
def test_other_address_without_keys_is_refused_by_the_check(host, monkeypatch):
    monkeypatch.setattr(zmq, "Context", lambda: pytest.fail("a socket was about to be opened"))
    address = f"tcp://{host}:5555"
    for graph in publisher(address, {"emg": PLAIN}, []), subscriber(address):
        with pytest.raises(myograph.GraphError, match="must be encrypted"):
            graph.check()


def test_only_a_listed_key_that_knows_the_publisher_gets_in(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "lab", "desk", "stranger":
        myograph.Plugins().get("commands", "link-keys")(Path(name))
    address, own = free_address(), {"secret_key": "lab.key_secret", "allow": ["desk.key"]}
    with beside(publisher(address, *ends.mixed(), subscribers=1, **own).run) as sending:
        with pytest.raises(myograph.GraphError, match="does not admit this key"):
            subscriber(address, secret_key="stranger.key_secret", publisher_key="lab.key").check()
        for keys in {}, {"secret_key": "desk.key_secret", "publisher_key": "stranger.key"}:
            with pytest.raises(myograph.GraphError, match="both ends use keys"):
                subscriber(address, timeout="400ms", **keys).check()
        ends.assert_same_as_inline(subscriber(address, secret_key="desk.key_secret", publisher_key="lab.key"))
    assert sending.result().nodes["out"].counts["connections refused"] >= 1
    for wrong, message in [
        ({"allow": []}, "set allow too"),
        ({"allow": ["desk.key_secret"]}, "holds a secret key"),
        ({"secret_key": "lab.key"}, "only a public key"),
        ({"secret_key": __file__}, "not a key file"),
    ]:
        with pytest.raises(myograph.GraphError, match=message):
            publisher(address, {"emg": PLAIN}, [], **own | wrong).check()


def test_key_pair_is_private_readable_by_zeromq_and_never_replaced(tmp_path):
    from zmq.auth import load_certificate

    cli("link-keys", "lab", cwd=tmp_path)
    secret = tmp_path / "lab.key_secret"
    pair = load_certificate(secret)
    assert load_certificate(tmp_path / "lab.key") == (zmq.curve_public(pair[1]), None)
    assert os.name != "posix" or secret.stat().st_mode & 0o777 == 0o600
    make = myograph.Plugins().get("commands", "link-keys")
    (tmp_path / "half.key").write_text("mine")
    for name in "lab", "half":
        with pytest.raises(myograph.InputError, match="never replaced"):
            make(tmp_path / name)
    assert load_certificate(secret) == pair
    assert sorted(path.name for path in tmp_path.iterdir()) == ["half.key", "lab.key", "lab.key_secret"]
