"""Fused nodes give what they give apart. Asking for an output between them keeps them apart."""

import numpy as np
import pytest
import scipy.signal
from parts import Ramp

import myograph
from myograph_plugins.filters.design import lowpass_sections
from myograph_plugins.filters.sections import SectionFilter


class Pieces(myograph.Source):
    class Params(myograph.Params):
        seed: int = 0
        channels: int = 8

    def setup(self):
        return myograph.Signal(1000, self.params.channels)

    def read(self):
        rng, index = np.random.default_rng(self.params.seed), 0
        for _ in range(120):
            data = 500 + rng.standard_normal((rng.integers(0, 60), self.params.channels))
            if self.params.seed:
                data[rng.random(data.shape) < 5e-4] = rng.choice([np.nan, np.inf])
                index += 7 * (rng.random() < 0.03)
            yield myograph.Chunk(data, index)
            index += len(data)


class Smooth(myograph.Transform):
    """A stranger's filter."""

    def setup(self, signal):
        self.shape = signal.shape
        return signal

    def open(self):
        self.filter = SectionFilter(lowpass_sections(300, 1000, 2), self.shape)

    def reset(self):
        self.filter.reset()

    def process(self, chunk):
        self.context.count("apart")
        return chunk.with_data(self.filter(chunk.data))

    def fusable(self):
        return self.filter.fusable()


class Double(myograph.Transform):
    class Params(myograph.Params):
        fails_at: int = -1
        loses: int = 0

    def process(self, chunk):
        self.context.count("apart")
        return chunk.with_data(self.double(chunk.data, chunk.index))

    def fusable(self):
        return self.double

    def double(self, samples, index):
        if index == self.params.fails_at:
            raise ZeroDivisionError("planted")
        return 2 * samples[self.params.loses :]


def chain(source, changes=()):
    graph = myograph.Graph()
    graph.add("source", Pieces, **source)
    graph.add("band", "bandpass", input="source", low=20, high=450)
    graph.add("mains", "notch", input="band", frequency=50, runtime={"changes": list(changes)})
    graph.add("smooth", Smooth, input="mains")
    graph.add("double", Double, input="smooth")
    graph.add("level", "time_features", input="double", features=["rms", "mav"], window="90ms", hop="20ms")
    return graph


def counts(result):
    return {
        name: (each.samples_in, each.samples_out, each.gaps, each.lost, each.errors)
        for name, each in result.summary.nodes.items()
    }


@pytest.mark.parametrize("seed", range(1, 7))
@pytest.mark.parametrize("channels", [1, 8])
def test_fused_equals_apart_through_gaps_nan_and_changes(seed, channels):
    changes = [{"at": at, "set": {"frequency": to}} for at, to in ((0.7, 60), (1.3, "off"), (1.6, 50))]
    graph = chain({"seed": seed, "channels": channels}, changes)
    fused = graph.collect("level")["level"]
    apart = graph.collect("level", "band", "mains", "smooth", "double")["level"]
    np.testing.assert_array_equal(fused.data, apart.data)
    np.testing.assert_array_equal(fused.index, apart.index)
    assert counts(fused) == counts(apart)
    assert np.isfinite(fused.data).mean() > 0.8
    for name in ("smooth", "double"):
        assert fused.summary.nodes[name].counts["apart"] < apart.summary.nodes[name].counts["apart"] / 3


def test_fused_chain_equals_scipy():
    graph = chain({})
    raw, level = graph.collect("source")["source"].data, graph.collect("level")["level"].data
    sections = np.vstack(
        [
            scipy.signal.butter(4, [20, 450], "band", fs=1000, output="sos"),
            scipy.signal.tf2sos(*scipy.signal.iirnotch(50, 30, fs=1000)),
            scipy.signal.butter(2, 300, fs=1000, output="sos"),
        ]
    )
    settled = scipy.signal.sosfilt_zi(sections)[:, :, None] * raw[0]
    clean = 2 * scipy.signal.sosfilt(sections, raw, axis=0, zi=settled)[0]
    windows = np.lib.stride_tricks.sliding_window_view(clean, 90, axis=0)[::20]
    expected = np.stack([np.sqrt(np.mean(windows**2, axis=2)), np.abs(windows).mean(axis=2)], axis=2)
    np.testing.assert_allclose(level, expected, rtol=1e-8)


def test_stream_opened_between_fused_nodes_gets_its_samples_and_changes_nothing():
    raw = np.random.default_rng(0).standard_normal((900, 4))
    graph = myograph.Graph()
    graph.add("source", "feed", rate=1000, channels=4)
    graph.add("band", "bandpass", input="source", low=20, high=450)
    graph.add("mains", "notch", input="band", frequency=50)
    with graph.background("mains") as run:
        out, got = iter(run.stream("mains")), []
        for number, part in enumerate(np.split(raw, 9)):
            if number == 3:
                between = run.stream("band")
            elif number == 6:
                heard = between.poll()
                between.close()
            run.push("source", part)
            got.append(next(out).data)
    band = myograph.apply("bandpass", raw, rate=1000, low=20, high=450).data
    np.testing.assert_array_equal(np.concatenate([chunk.data for chunk in heard]), band[300:600])
    np.testing.assert_array_equal(
        np.concatenate(got), myograph.apply("notch", band, rate=1000, frequency=50).data
    )


def doubles(middle=Double, **params):
    graph = myograph.Graph()
    graph.add("source", Ramp, samples=100, chunk=10)
    graph.add("first", Double, input="source")
    graph.add("middle", middle, input="first", **params)
    graph.add("last", Double, input="middle")
    return graph


@pytest.mark.parametrize("policy", ["skip", "restart"])
def test_error_belongs_to_its_node_and_leaves_a_gap_behind_it(policy):
    result = doubles(fails_at=30, runtime={"on_error": policy}).collect("last")["last"]
    kept = [*range(30), *range(40, 100)]
    assert (result.index.tolist(), result.data[:, 0].tolist()) == (kept, [8 * each for each in kept])
    found = counts(result)
    assert (found["first"], found["middle"]) == ((100, 100, 0, 0, 0), (100, 90, 0, 0, 1))
    assert found["last"] == (90, 90, 1, 10, 0)


def test_function_that_gives_another_shape_is_stopped_before_the_next_node():
    with pytest.raises(myograph.RunError, match=r"'middle'.*must return an array of shape \(10, 1\)"):
        doubles(loses=1).collect("last")


def test_subclass_with_a_process_of_its_own_is_not_passed_over():
    class Negate(Double):
        def process(self, chunk):
            return chunk.with_data(-chunk.data)

    assert doubles(Negate).collect("last")["last"].data[:, 0].tolist() == [-4 * each for each in range(100)]
