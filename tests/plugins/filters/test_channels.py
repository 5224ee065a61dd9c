import numpy as np
import pytest

import myograph

STREAM = myograph.Signal(100, ["a", "b", "c"], "mV")
X = myograph.Result(STREAM, np.array([[1.0, -2, 7], [4, 0, -1]]), np.arange(2))
MIXED = myograph.Result(STREAM.replace(units=["mV", "mV", "g"]), X.data, X.index)


@pytest.mark.parametrize(
    ("node", "params", "channels", "expected"),
    [
        ("select", {"channels": ["C", 1]}, ["c", "a"], [[7, 1], [-1, 4]]),
        ("select", {"drop": "b"}, ["a", "c"], [[1, 7], [4, -1]]),
        ("bipolar", {"pairs": [[1, 2], ["c", "a"]]}, ["a-b", "c-a"], [[3, 6], [4, -5]]),
        ("average_reference", {}, ["a", "b", "c"], [[-1, -4, 5], [3, -1, -2]]),
        ("average_reference", {"channels": ["a", "c"]}, ["a", "b", "c"], [[-3, -6, 3], [2.5, -1.5, -2.5]]),
        ("rectify", {}, ["a", "b", "c"], [[1, 2, 7], [4, 0, 1]]),
        ("scale", {"factor": 2, "offset": [1, 0, -1]}, ["a", "b", "c"], [[3, -4, 13], [9, 0, -3]]),
        ("scale", {"factor": {"b": -1, 3: 10}}, ["a", "b", "c"], [[1, 2, 70], [4, 0, -10]]),
    ],
)
def test_values_and_names_are_as_worked_out_on_paper(node, params, channels, expected):
    result = myograph.apply(node, X, **params)
    assert result.channels == channels
    assert result.data.tolist() == expected


def test_names_and_units_follow_the_channels():
    graph = myograph.Graph()

    class Three(myograph.Source):
        def setup(self):
            return MIXED.signal

    graph.add("in", Three)
    graph.add("picked", "select", "in", channels=[3, 1], names="tilt, biceps")
    graph.add("pair", "bipolar", "in", pairs=[[1, 2]], names=["biceps"])
    graph.add("scaled", "scale", "picked", factor=[1, 1000], unit=["g", "uV"])
    streams = graph.check()
    assert (streams["picked"].channels, streams["picked"].units) == (("tilt", "biceps"), ("g", "mV"))
    assert (streams["pair"].channels, streams["pair"].units) == (("biceps",), ("mV",))
    assert streams["scaled"].units == ("g", "uV")


def test_factors_go_along_channels_when_there_are_further_axes():
    stream = myograph.Signal(100, 2, axes=[myograph.Axis("feature", ("rms", "mav"))])
    result = myograph.apply("scale", myograph.Result(stream, np.ones((1, 2, 2)), np.arange(1)), factor=[2, 3])
    assert result.data.tolist() == [[[2, 2], [3, 3]]]


def test_dead_electrode_spoils_the_average_unless_it_is_left_out():
    x = np.array([[1, 3, np.inf]])
    assert np.isnan(myograph.apply("average_reference", x, rate=1).data).all()
    assert myograph.apply("average_reference", x, rate=1, channels=[1, 2]).data[0, :2].tolist() == [-1, 1]


@pytest.mark.parametrize(
    ("node", "params", "message"),
    [
        ("select", {"channels": [0]}, "count from 1 to 3"),
        ("select", {"channels": [1, "a"]}, "'a' twice"),
        ("select", {"drop": [1, 2, 3]}, "leaves no channel"),
        ("bipolar", {"pairs": [1, 2]}, r"as in \[\[1, 2\]\]"),
        ("bipolar", {"pairs": [[1, 1]]}, "'a' twice"),
        ("bipolar", {"pairs": [[1, 3]]}, "'a' is in mV, but 'c' is in g"),
        ("average_reference", {}, "select node"),
        ("scale", {"factor": [1, 2]}, "lists 2 for 3 channels"),
        ("scale", {"factor": "0,5"}, "give a finite number"),
        ("scale", {"offset": {"d": 1}}, "no channel 'd'"),
    ],
)
def test_mistakes_come_with_a_remedy(node, params, message):
    with pytest.raises(myograph.GraphError, match=message):
        myograph.apply(node, MIXED, **params)
