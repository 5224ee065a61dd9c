import numpy as np
import pytest

import myograph
from myograph.testing import check_node
from myograph_plugins.features.join import join_features


def stream(channels, features=(), seed=0, **fields):
    axes = [myograph.Axis("feature", features)] if features else []
    signal = myograph.Signal(10, list(channels), axes=axes, **fields)
    return myograph.Result(signal, np.random.default_rng(seed).random((5, *signal.shape)), np.arange(5))


def test_same_channels_become_features_and_colliding_labels_get_their_node():
    fast, slow, fractal = stream("ab", ("rms", "zc")), stream("ab", ("rms",), 1, span=2), stream("ab", seed=2)
    result = myograph.apply("join", {"fast": fast, "slow": slow, "fractal": fractal})
    assert result.axes == (myograph.Axis("feature", ("fast_rms", "zc", "slow_rms", "fractal")),)
    assert result.signal.span == 2
    np.testing.assert_array_equal(result.data, np.dstack([fast.data, slow.data, fractal.data]))


def test_channels_are_matched_by_name_not_by_position():
    one, two = stream("ab", units=["mV", "g"]), stream("ba", seed=1, units=["V", "mV"])
    result = myograph.apply("join", {"one": one, "two": two})
    assert result.signal.units == ("mV", "")
    np.testing.assert_array_equal(result.data, np.dstack([one.data, two.data[:, ::-1]]))


@pytest.mark.parametrize("features", [(), ("rms", "zc")])
def test_different_channels_stand_side_by_side(features):
    one, two = stream("ab", features, units="mV"), stream("bc", features, 1, units="g")
    result = myograph.apply("join", {"one": one, "two": two})
    assert result.channels == ["a", "one_b", "two_b", "c"]
    assert result.signal.units == ("mV", "mV", "g", "g")
    assert result.axes == one.axes
    np.testing.assert_array_equal(result.data, np.hstack([one.data, two.data]))


def test_different_channels_and_axes_give_a_channel_per_value():
    emg, force = stream("ab", ("rms", "zc")), stream("f", seed=1)
    result = myograph.apply("join", {"emg": emg, "force": force})
    assert result.channels == ["a_rms", "a_zc", "b_rms", "b_zc", "f"]
    np.testing.assert_array_equal(result.data, np.hstack([emg.data.reshape(5, 4), force.data]))


def test_windows_of_different_lengths_are_joined_where_they_end_together():
    x = np.arange(1000.0)
    short, long = (
        myograph.apply("time_features", x, rate=1000, features="peak", window=window, hop="50ms")
        for window in ("100ms", "300ms")
    )
    result = myograph.apply("join", {"short": short, "long": long})
    np.testing.assert_array_equal(result.data[:, 0].T, [np.arange(299, 1000, 50)] * 2)


def test_simulated_mark_and_notes_of_any_input_are_kept():
    result = myograph.apply(
        "join", {"one": stream("a"), "two": stream("b", simulated=True, notes=["made up"])}
    )
    assert (result.signal.simulated, result.signal.notes) == (True, ("made up",))


def test_arrays_of_different_lengths_are_refused():
    with pytest.raises(myograph.InputError, match="cannot join"):
        join_features([np.zeros((4, 2)), np.zeros((5, 2))])


def test_node_keeps_the_promises_of_every_node():
    check_node("join")
