import numpy as np
import pytest
import scipy.ndimage
from hypothesis import given, settings
from hypothesis import strategies as st
from parts import cli

import myograph
from myograph.testing import check_node
from myograph_plugins.wavelets.bank import centre_frequencies, time_resolutions, wavelets
from myograph_plugins.wavelets.intensity import wavelet_intensity


def noise(samples, channels=2):
    return np.random.default_rng(0).standard_normal((samples, channels))


def sine(frequency, rate=1000, amplitude=3):
    return amplitude * np.sin(2 * np.pi * frequency * np.arange(3 * rate) / rate)


def width(curves, spacing):
    return np.sum(curves > curves.max(axis=0) / np.e, axis=0) * spacing


def whole_signal(samples, rate):
    """The published formulas, with each Gaussian measured from an impulse."""
    centres = (np.arange(11) + 1.45) ** 1.959 / 0.3

    def psi(hertz):
        ratio = hertz[:, None] / centres
        return (ratio * np.exp(1 - ratio)) ** (0.3 * centres)

    hertz = np.fft.fftfreq(len(samples), 1 / rate).clip(min=0)
    bank = psi(hertz) / np.sqrt(np.sum(psi(hertz.clip(centres[0], centres[-1])) ** 2, axis=1))[:, None]
    bands = 2 * np.abs(np.fft.ifft(np.fft.fft(samples)[:, None] * bank, axis=0)) ** 2
    resolutions = width(np.abs(np.fft.ifft(psi(np.arange(1000.0)), 2**18, axis=0)) ** 2, rate / 2**18)
    smooth = map(scipy.ndimage.gaussian_filter1d, bands.T, 3 / 8 * resolutions)
    return np.column_stack(list(smooth))


def test_wavelets_match_the_papers_table(data):
    _, centres, bandwidths, resolutions = np.loadtxt(
        data / "tables/wavelets.csv", delimiter=",", skiprows=1
    ).T
    np.testing.assert_allclose(centre_frequencies(), centres, atol=0.1)
    measured = width(wavelets(np.arange(0, 600, 0.02), flat=False) ** 2, 0.02)
    np.testing.assert_allclose(measured, bandwidths, rtol=0.06)

    impulses = np.fft.fftshift(np.fft.ifft(wavelets(np.arange(1000), flat=False), 2**14, axis=0), axes=0)
    smooth = map(scipy.ndimage.gaussian_filter1d, np.abs(impulses.T) ** 2, 3 / 8 * time_resolutions() * 2**14)
    measured = width(np.column_stack(list(smooth)), 1000 / 2**14)
    np.testing.assert_allclose(measured[1:10], resolutions[1:10], rtol=0.06)
    assert measured[0] == pytest.approx(90, abs=0.5)
    # The last is 6.4% above the table's 12.0 ms by the formulas themselves: it is nearly a Gaussian, whose
    # 1/e width the smoothing stretches by sqrt(1 + 8 (3/8)^2).
    assert measured[10] == pytest.approx(300 / np.pi / np.sqrt(0.3 * 395.5 + 1) * np.sqrt(17 / 8), rel=0.01)


@pytest.mark.parametrize("rate", [1000, 2048])
def test_bands_of_a_sine_sum_to_its_power(rate):
    frequencies = np.linspace(20, 350, 48)
    sines = np.column_stack([sine(frequency, rate) for frequency in frequencies])
    total = wavelet_intensity(sines, rate)[rate:-rate].sum(axis=2)
    np.testing.assert_allclose(total, 3**2 / 2, rtol=0.03)


@pytest.mark.parametrize("rate", [1000, 1259.259, 2000])
def test_streamed_noise_equals_a_whole_signal_fft(rate, tmp_path):
    samples, edge = noise(round(11 * rate), 1), round(rate)
    np.save(tmp_path / "noise.npy", samples)
    graph = myograph.Graph()
    graph.add("emg", "file", path=tmp_path / "noise.npy", rate=rate, chunk=37)
    graph.add("bands", "wavelet_intensity", input="emg")
    streamed, expected = graph.collect("bands")["bands"].data[:, 0], whole_signal(samples[:, 0], rate)
    assert np.abs(streamed - expected)[edge:-edge].max() < 1e-3 * expected.max()


