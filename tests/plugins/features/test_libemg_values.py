"""LibEMG's features against LibEMG itself, MATLAB, SciPy and closed forms."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

from myograph_plugins.features.time_domain import time_features

LIBEMG = json.loads(Path(__file__).with_name("libemg_values.json").read_text())
T, C = np.arange(101.0)[None, :, None], np.arange(3.0)
CHIRPS = (1 + C) * np.sin(0.031 * (1 + 0.4 * C) * T * T + C) + 0.5 * np.cos(2.3 * T) + 0.2
SETTINGS = {
    "CC_order": 6, "FUZZYEN_dim": 3, "FUZZYEN_tolerance": 0.2, "FUZZYEN_win": 3, "SAMPEN_dim": 3,
    "SAMPEN_tolerance": 0.5, "SM_order": 3, "SSC_threshold": 0.5, "TM_order": 4, "WAMP_threshold": 1.0,
}  # fmt: skip
DEFINED_OTHERWISE = {
    "SSC", "VAR", "AR", "CC", "LD", "TM", "M0", "M2", "M4", "SPARSI", "IRF", "ACT", "MOB", "COMP",
    "SAMPEN", "FUZZYEN", "WAMP",
}  # fmt: skip
AS_IN_MATLAB = [
    "DASDV", "IAV", "IRF", "KURT", "LD", "LS", "M0", "M2", "M4", "MAV", "MAVFD", "MAVSLP", "MFL", "MNP", "MPK",
    "MSR", "MZP", "PAP", "RMS", "RMSPHASOR", "SKEW", "SPARSI", "SSC", "TM", "WAMP", "WL", "WLF", "WLPHASOR", "ZC",
]  # fmt: skip


def noise(size):
    return np.random.default_rng(0).standard_normal(size)


def in_libemg_order(windows, name, rate=1000, definitions="libemg", **params):
    values = time_features(windows, [name], rate=rate, definitions=definitions, **params)
    count = values.shape[1]
    if "PHASOR" in name:
        pairs = itertools.combinations(range(count), 2)
        places = [(a, b - a - 1) if b - a <= count // 2 else (b, count - b + a - 1) for a, b in pairs]
        return np.stack([values[:, c, half + k] for half in (0, count // 2) for c, k in places], axis=1)
    if name in ("DFTR", "WENG", "WV", "WWL", "WENT"):
        values = values.swapaxes(1, 2)
    return values.reshape(len(values), -1)


@pytest.fixture
def myo(data):
    samples = np.loadtxt(data / "features/emg_data_myo.csv", delimiter=",")
    return sliding_window_view(samples, 200, axis=0)[::25].swapaxes(1, 2)


@pytest.fixture
def matlab(data):
    return lambda name: np.loadtxt(data / f"features/matlab_{name}.csv", delimiter=",")


@pytest.mark.parametrize(
    ("case", "params"), [("defaults", {}), ("200Hz", {"rate": 200}), ("settings", {"settings": SETTINGS})]
)
def test_libemg_definitions_give_its_numbers(case, params):
    assert len(LIBEMG["defaults"]) == 50
    for name, expected in LIBEMG[case].items():
        tolerance = 1e-6 if "PHASOR" in name else 1e-9  # its phasors are in single precision
        assert_allclose(
            in_libemg_order(CHIRPS, name, **params)[0], expected, tolerance, tolerance, err_msg=name
        )


def test_the_other_features_need_no_switch():
    for name in LIBEMG["defaults"].keys() - DEFINED_OTHERWISE:
        found = in_libemg_order(CHIRPS, name, definitions="published")[0]
        assert_allclose(found, LIBEMG["defaults"][name], 1e-5, 1e-6, err_msg=name)


def test_29_features_equal_matlab_to_its_five_digits(myo, matlab):
    for name in AS_IN_MATLAB:
        assert_allclose(in_libemg_order(myo, name), matlab(name), 5e-5, 1e-12, err_msg=name)
        if name not in DEFINED_OTHERWISE:
            assert_allclose(in_libemg_order(myo, name, definitions="published"), matlab(name), 5e-5, 1e-12)


def test_matlab_differs_as_the_manual_says(myo, matlab):
    from scipy.linalg import solve_toeplitz

    for name, power in (("MDF", 1), ("MNF", 1), ("SM", 2)):
        assert_allclose(in_libemg_order(myo, name) * (128 / 127) ** power, matlab(name), 5e-5)
    assert_allclose(in_libemg_order(myo, "ACT"), matlab("VAR"), 5e-5)
    assert np.isclose(in_libemg_order(myo, "SAMPEN"), matlab("SAMPEN"), 5e-5).sum() == 100
    lags = [np.correlate(x, x, "full")[199:] for x in myo.swapaxes(1, 2).reshape(-1, 200)]
    a = np.array([-solve_toeplitz(r[:4], r[1:5]) for r in lags])
    assert_allclose(a.reshape(13, -1), matlab("AR"), 5e-5)
    c = -a
    for p in range(1, 4):
        c[:, p] -= a[:, p] * (c[:, :p] @ np.arange(1, p + 1)) / (p + 1)
    assert_allclose(c.reshape(13, -1), matlab("CC"), 5e-5)


def test_ar9_solves_yule_walker_and_cc_is_the_cepstrum_of_the_model():
    from scipy.linalg import solve_toeplitz

    x = CHIRPS[0, :, 1]
    lags = np.correlate(x - x.mean(), x - x.mean(), "full")[100:]
    ar = solve_toeplitz(lags[:9], lags[1:10])
    assert_allclose(time_features(x, ["AR9"]), ar)
    cepstrum = np.fft.irfft(-2 * np.log(np.abs(np.fft.rfft([1, *-ar], 1 << 14))))
    assert_allclose(time_features(x, ["CC"], settings={"CC_order": 9}), cepstrum[1:10])


def test_small_windows_give_what_arithmetic_does():
    assert_allclose(time_features([1, -4, 0, 2], ["LD", "TM", "MPK"]), [2, 55 / 4, 2])
    slopes = time_features([1, -1, 4, 4, -2, 2], ["MAVSLP"], settings={"MAVSLP_segment": 3})
    assert_allclose(slopes, [3, -2])
    assert_allclose(time_features([1, 2, 4, 8, 8, 8], ["MAVSLP"], settings={"MAVSLP_segment": 4}), [1, 2, 4])


def test_tdpsd_follows_its_authors():
    def six(x):
        d1, d2 = np.diff(x), np.diff(x, 2)
        m0, m2, m4 = np.sqrt([x @ x, d1 @ d1 / 99, d2 @ d2 / 99]) ** 0.1 / 0.1
        sparseness = m0 / np.sqrt(abs((m0 - m2) * (m0 - m4)))
        return np.log(
            np.abs([m0, m0 - m2, m0 - m4, sparseness, m2 / np.sqrt(m0 * m4), sum(abs(d1)) / sum(abs(d2))])
        )

    a, b = six(noise(100)), six(np.log(noise(100) ** 2 + 2.0**-52))
    assert_allclose(time_features(noise(100), ["TDPSD"]), -2 * a * b / (a * a + b * b))


def test_entropies_equal_a_count_of_all_pairs():
    from scipy.spatial.distance import pdist

    x = noise(150)
    short, long = (sliding_window_view(x / x.std(), k)[:148] for k in (2, 3))
    sharp = [np.sum(pdist(each, "chebyshev") <= 0.3) for each in (short, long)]
    soft = [np.exp(-(pdist(e - e.mean(1)[:, None], "chebyshev") ** 2) / 0.3).sum() for e in (short, long)]
    expected = np.log([sharp[0] / sharp[1], soft[0] / soft[1]])
    assert_allclose(time_features(1e-5 * x + 1, ["SAMPEN", "FUZZYEN"]), expected)


def test_sample_entropy_of_white_noise_is_the_chance_of_one_more_match():
    from scipy.special import erf

    assert_allclose(time_features(noise(5000), ["SAMPEN"]), -np.log(erf(0.3 / 2)), 0.01)


def test_sample_entropy_without_a_match_is_the_most_that_the_window_can_show():
    assert_allclose(time_features([0, 9, -9, 3, 20, -20], ["SAMPEN"]), np.log(6))


def test_wavelet_features_work_in_volts():
    counts, volts = (time_features(unit * noise(200), ["WENG", "WV"], rate=1000) for unit in (1, 1e-5))
    assert_allclose(volts - counts, np.log(1e-5) * np.repeat([2, 4], 8))
