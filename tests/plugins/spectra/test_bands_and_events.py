import numpy as np
import pytest

import myograph
from myograph_plugins.spectra.bands import band_power
from myograph_plugins.spectra.threshold import threshold

HERTZ = np.arange(65.0)


def test_named_bands_include_both_edges():
    assert band_power(np.ones(65), HERTZ).tolist() == [3, 4, 5, 8, 16]
    assert band_power(HERTZ, HERTZ, ["alpha", "beta"]).tolist() == [sum(range(8, 13)), sum(range(13, 21))]


def test_share_total_and_edge_keep_to_the_range():
    features = ["relative_Sigma", "total_power", "spectral_edge"]
    values = band_power(np.ones(65), HERTZ, features, bands={"Sigma": (12, 16)}, low=1, high=20, edge=0.9)
    assert values.tolist() == [0.25, 20, 18, 5]


def test_share_stays_within_one_despite_negative_bins_and_is_zero_without_power():
    power = np.zeros((3, 65))
    power[0, [10, 20]], power[2, 50] = (2, -1), np.nan
    np.testing.assert_array_equal(band_power(power, HERTZ, ["relative_alpha"])[:, 0], [1, 0, np.nan])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"features": "alpa"}, "did you mean 'alpha'"),
        ({"features": "delta"}, "only every 4 Hz"),
        ({"bands": {"fast": [50, 90]}}, "ends at 64 Hz"),
        ({"features": "relative_gamma", "high": 30}, "no share"),
    ],
)
def test_band_that_the_spectrum_cannot_give_is_refused(params, message):
    spectrum = myograph.apply("recursive_spectrum", np.ones(64), rate=128, depth=32, hop="250ms")
    with pytest.raises(myograph.GraphError, match=message):
        myograph.apply("band_power", spectrum, **params)


def test_band_power_of_a_plain_signal_names_the_missing_node():
    with pytest.raises(myograph.GraphError, match="put a recursive_spectrum in front"):
        myograph.apply("band_power", np.ones(64), rate=128)


def test_threshold_holds_between_its_levels_and_through_nan():
    level = [0, 2, 3, 2, np.nan, 1, 0.5, 2, np.inf]
    assert threshold(level, 2, 1).tolist() == [0, 0, 1, 1, 1, 1, 0, 0, 0]


def test_events_come_per_channel_once_the_duration_has_passed():
    level = np.array([[3, 0, 3, 4, 0, 3, 0, 0], [0, 0, 0, 0, 0, 0, 3, 5]]).T
    events = myograph.apply("threshold", level, rate=10, upper=2, lower=1, duration="200ms").events
    found = [(e.time, e.label, e.channel, e.values["value"]) for e in events]
    assert found == [(0.3, "on", "ch1", 4), (0.7, "off", "ch1", 0), (0.7, "on", "ch2", 5)]


def test_gap_does_not_turn_a_channel_on_twice():
    level = myograph.Result(myograph.Signal(10, 1), np.array([[3.0], [3], [3], [0]]), np.array([0, 1, 8, 9]))
    assert [e.label for e in myograph.apply("threshold", level, upper=2).events] == ["on", "off"]


@pytest.mark.parametrize(
    ("names", "kept"),
    [
        (["Fp1", "SpO2", "Po3.", "Oz..", "EEG O1-A2"], ["Oz..", "EEG O1-A2"]),
        (["Fp1", "Cz", "PO7", "POz"], ["PO7", "POz"]),
        (["Fp1", "O1"], ["Fp1", "O1"]),
        (["a", "b", "c", "d"], ["a", "b", "c"]),
    ],
)
def test_occipital_channels_are_known_by_name(names, kept):
    result = myograph.apply("occipital", np.arange(len(names))[None], rate=1, names=names, limit=3)
    assert (result.channels, result.data[0].tolist()) == (kept, [names.index(name) for name in kept])
    assert bool(result.warnings) == (names[0] == "a")
