import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import periodogram, welch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import myograph

CLEAN = {"noise": 0, "hum": 0}


def simulate(scenario="spasticity", **params):
    graph = myograph.Graph()
    graph.add("emg", "simulator", scenario=scenario, **params)
    return list(graph.collect(*graph.check()).values())


def within(signal, events):
    edges = np.round(
        [(e.time * signal.signal.rate, (e.time + e.duration) * signal.signal.rate) for e in events]
    )
    return np.searchsorted(edges.ravel(), np.arange(len(signal)), side="right") % 2 == 1


def states(labels, channel, times):
    own = [event for event in labels.events if event.channel in (None, channel)]
    return np.array([e.label for e in own])[np.searchsorted([e.time for e in own], times, side="right") - 1]


def median_frequency(signal):
    frequency, power = welch(signal.data[:, 0], signal.signal.rate, nperseg=int(signal.signal.rate) // 2)
    return np.interp(0.5, np.cumsum(power) / power.sum(), frequency)


@settings(max_examples=8, deadline=None)
@given(st.sampled_from(["spasticity", "fingers"]), st.integers(50, 12_000), st.integers(1, 35_000))
def test_shorter_run_in_any_chunks_is_the_start_of_a_longer_one(scenario, chunk, samples):
    long, short = (
        simulate(scenario, duration="35s"),
        simulate(scenario, duration=f"{samples} samples", chunk=chunk),
    )
    np.testing.assert_array_equal(short[0].data, long[0].data[:samples])
    for part, whole in zip(short[1:], long[1:], strict=True):
        assert part.events == [event for event in whole.events if event.time < samples / 1000]


def test_physiology_does_not_depend_on_the_rate():
    slow, fast = (simulate(state="clonic", rate=rate, duration="10s", **CLEAN) for rate in (640, 6400))
    assert np.corrcoef(slow[0].data[:, 0], fast[0].data[::10, 0])[0, 1] > 0.97
    assert np.median(np.abs(slow[3].time - fast[3].time)) < 0.002


def test_labels_and_markers_tell_the_truth():
    signal, labels, markers, _ = simulate(duration="300s", **CLEAN)
    truth = np.column_stack([states(labels, name, signal.time) for name in ("ch1", "ch2")])
    resting = (truth == "rest") & np.roll(truth == "rest", 70, axis=0)
    jerks = [myograph.Event(e.time, "jerk", 0.11) for e in markers.events if e.label == "stretch"]
    assert not signal.data[resting & ~within(signal, jerks)[:, None]].any()
    assert (signal.data[truth == "tonic"] != 0).mean() > 0.9
    assert (truth[:, 0] != truth[:, 1]).any()
    marked = within(signal, [event for event in markers.events if event.duration])
    assert set(truth[marked].ravel()) == {"rest", "tonic", "clonic", "tremor"}
    assert "tonic" not in truth[~marked]
    assert [(e.time, e.label) for e in markers.events if not e.duration] == [(30, "halfway")]


@pytest.mark.parametrize(("state", "low", "high"), [("clonic", 5, 8), ("tremor", 4, 12)])
@pytest.mark.parametrize("person", range(4))
def test_rhythm_of_the_envelope_is_that_of_the_literature(state, low, high, person):
    signal = simulate(state=state, person=person, channels=1, duration="20s")[0]
    frequency, power = welch(np.abs(signal.data[2000:, 0]), 1000, nperseg=2000)
    assert low - 0.5 <= frequency[6 + np.argmax(power[6:])] <= high + 0.5


@pytest.mark.parametrize("rate", [640, 2000])
def test_snr_is_the_power_within_bursts_over_that_of_the_noise(rate):
    params = {"state": "clonic", "channels": 1, "rate": rate}
    clean, _, _, bursts = simulate(**params, **CLEAN)
    emg, inside = clean.data[:, 0], within(clean, bursts.events)
    frequency, noise = periodogram(simulate(**params, snr=10)[0].data[:, 0] - emg, rate)
    band = (frequency >= 30) & (frequency <= 300)
    power = np.mean(np.fft.irfft(np.fft.rfft(emg) * band)[inside] ** 2)
    assert 10 * np.log10(power / (noise[band].sum() * frequency[1])) == pytest.approx(10, abs=0.5)
    assert np.sum(emg[inside] ** 2) > 0.93 * np.sum(emg**2)


def test_people_span_the_median_frequencies_of_surface_emg():
    medians = [
        median_frequency(simulate(state="tonic", person=p, channels=1, duration="8s", **CLEAN)[0])
        for p in range(30)
    ]
    assert 40 < min(medians) < 65
    assert 170 < max(medians) < 280


@pytest.mark.parametrize(
    "params",
    [
        {"rate": 500},
        {"channels": 9},
        {"snr": 10, "noise": 0},
        {"hold": "1s"},
        {"stimulation": 101},
        {"angle": True, "script": [["tonic", "5s"]]},
    ],
)
def test_what_spasticity_cannot_do_is_refused(params):
    with pytest.raises(myograph.GraphError, match=next(iter(params))):
        simulate(**params)


def test_finger_trials_are_2500_samples_and_overlap():
    signal, labels, _ = simulate("fingers", duration="500s")
    np.testing.assert_array_equal(labels.time, np.arange(200) * 2.5)
    names = [event.label for event in labels.events]
    assert set(names[:5]) == {"thumb", "index", "middle", "ring", "little"}
    assert all(a != b for a, b in itertools.pairwise(names))
    level = np.log(signal.data.reshape(200, 2500, 3).std(axis=1))
    assert (
        0.6 < LinearDiscriminantAnalysis().fit(level[:100], names[:100]).score(level[100:], names[100:]) < 1
    )
