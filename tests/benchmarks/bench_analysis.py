"""The graph analysis, without its report, on 10 minutes of 16 channels at 2000 Hz, against the same steps in SciPy"""

import tempfile
from pathlib import Path

import numpy as np
from scipy import ndimage, signal
from timing import Figure, race

import myograph

RATE, SECONDS, CHANNELS = 2000, 600, 16
STRIKES = np.arange(1, SECONDS - 1, 1.1)


def with_myograph(folder):
    graph = myograph.load("analysis", input=folder / "walk.npy", rate=RATE, events=folder / "strikes.csv")
    mean, sd, *_ = graph.collect("cycles.mean", "cycles.sd", "measures", "onsets").values()
    return mean.data[-1], sd.data[-1]


def with_scipy(folder):
    """Its onsets are a plain threshold on moving power, which is less work than the node's."""
    raw = np.ascontiguousarray(np.load(folder / "walk.npy").T)
    band = signal.sosfiltfilt(signal.butter(4, [20, 450], "band", fs=RATE, output="sos"), raw)
    envelope = signal.sosfiltfilt(signal.butter(2, 6, fs=RATE, output="sos"), np.abs(band))
    points, time = np.linspace(STRIKES[:-1], STRIKES[1:], 101).T * RATE, np.arange(raw.shape[1], dtype=float)
    cycles = np.array([np.interp(points, time, each) for each in envelope])
    power = ndimage.uniform_filter1d(band**2, round(0.03 * RATE))
    edges = np.nonzero(np.diff(power > 6 * np.percentile(power[:, ::50], 10, axis=1, keepdims=True)))
    parts = np.split(envelope, np.round(STRIKES * RATE).astype(int), axis=1)[1:-1]
    measures = [(part.max(axis=1), part.argmax(axis=1), part.sum(axis=1)) for part in parts]
    return cycles.mean(axis=1), cycles.std(axis=1, ddof=1), measures, edges


def measure():
    with tempfile.TemporaryDirectory() as name:
        folder, time = Path(name), np.arange(SECONDS * RATE)[:, None] / RATE
        active = (time / 1.1 + np.arange(CHANNELS) / CHANNELS) % 1 < 0.35
        np.save(
            folder / "walk.npy", np.random.default_rng(0).standard_normal(active.shape) * (1 + 15 * active)
        )
        np.savetxt(folder / "strikes.csv", STRIKES, header="time", comments="")
        np.testing.assert_allclose(with_myograph(folder), with_scipy(folder)[:2], rtol=1e-6)
        ours, theirs = race(lambda: with_myograph(folder), lambda: with_scipy(folder))
        yield Figure("against SciPy", theirs / ours, at_least=2, detail=f"{ours:.2f} against {theirs:.2f} s")
