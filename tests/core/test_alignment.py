import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from parts import Last, Pair, Ramp

import myograph
from myograph._runtime import align


@given(
    rates=st.tuples(*[st.sampled_from([10, 25, 100])] * 2),
    starts=st.tuples(*[st.integers(0, 150)] * 2),
    chunks=st.tuples(*[st.integers(1, 40)] * 2),
    holes=st.tuples(*[st.sets(st.integers(0, 12), max_size=3)] * 2),
    threaded=st.booleans(),
)
def test_second_input_gives_its_latest_sample_at_each_time_of_the_first(
    rates, starts, chunks, holes, threaded
):
    graph, present = myograph.Graph(), []
    for name, rate, start, chunk, hole in zip("ab", rates, starts, chunks, holes, strict=True):
        missing = tuple(chunk * number for number in hole)
        graph.add(name, Ramp, samples=150, rate=rate, start=start / 100, chunk=chunk, missing=missing)
        present.append([i for i in range(150) if i // chunk not in hole])
    graph.add("late", Last, input="b", window="1 samples", runtime={"run_in": "thread"} if threaded else None)
    graph.add("pair", Pair, input={"left": "a", "right": "late"})
    result = graph.collect("pair")["pair"]

    # In whole hundredths of a second, so that the expectation has no rounding.
    ticks = {i: starts[0] + i * 100 // rates[0] for i in present[0]}
    latest = {i: (tick - starts[1]) // (100 // rates[1]) for i, tick in ticks.items()}
    expected = [[i, j] for i, j in latest.items() if j in present[1]]
    assert result.data.tolist() == expected
    np.testing.assert_allclose(result.time, [ticks[i] / 100 for i, _ in expected], atol=1e-9)


@given(
    size=st.integers(1, 30), hop=st.integers(1, 40), chunk=st.integers(1, 50), hole=st.sets(st.integers(0, 9))
)
def test_windows_stay_on_one_grid_and_never_span_a_gap(size, hop, chunk, hole):
    class Ends(myograph.Windowed):
        def describe(self, signal):
            return {"channels": ["first", "last"]}

        def compute(self, windows):
            return windows[:, [0, -1], 0]

    graph = myograph.Graph()
    graph.add("source", Ramp, samples=300, chunk=chunk, start=2, missing=tuple(chunk * n for n in hole))
    graph.add("ends", Ends, input="source", window=f"{size} samples", hop=f"{hop} samples")
    result = graph.collect("ends")["ends"]
    whole = [i for i in range(0, 301 - size, hop) if not {j // chunk for j in range(i, i + size)} & hole]
    assert result.data.tolist() == [[i, i + size - 1] for i in whole]
    np.testing.assert_allclose(result.time, [2 + (i + size - 1) / 100 for i in whole])


class Tens(myograph.Transform):
    """An event for every hundredth sample, given out half a second late."""

    delay = 0.5

    def setup(self, signal):
        return myograph.Events()

    def process(self, chunk):
        late = range(chunk.index - 50, chunk.stop - 50)
        return [myograph.Event(i / 100, str(i)) for i in late if i >= 0 and i % 100 == 0]


class Stamp(myograph.Transform):
    """Gives each sample the label of the latest event."""

    inputs = {"signal": myograph.Port(), "marks": myograph.Port(myograph.Events)}

    def open(self):
        self.label = -1

    def process(self, chunk, marks):
        stamped = np.full(len(chunk), float(self.label))
        for event in marks:
            self.label = stamped[chunk.time >= event.time - 1e-9] = int(event.label)
        return chunk.with_data(stamped)


@pytest.mark.parametrize("chunk", [1, 7, 100, 1000])
def test_signal_waits_for_events_that_are_found_late(chunk):
    graph = myograph.Graph()
    graph.add("source", Ramp, chunk=chunk)
    graph.add("tens", Tens, input="source")
    graph.add("stamp", Stamp, input={"signal": "source", "marks": "tens"})
    assert graph.collect("stamp")["stamp"].data[:, 0].tolist() == [i // 100 * 100 for i in range(1000)]


def test_node_that_hides_its_delay_is_told_to_declare_it():
    graph = myograph.Graph()
    graph.add("source", Ramp)
    graph.add("tens", type("Hidden", (Tens,), {"delay": 0.0}), input="source")
    with pytest.raises(myograph.RunError, match="set its delay"):
        graph.collect("tens")


def test_samples_with_no_partner_are_counted():
    graph = myograph.Graph()
    graph.add("a", Ramp, samples=1000)
    graph.add("b", Ramp, samples=800, missing=(100,))
    graph.add("pair", Pair, input=["a", "b"])
    pair = graph.run().nodes["pair"]
    assert (pair.samples_out, pair.drops, pair.gaps) == (790, 210, 1)


def test_input_that_never_delivers_ends_the_run_at_the_memory_limit(monkeypatch):
    class Mute(myograph.Transform):
        def process(self, chunk):
            return None

    monkeypatch.setattr(align, "MAX_BYTES", 2**20)
    graph = myograph.Graph()
    graph.add("source", Ramp, samples=10**9, chunk=1000)
    graph.add("mute", Mute, input="source")
    graph.add("pair", Pair, input=["source", "mute"])
    with pytest.raises(myograph.RunError, match="1 MiB of 'source' is waiting"):
        graph.run()
