import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

import myograph
from myograph.testing import check_node
from myograph_plugins.spasticity.activity import activity_factor
from myograph_plugins.spasticity.bursts import find_bursts
from myograph_plugins.spasticity.pattern import burst_pattern
from myograph_plugins.spasticity.spectrum import active_spectrum

RATE = 640
DETECTORS = pytest.mark.parametrize("method", ["rectified", "teager"])


def emg(seconds, spans=(), gain=8.0, seed=0, noise=1.0):
    """White noise that is ``gain`` times as strong during each (start, stop)."""
    level = np.full(round(seconds * RATE), noise)
    for start, stop in spans:
        level[round(start * RATE) : round(stop * RATE)] = gain
    return level * np.random.default_rng(seed).standard_normal(len(level))


def filtered_bursts(path, raw=True, **params):
    graph = myograph.Graph()
    graph.add("emg", "file", path=path, rate=RATE)
    graph.add("band", "bandpass", input="emg", low=30, high=300, design="bessel")
    graph.add("clean", "notch", input="band", frequency=50)
    graph.add("bursts", "bursts", input={"signal": "clean", "raw": "emg"} if raw else "clean", **params)
    return graph.collect("bursts")["bursts"].events


def saved(path, samples):
    np.save(path, samples.reshape(len(samples), -1))
    return path


@DETECTORS
@pytest.mark.parametrize("gain", [5, 500])
def test_edges_are_found_without_delay_at_any_strength(method, gain):
    spans = np.array([(1 + k, 1.2 + k) for k in range(9)])
    found = find_bursts(emg(10, spans, gain), RATE, method=method)
    assert len(found.onset) == len(spans)
    assert np.median(np.abs(found.onset - spans[:, 0])) < 0.01
    assert np.median(np.abs(found.offset - spans[:, 1])) < 0.01
    assert ((found.onset < found.peak) & (found.peak < found.offset) & ~found.open).all()


def test_curve_is_the_three_steps_done_with_scipy():
    samples, rest = emg(3, [(1, 1.3)]), np.tile([1.0, -1.0], RATE)
    curve = np.maximum(np.convolve(np.abs(samples), np.full(7, 1 / 7), "same") - 1, 0)
    for _ in range(3):
        curve = scipy.signal.savgol_filter(curve, 11, polyorder=1)
    found = find_bursts(samples, RATE, calibration=rest)
    np.testing.assert_allclose(found.trace[40:-40, 0, 1], curve[40:-40] ** 2, atol=1e-9)
    assert found.size.max() == pytest.approx(curve.max())


def test_teager_size_of_a_sine_is_its_amplitude_times_the_sine_of_its_step():
    sine = 10 * np.sin(2 * np.pi * 80 / RATE * np.arange(2 * RATE))
    found = find_bursts(sine, RATE, method="teager", upper=3, lower=1.55)
    assert found.trace[RATE, 0, 1] == pytest.approx((10 * np.sin(np.pi / 4) - 1) ** 2)


@pytest.mark.parametrize(("upper", "lower", "count"), [(3, 1, 1), (3, 2.5, 2), (4.5, 2.5, 1), (6, 1, 0)])
def test_a_burst_must_pass_upper_and_ends_only_below_lower(upper, lower, count):
    steps = np.repeat([0.1, 5, 2, 4, 0.1], 200) * np.tile([1, -1], 500)
    assert len(find_bursts(steps, RATE, upper=upper, lower=lower, masking=0).onset) == count


def test_noise_alone_gives_under_two_bursts_a_minute():
    assert len(find_bursts(emg(300), RATE).onset) < 10


def test_a_long_contraction_is_one_burst_and_open_at_the_end():
    found = find_bursts(emg(122, [(2, 122)]), RATE)
    assert (found.open.tolist(), found.offset.tolist()) == ([True], [122])
    assert found.onset[0] == pytest.approx(2, abs=0.02)


