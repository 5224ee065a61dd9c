import numpy as np
import pytest
from scipy import linalg

import myograph
from myograph.testing import check_node
from myograph_plugins.features.covariance import covariance

MODES = [
    {},
    {"correlation": True},
    {"log": True},
    {"log": True, "correlation": True},
    {"log": True, "shrinkage": 0},
]


@pytest.fixture
def windows():
    random = np.random.default_rng(0)
    return random.standard_normal((2, 200, 4)) @ random.standard_normal((4, 4)) + 1e4


def test_covariance_and_correlation_agree_with_numpy(windows):
    np.testing.assert_allclose(covariance(windows)[1], np.cov(windows[1].T), rtol=1e-9)
    np.testing.assert_allclose(covariance(windows, correlation=True)[1], np.corrcoef(windows[1].T), rtol=1e-9)


def test_logarithm_of_the_shrunk_matrix_agrees_with_scipy(windows):
    plain = np.cov(windows[0].T)
    expected = linalg.logm(0.9 * plain + 0.1 * plain.trace() / 4 * np.eye(4))
    np.testing.assert_allclose(covariance(windows, log=True, shrinkage=0.1)[0], expected, atol=1e-9)


def test_change_of_unit_only_shifts_the_diagonal_of_the_logarithm(windows):
    expected = covariance(windows, log=True) + np.log(1e-12) * np.eye(4)
    np.testing.assert_allclose(covariance(windows * 1e-6, log=True), expected, atol=1e-8)


@pytest.mark.parametrize("mode", MODES)
def test_flat_dead_and_bridged_channels_stay_finite(windows, mode):
    windows[0], windows[1, :, 0], windows[1, :, 1] = 0.1, 512, windows[1, :, 2]
    assert np.isfinite(covariance(windows, **mode)).all()


@pytest.mark.parametrize("mode", MODES)
def test_channel_with_nan_is_left_out_of_its_window(windows, mode):
    expected = covariance(windows, **mode)
    expected[1] = np.nan
    expected[1, 1:, 1:] = covariance(windows[..., 1:], **mode)[1]
    windows[1, 50, 0] = np.nan
    np.testing.assert_allclose(covariance(windows, **mode), expected, atol=1e-9)


def test_features_are_named_after_the_channels(windows):
    result = myograph.apply("covariance", windows[0, :, :2], rate=100, names=["a", "b"], window="1s")
    assert result.signal.columns == ("a_a", "a_b", "b_a", "b_b")


def test_node_keeps_the_promises_of_every_node():
    check_node("covariance")


def test_neighbours_are_taken_round_a_ring(windows):
    result = myograph.apply(
        "covariance", windows[0], rate=1, window=f"{len(windows[0])} samples", neighbours=9
    )
    whole = np.cov(windows[0].T)
    np.testing.assert_allclose(
        result.data[0], [[whole[a, (a + step) % 4] for step in range(3)] for a in range(4)]
    )


@pytest.mark.parametrize(("channels", "scale"), [(1, 1), (2, 1e-6), (8, 1), (16, 1e6), (17, 1)])
def test_logarithm_of_the_node_agrees_with_scipy(channels, scale):
    random = np.random.default_rng(channels)
    samples = scale * (
        random.standard_normal((90, channels)) @ random.standard_normal((channels, channels)) + 50
    )
    samples[:, -1] = samples[:, 0]  # two bridged electrodes
    result = myograph.apply("covariance", samples, rate=1, window="50 samples", hop="20 samples", log=True)
    for start, ours in zip((0, 20, 40), result.data, strict=True):
        plain = np.atleast_2d(np.cov(samples[start : start + 50].T))
        expected = linalg.logm(0.999 * plain + 0.001 * plain.trace() / channels * np.eye(channels))
        np.testing.assert_allclose(ours, expected, atol=1e-9)
