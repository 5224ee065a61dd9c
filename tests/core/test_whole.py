"""Results that are due at the end of a stream."""

import math

import numpy as np
import pytest
from parts import Ramp

import myograph
from myograph import Event, Events
from myograph.testing import check_node


class ToPeak(myograph.Whole):
    def compute(self, samples, time):
        return samples / np.nanmax(np.abs(samples), axis=0).clip(1e-12)


class Slope(myograph.Whole):
    inputs = {"signal": myograph.Port(), "marks": myograph.Port(Events, optional=True)}

    def setup(self, signal, marks=None):
        return Events(values=("slope", "marks"))

    def compute(self, samples, time, marks=()):
        known = np.isfinite(samples[:, 0])
        slope = np.polyfit(time[known], samples[known, 0], 1)[0]
        return [Event(time[0], "trend", values={"slope": slope, "marks": len(marks)})]


class Calls(myograph.Transform):
    """An event for each flush, and one for the conclusion."""

    delay = math.inf

    def setup(self, signal):
        return Events()

    def process(self, chunk):
        return None

    def flush(self):
        return [Event(0, "flush")]

    def conclude(self):
        return [Event(0, "conclude")]


def behind_a_ramp(node, runtime=None, **ramp):
    graph = myograph.Graph()
    graph.add("ramp", Ramp, **ramp)
    graph.add("node", node, input="ramp", runtime=runtime)
    return graph


def test_node_is_flushed_at_each_gap_but_concludes_once():
    events = behind_a_ramp(Calls, missing=(100, 500)).collect("node")["node"].events
    assert [event.label for event in events] == ["flush", "flush", "flush", "conclude"]


@pytest.mark.parametrize("run_in", ["inline", "thread"])
def test_whole_signal_keeps_its_times_and_gaps(run_in):
    result = behind_a_ramp(ToPeak, {"run_in": run_in}, missing=(100,), start=7).collect("node")["node"]
    index = np.r_[0:100, 110:1000]
    np.testing.assert_allclose(result.data[:, 0], index / 999)
    np.testing.assert_allclose(result.time, 7 + index / 100)


def test_fit_sees_true_times_and_all_events():
    graph = myograph.Graph()
    graph.add("ramp", Ramp, missing=(100, 200))
    ramp = graph.collect("ramp")["ramp"]
    (event,) = myograph.apply(Slope, {"signal": ramp, "marks": [Event(1, "a"), Event(9, "b")]}).events
    assert event.values == {"slope": pytest.approx(100), "marks": 2}


def test_no_input_gives_no_output():
    assert len(behind_a_ramp(ToPeak, samples=0).collect("node")["node"]) == 0


def test_endless_source_is_named_before_the_first_sample_unless_the_run_has_a_duration():
    graph = behind_a_ramp(ToPeak, live=True)
    (warning,) = graph.collect("node")["node"].warnings
    assert "'ramp' has no end of its own" in warning
    assert graph.collect("node", duration="1s")["node"].warnings == ()


def test_input_that_is_known_to_be_too_long_is_refused_at_once():
    graph = myograph.Graph()
    graph.add("emg", "simulator", duration="10h", channels=8)
    graph.add("node", ToPeak, input="emg")
    with pytest.raises(myograph.InputError, match="140 minutes, and 'emg' lasts 600"):
        graph.collect("node")


def test_input_that_outgrows_the_limit_fails_with_a_remedy(monkeypatch):
    monkeypatch.setattr("myograph._whole._MAX_VALUES", 500)
    with pytest.raises(myograph.InputError, match=r"up to 500 values.*--duration"):
        behind_a_ramp(ToPeak).collect("node")


@pytest.mark.parametrize("node", [ToPeak, Slope])
def test_check_node_passes_sound_whole_nodes(node):
    check_node(node)


def test_check_node_finds_a_whole_result_that_one_nan_spoils():
    class Spoilt(Slope):
        def compute(self, samples, time, marks=()):
            return [Event(time[0], "trend", values={"slope": samples.mean()})]

    with pytest.raises(AssertionError, match="a few NaN spoil"):
        check_node(Spoilt)


def test_check_node_finds_an_output_that_is_moved_to_time_zero():
    class Forgetful(myograph.Transform):
        def setup(self, signal):
            return myograph.Signal(signal.rate, signal.channels)

        def process(self, chunk):
            return chunk

    with pytest.raises(AssertionError, match=r"signal\.replace"):
        check_node(Forgetful)
