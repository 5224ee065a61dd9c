import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import myograph
from myograph.testing import check_node
from myograph_plugins.features.quality import hum_share

TIME = np.arange(4000) / 1000
NOISE = np.random.default_rng(0).standard_normal(4000)


def sine(frequency):
    return np.sin(2 * np.pi * frequency * TIME + 0.3)


def faults(samples, **params):
    found = myograph.apply("quality", samples.reshape(len(samples), -1), rate=1000, **params).data
    return [
        name for name, seen in zip(["flat", "clipped", "hum"], found.any(axis=(0, 1)), strict=True) if seen
    ]


def test_quality_keeps_the_promises_of_a_node():
    check_node("quality")


@given(st.floats(-7, 5), st.floats(-1000, 1000))
def test_each_fault_is_found_alone_in_any_unit_and_at_any_offset(exponent, offset):
    channels = np.column_stack([NOISE, 0 * NOISE, NOISE.clip(-1.5, 9), NOISE + 100 * sine(50.1)])
    found = myograph.apply("quality", (channels + offset) * 10**exponent, rate=1000).data
    np.testing.assert_array_equal(found, np.broadcast_to(np.eye(4)[:, 1:], (4, 4, 3)))


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_window_with_a_missing_value_is_flat(value):
    found = myograph.apply("quality", np.where(TIME == 1.5, value, NOISE)[:, None], rate=1000).data
    assert np.argwhere(found).tolist() == [[1, 0, 0]]


@pytest.mark.parametrize("counts", [0.3, 1, 3, 8])
def test_quiet_coarse_signal_has_no_fault(counts):
    assert faults(np.round(512 + counts * NOISE), rails=[0, 1023]) == []


def test_rails_show_clipping_that_noise_hides():
    samples = NOISE.clip(-1.5, 1.5) + 0.001 * NOISE[::-1]
    assert (faults(samples), faults(samples, rails=[-1.49, 1.49])) == ([], ["clipped"])


def test_only_strong_hum_at_the_given_mains_counts():
    assert faults(NOISE + 15 * sine(60)) == faults(NOISE + 100 * sine(60), mains=50) == []
    assert faults(NOISE + 80 * sine(60) + 60 * sine(180)) == ["hum"]


def test_hum_share_is_the_power_of_the_lines_over_that_of_the_band():
    assert hum_share(2 * sine(50) + sine(150) + sine(83) + 9 * sine(5), 1000) == pytest.approx(
        5 / 6, abs=1e-3
    )


@pytest.mark.parametrize("rate", [5, 10, 12, 25])
def test_perfectly_regular_firing_is_not_hum(rate):
    phase = ((TIME * rate) % 1 - 0.5) / rate / 0.002
    assert faults(phase * np.exp(-(phase**2) / 2) + 0.002 * NOISE) == []


@pytest.mark.parametrize("params", [{"window": "50ms"}, {"mains": 55}, {"rails": [1, 0]}])
def test_senseless_parameter_is_refused(params):
    with pytest.raises(myograph.MyographError, match=next(iter(params))):
        faults(NOISE, **params)


def test_recorded_walk_has_no_fault(data):
    assert faults(np.loadtxt(data / "gait/walk_13_muscles.csv", delimiter=",", skiprows=1)[:, 1:]) == []
