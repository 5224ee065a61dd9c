"""Myograph against plain pylsl peers. Run through live.lsl_scenario, which provides the network namespace."""

import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pylsl
import pytest

import myograph
from myograph.testing import check_node
from myograph_devices.lsl.discovery import find_streams

assert [name for _, name in socket.if_nameindex()] == ["lo"], "LSL must stay on loopback"
# Without multicast, only one of several outlets would answer. A known peer is asked on all its ports.
pylsl.set_config_content("[multicast]\nResolveScope = machine\n[lab]\nKnownPeers = {127.0.0.1}\n")

NAMES = [f"muscle {letter}" for letter in "abcdefgä"]
VALUES = np.random.default_rng(0).standard_normal((60_000, 8))
VALUES[:, 0] = np.arange(len(VALUES))


class Sender(threading.Thread):
    """Eight channels at 1000 Hz, of which the first counts, and a marker that names every 200th sample."""

    def __init__(self, name, skip=lambda index: False):
        super().__init__(daemon=True)
        self.info = pylsl.StreamInfo(name, "EMG", 8, 1000, "double64", f"{name}-1")
        self.info.set_channel_labels(NAMES)
        self.info.set_channel_units(["microvolts"] * 7 + ["N"])
        self.outlet = pylsl.StreamOutlet(self.info)
        self.markers = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name} cues", "Markers", 1, 0, "string", ""))
        self.skip, self.began = skip, pylsl.local_clock()
        self.start()

    def run(self):
        for index in range(0, len(VALUES), 10):
            time.sleep(max(0, self.began + (index + 10) / 1000 - pylsl.local_clock()))
            if self.outlet and not self.skip(index):
                self.outlet.push_chunk(VALUES[index : index + 10], self.began + (index + 9) / 1000)
            if index % 200 == 0:
                self.markers.push_sample([str(index)], self.began + index / 1000)


def reading(name, **params):
    graph = myograph.Graph()
    graph.add("emg", "lsl", name=name, **params)
    return graph


def inlet():
    sender = Sender("plain")
    result = reading(sender.info.name()).collect("emg", duration="0.5s")["emg"]
    first = int(result.data[0, 0])
    assert np.array_equal(result.data, VALUES[first : first + 500])
    assert result.channels == NAMES
    assert result.signal.units == ("uV",) * 7 + ("N",)


def outlet():
    def receive(name, count):
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=10)[0])
        return inlet.info(5), *inlet.pull_chunk(10, count)

    kept = np.r_[0:300, 350:1000]
    signal = myograph.Signal(1000, NAMES, ["mV"] * 7 + ["N"])
    with ThreadPoolExecutor(4) as pool:
        got = [pool.submit(receive, "out", 950), pool.submit(receive, "cues", 2)]
        cues = pool.submit(
            sending, "cues", myograph.Events(), [myograph.Event(0.1, "gö"), myograph.Event(0.35, "7")]
        )
        sending("out", signal, myograph.Result(signal, VALUES[kept], kept).chunks())
        cues.result()
    info, samples, stamps = got[0].result()
    assert np.array_equal(samples, VALUES[kept])
    assert (info.get_channel_labels(), info.get_channel_units()) == (NAMES, list(signal.units))
    assert (info.nominal_srate(), info.channel_format()) == (1000, pylsl.cf_double64)
    assert np.allclose(np.array(stamps) - stamps[0], kept / 1000, atol=1e-7)
    assert abs(stamps[0] - pylsl.local_clock()) < 10
    _, labels, stamps = got[1].result()
    assert labels == [["gö"], ["7"]]
    assert stamps[1] - stamps[0] == pytest.approx(0.25)


def sending(name, stream, items):
    class Given(myograph.Source):
        def setup(self):
            return stream

        def read(self):
            yield from items

    graph = myograph.Graph()
    graph.add("given", Given)
    graph.add("out", "lsl_outlet", input="given", name=name, wait="10s")
    graph.run()


