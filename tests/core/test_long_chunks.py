"""Long chunks take a path of their own through `Windowed`, which spares a copy."""

import numpy as np
import pytest

import myograph


class Sum(myograph.Windowed):
    def compute(self, windows):
        return windows.sum(axis=1)


@pytest.mark.parametrize(("size", "hop"), [(1, 1), (400, 400), (400, 7), (30, 1000), (30, 20_000)])
def test_long_chunks_give_every_window_that_spans_no_gap(size, hop):
    samples = np.random.default_rng(0).integers(-9, 9, (30_000, 8)).astype(float)
    pieces = [(0, 5001), (5001, 5004), (5004, 11_000), (11_000, 17_003), (17_500, 23_000), (23_000, 30_000)]

    class Pieces(myograph.Source):
        def setup(self):
            return myograph.Signal(1000, 8)

        def read(self):
            return (myograph.Chunk(samples[start:stop], start) for start, stop in pieces)

    graph = myograph.Graph()
    graph.add("emg", Pieces)
    graph.add("sum", Sum, input="emg", window=f"{size} samples", hop=f"{hop} samples")
    found = graph.collect("sum")["sum"]
    starts = [at for at in range(0, len(samples) - size + 1, hop) if at + size <= 17_003 or at >= 17_500]
    np.testing.assert_array_equal(found.index * hop, starts)
    np.testing.assert_array_equal(found.data, [samples[at : at + size].sum(axis=0) for at in starts])
