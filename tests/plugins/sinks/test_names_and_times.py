import csv
import json
import re
from decimal import Decimal

import numpy as np
import pytest
from parts import cli
from plugins.links.ends import given, listening

import myograph
from myograph import Axis, Chunk, Event, Events, Signal


def run(stream, items, sink="csv", **params):
    graph = given({"s": stream}, [{"s": item} for item in items])
    graph.add("out", sink, input="given.s", **params)
    return graph.run()


def column(path, name):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [row[name] for row in csv.DictReader(file)]


@pytest.mark.parametrize("name", ["a\nb", "a\r\nb", "a\rb", "a\x00b", "a\x01b"])
def test_channel_with_a_line_break_or_control_character_reads_back(name, tmp_path):
    path, data = tmp_path / "a.csv", np.random.default_rng(0).standard_normal((3, 2))
    summary = run(Signal(100, [name, "a b"]), [Chunk(data, 0)], path=path)
    back = myograph.read(path)
    assert back.channels == ["a b", "a b_2"]
    np.testing.assert_array_equal(back.data, data)
    assert repr(name) in summary.warnings[0]


def test_converted_names_units_and_labels_with_line_breaks_read_back(tmp_path):
    streams = {"emg": Signal(100, ["a\nb", "c"], ["mV", "m\nV"]), "labels": Events()}
    graph = given(streams, [{"emg": Chunk(np.ones((50, 2)), 0), "labels": [Event(0, "open\nhand")]}])
    graph.add("out", "record", input=["given.emg", "given.labels"], path=tmp_path / "a.myo")
    graph.run()
    cli("convert", tmp_path / "a.myo", tmp_path / "a.csv")
    back = myograph.read(tmp_path / "a.csv")
    assert (back.channels[0], back.data.shape) == ("a b", (50, 2))
    assert set(column(tmp_path / "a.csv", "label")) == {"open hand"}


@pytest.mark.parametrize("start", ["0.1", "36000.1", "5000000.1", "1700000000.123"])
def test_times_are_the_decimals_that_they_stand_for(start, tmp_path):
    expected = [Decimal(start) + Decimal(n) / 1000 for n in range(500)]
    run(Signal(1000, 1, start=float(start)), [Chunk(np.ones((500, 1)), 0)], path=tmp_path / "a.csv")
    run(Events(), [[Event(float(start) + n / 1000, "a") for n in range(500)]], path=tmp_path / "b.csv")
    for name in ("a.csv", "b.csv"):
        assert list(map(Decimal, column(tmp_path / name, "time"))) == expected


@pytest.mark.parametrize("start", [0, 36000.1, 1700000000.123])
@pytest.mark.parametrize("rate", [1000, 1925.926, 44100])
def test_times_read_back_to_the_same_rate_and_gaps(rate, start, tmp_path):
    data = np.random.default_rng(0).standard_normal((6000, 1))
    items = [Chunk(data[:3000], 0), Chunk(data[3000:], 3001)]
    run(Signal(rate, 1, start=start), items, path=tmp_path / "a.csv")
    back = myograph.read(tmp_path / "a.csv")
    assert (back.signal.rate, back.index.tolist()) == (rate, [*range(3000), *range(3001, 6001)])
    np.testing.assert_array_equal(back.data, data)


NOISY = 0.1 + 0.046
PATTERN = Signal(1, 1, axes=[Axis("time", [NOISY], "s")], start=NOISY, span=NOISY)


@pytest.mark.parametrize("sink", ["pattern_table", "jsonl"])
def test_times_of_an_axis_are_tidy_and_values_exact(sink, tmp_path):
    run(PATTERN, [Chunk(np.full((1, 1, 1), 0.1 + 0.2), 0)], sink, path=tmp_path / "a")
    text = (tmp_path / "a").read_text()
    assert set(re.findall(r"0\.14\d+", text)) == {"0.146"}
    assert "0.30000000000000004" in text


def test_datagram_has_tidy_times():
    with listening() as (receiver, port):
        run(Events(durations=True), [[Event(NOISY, "a", NOISY)]], "udp", port=port)
        sent = json.loads(receiver.recv(9000))
    assert (sent["time"], sent["duration"]) == (0.146, 0.146)


def most_decimals(path, *names):
    return max(len(cell.partition(".")[2]) for name in names for cell in column(path, name))


def simulated(path):
    """At a round rate, and from a time that no float holds."""
    graph = myograph.Graph()
    graph.add("emg", "simulator", scenario="gestures", rate=1000, duration="20s")
    emg = graph.collect("emg")["emg"]
    run(emg.signal.replace(start=0.047, channels=["a"], units="mV"), [Chunk(emg.data[:, :1], 0)], path=path)
    return path


@pytest.mark.parametrize(
    ("graph", "settings", "table", "names"),
    [
        ("fatigue", {}, "points.csv", ["middle"]),
        ("analysis", {"cycles_from": 1}, "muscles.csv", ["peak_time"]),
        ("spasticity", {}, "bursts.csv", ["peak", "offset"]),
    ],
)
def test_times_among_the_values_of_events_are_tidy(graph, settings, table, names, tmp_path):
    path = simulated(tmp_path / "a.csv")
    myograph.load(graph, input=path, output=tmp_path, **settings).run()
    assert most_decimals(tmp_path / table, *names) <= 9


def test_times_in_the_table_of_fingers_are_tidy(tmp_path):
    simulated(tmp_path / "a.csv")
    (tmp_path / "list.csv").write_text("path,label\na.csv,thumb\n")
    cli("fingers", tmp_path / "list.csv", "--out", tmp_path / "out")
    assert most_decimals(tmp_path / "out/dimensions.csv", "time") <= 3
