"""Indexing, converting and printing."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pytest

import myograph
from myograph import Axis, Event, Events, Result, Signal

MARKUP = "<img src=x>&\x1b[2J"
INDEX = np.r_[0:20, 30:50]
RECORDING = Result(
    Signal(10, ["TA", "SO", "VL"], ["mV", "uV", "V"], start=1),
    INDEX[:, None] * [1.0, 10, 100],
    INDEX,
    events=[Event(1.5, "hold", 1), Event(2.5, "tap", channel="SO"), Event(5, "late")],
    labels=[Event(1, "rest"), Event(2.4, "fist"), Event(5, "rest")],
)
BURSTS = Result(
    Events(channels=("TA", "SO")),
    events=[Event(1, "a", 2, "TA"), Event(2, "b", 0, "SO"), Event(3, "a", 1, "TA")],
)


def test_channels_come_in_the_order_asked_for_with_their_units_and_markers():
    part = RECORDING[["vl", "TA"]]
    assert (part.channels, part.signal.units, part.data[3].tolist()) == (["VL", "TA"], ("V", "mV"), [300, 3])
    assert [event.label for event in part.events] == ["hold", "late"]


def test_stretch_keeps_times_and_gaps_and_cuts_markers_and_labels():
    part = RECORDING[2:4.2, "SO"]
    assert part.data[:, 0].tolist() == [*range(100, 200, 10), 300, 310]
    np.testing.assert_allclose(part.time[[0, -1]], [2, 4.1])
    assert [(chunk.index, len(chunk)) for chunk in part.chunks()] == [(0, 10), (20, 2)]
    assert part.events == [Event(2, "hold", 0.5), Event(2.5, "tap", channel="SO")]
    assert part.labels == [Event(2, "rest"), Event(2.4, "fist")]
    assert not RECORDING[3.1:3.9]


def test_stretches_that_meet_share_no_sample_and_lose_none():
    edges = 1 + 0.1 * np.arange(51)
    assert [len(RECORDING[edges[at] : edges[at + 1]]) for at in range(50)] == [1] * 20 + [0] * 10 + [1] * 20


def test_events_are_picked_by_their_start_and_channel():
    assert np.asarray(BURSTS[2:]).tolist() == [2, 3]
    assert np.asarray(BURSTS[:3, "TA"]).tolist() == [1]


def test_patterns_stack_and_narrow_to_a_channel():
    axes = Axis("cycle", (0, 50, 100)), Axis("channel", ("TA", "SO"))
    patterns = np.arange(12.0).reshape(2, 3, 2)
    cycles = Result(Events(axes=axes), events=[Event(t, "", values={"pattern": patterns[t]}) for t in (0, 1)])
    assert np.asarray(cycles["SO"]).tolist() == patterns[..., 1:].tolist()
    assert np.asarray(cycles[5:]).shape == (0, 3, 2)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("TAA", "did you mean 'TA'"),
        (0, "result.data"),
        (slice(1, 2, 3), "without a step"),
        (slice("a", None), "in seconds"),
        (slice(2, -1), "ends before"),
        ([], "index by channel"),
    ],
)
def test_wrong_index_is_explained(key, message):
    with pytest.raises(myograph.InputError, match=message):
        RECORDING[key]


def test_result_converts_to_an_array_but_is_no_sequence():
    assert np.asarray(RECORDING) is RECORDING.data
    assert not np.shares_memory(np.array(RECORDING), RECORDING.data)
    assert np.asarray(RECORDING, np.float32).dtype == np.float32
    assert (len(RECORDING), bool(RECORDING), isinstance(RECORDING, Iterable)) == (40, True, False)
    with pytest.raises(TypeError):
        list(RECORDING)


def test_printed_result_has_ranges_gaps_and_labels():
    lines = [line.split() for line in str(RECORDING).splitlines()]
    assert ["SO", "uV", "0", "245", "490", "0"] in lines
    assert ["rest", "2", "1.000", "5.000"] in lines
    assert "10 samples lost in 1 gap" in str(RECORDING)
    assert ["a", "TA", "2", "1.000", "3.000", "1.500"] in [line.split() for line in str(BURSTS).splitlines()]
    assert str(RECORDING[9:]).startswith("0 samples")


def test_users_text_stays_text():
    graph = myograph.Graph()
    graph.description = MARKUP
    graph.add("emg", "feed", rate=10, channels=[MARKUP])
    result = Result(
        Signal(1, [MARKUP], MARKUP, notes=[MARKUP]), np.ones((1, 1)), np.arange(1), [Event(0, MARKUP)]
    )
    summary = replace(myograph.apply("select", result).summary, warnings=(MARKUP,))
    for each in (graph, result, summary):
        assert "&lt;img src=x&gt;&amp;" in each._repr_html_()
        assert "<img" not in each._repr_html_()
    assert "\x1b" not in f"{graph}{result}"


def test_only_what_is_simulated_says_so():
    made = myograph.apply("simulator", duration="1s")[0.5:, "1"]
    for each in (made, made.summary, myograph.load("gait")):
        assert all("are simulated" in text for text in (str(each), each._repr_html_()))
        assert "simulated" in repr(each)
    assert "simulated" not in f"{RECORDING}{myograph.load('gait', input='absent.c3d')}"
