"""What the examiner does in the spasticity scenario, and what else the electrodes pick up."""

import numpy as np
import pytest
from scipy.signal import find_peaks

import myograph

CLEAN = {"noise": 0, "hum": 0}


def simulate(**params):
    graph = myograph.Graph()
    graph.add("emg", "simulator", **{"scenario": "spasticity", "channels": 1} | params)
    signal, labels, markers, _ = graph.collect(*graph.check()).values()
    return signal, labels.events, [event for event in markers.events if event.duration]


def test_the_default_minute_has_all_five_states():
    assert len({event.label for event in simulate(channels=2)[1]}) == 5


def test_markers_fit_the_states():
    _, labels, markers = simulate(duration="1500s", rate=640)
    stretches = np.array([e.time for e in markers if e.label == "stretch"])
    seen = set()
    for before, now, after in zip(labels, labels[1:], labels[2:], strict=False):
        own = [e for e in markers if e.time < after.time and e.time + e.duration > now.time + 1e-6]
        seen |= {(now.label, e.label) for e in own}
        if now.label == "clonic":
            assert (before.label, after.label) == ("rest", "rest")
            assert now.time - before.time >= 2.5
            assert [e.time for e in own] == [now.time]
        if now.label == "tonic":
            assert sum(e.duration for e in own) == pytest.approx(after.time - now.time)
        if now.label == "tremor":
            assert not ((now.time - 4 < stretches) & (stretches < after.time)).any()
    either = {(state, label) for state in ("rest", "tonic") for label in ("relax", "stretch")}
    assert seen == either | {("clonic", "stretch"), ("tremor", "relax")}


def test_held_clonus_is_stretched_in_each_episode_briefly_or_throughout():
    markers = [e for e in simulate(state="clonic", duration="120s")[2] if e.time > 0]
    assert markers[0].time == 2
    assert np.diff([e.time for e in markers]).max() <= 12
    assert {(e.label, e.duration <= 1) for e in markers} == {("stretch", True), ("stretch", False)}


def test_a_short_scripted_state_is_not_stretched_before_a_tremor():
    markers = simulate(script=[["tonic", "1s"], ["rest", "2.5s"], ["tremor", "1s"]] * 12, duration="54s")[2]
    assert {event.label for event in markers} == {"relax"}


def test_about_a_quarter_have_a_heartbeat_and_none_with_snr():
    def added(person, heartbeat=None, **params):
        params |= {"person": person, "duration": "6s"}
        return simulate(heartbeat=heartbeat, **params)[0].data - simulate(heartbeat=False, **params)[0].data

    hearts = {person: heart[:, 0] for person in range(32) if (heart := added(person)).any()}
    assert 4 <= len(hearts) <= 12
    for heart in map(np.abs, hearts.values()):
        beats, _ = find_peaks(heart, height=0.7 * heart.max(), distance=100)
        assert 45 <= 60_000 / np.diff(beats).mean() <= 150
    assert not added(min(hearts), snr=20).any()
    assert added(0, True, snr=20).any()
    assert added(0, True, **CLEAN).any()


def test_stimuli_come_at_their_rate_on_every_channel_and_slide_past_the_samples():
    params = {"channels": 2, "rate": 2000, "duration": "20s"}
    added = simulate(stimulation=25, **params)[0].data - simulate(**params)[0].data
    for channel in np.abs(np.diff(added, axis=0)).T:
        found, _ = find_peaks(channel, height=0.1 * channel.max(), distance=60)
        assert len(found) == pytest.approx(500, abs=1)
        assert len(set(found % 80)) > 3


@pytest.mark.parametrize("state", ["tonic", "clonic"])
def test_the_reflex_begins_at_an_angle_that_falls_with_speed(state):
    signal, labels, markers = simulate(state=state, angle=True, duration="200s", **CLEAN)
    assert (signal.signal.channels, signal.signal.units) == (("ch1", "angle"), ("mV", "deg"))
    emg, angle = signal.data.T
    stretches = [e for e in markers if e.label == "stretch" and e.time < 180]
    for marker in stretches:
        first, speed = round(marker.time * 1000), marker.values["speed"]
        assert angle[first] == pytest.approx(0, abs=0.05)
        assert 40 <= angle[first : first + 4100].max() <= 80
        assert (angle[first + 100] - angle[first]) * 10 == pytest.approx(speed, rel=0.01)
        passed = np.argmax(angle[first:] >= marker.values["reflex_angle"])
        size = np.abs(emg[first + 64 : first + passed + 300])  # after what is left of the last episode
        assert 64 + np.argmax(size > 0.1 * size.max()) == pytest.approx(passed, abs=40)
        assert any(e.label == state and abs(e.time - marker.time - passed / 1000) < 0.04 for e in labels)
    speeds, angles = np.array([(e.values["speed"], e.values["reflex_angle"]) for e in stretches]).T
    assert len(speeds) > 4
    assert np.corrcoef(speeds, angles)[0, 1] == pytest.approx(-1)
