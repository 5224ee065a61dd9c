import struct
import zlib

import msgpack
import numpy as np
import pytest

import myograph
from myograph import Chunk, Event, Events, Signal
from myograph_plugins.files.myo import frames as _frames
from myograph_plugins.files.myo.reader import MyoReader
from myograph_plugins.learning.commands import train
from myograph_plugins.learning.model import load_model
from myograph_plugins.recording.writer import Writer


def replay(path, **params):
    graph = myograph.Graph()
    graph.add("emg", "file", path=path, **params)
    results = graph.collect("emg", "emg.labels", "emg.events")
    return results["emg"], list(results["emg.labels"].events), list(results["emg.events"].events)


def test_replay_repeats_a_fed_run_with_its_gaps_marks_and_changes(tmp_path):
    samples = np.random.default_rng(0).standard_normal((3000, 2))
    samples[40, 1] = np.nan
    graph = myograph.Graph()
    graph.add("emg", "feed", rate=1000, channels=["calf", "shin"])
    graph.add("smooth", "envelope", input="emg", cutoff=6)
    graph.add("take", "record", input=["emg", "emg.events"], path=tmp_path / "take.myo")
    with graph.background("smooth") as run:
        run.push("emg", samples[:1000])
        run.set("smooth", cutoff=3)
        run.mark("stretch")
        run.push("emg", samples[1000:2000], index=1250)
        run.set("smooth", cutoff=20)
        run.push("emg", samples[2000:])
    live = list(run.stream("smooth"))

    again = graph.replace("emg", "file", path=tmp_path / "take.myo").collect("smooth", "emg.events")
    np.testing.assert_array_equal(again["smooth"].data, np.concatenate([chunk.data for chunk in live]))
    np.testing.assert_array_equal(again["smooth"].index, np.r_[0:1000, 1250:3250])
    assert [event.label for event in again["emg.events"].events] == ["stretch"]
    unchanged = graph.replace("emg", "file", path=tmp_path / "take.myo", changes=False).collect("smooth")
    assert not np.allclose(unchanged["smooth"].data[-500:], again["smooth"].data[-500:])


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    path = tmp_path_factory.mktemp("session") / "take.myo"
    graph = myograph.Graph()
    graph.add("emg", "simulator", scenario="gestures", duration="30s", rate=200)
    graph.add("level", "time_features", input="emg", features=["rms", "zc"], window="200ms")
    graph.add("take", "record", input=["emg", "level", "emg.labels"], path=path)
    graph.run()
    return path, graph.collect("emg", "level", "emg.labels")


@pytest.mark.parametrize("name", ["emg", "level"])
def test_each_signal_comes_back_with_its_description(session, name):
    path, live = session
    signal, _, _ = replay(path, stream=name)
    assert signal.signal == live[name].signal
    assert signal.signal.simulated
    np.testing.assert_array_equal(signal.data, live[name].data)


def test_labels_come_back_and_can_be_trained_on(session, tmp_path):
    path, live = session
    assert replay(path)[1] == list(live["emg.labels"].events)
    (tmp_path / "takes.csv").write_text(f"path\n{path}\n")
    train("gestures", str(tmp_path / "takes.csv"), tmp_path / "m", settings=["network=lda"])
    card = load_model(tmp_path / "m", myograph.Plugins()).card
    assert set(card.labels) == {event.label for event in live["emg.labels"].events}


def test_graph_and_versions_are_kept(session):
    reader = MyoReader(session[0], pytest.fail)
    reader.streams()
    assert reader.graph["nodes"]["level"]["window"] == "200ms"
    assert reader.versions["numpy"] == np.__version__


def test_computed_events_are_replayed_only_when_asked_for(tmp_path):
    streams = {"emg": Signal(10, 1), "keys": Events(), "bursts": Events(), "emg.clock": Events()}
    burst = Event(0.5, "burst", 0.25, "ch1", {"peak": 2.5, "count": 3})
    with Writer(tmp_path / "a.myo", streams, graph={"nodes": {"bursts": {"input": "emg"}}}) as writer:
        writer.write("emg", np.zeros(10))
        writer.write("keys", Event(0.2, "go"))
        writer.write("bursts", [burst])
        writer.write("emg.clock", Event(0.9, "clock"))
    assert replay(tmp_path / "a.myo")[2] == [Event(0.2, "go")]
    assert replay(tmp_path / "a.myo", options={"events": "bursts"})[2] == [burst]
    assert len(replay(tmp_path / "a.myo", options={"events": "all"})[2]) == 3
    assert replay(tmp_path / "a.myo", options={"labels": "keys"})[1:] == ([Event(0.2, "go")], [])


