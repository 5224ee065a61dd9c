import numpy as np
import pytest

import myograph
from myograph import Event
from myograph.testing import check_node


def cut(times, index=None, spoilt=(), **params):
    """Epochs of a signal whose value is its own time."""
    index = np.arange(2000) if index is None else index
    clock = np.where(np.isin(index, spoilt), np.nan, index / 100)[:, None]
    given = {
        "signal": myograph.Result(myograph.Signal(100, 1), clock, index),
        "events": [Event(time, "step") for time in times],
    }
    return myograph.apply("epochs", given, **params)


def left_out(result):
    return result.summary.nodes["epochs"].counts


def test_pattern_lies_around_its_event_even_between_samples():
    (step,) = cut([1.234], before="100ms", after="200ms").events
    assert (step.time, step.duration) == pytest.approx((1.234, 0.3))
    np.testing.assert_allclose(step.values["pattern"][:, 0], np.linspace(1.134, 1.434, 31))
    assert not step.values["pattern"].flags.writeable


def test_cycles_are_stretched_and_averaged():
    mean = cut([1, 2, 3.5], cycle=True, points=3, port="mean")
    assert mean.axes == (myograph.Axis("cycle", (0, 50, 100), "%"),)
    np.testing.assert_allclose(mean.data, [[[1.5, 2.125, 2.75]]])


def test_steps_that_are_cut_or_hold_nan_are_left_out_and_counted():
    given = [-4, 0.1, 2, 4.9, 5.05, 5.2, 8, 12, 19.9, 30], np.r_[0:500, 510:2000], [810]
    result = cut(*given)
    assert list(result.time) == [2, 12]
    assert left_out(result) == {"steps left out, cut by an end or a gap": 7, "steps left out for NaN": 1}
    assert cut(*given, port="mean").data[-1, 0, 30] == pytest.approx(7)


def test_a_pause_and_a_missed_strike_are_no_cycles():
    result = cut([1, 2, 3, 4, 6, 7, 17.5, 18.5], cycle=True)
    assert list(result.time) == [1, 2, 3, 6, 17.5]
    assert left_out(result)["steps left out as too long"] == 2


def test_epochs_keeps_the_promises():
    check_node("epochs")
