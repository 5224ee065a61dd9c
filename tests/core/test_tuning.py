import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from parts import Ramp

import myograph


class Offset(myograph.Transform):
    class Params(myograph.Params):
        amount: float = 0

    inputs = {"signal": myograph.Port(), "marks": myograph.Port(myograph.Events, optional=True)}
    tunable = ("amount",)

    def process(self, chunk, marks=()):
        assert all(event.time <= chunk.time[-1] + 1e-8 for event in marks)
        return chunk.with_data(chunk.data + self.params.amount)


@given(chunk=st.integers(1, 400), at=st.integers(0, 299), hole=st.booleans(), marked=st.booleans())
def test_declared_change_holds_from_its_exact_sample_whatever_the_chunks(chunk, at, hole, marked):
    class Marks(myograph.Source):
        def setup(self):
            return myograph.Events()

        def read(self):
            yield [myograph.Event(i / 10, "mark") for i in range(10)]

    graph = myograph.Graph()
    graph.add("source", Ramp, samples=300, chunk=chunk, missing=(chunk,) * hole)
    graph.add("marks", Marks)
    changes = [{"at": at / 100, "set": {"amount": 1000}}]
    graph.add("offset", Offset, input=["source", "marks"][: 1 + marked], runtime={"changes": changes})
    result = graph.collect("offset")["offset"]
    assert result.data[:, 0].tolist() == [i + 1000 * (i >= at) for i in result.index]


def filtered(runtime=None):
    graph = myograph.Graph()
    graph.add("emg", "feed", rate=1000)
    graph.add("low", "lowpass", input="emg", cutoff=100, order=2, runtime=runtime)
    return graph


@pytest.mark.parametrize("place", ["inline", "thread", "process"])
def test_cut_off_changes_at_the_sample_that_set_names(place):
    samples = np.random.default_rng(0).standard_normal(3000)
    with filtered({"run_in": place}).background("low") as run:
        stream = run.stream("low")
        for number, part in enumerate(np.split(samples, 100)):
            run.push("emg", part)
            if number == 50:
                next(iter(stream))
                index = round(1000 * run.set("low", cutoff=10))
    expected = []
    for cutoff, part in zip((100, 10), np.split(samples, [index]), strict=True):
        sections = scipy.signal.butter(2, cutoff, fs=1000, output="sos")
        expected += list(
            scipy.signal.sosfilt(sections, part, zi=scipy.signal.sosfilt_zi(sections) * part[0])[0]
        )
    np.testing.assert_allclose(
        np.concatenate([chunk.data[:, 0] for chunk in stream]), expected[30:], atol=1e-12
    )
    assert run.summary.changes == (("low", index / 1000, {"cutoff": 10}),)


@pytest.mark.parametrize(
    ("node", "params", "message"),
    [
        ("low", {"cutoff": 600}, "must be below 500 Hz"),
        ("low", {"order": 3}, "'order' cannot be changed while running; choose from cutoff"),
        ("lwo", {"cutoff": 5}, "did you mean 'low'"),
        ("low", {"cutoff": 5, "at": 0.001}, "which is past 0.001 s"),
    ],
)
def test_bad_change_is_refused_and_the_run_goes_on(node, params, message):
    with filtered().background("low") as run:
        stream = iter(run.stream("low"))
        run.push("emg", np.ones(10))
        next(stream)
        with pytest.raises(myograph.InputError, match=message):
            run.set(node, **params)
        run.push("emg", np.ones(10))
        assert next(stream).index == 10
    assert run.summary.changes == ()


def test_bad_declared_change_is_found_by_check():
    with pytest.raises(myograph.GraphError, match="must be below 500 Hz"):
        filtered({"changes": [{"at": 1, "set": {"cutoff": 900}}]}).check()


def test_marker_comes_out_of_the_source_at_the_next_sample():
    with filtered().background("emg.events") as run:
        run.push("emg", np.zeros(250))
        run.mark("now")
        run.push("emg", np.zeros(250))
    assert list(run.stream("emg.events")) == [myograph.Event(0.25, "now")]


def test_threshold_keeps_its_state_across_a_change():
    graph = myograph.Graph()
    graph.add("source", Ramp, samples=100)
    changes = [{"at": 0.2, "set": {"upper": 15}}, {"at": 0.5, "set": {"upper": 70}}]
    graph.add("flag", "threshold", input="source", upper=10.5, runtime={"changes": changes})
    events = graph.collect("flag")["flag"].events
    assert [(event.time, event.label) for event in events] == [(0.11, "on"), (0.5, "off"), (0.71, "on")]


def test_burst_thresholds_can_be_raised_and_handed_back_to_the_noise_estimate():
    graph = myograph.Graph()
    graph.add("emg", "simulator", scenario="spasticity", state="clonic", snr=20, channels=1, duration="12s")
    changes = [
        {"at": 5, "set": {"upper": 100, "lower": 50}},
        {"at": 8, "set": {"upper": None, "lower": None}},
    ]
    graph.add("bursts", "bursts", input="emg", runtime={"changes": changes})
    counts, _ = np.histogram(graph.collect("bursts")["bursts"].time, [3, 4.9, 5.1, 7.7, 9, 12])
    assert counts[2] == 0 < min(counts[0], counts[4])
