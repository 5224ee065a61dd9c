import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import myograph
from myograph.testing import check_node

RATIOS = [(2000, 640), (1259.259, 640), (44100, 640), (640, 2000), (1000, 1259.259), (1000, 999.9)]


def tones(time, frequencies):
    return np.sin(2 * np.pi * time[:, None] * np.array(frequencies) + 1)


def inner(result):
    return (result.time > result.time[0] + 0.1) & (result.time < result.time[-1] - 0.1)


@pytest.mark.parametrize(("rate", "to"), RATIOS)
def test_pass_band_keeps_its_amplitude_and_its_times(rate, to):
    frequencies = np.linspace(30, 300, 28)
    result = myograph.apply("resample", tones(np.arange(round(rate)) / rate, frequencies), rate=rate, to=to)
    assert result.rate == to
    assert abs(result.data - tones(result.time, frequencies))[inner(result)].max() < 2e-4


@pytest.mark.parametrize("rate", [1259.259, 2000, 44100])
def test_what_would_alias_into_the_pass_band_is_78_db_down(rate):
    x = tones(np.arange(round(rate)) / rate, np.geomspace(340, rate / 2, 60))
    result = myograph.apply("resample", x, rate=rate, to=640)
    assert abs(result.data[inner(result)]).max() < 10 ** (-78 / 20)


@pytest.mark.parametrize(("up", "down"), [(8, 25), (1, 2), (3, 2)])
def test_it_agrees_with_resample_poly(up, down):
    x = np.random.default_rng(0).standard_normal((2001, 2))
    longer = max(up, down)
    same = signal.firwin(82 * longer + 1, 1 / longer, window=("kaiser", 7.9))
    result = myograph.apply("resample", x, rate=2000, to=2000 * up / down)
    expected = signal.resample_poly(x, up, down, window=same, padtype="edge")
    np.testing.assert_allclose(result.data, expected, rtol=0, atol=2e-4)

    slow = tones(np.arange(2000) / 2000, [30, 110, 200])
    result = myograph.apply("resample", slow, rate=2000, to=2000 * up / down)
    assert abs(result.data - signal.resample_poly(slow, up, down))[inner(result)].max() < 3e-3


@pytest.mark.parametrize(("rate", "to"), RATIOS)
def test_large_offset_gives_neither_edge_nor_ripple(rate, to):
    result = myograph.apply("resample", np.full(3000, 8e6), rate=rate, to=to)
    np.testing.assert_allclose(result.data, 8e6, rtol=1e-13)


@given(st.integers(1, 400), st.integers(1, 5000), st.integers(1, 5000))
def test_duration_is_kept(size, rate, to):
    rate, to = rate + 10, to + 10
    assert len(myograph.apply("resample", np.ones(size), rate=rate, to=to)) == math.ceil(size * to / rate)


@pytest.mark.parametrize("lost", [1, 2, 333])
def test_output_stays_on_one_grid_and_a_gap_stays_a_gap(lost):
    index = np.r_[0:2001, 2001 + lost : 5000]
    stream = myograph.Signal(2000, 1, start=7.5)
    x = tones(7.5 + index / 2000, [41]) + 100 * (index > 2000)[:, None]
    before, after = myograph.apply("resample", myograph.Result(stream, x, index), to=640).chunks()
    assert before.data.max() < 1.2
    assert after.data.min() > 98.8
    np.testing.assert_allclose(after.data[50:-50], tones(after.time, [41])[50:-50] + 100, rtol=0, atol=2e-4)


def test_nan_spoils_only_its_channel_and_only_within_reach():
    x = np.ones((2000, 5))
    x[1000, 2] = np.inf
    result = myograph.apply("resample", x, rate=2000, to=640)
    rows, channels = np.nonzero(np.isnan(result.data))
    assert set(channels) == {2}
    assert abs(result.time[rows] - 0.5).max() < 0.065


def test_signal_at_the_rate_already_passes_untouched():
    x = np.random.default_rng(0).standard_normal((50, 2))
    np.testing.assert_array_equal(myograph.apply("resample", x, rate=640, to=640).data, x)


@pytest.mark.parametrize("to", [3, 500, 1000, 2500])
def test_other_ratios_do_not_depend_on_chunks(to):
    x = np.random.default_rng(0).standard_normal((1500, 4))
    check_node(
        "resample", {"to": to}, inputs=x if to > 3 else x[:, :1].repeat(8, 0), rate=1000 if to > 3 else 100
    )


def test_absurd_ratio_is_refused():
    with pytest.raises(myograph.GraphError, match="resample twice"):
        myograph.apply("resample", np.ones(10), rate=1000, to=0.001)