def outlet_promises():
    check_node("lsl_outlet", inputs=VALUES[:200])


def markers_fall_on_their_samples():
    sender = Sender("marked")
    graph = reading("marked", channels=[1, "muscle c"])
    graph.add("cues", "lsl", name="marked cues", latency="500ms")
    with graph.background("emg", "cues", duration="2s") as run:
        time.sleep(1)
        sender.markers.push_sample(["stale"], pylsl.local_clock() - 5)
        counter = np.concatenate([chunk.data[:, 0] for chunk in run.stream("emg")])
        cues = list(run.stream("cues"))
    (stale,) = [event for event in cues if event.label == "stale"]
    assert stale.time > 0.1
    assert any("came late" in warning for warning in run.summary.warnings)
    timed = [event for event in cues if event is not stale and event.time > 0]
    assert len(timed) >= 5
    for event in timed:
        assert event.time * 1000 + counter[0] == pytest.approx(int(event.label), abs=1.5)


def stalled_consumer_is_told_exactly_what_the_sender_lost():
    class Stalling(myograph.Sink):
        def write(self, chunk):
            if not chunks:
                time.sleep(2)
            chunks.append(chunk)

    chunks = []
    sender = Sender("lossy", skip=lambda index: index % 1000 in (500, 510, 520))
    graph = reading(sender.info.name())
    graph.add("slow", Stalling, input="emg")
    graph.run(duration="3s")
    counter = np.concatenate([chunk.data[:, 0] for chunk in chunks])
    index = np.concatenate([np.arange(chunk.index, chunk.stop) for chunk in chunks])
    assert np.ptp(counter - index) == 0
    sent = [i for i in range(int(counter[0]), int(counter[-1]) + 1) if not 500 <= i % 1000 < 530]
    assert counter.tolist() == sent
    assert len(sent) > 2850


def lost_sender_is_a_gap_and_comes_back():
    sender = Sender("flaky")
    with reading("flaky").background("emg", "emg.events", duration="15s") as run:
        time.sleep(0.5)
        sender.outlet = None
        time.sleep(0.3)
        sender.outlet = pylsl.StreamOutlet(sender.info)
        labels = []
        for event in run.stream("emg.events"):
            labels.append(event.label)
            if event.label == "reconnected":
                run.stop()
        chunks = [chunk for chunk in run.stream("emg") if len(chunk)]
    assert labels == ["connection lost", "reconnected"]
    assert chunks[-1].stop - sum(map(len, chunks)) >= 290
    assert np.ptp([chunk.data[0, 0] - chunk.index for chunk in chunks]) <= 1


def wrong_and_ambiguous_names_list_what_is_there():
    twins = [pylsl.StreamOutlet(pylsl.StreamInfo("twin", "EEG", 2, 250, "int16", each)) for each in "ab"]
    with pytest.raises(
        myograph.GraphError, match=r"2 LSL streams with name 'twin'.*source_id a.*source_id b"
    ):
        reading("twin").check()
    with pytest.raises(myograph.GraphError, match=r"no LSL stream with name 'twn'.*these did: '"):
        reading("twn", timeout="0.5s").check()
    nodes = [node for _, node in find_streams() if node["name"] == "twin"]
    assert nodes == [{"type": "lsl", "name": "twin", "source_id": each} for each in "ab"]
    assert reading("twin", content="eeg", source_id="b").check()["emg"].channels == ("ch1", "ch2")
    del twins


def together(*scenarios):
    with ThreadPoolExecutor(len(scenarios)) as pool:
        for running in [pool.submit(each) for each in scenarios]:
            running.result()


def outlets():
    together(outlet, outlet_promises)


def timing():
    together(
        markers_fall_on_their_samples,
        stalled_consumer_is_told_exactly_what_the_sender_lost,
        lost_sender_is_a_gap_and_comes_back,
        wrong_and_ambiguous_names_list_what_is_there,
    )


globals()[sys.argv[1]]()
