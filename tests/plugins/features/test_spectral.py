import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import myograph
from myograph.testing import check_node
from myograph_plugins.features.spectral import spectral_features

ALL = ["mean_frequency", "median_frequency", "peak_frequency", "total_power"]


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@given(st.integers(200, 900), st.none() | st.integers(50, 200))
def test_agrees_with_scipy(size, segment):
    x = noise(size) + 100
    f, density = signal.welch(x, 500, nperseg=segment) if segment else signal.periodogram(x, 500, "hann")
    power = density * f[1]
    expected = [
        np.average(f, weights=power),
        f[np.searchsorted(power.cumsum(), power.sum() / 2)],
        f[power.argmax()],
        power.sum(),
        power[(f >= 20.001) & (f < 90.001)].sum(),
    ]
    values = spectral_features(x, 500, ALL, bands={"mid": (20.001, 90.001)}, segment=segment)
    np.testing.assert_allclose(values, expected, rtol=1e-9)


def test_sine_has_its_frequency_and_half_its_squared_amplitude():
    time = np.arange(2000) / 1000
    x = 3 * np.sin(2 * np.pi * 80 * time) + 9 * np.sin(2 * np.pi * 10 * time)
    values = spectral_features(x, 1000, [*ALL, "alpha", "beta"], low=20, high=450)
    np.testing.assert_allclose(values, [80, 80, 80, 4.5, 40.5, 0], atol=1e-9)


def test_adjoining_bands_add_up_to_the_total():
    total, *parts = spectral_features(noise(300), 100, ["total_power"], bands={"a": (0, 7), "b": (7, 50)})
    assert sum(parts) == pytest.approx(total)


def test_log_applies_to_powers_only_and_keeps_flat_input_finite():
    x, names = noise(500) * 1e-6, ["mean_frequency", "beta"]
    frequency, power = spectral_features(x, 250, names)
    np.testing.assert_allclose(spectral_features(x, 250, names, log=True), [frequency, np.log(power)])
    np.testing.assert_allclose(spectral_features(np.full(500, 0.1), 250, names, log=True), [0, np.log(1e-30)])


def test_nan_stays_in_its_window_and_channel():
    windows = noise(2, 110, 2)
    windows[1, -1, 0] = np.nan
    spoilt = np.isnan(spectral_features(windows, 100, ALL, segment=40))
    assert spoilt[1, 0].all()
    assert spoilt.sum() == len(ALL)


def test_own_bands_follow_the_features_and_may_redefine_a_rhythm():
    bands = {"Tremor": [4, 12], "alpha": [4, 12]}
    result = myograph.apply(
        "spectral_features", noise(500), rate=100, window="1s", features="alpha", bands=bands
    )
    assert result.axes[0].labels == ("alpha", "Tremor")
    np.testing.assert_array_equal(result.data[..., 0], result.data[..., 1])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"features": ["median_freq"]}, "did you mean 'median_frequency'"),
        ({"features": ["gamma"]}, "must end by 40 Hz"),
        ({"bands": {"emg": [20, 450]}}, "must end by 40 Hz"),
        ({"bands": {"back": [12, 4]}}, "below its high edge"),
        ({"bands": {"thin": [4.2, 4.4]}}, "only every 1 Hz"),
        ({"bands": {"half": [4]}}, "low and high edge"),
        ({"high": 60}, "below 40 Hz"),
        ({"segment": "2s"}, "from 4 to 80"),
    ],
)
def test_mistakes_are_named(params, message):
    with pytest.raises(myograph.GraphError, match=message):
        myograph.apply("spectral_features", noise(500), rate=80, window="1s", **params)


def test_node_keeps_the_promises_of_every_node():
    check_node("spectral_features")
