import numpy as np
import pytest

import myograph
from myograph.testing import check_node
from myograph_plugins.filters.arithmetic import combine

NAN = np.nan


def stream(data, channels="ab", units="", rate=10, **fields):
    signal = myograph.Signal(rate, list(channels), units, **fields)
    return myograph.Result(signal, np.array(data, float), np.arange(len(data)))


def apply(operation, signal, other, **params):
    return myograph.apply("arithmetic", {"signal": signal, "other": other}, operation=operation, **params)


def test_arithmetic_keeps_the_promises_of_a_node():
    check_node("arithmetic")


@pytest.mark.parametrize(
    ("operation", "expected"),
    [
        ("add", [8, -1, 0, NAN]),
        ("subtract", [4, -1, 0, NAN]),
        ("multiply", [12, 0, 0, NAN]),
        ("divide", [3, NAN, NAN, NAN]),
        ("minimum", [2, -1, 0, NAN]),
        ("maximum", [6, 0, 0, NAN]),
    ],
)
def test_each_operation_gives_its_value(operation, expected):
    np.testing.assert_array_equal(combine([6, -1, 0, 1], [2, 0, 0, NAN], operation), expected)


def test_channels_pair_by_name_unless_told_otherwise():
    one, two = stream([[10, 20]]), stream([[1, 2]], "ba")
    assert apply("subtract", one, two).data.tolist() == [[8, 19]]
    assert apply("subtract", one, two, match="position").data.tolist() == [[9, 18]]


def test_one_slow_channel_serves_all_channels_and_features():
    features = stream(np.full((4, 2, 2), 8), axes=[myograph.Axis("feature", ("rms", "mav"))])
    result = apply("divide", features, stream([[2], [4]], "f", rate=5))
    assert result.data.reshape(4, 4).T.tolist() == [[4, 4, 2, 2]] * 4


@pytest.mark.parametrize(
    ("operation", "first", "second", "unit"),
    [
        ("add", "uV", "µV", "uV"),
        ("maximum", "", "mV", "mV"),
        ("multiply", "mV", "mV", "mV^2"),
        ("multiply", "N", "m", "N*m"),
        ("multiply", "N", "", ""),
        ("divide", "mV", "mV", ""),
        ("divide", "mV", "m/s", "mV/(m/s)"),
    ],
)
def test_units_are_derived(operation, first, second, unit):
    assert apply(operation, stream([[1]], "a", first), stream([[1]], "b", second)).signal.units == (unit,)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (stream([[1, 2]], units="V"), "channel 'a' is in mV in signal, but in V in other"),
        (stream([[1, 2]], "ac"), "channel 'b', but other does not.*match: position"),
        (stream([[1, 2, 3]], "abc"), "other has 3 channels, but signal has 2"),
        (stream([[[1], [2]]], axes=[myograph.Axis("feature", ("rms",))]), "axes .* differ"),
    ],
)
def test_inputs_that_do_not_fit_are_refused(other, message):
    with pytest.raises(myograph.GraphError, match=message):
        apply("add", stream([[1, 2]], units="mV"), other)


def test_function_runs_a_flat_array_along_time_and_refuses_other_lengths():
    assert combine(np.zeros((2, 2)), [1, 2], "add").tolist() == [[1, 1], [2, 2]]
    with pytest.raises(myograph.InputError, match="as many samples"):
        combine(np.zeros((3, 2)), [1, 2], "add")
