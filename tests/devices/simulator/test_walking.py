import numpy as np
import pytest
import scipy.signal

import myograph


def walk(duration="120s", **params):
    graph = myograph.Graph()
    graph.add("leg", "simulator", scenario="walking", duration=duration, **params)
    signal, strikes = graph.collect("leg", "leg.events").values()
    return signal, strikes


def mean_power(signal, strikes, muscle):
    """From 300 ms before heel strike to 700 ms after."""
    samples = signal.data[:, signal.channels.index(muscle)]
    return np.mean(
        [samples[at - 300 : at + 700] ** 2 for at in (strikes.time[:-1] * 1000).astype(int)], axis=0
    )


def centre(power):
    return np.average(np.arange(-300, 700), weights=np.maximum(power - 0.1 * power.max(), 0))


def test_ankle_peaks_just_after_each_true_heel_strike():
    signal, strikes = walk("20s")
    assert signal.channels == ["BF", "RF", "CL", "TE", "VL", "VM", "GL", "GM", "ankle_acc"]
    assert signal.signal.units == ("mV",) * 8 + ("g",)
    assert {event.label for event in strikes.events} == {"heel_strike"}
    peaks, _ = scipy.signal.find_peaks(signal.data[:, -1], height=2.3)
    np.testing.assert_allclose(peaks / 1000, strikes.time + 0.008, atol=0.003)


def test_hamstrings_lead_heel_strike_quadriceps_follow_and_calves_push_off():
    take = walk()
    assert -150 < centre(mean_power(*take, "CL")) < 0 < centre(mean_power(*take, "VL")) < 120
    assert 300 < centre(mean_power(*take, "GM")) < 500


def test_brace_changes_timing_amplitude_and_frequency_and_spares_other_muscles():
    free, braced = walk(), walk(brace=1)
    assert 15 < centre(mean_power(*braced, "VL")) - centre(mean_power(*free, "VL")) < 70
    assert 0.35 < mean_power(*braced, "VM").sum() / mean_power(*free, "VM").sum() < 0.8
    frequency, power = scipy.signal.welch(np.array([free[0].data[:, 6], braced[0].data[:, 6]]), 1000)
    before, after = power @ frequency / power.sum(axis=1)
    assert after > 1.08 * before
    np.testing.assert_array_equal(free[0].data[:, [0, 2, 3, 7, 8]], braced[0].data[:, [0, 2, 3, 7, 8]])


def test_takes_differ_less_than_days_and_people():
    first, take, day, person = (
        np.log(walk(**change)[0].data[:, :8].std(axis=0))
        for change in ({}, {"seed": 1}, {"day": 2}, {"person": 1})
    )
    assert 0 < 3 * np.std(take - first) < min(np.std(day - first), np.std(person - first))


def test_fewer_muscles_keep_the_accelerometer_and_more_than_eight_are_refused():
    assert walk("1s", channels=2, rate=20_000)[0].channels == ["BF", "RF", "ankle_acc"]
    with pytest.raises(myograph.InputError, match="walking has 1 to 8 muscles"):
        walk(channels=9)
