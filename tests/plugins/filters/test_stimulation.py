import numpy as np
import pytest
from scipy import signal as dsp

import myograph
from myograph import Event
from myograph.testing import check_node
from myograph_plugins.filters.stimulation import RemoveStimulation, remove_stimulation

EFFORTS = [(80.7, 83.3), (91.7, 94), (104.2, 106.5), (134.5, 136.8), (143.7, 146)]
PAUSES = [(60, 79.5), (85, 90.5), (95.5, 103), (108, 114.5), (138, 142.5)]


def band(x, rate, low=20, high=250):
    return dsp.sosfiltfilt(dsp.butter(4, (low, high), "band", fs=rate, output="sos"), x, axis=0)


def emg(seconds, rate=1000):
    x = band(np.random.default_rng(1).standard_normal(seconds * rate), rate)
    return x / x.std()


def stimulated(clean, rate, times, artefact=100, wave=20):
    """A biphasic artefact of 2 ms, and an evoked wave whose peak to peak is twice ``wave``."""
    out = clean.copy()
    for time, size in zip(times, np.broadcast_to(wave, len(times)), strict=True):
        at = np.arange(int(time * rate), min(len(out), int((time + 0.04) * rate)))
        lag = at / rate - time
        swing = (lag - 0.013) / 0.003
        out[at] += artefact * ((lag >= 0) & (lag < 0.002)) * np.where(lag < 0.001, 1, -1)
        out[at] += size * swing * np.exp(0.5 - swing**2 / 2)
    return out


def run(x, rate, port=None, **params):
    return myograph.apply(RemoveStimulation, x, rate=rate, port=port, **params)


def snr(clean, out, rate):
    return 10 * np.log10(clean.var() / band(out - clean, rate).var())


@pytest.mark.parametrize("enabled", [True, False])
@pytest.mark.parametrize("given", [True, False])
def test_node_keeps_its_promises_on_a_stimulated_signal(enabled, given):
    times = np.arange(0.5, 3.9, 1 / 23)
    inputs = {"signal": np.column_stack([stimulated(emg(4, 640), 640, times), emg(4, 640)])}
    if given:
        inputs["pulses"] = [Event(time, "pulse") for time in times]
    check_node(RemoveStimulation, {"enabled": enabled}, inputs=inputs, rate=640)


@pytest.mark.parametrize("rate", [640, 2000])
@pytest.mark.parametrize(("hertz", "least"), [(1, 8), (5, 8), (30, 4), (100, -5)])
@pytest.mark.parametrize("given", [True, False])
def test_voluntary_emg_comes_back_from_under_pulses_of_changing_strength(rate, hertz, least, given):
    clean, times = emg(12, rate), np.arange(1.0123, 11.5, 1.0007 / hertz)
    drift = 5000 + 3 * np.arange(len(clean)) / rate
    raw = stimulated(clean, rate, times, 200, 20 + 5 * np.sin(times)) + drift
    assert snr(clean, raw, rate) < -10
    assert snr(clean, remove_stimulation(raw, rate, pulses=times if given else None) - drift, rate) > least


def test_each_pulse_of_each_train_is_reported_with_its_response():
    times = np.concatenate([start + np.arange(15) / 33 for start in (1.0004, 2.5, 4.1)])
    sizes = np.linspace(20, 40, len(times))
    events = run(stimulated(emg(6, 2000), 2000, times, wave=sizes), 2000, "pulses").events
    np.testing.assert_allclose([event.time for event in events], times, atol=0.002)
    np.testing.assert_allclose([event.values["response"] for event in events], 2 * sizes, rtol=0.1)


@pytest.mark.parametrize("rate", [640, 2000])
@pytest.mark.parametrize("hertz", [5, 7.3])
@pytest.mark.parametrize("hum", [0, 10])
def test_steady_signal_has_no_rhythm_afterwards(rate, hertz, hum):
    time, times = np.arange(40 * rate) / rate, np.arange(0.5, 39.9, 1 / hertz)
    raw = stimulated(emg(40, rate) + hum * np.sin(2 * np.pi * 50 * time), rate, times)
    out = dsp.filtfilt(*dsp.iirnotch(50, 30, rate), remove_stimulation(raw, rate))
    level, inner = np.abs(band(out, rate, 30, 300))[3 * rate : -3 * rate], time[3 * rate : -3 * rate]
    assert 2 * abs(np.mean((level / level.mean() - 1) * np.exp(2j * np.pi * hertz * inner))) < 0.08


