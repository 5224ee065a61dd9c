"""recursive_spectrum on 64 channels at depth 64, against scipy.signal.lfilter over the lag products"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.signal
from numpy.lib.stride_tricks import sliding_window_view
from timing import Figure, race

import myograph

RATE, SECONDS, CHANNELS, DEPTH, C, CHUNK = 128, 60, 64, 64, 1 / 128, 128


def with_scipy(path, hop, keep):
    samples = np.load(path)
    padded = np.concatenate([np.zeros((DEPTH - 1, CHANNELS)), samples])
    lagged = sliding_window_view(padded, DEPTH, axis=0)[..., ::-1]
    taper = 1 - np.arange(DEPTH) / DEPTH
    scale = np.r_[1, np.full(DEPTH // 2 - 1, 2), 1] / DEPTH
    state, spectra = np.zeros((1, CHANNELS, DEPTH)), []
    # In chunks, which stay in the cache: quicker than one call over the whole recording.
    for start in range(0, len(samples), CHUNK):
        products = samples[start : start + CHUNK, :, None] * lagged[start : start + CHUNK]
        lags, state = scipy.signal.lfilter([C], [1, C - 1], products, axis=0, zi=state)
        lags = lags[hop - 1 :: hop]
        power = (2 * scipy.fft.rfft(lags * taper).real - lags[..., :1]) * scale
        if keep:
            spectra.append(power)
    return np.concatenate(spectra) if keep else None


def with_graph(path, hop, keep):
    graph = myograph.Graph()
    graph.add("eeg", "file", path=path, rate=RATE, chunk=CHUNK)
    graph.add("spectrum", "recursive_spectrum", input="eeg", depth=DEPTH, c=C, hop=f"{hop} samples")
    if keep:
        return graph.collect("spectrum")["spectrum"].data
    graph.add("end", "discard", input="spectrum")
    return graph.run()


def measure():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "noise.npy")
        np.save(path, np.random.default_rng(0).standard_normal((SECONDS * RATE, CHANNELS)))
        # Gathering every sample's spectrum takes 130 MB twice over, which times the memory more than the method.
        for hop, keep, target in ((1, False, 5), (16, False, 5), (1, True, None)):
            np.testing.assert_allclose(with_graph(path, hop, True), with_scipy(path, hop, True), atol=1e-11)
            ours, theirs = race(partial(with_graph, path, hop, keep), partial(with_scipy, path, hop, keep))
            name = f"hop of {hop}, {'gathered in memory' if keep else 'streamed'}"
            detail = f"{SECONDS / ours:,.0f} against {SECONDS / theirs:,.0f} times real time"
            yield Figure(name, theirs / ours, at_least=target, detail=detail)