def test_a_burst_past_the_longest_comes_in_adjoining_pieces():
    found = find_bursts(emg(8, [(1, 6.5)]), RATE, longest="2s")
    assert found.open.tolist() == [True, True, False]
    np.testing.assert_array_equal(found.onset[1:], found.offset[:-1])


def test_a_start_in_mid_activity_is_put_right_by_the_first_pause():
    found = find_bursts(emg(6, [(0, 2), (2.3, 2.6), (4, 4.2)]), RATE)
    np.testing.assert_allclose(found.onset[found.onset > 2], [2.3, 4], atol=0.02)


@pytest.mark.parametrize("raw", [True, False])
@pytest.mark.parametrize("offset", [0, 512])
def test_a_start_in_digital_silence_does_not_make_noise_a_burst(tmp_path, raw, offset):
    samples = emg(6, [(3, 3.2), (5, 5.2)])
    samples[:RATE] = 0
    events = filtered_bursts(saved(tmp_path / "a.npy", samples + offset), raw)
    np.testing.assert_allclose([event.time for event in events], [3, 5], atol=0.02)


@pytest.mark.parametrize("seconds", [0.06, 0.4, 3])
def test_a_dropout_is_not_taken_for_the_noise_level(tmp_path, seconds):
    samples = emg(10, [(8, 8.2)])
    samples[2 * RATE : round((2 + seconds) * RATE)] = 0
    events = filtered_bursts(saved(tmp_path / "a.npy", samples))
    np.testing.assert_allclose([event.time for event in events], [8], atol=0.02)


def test_bursts_between_exact_zeros_are_found():
    found = find_bursts(emg(4, [(1, 1.2), (2, 2.1), (3, 3.3)], noise=0.0), RATE)
    np.testing.assert_allclose(found.onset, [1, 2, 3], atol=0.02)


def test_nan_cuts_a_burst_off_and_the_noise_level_outlives_it():
    samples = emg(4, [(1, 3)])
    samples[2 * RATE] = np.nan
    found = find_bursts(samples, RATE)
    assert found.open.tolist() == [True, False]
    assert found.offset[1] == pytest.approx(3, abs=0.02)


@given(st.integers(0, 1000), st.integers(-30, 30))
@settings(max_examples=20, deadline=None)
def test_scale_changes_only_the_size(seed, power):
    samples = emg(3, [(1, 1.1), (2, 2.5)], seed=seed)
    plain, scaled = find_bursts(samples, RATE), find_bursts(samples * 2.0**power, RATE)
    np.testing.assert_array_equal(scaled.trace, plain.trace)
    np.testing.assert_array_equal(scaled.size, plain.size * 2.0**power)


def test_calibration_goes_through_the_filters_and_finds_activity_without_any_rest(tmp_path):
    time = np.arange(4 * RATE) / RATE
    unwanted = 500 + 100 * np.sin(2 * np.pi * 2 * time)
    take = saved(tmp_path / "take.npy", emg(4, [(0, 4)]) + unwanted)
    rest = saved(tmp_path / "rest.npy", emg(4, seed=1) + unwanted)
    assert sum(event.duration for event in filtered_bursts(take)) < 0.4
    assert sum(event.duration for event in filtered_bursts(take, calibration=rest)) > 3.9


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        (np.zeros((999, 2)), "flat or missing"),
        (emg(0.2).reshape(-1, 2), "shorter than"),
        (emg(4), "1 channels"),
    ],
)
def test_a_useless_calibration_is_refused_by_name(tmp_path, rest, message):
    take = saved(tmp_path / "a.npy", emg(4).reshape(-1, 2))
    with pytest.raises(myograph.InputError, match=f"rest.npy.*{message}"):
        filtered_bursts(take, calibration=saved(tmp_path / "rest.npy", rest))


