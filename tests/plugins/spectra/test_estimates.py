import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import myograph
from myograph.testing import check_node
from myograph_plugins.spectra.adaptive import adaptive_mean, adaptive_moment, adaptive_trend
from myograph_plugins.spectra.cross import coherence, cross_spectrum
from myograph_plugins.spectra.filter_method import filter_parts, filter_power
from myograph_plugins.spectra.recursive import recursive_spectrum


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def by_definition(x, y, depth, c, taper):
    def lags(now, before):
        padded = np.r_[np.zeros(depth), before]
        products = np.column_stack([now * padded[depth - t : len(padded) - t] for t in range(depth)])
        return signal.lfilter([c], [1, c - 1], products, axis=0) * (1 - taper * np.arange(depth) / depth)

    ahead, behind = lags(y, x), lags(x, y)
    spectrum = (np.fft.rfft(ahead) + np.fft.rfft(behind).conj() - ahead[:, :1]) / depth
    spectrum[:, 1 : (depth + 1) // 2] *= 2
    return spectrum


def test_mean_and_moment_are_the_papers_recursion():
    x = noise(500, 2) + 3
    mean = signal.lfilter([0.1], [1, -0.9], x, axis=0, zi=[[0.9 * 7] * 2])[0]
    np.testing.assert_allclose(adaptive_mean(x, 0.1, start=7), mean)
    moment = myograph.apply("adaptive_moment", x, rate=100, unit="uV", c="1/10")
    np.testing.assert_allclose(moment.data, signal.lfilter([0.1], [1, -0.9], x**2, axis=0))
    assert moment.signal.units == ("uV^2", "uV^2")


@pytest.mark.parametrize("rate", [10, 1000])
def test_step_is_followed_to_63_percent_after_one_time_constant(rate):
    assert adaptive_mean(np.ones(rate), "1s", rate=rate, start=0)[-1] == pytest.approx(1 - 1 / np.e)


def test_trend_settles_on_a_ramp_that_the_mean_trails():
    ramp = np.arange(1000.0)
    assert adaptive_trend(ramp, 0.1)[-1] == pytest.approx(999)
    assert adaptive_mean(ramp, 0.1)[-1] == pytest.approx(990)


@pytest.mark.parametrize("c", [0, 1.5, -1, True, "soon", "1/0", "nan", None, [1]])
def test_impossible_constant_is_refused_with_both_ways_to_write_one(c):
    with pytest.raises(myograph.GraphError, match="up to 1, or a time constant"):
        myograph.apply("adaptive_mean", noise(10), rate=100, c=c)


@given(st.integers(2, 170), st.floats(0.001, 1), st.integers(1, 9), st.booleans())
def test_spectra_are_the_transform_of_the_adaptive_correlation(depth, c, hop, taper):
    x, y = noise(2, 17 * depth + 20) + 1
    power = recursive_spectrum(x, depth, c, hop=hop, taper=taper)
    np.testing.assert_allclose(power, by_definition(x, x, depth, c, taper).real[hop - 1 :: hop], atol=1e-9)
    np.testing.assert_allclose(power.sum(axis=1), adaptive_moment(x, c)[hop - 1 :: hop], atol=1e-9)
    cross = cross_spectrum(x, y, depth, c, hop=hop, taper=taper)
    np.testing.assert_allclose(cross, by_definition(x, y, depth, c, taper)[hop - 1 :: hop], atol=1e-9)


def test_huge_spike_leaves_no_lasting_error():
    x = noise(6000)
    x[100] = 1e13
    np.testing.assert_allclose(
        recursive_spectrum(x, 16, 0.05)[-1], by_definition(x, x, 16, 0.05, True)[-1].real, atol=1e-10
    )


@pytest.mark.parametrize(("taper", "tapered"), [("bartlett", 1), (True, 1), ("none", 0), (False, 0)])
def test_node_dates_each_spectrum_at_its_last_sample(taper, tapered):
    x = noise(300)
    result = myograph.apply("recursive_spectrum", x, rate=128, depth=8, c=0.1, hop="4 samples", taper=taper)
    np.testing.assert_allclose(result.time, np.arange(3, 300, 4) / 128)
    np.testing.assert_allclose(result.data[:, 0], by_definition(x, x, 8, 0.1, tapered).real[3::4], atol=1e-12)
    assert result.axes == (myograph.Axis("frequency", (0, 16, 32, 48, 64), "Hz"),)


def test_nan_between_hops_shows_in_its_own_channel_only():
    x = noise(100, 2)
    x[42, 0] = np.nan
    assert np.argwhere(np.isnan(recursive_spectrum(x, 8, 0.1, hop=10)).any(axis=2)).tolist() == [[4, 0]]


def test_delay_gives_the_phase_and_magnitude_of_scipys_csd():
    x = noise(60_000)
    y = np.roll(x, 2)
    graph = {"rate": 128, "depth": 64, "c": "60s", "hop": "60000 samples"}
    phase, magnitude = (
        myograph.apply("cross_spectrum", np.c_[x, y], port=port, **graph).data[-1, 0]
        for port in ("phase", "magnitude")
    )
    frequency, density = signal.csd(x, y, 128, nperseg=64, detrend=False)
    assert np.abs(np.angle(np.exp(1j * phase) / density)).max() < 0.03
    np.testing.assert_allclose(phase[:15], -2 * np.pi * frequency[:15] * 2 / 128, atol=0.03)
    np.testing.assert_allclose(magnitude, np.abs(density) * 2, rtol=0.2)


def test_shared_source_gives_scipys_coherence():
    source = signal.lfilter([1], [1, -0.7], noise(100_000))
    x, y = source + noise(100_000, seed=1), np.roll(source, 1) + noise(100_000, seed=2)
    ours = myograph.apply("coherence", np.c_[x, y], rate=128, depth=64, c="200s", hop="1s").data[-1, 0]
    np.testing.assert_allclose(ours, signal.coherence(x, y, nperseg=64, detrend=False)[1], atol=0.06)


@given(st.integers(2, 64), st.floats(0.001, 0.9))
def test_coherence_is_that_of_one_exponential_window_and_so_at_most_one(depth, c):
    x, y = noise(2, 300) * np.exp(2 * noise(2, 300, seed=1))
    window = (1 - c) ** (np.arange(300)[::-1] / 2)
    # Bartlett's taper on the lags is the sum of the periodograms of every stretch of depth samples.
    stretches = np.lib.stride_tricks.sliding_window_view(
        np.pad([x, y] * window, [(0, 0), (depth, depth)]), depth, 1
    )
    a, b = np.fft.rfft(stretches)
    expected = abs((a.conj() * b).sum(0)) ** 2 / (abs(a) ** 2).sum(0) / (abs(b) ** 2).sum(0)
    np.testing.assert_allclose(coherence(x, y, depth, c)[-1], expected, atol=1e-7)


def test_unrelated_channels_have_the_stated_bias_and_a_short_memory_is_warned_of():
    x = noise(30_000, 2)
    assert coherence(*x.T, 32, 1 / 512)[3000:, 1:-1].mean() == pytest.approx(32 / 512 / 3, rel=0.2)
    assert "look coherent" in myograph.apply("coherence", x[:99], rate=128, c="1s").warnings[0]


@pytest.mark.parametrize("design", ["mean", "trend"])
def test_papers_parts_sum_to_the_signal_and_are_3_db_down_at_the_cutoff(design):
    x = np.sin(2 * np.pi * 4 * np.arange(2560) / 128)
    parts = filter_parts(x, 128, [4, 8, 13], design=design)
    np.testing.assert_allclose(parts.sum(axis=1), x, atol=1e-12)
    assert np.mean(parts[1280:, 0] ** 2) == pytest.approx(0.25)


def test_only_filters_of_higher_order_keep_alpha_in_its_own_band():
    x = 2 * np.sin(2 * np.pi * 10 * np.arange(2560) / 128)
    power = {d: filter_power(x, 128, design=d)[1280:].mean(axis=0) for d in ("mean", "trend", "butter")}
    assert power["butter"][2] == pytest.approx(2, rel=0.01)
    assert power["butter"][2] / power["butter"].sum() > 0.85
    assert max(power[d][2] / power[d].sum() for d in ("mean", "trend")) < 0.5


def test_higher_order_part_is_scipys_band_pass():
    x = np.r_[0, noise(999)]
    expected = signal.sosfilt(signal.butter(6, [7.5, 12.5], "band", fs=128, output="sos"), x)
    parts = myograph.apply("filter_power", x, rate=128, order=6, port="parts")
    np.testing.assert_allclose(parts.data[:, 0, 2], expected, atol=1e-9)


def test_mean_takes_further_axes_and_the_spectrum_refuses_them():
    parts = myograph.apply("filter_power", noise(300, 2), rate=128)
    check_node("adaptive_trend", {"c": 0.1}, inputs=parts)
    with pytest.raises(myograph.GraphError, match="'part' axis"):
        myograph.apply("recursive_spectrum", parts)