def test_gaps_at_both_ends_are_kept(tmp_path):
    with Writer(tmp_path / "a.myo", {"emg": Signal(10, 1)}) as writer:
        writer.write("emg", Chunk(np.ones((3, 1)), 5))
        writer.write("emg", Chunk(np.ones((0, 1)), 20))
    reader = MyoReader(tmp_path / "a.myo", pytest.fail)
    assert reader.streams()["emg"].samples == 20
    assert [(block.index, len(block.data)) for block in reader.blocks("emg")] == [(5, 3), (20, 0)]


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    """2,500 s and 40 MB, in which each sample holds its index."""
    path = tmp_path_factory.mktemp("long") / "long.myo"
    with Writer(path, {"emg": Signal(1000, 2), "labels": Events(), "events": Events()}) as writer:
        for second in range(2500):
            if second in (0, 700, 1502, 2400):
                writer.write("labels", Event(second, f"from {second}"))
                writer.write("events", Event(second + 0.5, "mark"))
            writer.write("emg", (np.arange(1000) + 1000 * second)[:, None] * [1, -1])
    return path


@pytest.mark.parametrize("cut", [0, 100_000])
def test_seeking_reads_little_and_needs_no_end(long, cut, tmp_path, monkeypatch):
    (tmp_path / "a.myo").write_bytes(long.read_bytes()[: -cut or None])
    sizes, read = [], _frames.Frames._read
    monkeypatch.setattr(_frames.Frames, "_read", lambda *given: sizes.append(given[2]) or read(*given))
    signal, labels, events = replay(tmp_path / "a.myo", options={"start": "25min", "stop": 1503.25})
    np.testing.assert_array_equal(signal.data[:, 0], np.arange(1_500_000, 1_503_250))
    np.testing.assert_allclose(signal.time, signal.data[:, 0] / 1000)
    assert labels == [Event(1500, "from 700"), Event(1502, "from 1502")]
    assert events == [Event(1502.5, "mark")]
    assert sum(sizes) < long.stat().st_size / 8


def test_sparse_events_are_all_found(long):
    reader = MyoReader(long, pytest.fail)
    reader.streams()
    assert [event.time for event in reader.events("emg")] == [0.5, 700.5, 1502.5, 2400.5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "soon"}, "give a time"),
        ({"start": 5, "stop": 5}, "must be after start"),
        ({"start": "1h"}, "ends at 2500 s"),
        ({"events": "event"}, "did you mean 'events'"),
    ],
)
def test_mistaken_options_are_explained(long, options, message):
    with pytest.raises(myograph.InputError, match=message):
        replay(long, options=options)


def test_file_is_laid_out_as_documented_and_gathers_small_chunks(tmp_path):
    with Writer(tmp_path / "a.myo", {"emg": Signal(1000, 8)}) as writer:
        for index in range(3000):
            writer.write("emg", np.full((1, 8), index))
    rest, samples, lengths = (tmp_path / "a.myo").read_bytes(), b"", []
    while rest:
        marker, version, track, _, length, checksum, own = struct.unpack_from("<8sHHIIII", rest)
        payload = rest[28 : 28 + length]
        assert (marker, version) == (b"\x89MYO\r\n\x1a\n", 1)
        assert (checksum, own) == (zlib.crc32(payload), zlib.crc32(rest[:24]))
        if track == 0:
            samples += msgpack.unpackb(msgpack.unpackb(payload)[1].data)[2]
            lengths.append(length)
        rest = rest[28 + length :]
    assert samples == np.arange(3000, dtype="<f8").repeat(8).tobytes()
    assert len(lengths) < 100
    assert max(lengths) < 66_000


def test_writer_refuses_mistakes_and_carries_on(tmp_path):
    streams = {"emg": Signal(10, 2), "events": Events()}
    with Writer(tmp_path / "a.myo", streams) as writer:
        writer.write("emg", np.ones((5, 2)))
        writer.write("events", Event(0.2, "odd", values={"table": {1: 2}, "fine": 1}))
        for name, item, message in [
            ("emgg", np.ones((1, 2)), "did you mean 'emg'"),
            ("emg", np.ones((2, 3)), r"give \(time, 2\)"),
            ("emg", Chunk(np.ones((1, 2)), 4), "the next is 5"),
            ("events", np.ones((1, 2)), "holds events"),
            ("events", Event(0.1, "early"), "out of order"),
            ("events", Event(0.3, "huge", values={"all": np.zeros(2**21)}), "over the limit"),
        ]:
            with pytest.raises(myograph.InputError, match=message):
                writer.write(name, item)
    with pytest.raises(myograph.MyographError, match="closed"):
        writer.write("emg", np.ones((1, 2)))
    with pytest.raises(myograph.InputError, match="exists already"):
        Writer(tmp_path / "a.myo", streams)
    signal, _, events = replay(tmp_path / "a.myo")
    assert len(signal) == 5
    assert [event.values for event in events] == [{"table": "{1: 2}", "fine": 1}]


def test_restarted_writer_carries_on_after_a_torn_end(tmp_path):
    path, streams = tmp_path / "a.myo", {"emg": Signal(10, 1)}
    with Writer(path, streams) as writer:
        writer.write("emg", np.arange(5))
    path.write_bytes(path.read_bytes()[:-9])
    with Writer(path.open("ab"), streams) as writer:
        writer.write("emg", Chunk(np.arange(8, 12), 8))
    signal, _, _ = replay(path)
    assert signal.index.tolist() == signal.data[:, 0].tolist() == [0, 1, 2, 3, 4, 8, 9, 10, 11]
