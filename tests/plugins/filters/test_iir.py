import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import myograph
from myograph.testing import check_node
from myograph_plugins import filters
from myograph_plugins.filters import design
from myograph_plugins.filters.sections import SectionFilter

NOISE = np.random.default_rng(1).standard_normal((3000, 9)) + np.arange(9)
BAND = signal.butter(4, [20, 450], "bandpass", fs=2000, output="sos")


def scipy_design(kind, order, edges, band, rate):
    options = {"norm": "mag"} if kind == "bessel" else {}
    return getattr(signal, kind)(order, edges, band, fs=rate, output="sos", **options)


def settled(sections, x):
    return signal.sosfilt(sections, x, axis=0, zi=signal.sosfilt_zi(sections)[..., None] * x[0])[0]


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", filters.myograph_nodes())
def test_node_keeps_the_promises_of_every_node(name):
    check_node(name)


@pytest.mark.parametrize("kind", ["butter", "bessel"])
@pytest.mark.parametrize("order", range(1, 17))
def test_designs_filter_as_scipys_do(kind, order):
    x = NOISE[:, :2]
    for band, edges in [
        *(("bandpass", edges) for edges in [(20, 450), (8, 12), (5, 900), (600, 700)]),
        *((band, (cutoff,)) for band in ("lowpass", "highpass") for cutoff in (2, 20, 500, 990)),
    ]:
        ours = getattr(design, f"{band}_sections")(*edges, 2000, order, kind)
        theirs = scipy_design(kind, order, np.squeeze(edges), band, 2000)
        assert_close(SectionFilter(ours, 2)(x), settled(theirs, x))


@given(st.sampled_from(["butter", "bessel"]), st.integers(1, 8), st.floats(0.5, 200), st.floats(1.1, 20))
def test_band_is_3_db_down_at_both_cutoffs(kind, order, low, ratio):
    edges = [low, min(low * ratio, 490)]
    _, response = signal.sosfreqz(design.bandpass_sections(*edges, 1000, order, kind), edges, fs=1000)
    np.testing.assert_allclose(abs(response), 0.5**0.5, rtol=1e-7)


@pytest.mark.parametrize("channels", [1, 3, 4, 9])
@pytest.mark.parametrize(
    ("node", "params", "sections"),
    [
        ("bandpass", {"low": 20, "high": 450}, BAND),
        ("highpass", {"cutoff": 10, "design": "bessel"}, scipy_design("bessel", 4, 10, "highpass", 2000)),
        ("lowpass", {"cutoff": 90, "order": 5}, scipy_design("butter", 5, 90, "lowpass", 2000)),
        ("notch", {"frequency": 50}, np.hstack(signal.iirnotch(50, 30, 2000))[None]),
    ],
)
def test_nodes_agree_with_sosfilt(node, params, sections, channels):
    x = NOISE[:, :channels]
    assert_close(myograph.apply(node, x, rate=2000, **params).data, settled(sections, x))


def test_harmonics_at_or_above_nyquist_are_left_out():
    sections = np.array([np.hstack(signal.iirnotch(f, 20, 400)) for f in (50, 100, 150)])
    result = myograph.apply("notch", NOISE, rate=400, frequency=50, quality=20, harmonics=9)
    assert_close(result.data, settled(sections, NOISE))


def test_envelope_of_a_sine_is_two_over_pi_of_its_amplitude():
    x = 3 * np.sin(2 * np.pi * 97 * np.arange(4000) / 2000)
    np.testing.assert_allclose(myograph.apply("envelope", x, rate=2000).data[2000:], 6 / np.pi, rtol=5e-3)


def test_large_offset_gives_no_step():
    result = myograph.apply("bandpass", np.full(500, 8e6), rate=2000, low=20, high=450)
    assert abs(result.data).max() < 1e-6


def test_filter_starts_afresh_after_a_gap():
    index = np.r_[0:1000, 1010:3010]
    x = NOISE + 500 * (index > 1000)[:, None]
    result = myograph.apply("bandpass", myograph.Result(myograph.Signal(2000, 9), x, index), low=20, high=450)
    assert_close(result.data, np.vstack([settled(BAND, x[:1000]), settled(BAND, x[1000:])]))


@pytest.mark.parametrize("channels", [2, 9])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_bad_sample_costs_one_value_and_restarts_its_channel_only(bad, channels):
    x = NOISE[:, :channels].copy()
    expected = settled(BAND, x)
    expected[1:700, 1:2], expected[701:, 1:2] = settled(BAND, x[1:700, 1:2]), settled(BAND, x[701:, 1:2])
    x[[0, 700], 1], expected[[0, 700], 1] = bad, np.nan
    assert_close(SectionFilter(BAND, channels)(x), expected)


@pytest.mark.parametrize("channels", [1, 8])
def test_silence_decays_to_zero_without_denormal_numbers(channels):
    x = np.vstack([NOISE[:100, :channels], np.zeros((60_000, channels))])
    out = abs(SectionFilter(BAND, channels)(x))
    assert not out[-1000:].any()
    assert out[out > 0].min() > np.finfo(float).tiny


@given(st.lists(st.integers(0, 3000), max_size=8))
def test_chunking_changes_no_bit(cuts):
    band = SectionFilter(BAND, 9)
    whole = band(NOISE)
    band.reset()
    np.testing.assert_array_equal(np.vstack([band(part) for part in np.split(NOISE, sorted(cuts))]), whole)


def test_further_axes_are_filtered_like_channels():
    assert_close(SectionFilter(BAND, (3, 3))(NOISE.reshape(-1, 3, 3)).reshape(-1, 9), settled(BAND, NOISE))


def test_integer_and_strided_arrays_are_taken():
    counts = (NOISE * 100).astype(np.int16)[:, ::3]
    assert_close(SectionFilter(BAND, 3)(counts), settled(BAND, counts))


def test_wrong_shapes_and_unstable_sections_are_refused():
    with pytest.raises(myograph.InputError, match=r"made for \(time, 2\)"):
        SectionFilter(BAND, 2)(NOISE)
    with pytest.raises(myograph.InputError, match="unstable"):
        SectionFilter([1, 0, 0, 1, -2, 1], 1)
    with pytest.raises(myograph.InputError, match="six"):
        SectionFilter([1, 2, 3], 1)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"low": 300, "high": 20}, "must be below high, 20 Hz; swap them"),
        ({"low": 20, "high": 20}, "move them apart"),
        ({"low": 20, "high": 500}, "must be below 500 Hz"),
        ({"low": 1e-9, "high": 20}, "resample first"),
        ({"low": 20, "high": 90, "design": "besel"}, "did you mean 'bessel'"),
        ({"low": 20, "high": 90, "order": 400}, "16"),
    ],
)
def test_mistakes_come_with_a_remedy(params, message):
    with pytest.raises(myograph.GraphError, match=message):
        myograph.apply("bandpass", NOISE, rate=1000, **params)


def test_node_modules_import_neither_scipy_nor_numba():
    modules = ", ".join({target.partition(":")[0] for target in filters.myograph_nodes().values()})
    code = f"import sys, {modules}; sys.exit('scipy' in sys.modules or 'numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
