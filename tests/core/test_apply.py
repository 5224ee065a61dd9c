"""DataFrames, event times and whole graphs."""

import numpy as np
import pandas as pd
import pytest

import myograph
from myograph import Event, Result, Signal

NOISE = np.random.default_rng(0).standard_normal((3000, 2))
GRAPH = """
version: 1
vars: {input: null, gain: 20, channels: null, label_column: null}
nodes:
  marks: {type: event_file}
  emg: {type: auto, from: "${input}", channels: "${channels}", label_column: "${label_column}"}
  level: {type: time_features, input: emg, window: 100ms, hop: 100ms, features: [rms]}
  cut: {type: epochs, input: {signal: emg, events: marks}, before: null, after: 10ms}
  table: {type: csv, input: level, path: level.csv}
"""


@pytest.fixture
def graph(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.yaml").write_text(GRAPH)
    return tmp_path / "g.yaml"


@pytest.mark.parametrize("reshape", [lambda frame: frame, lambda frame: frame.reset_index()])
@pytest.mark.parametrize("names", [["TA", "SO"], ["label", "SO"]])
def test_frame_from_to_pandas_comes_back_whole(reshape, names):
    signal = Signal(1259.259, names, ["mV", "uV"], start=2, simulated=True, notes=["dry"])
    labels = [Event(2, "rest"), Event(2 + 500 / 1259.259, "fist")]
    given = Result(signal, NOISE, np.r_[0:1000, 1500:3500], labels=labels)
    back = myograph.apply("select", reshape(given.to_pandas()))
    assert (back.stream, back.labels, back.index.tolist()) == (signal, labels, given.index.tolist())
    np.testing.assert_array_equal(back.data, NOISE)


@pytest.mark.parametrize(
    "clock",
    [
        lambda t: {"index": pd.to_timedelta(t, "s")},
        lambda t: {"index": pd.Timestamp("2024-03-01", tz="UTC") + pd.to_timedelta(t, "s")},
        lambda t: {"index": pd.Index(1000 * t, name="Time (ms)")},
        lambda t: {"index": t.round(4)},
    ],
)
def test_rate_and_gap_come_from_any_clock(clock):
    index = np.r_[0:1000, 1100:3100]
    back = myograph.apply("select", pd.DataFrame(NOISE, **clock(index / 2048)))
    assert (back.rate, back.index.tolist()) == (2048, index.tolist())


def test_thinned_frame_has_the_rate_of_its_rows():
    frame = myograph.apply("select", NOISE, rate=1000).to_pandas()
    assert myograph.apply("select", frame.iloc[::4]).rate == 250
    assert myograph.apply("select", frame["ch2"]).channels == ["ch2"]


def test_given_rate_overrides_the_times_with_a_warning():
    frame = pd.DataFrame({"time": [5, 5.1, 5.7], "a": [1, 2, 3], "label": [0, 0, 7]})
    back = myograph.apply("select", frame, rate=10)
    assert (back.channels, back.time.tolist()) == (["a"], [0, 0.1, 0.2])
    assert back.labels == [Event(0, "0"), Event(0.2, "7")]
    assert "evenly spaced" in back.warnings[0]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"a": [1, 2]}, "rate="),
        ({"time": [0, 1, 1], "a": 1}, "from 1 to 1 s at row 2"),
        ({"time": [0, np.nan, 2], "a": 1}, "at row 1"),
        ({"time": [0, 0.1, 0.2, 1.2, 2.2, 3.2, 4.2], "a": 1}, "uneven"),
        ({"time": [0, 1], "who": ["x", "y"]}, "column 'who'"),
        ({"time": ["x", "y"], "a": 1}, "holds text"),
        ({"time": [], "a": []}, "0 rows"),
    ],
)
def test_unusable_frame_is_explained(columns, message):
    with pytest.raises(myograph.InputError, match=message):
        myograph.apply("select", pd.DataFrame(columns))


@pytest.mark.parametrize(
    "times", [[2, 0.5], np.array([0.5, 2]), pd.DataFrame({"time": [0.5, 2], "label": "x"})]
)
def test_times_serve_as_events(times):
    cut = myograph.apply("epochs", {"signal": NOISE, "events": times}, rate=1000, before=None, after="10ms")
    np.testing.assert_array_equal(cut, [NOISE[500:511], NOISE[2000:2011]])


@pytest.mark.parametrize("times", [[1, np.nan], ["soon"], NOISE, [True, False]])
def test_what_is_no_list_of_times_is_refused(times):
    with pytest.raises(myograph.InputError, match="time"):
        myograph.apply("epochs", {"signal": NOISE, "events": times}, rate=1000)


@pytest.mark.parametrize("form", [str, lambda path: path, myograph.load])
def test_graph_gives_what_its_sink_would_take_and_writes_nothing(graph, form):
    level = myograph.apply(form(graph), NOISE, rate=1000)
    np.testing.assert_allclose(level.data[..., 0], np.sqrt((NOISE.reshape(30, 100, 2) ** 2).mean(axis=1)))
    assert list(graph.parent.iterdir()) == [graph]
    assert not level.stream.simulated


def test_graph_takes_several_sources_and_picks_columns_as_for_a_file(graph):
    table = np.c_[NOISE, np.repeat([3, 4], 1500)]
    given = {"emg": table, "marks": [1], "emg.events": [2]}
    found = myograph.apply(
        graph, given, rate=1000, channels=[2], label_column=3, port=["cut", "emg.events", "level"]
    )
    np.testing.assert_array_equal(found["cut"], [NOISE[1000:1011, 1:]])
    assert found["emg.events"].time.tolist() == [2]
    assert found["level"].labels == [Event(0, "3"), Event(1.5, "4")]


def test_bundled_graph_gives_the_same_on_an_array_as_on_its_file(data):
    path = data / "eeg/eyes_closed.edf"
    eeg = myograph.read(path)
    found = myograph.apply("eeg_bands", np.asarray(eeg), rate=160, names=eeg.channels, unit="uV")
    np.testing.assert_allclose(found, myograph.load("eeg_bands", input=path).collect("bands")["bands"].data)


def test_mistakes_with_a_graph_are_explained(graph):
    for arguments, options, message in [
        ((graph, NOISE), {}, "rate="),
        ((graph,), {}, "give the samples"),
        ((graph, {"emk": NOISE}), {}, "did you mean 'emg'"),
        ((graph, {"marks": [1]}), {}, "'emg' needs samples"),
        ((graph, NOISE), {"port": "levl"}, "did you mean 'level'"),
        ((graph, NOISE), {"port": "table", "rate": 1000}, "is a sink"),
        ((myograph.load(graph), NOISE), {"gain": 1}, "to myograph.load"),
        (("gestuers", NOISE), {}, "did you mean 'gestures'"),
        (("fatigue", NOISE), {"rate": 1000}, r"load\('fatigue'\)"),
    ]:
        with pytest.raises(myograph.InputError, match=message):
            myograph.apply(*arguments, **options)
