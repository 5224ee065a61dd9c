"""Band-pass, notch and RMS on 60 s of noise at 2000 Hz in chunks of 32, against a hand-written SciPy loop"""

import tempfile
from pathlib import Path

import numpy as np
import scipy.signal
from timing import Figure, race

import myograph

RATE, CHUNK, WINDOW, HOP = 2000, 32, 400, 100


def scipy_loop(path):
    samples = np.load(path)
    band = scipy.signal.butter(4, [20, 450], "band", fs=RATE, output="sos")
    # One call for both filters: the quickest way to write it by hand.
    sections = np.vstack([band, scipy.signal.tf2sos(*scipy.signal.iirnotch(50, 30, fs=RATE))])
    state = np.zeros((len(sections), 2, samples.shape[1]))
    held, levels = samples[:0], []
    for start in range(0, len(samples), CHUNK):
        clean, state = scipy.signal.sosfilt(sections, samples[start : start + CHUNK], axis=0, zi=state)
        held = np.concatenate([held, clean])
        while len(held) >= WINDOW:
            levels.append(np.sqrt(np.mean(held[:WINDOW] ** 2, axis=0)))
            held = held[HOP:]
    return np.array(levels)


def chain(path):
    graph = myograph.Graph()
    graph.add("emg", "file", path=path, rate=RATE, chunk=CHUNK)
    graph.add("band", "bandpass", input="emg", low=20, high=450, order=4)
    graph.add("mains", "notch", input="band", frequency=50)
    graph.add("level", "time_features", input="mains", features=["rms"], window="200ms", hop="50ms")
    return graph.collect("level")["level"].data[:, :, 0]


def measure():
    for channels, target in ((8, 2.5), (256, 2.2)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "noise.npy")
            samples = np.random.default_rng(0).standard_normal((60 * RATE, channels))
            samples[0] = 0
            np.save(path, samples)
            np.testing.assert_allclose(chain(path), scipy_loop(path), rtol=1e-9)
            ours, theirs = race(lambda path=path: chain(path), lambda path=path: scipy_loop(path))
        detail = f"{60 / ours:,.0f} against {60 / theirs:,.0f} times real time"
        yield Figure(f"{channels} channels", theirs / ours, at_least=target, detail=detail)