def test_other_channels_and_nan_stay_as_they_are():
    raw = np.column_stack([stimulated(emg(5), 1000, np.arange(1, 4, 1 / 30)), emg(5)])
    raw[2000:2040, 0] = np.nan
    out = remove_stimulation(raw, 1000)
    np.testing.assert_array_equal(np.isnan(out), np.isnan(raw))
    np.testing.assert_array_equal(out[:, 1], raw[:, 1])
    np.testing.assert_array_equal(out, run(raw, 1000).data)
    assert np.nanmax(np.abs(out[:, 0])) < 8


@pytest.mark.parametrize("hertz", [50, 100])
def test_pulses_in_step_with_the_mains_are_found_when_they_start(hertz):
    times = np.arange(1.0003, 3, 1 / hertz)
    assert len(run(stimulated(emg(4, 2000), 2000, times, 30, 5), 2000, "pulses")) == len(times)


def test_hum_heartbeat_bursts_and_flicker_are_no_pulses():
    time, noise = np.arange(20_000) / 1000, np.random.default_rng(2).standard_normal(20_000)
    effort = noise * (1 + 10 * (time % 5 > 3))
    raw = np.column_stack(
        [
            effort + 20 * sum(np.sin(2 * np.pi * 60 * k * time) / k for k in range(1, 9)),
            effort + 20 * np.exp(-(((time * 50 % 1 - 0.5) / 0.03) ** 2)),
            noise + 1000 * np.exp(-(((time % 0.8 - 0.4) / 0.008) ** 2)),
            noise * (1 + 50 * (time % 0.125 < 0.04)),
            np.round(0.3 * noise),
        ]
    )
    np.testing.assert_array_equal(remove_stimulation(raw, 1000), raw)


@pytest.mark.parametrize("person", range(4))
def test_simulated_spasticity_passes_unchanged(person):
    raw = myograph.apply("simulator", scenario="spasticity", person=person, duration="30s").data
    np.testing.assert_array_equal(remove_stimulation(raw, 1000), raw)


@pytest.mark.parametrize(
    ("name", "rate"),
    [("tremor_postural", 5000), ("hum", 2000), ("heartbeat", 2048), ("stimulation_off", 4000)],
)
def test_recording_without_pulses_passes_unchanged(data, name, rate):
    raw = np.load(data / "states" / f"{name}.npy")
    np.testing.assert_array_equal(remove_stimulation(raw, rate), raw)


def test_efforts_stand_out_under_spinal_stimulation(data):
    out = remove_stimulation(np.load(data / "states" / "stimulation_on.npy"), 4000)
    for edges in (20, 450), (30, 300):
        passed = band(out, 4000, *edges)
        efforts, pauses = (
            np.concatenate([passed[int(a * 4000) : int(b * 4000)] for a, b in spans]).std()
            for spans in (EFFORTS, PAUSES)
        )
        assert efforts > 7 * pauses


def test_disabled_node_passes_the_signal_and_tells_of_pulses(caplog):
    times = np.arange(2, 4, 1 / 30)
    raw = stimulated(emg(5), 1000, times)
    np.testing.assert_array_equal(run(raw, 1000, enabled=False).data[:, 0], raw)
    (warning,) = caplog.messages
    assert "at about 30 Hz from 2.0 s" in warning
    left = run(raw, 1000, "left", enabled=False).time
    assert len(left) >= len(times) - 8
    np.testing.assert_allclose(left, times[-len(left) :], atol=0.003)
    assert not len(run(raw, 1000, "left"))


@pytest.mark.parametrize(
    ("rate", "pulses", "message"),
    [(200, None, "500 Hz or more"), (1000, [np.nan], "finite"), (1000, [100, 200], "in seconds")],
)
def test_bad_input_is_refused(rate, pulses, message):
    with pytest.raises(myograph.MyographError, match=message):
        remove_stimulation(emg(1), rate, pulses=pulses)


def test_sharp_wave_one_mains_cycle_after_each_pulse_is_not_taken_for_hum():
    raw = emg(6)
    raw[1000:5000:200] += 100
    raw[1020:5020:200] += 40
    assert np.abs(remove_stimulation(raw, 1000)).max() < 6
