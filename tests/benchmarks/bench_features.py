"""Hudgins features against LibEMG, and Higuchi's dimension against antropy, through a graph on noise in memory"""

import tempfile
import time
from pathlib import Path

import numpy as np
from peers import contender, in_turn
from timing import Figure

import myograph

CHUNK_VALUES = 65_536  # as a replayed file has them


def through_graph(samples, node, size, hop):
    """The features, and the processor seconds from the first chunk's leaving the source to the end of the last."""
    clock, chunk = [], CHUNK_VALUES // samples.shape[1]

    class Replay(myograph.Source):
        def setup(self):
            return myograph.Signal(1000, samples.shape[1])

        def read(self):
            clock.append(time.process_time())
            yield from (samples[start : start + chunk] for start in range(0, len(samples), chunk))
            clock.append(time.process_time())

    graph = myograph.Graph()
    graph.add("emg", Replay)
    graph.add("values", node, input="emg", window=f"{size} samples", hop=f"{hop} samples")
    return graph.collect("values")["values"].data, clock[1] - clock[0]


def compare(ask, node, windows, channels, size, hop, target):
    samples = np.random.default_rng(0).standard_normal(((windows - 1) * hop + size, channels))
    samples.setflags(write=False)
    with tempfile.TemporaryDirectory() as folder:
        job, out = {"path": Path(folder, "noise.npy"), "size": size, "hop": hop}, Path(folder, "out.npy")
        np.save(job["path"], samples)
        ask("features", **job, out=out)
        np.testing.assert_allclose(through_graph(samples, node, size, hop)[0], np.load(out), rtol=1e-8)
        trials = [lambda: through_graph(samples, node, size, hop)[1], lambda: ask("features", **job)]
        ours, theirs = in_turn(trials, lambda trial: trial()).values()
    name = f"{node}, {windows:,} windows of {channels} by {size}, {1 - hop / size:.0%} overlap"
    detail = f"{1e6 * ours / windows:.3g} against {1e6 * theirs / windows:.3g} µs a window"
    return Figure(name, theirs / ours, at_least=target, detail=detail)


def measure():
    with contender("antropy") as ask:
        for channels in (1, 8):
            yield compare(ask, "higuchi", 4000 // channels, channels, 2500, 2500, 3)
            yield compare(ask, "higuchi", 4000 // channels, channels, 2500, 125, 10)
    with contender("libemg") as ask:
        yield compare(ask, "time_features", 10_000, 8, 400, 400, 15)