@pytest.mark.parametrize(("params", "message"), [({"upper": 1}, "both"), ({"upper": 1, "lower": 2}, "below")])
def test_thresholds_that_make_no_sense_are_refused(params, message):
    with pytest.raises(myograph.InputError, match=message):
        myograph.apply("bursts", emg(1), rate=RATE, **params)


def test_node_equals_the_function_and_orders_channels_by_onset():
    samples = np.stack([emg(5, [(1, 4)]), emg(5, [(2, 2.2), (3, 3.2)], seed=1)], axis=1)
    events, found = myograph.apply("bursts", samples, rate=RATE).events, find_bursts(samples, RATE)
    assert [event.channel for event in events] == ["ch1", "ch2", "ch2"]
    np.testing.assert_allclose([event.values["offset"] for event in events], found.offset)
    np.testing.assert_array_equal(
        myograph.apply("bursts", samples, rate=RATE, port="trace").data, found.trace
    )


def test_activity_is_one_in_a_contraction_and_zero_in_noise_without_delay():
    factor = activity_factor(emg(6, [(2, 4)], gain=4), RATE)[:, 0]
    assert len(factor) == 6 * RATE
    assert factor[round(2.05 * RATE) : round(3.95 * RATE)].mean() > 0.99
    assert factor[: round(1.95 * RATE)].mean() < 0.01
    assert np.average(np.arange(len(factor)), weights=factor) / RATE == pytest.approx(3, abs=0.01)


def test_spectrum_of_all_samples_is_welchs():
    samples = scipy.signal.lfilter([1], [1, -0.6], emg(2))
    _, density = scipy.signal.welch(samples, RATE, nperseg=160, detrend=False)
    expected = density[8:73].reshape(5, 13).sum(axis=1)
    shares = active_spectrum(samples, np.ones_like(samples), RATE, low=30, high=290, bands=5)
    np.testing.assert_allclose(shares[0], expected / expected.sum())


def test_spectrum_leaves_out_inactive_samples():
    time = np.arange(2 * RATE) / RATE
    samples = np.where(time < 1, np.sin(2 * np.pi * 75 * time), 100 * np.sin(2 * np.pi * 200 * time))
    assert active_spectrum(samples, time < 1, RATE)[0, 1] > 0.98
    assert not active_spectrum(samples, np.zeros_like(time), RATE).any()
    with pytest.raises(myograph.InputError, match=r"0\.64 s"):
        active_spectrum(samples, time < 1, RATE, segment="1s")


def test_pattern_of_a_pulse_train_and_a_sine_has_its_closed_form():
    index = np.arange(2 * RATE)
    state = (index - 10) % 128 < 32
    envelope = 10 * (1 + 0.5 * np.sin(2 * np.pi * 5 * index / RATE))
    found = burst_pattern(np.stack([state, (envelope - 1) ** 2], axis=1)[:, None], RATE)
    expected = {"rate": 5, "regularity": 1, "duty": 0.25, "silence": 0.15, "level": 1, "frequency": 5}
    expected |= {"modulation": 0.5, "rhythm": 1, "depth": 0.5 * np.sin(0.4 * np.pi)}
    assert {name: found[name][0] for name in expected} == pytest.approx(expected, rel=0.025)
    assert found["slow"][0] < 0.03


def test_regularity_is_one_less_the_variation_of_the_intervals():
    trace, onsets = np.zeros((RATE, 1, 2)), np.array([20, 100, 260, 300, 500])
    trace[onsets, 0, 0] = 1
    intervals = np.diff(onsets)
    assert burst_pattern(trace, RATE)["regularity"] == pytest.approx(1 - intervals.std() / intervals.mean())


@pytest.mark.parametrize("node", ["activity", "bursts", "teager_bursts"])
def test_nodes_keep_the_promises_without_the_raw_input(node):
    check_node(node, {}, inputs={"signal": emg(2, [(0.5, 0.7), (1.2, 2)])}, rate=RATE)