@settings(max_examples=15, deadline=None)
@given(st.integers(1, 5000), st.integers(1, 40), st.floats(-1e6, 1e6))
def test_hop_only_picks_samples_and_an_offset_changes_nothing(length, hop, offset):
    full = wavelet_intensity(noise(length), 1000)
    picked = myograph.apply("wavelet_intensity", noise(length) + offset, rate=1000, hop=f"{hop} samples")
    assert len(full) == length
    np.testing.assert_allclose(picked.time, np.arange(0, length, hop) / 1000)
    np.testing.assert_allclose(picked.data, full[::hop], atol=1e-3 * full.max() + 1e-12)


@pytest.mark.parametrize(("scale", "count", "rate"), [(0.1, 6, 1000), (3, 30, 1000), (0.3, 20, 4000)])
def test_other_scales_and_counts_keep_the_power_of_a_sine(scale, count, rate):
    samples = 3 * np.sin(2 * np.pi * 140 * np.arange(3 * rate + 1) / rate)
    assert wavelet_intensity(samples, rate, scale, count)[3 * rate // 2].sum() == pytest.approx(4.5, rel=0.03)


def test_every_sample_beside_a_gap_has_output():
    index = np.r_[0:2500, 2600:2603, 2700:6000]
    given = myograph.Result(myograph.Signal(1000, 2), noise(len(index)), index)
    result = myograph.apply("wavelet_intensity", given)
    assert np.array_equal(result.index, index)
    np.testing.assert_allclose(result.data[:2500], wavelet_intensity(given.data[:2500], 1000))


def test_nan_spoils_a_tenth_of_a_second_on_each_side_in_its_own_channel():
    samples = noise(5000) + 500
    samples[2020, 1] = np.nan
    times, channels = np.nonzero(np.isnan(wavelet_intensity(samples, 1000)).any(axis=2))
    assert (times.min(), times.max(), set(channels)) == (1919, 2121, {1})


def test_wavelets_past_half_the_rate_are_left_out_with_a_warning():
    result = myograph.apply("wavelet_intensity", noise(600), rate=200, unit="mV")
    assert result.axes[0].values == pytest.approx([6.9, 19.3, 37.7, 62.1], abs=0.1)
    assert result.signal.units == ("mV^2", "mV^2")
    assert "only 4 of the 11" in result.warnings[0]
    with pytest.raises(myograph.GraphError, match="even the first wavelet"):
        wavelet_intensity(noise(600), 20)


def test_summary_of_a_sine_is_its_power_and_frequency():
    bands = myograph.apply("wavelet_intensity", sine(110), rate=1000)
    assert myograph.apply("intensity_summary", bands).data[1500, 0] == pytest.approx([4.5, 110], rel=0.03)
    means = myograph.apply("intensity_means", bands, window="1s", log=True)
    assert np.exp(means.data[1]).sum() == pytest.approx(4.5, rel=0.01)


def test_nodes_keep_the_promises():
    check_node("wavelet_intensity")
    bands = myograph.apply("wavelet_intensity", noise(4000), rate=1000, hop="5ms")
    check_node("intensity_summary", inputs=bands)
    check_node("intensity_means", inputs=bands)


def test_log_means_let_a_classifier_tell_two_spectra_of_one_power_apart(tmp_path):
    (tmp_path / "graph.yaml").write_text(
        """
        version: 1
        vars: {input: null, model: null}
        nodes:
          emg: {type: file, path: "${input}", rate: 1000}
          bands: {type: wavelet_intensity, input: emg, hop: 5ms}
          means: {type: intensity_means, input: bands, window: 200ms, log: true}
          classes: {type: classify, input: means, model: "${model}", network: lda}
        """
    )
    rng, rows = np.random.default_rng(0), ["path,label,group"]
    for take in range(4):
        for label, sign in (("low", 1), ("high", -1)):
            white = rng.standard_normal(5001)
            np.save(tmp_path / f"{label}{take}.npy", (white[1:] + 0.7 * sign * white[:-1])[:, None])
            rows += [f"{label}{take}.npy,{label},{take}"] * (take < 3)
    (tmp_path / "takes.csv").write_text("\n".join(rows))
    trained = cli("train", tmp_path / "graph.yaml", tmp_path / "takes.csv", "--out", tmp_path / "m.model")
    assert (tmp_path / "m.model").exists(), trained.stderr
    for label in ("low", "high"):
        graph = myograph.load(
            tmp_path / "graph.yaml", input=tmp_path / f"{label}3.npy", model=tmp_path / "m.model"
        )
        assert np.mean([event.label == label for event in graph.collect("classes")["classes"].events]) > 0.9
