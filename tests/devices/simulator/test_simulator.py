import itertools
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import welch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import myograph
from myograph.testing import check_node
from myograph_devices.simulator._effort import Phase, in_blocks
from myograph_devices.simulator._interference import interference

SCENARIOS = ["contractions", "gestures"]


def graph_of(**params):
    graph = myograph.Graph()
    graph.add("emg", "simulator", **params)
    return graph


def simulate(**params):
    return list(graph_of(**params).collect("emg", "emg.labels", "emg.events").values())


def states(signal, labels):
    names = np.array([event.label for event in labels.events])
    return names[np.searchsorted(labels.time, signal.time, side="right") - 1]


def log_rms_windows(**params):
    signal, labels, _ = simulate(scenario="gestures", duration="140s", **params)
    truth = states(signal, labels).reshape(-1, 250)
    pure = truth[:, 0] == truth[:, -1]
    return np.log(signal.data.reshape(-1, 250, 8).std(axis=1))[pure], truth[pure, 0]


def test_simulator_keeps_the_promises_of_a_source():
    check_node("simulator")


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_ports_come_in_order_and_say_that_they_are_simulated(scenario):
    ports = graph_of(scenario=scenario, channels=3).check()
    assert list(ports) == ["emg", "emg.labels", "emg.events"]
    assert all(stream.simulated for stream in ports.values())
    assert ports["emg"].units == ("mV",) * 3
    assert ports["emg.events"].durations


@given(st.sampled_from(SCENARIOS), st.integers(50, 12_000), st.integers(1, 13_000), st.floats(200, 3000))
def test_shorter_run_in_any_chunks_is_the_start_of_a_longer_one(scenario, chunk, samples, rate):
    long = simulate(scenario=scenario, rate=rate, duration="13000 samples")
    short = simulate(scenario=scenario, rate=rate, duration=f"{samples} samples", chunk=chunk)
    np.testing.assert_array_equal(short[0].data, long[0].data[:samples])
    for part, whole in zip(short[1:], long[1:], strict=True):
        assert part.events == [event for event in whole.events if event.time < samples / rate]


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("rate", [200, 1000, 1925.9, 10_000])
def test_amplitudes_are_those_of_surface_emg_and_labels_mark_changes(scenario, rate):
    signal, labels, _ = simulate(scenario=scenario, rate=rate, duration="30s")
    assert 0.2 < np.abs(signal.data).max() < 1
    assert labels.time[0] == 0
    assert all(a.label != b.label for a, b in itertools.pairwise(labels.events))


def test_muscles_are_active_exactly_during_the_marked_contractions():
    signal, labels, markers = simulate(noise=0, hum=0)
    active = np.zeros(len(signal), bool)
    for marker in markers.events:
        active[round(marker.time * 1000) : round((marker.time + marker.duration) * 1000)] = True
    np.testing.assert_array_equal(active, states(signal, labels) == "contraction")
    active[np.round(markers.time * 1000).astype(int)] = False  # a ramp starts at zero
    np.testing.assert_array_equal(signal.data[:, 0] != 0, active)


def test_spectrum_is_that_of_surface_emg():
    signal = myograph.apply("simulator", rate=4000, noise=0, hum=0)
    frequency, power = welch(signal.data[:, 0], 4000, nperseg=2000)
    share = np.cumsum(power) / power.sum()
    assert 60 < np.interp(0.5, share, frequency) < 130
    assert np.interp(450, frequency, share) - np.interp(20, frequency, share) > 0.97


def test_interference_has_unit_power_and_no_seam_between_blocks():
    blocks = np.array(list(itertools.islice(interference(10_000, np.ones(4), np.random.default_rng(0)), 100)))
    assert blocks.std() == pytest.approx(1, rel=0.03)
    assert (blocks[1:, :, 0] - blocks[:-1, :, -1]).std() == pytest.approx(np.diff(blocks).std(), rel=0.2)


@pytest.mark.parametrize("length", [300, 4096, 9000])
def test_effort_ramps_run_on_across_blocks(length):
    knots = np.array([0.3, 0.7]) * length
    phases = (Phase("a", length, knots, (i * length + knots)[:, None]) for i in itertools.count())
    effort = np.concatenate([effort[0] for effort, _ in itertools.islice(in_blocks(phases, 1000), 8)])
    np.testing.assert_allclose(effort, np.maximum(np.arange(len(effort)), knots[0]))


@pytest.mark.parametrize("mains", [50, 60])
def test_noise_and_hum_are_added_as_stated(mains):
    clean = myograph.apply("simulator", noise=0, hum=0)
    noise = myograph.apply("simulator", noise=0.02, hum=0).data - clean.data
    hum = myograph.apply("simulator", noise=0, hum=0.1, mains=mains).data - clean.data
    assert noise.std() == pytest.approx(0.02, rel=0.02)
    amplitude = np.abs(np.fft.rfft(hum[:, 0])) * 2 / len(hum)
    assert np.flatnonzero(amplitude > 1e-9).tolist() == [mains * 60]
    assert 0.05 <= amplitude.max() <= 0.1


@pytest.mark.parametrize(("hold", "seconds"), [(None, 2), ("500ms", 0.5)])
def test_every_round_holds_every_gesture_once(hold, seconds):
    labels = myograph.apply("simulator", scenario="gestures", hold=hold, port="labels")
    rounds = [tuple(event.label for event in labels.events[at : at + 7]) for at in range(0, 28, 7)]
    assert len(set(rounds)) == 4
    assert all(
        set(each) == {"rest", "flexion", "extension", "radial", "ulnar", "fist", "open"} for each in rounds
    )
    np.testing.assert_allclose(np.diff(labels.time), seconds, rtol=0.11)


def test_cross_talk_falls_with_distance_round_the_arm():
    correlation = np.corrcoef(myograph.apply("simulator", scenario="gestures").data.T)
    by_distance = [np.diag(np.roll(correlation, distance, axis=1)).mean() for distance in (1, 2, 4)]
    assert by_distance[0] > by_distance[1] > by_distance[2] > 0


def test_gestures_overlap_and_carry_over_better_to_a_new_take_than_to_other_people():
    model = LinearDiscriminantAnalysis().fit(*log_rms_windows())
    same = model.score(*log_rms_windows(seed=1))
    others = np.mean([model.score(*log_rms_windows(person=person)) for person in (1, 2, 3)])
    assert 0.85 < same < 0.98
    assert 1 / 7 < others < same - 0.05


def test_memory_does_not_grow_with_duration():
    def peak(duration):
        graph = graph_of(scenario="gestures", duration=duration)
        tracemalloc.start()
        try:
            graph.run()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak("10min") < 1.5 * peak("1min")


def test_paced_simulator_delivers_20_ms_at_a_time():
    sizes = []

    class Sizes(myograph.Sink):
        def write(self, chunk):
            sizes.append(len(chunk))

    graph = graph_of(paced=True, rate=2000, duration="50ms")
    graph.add("sizes", Sizes, input="emg")
    graph.run()
    assert sizes == [40, 40, 20]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"rate": 100}, "200"),
        ({"mains": 55}, "50 or 60"),
        ({"scenario": "gesture"}, "gestures"),
        ({"hold": "1s"}, "scenario: gestures"),
        ({"scenario": "gestures", "hold": "1ms"}, "from 0.2s"),
    ],
)
def test_mistake_is_refused_with_a_remedy(params, message):
    with pytest.raises(myograph.GraphError, match=message):
        graph_of(**params).check()


def test_simulating_imports_neither_scipy_nor_numba():
    code = "import sys, myograph; myograph.apply('simulator'); print({'scipy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
