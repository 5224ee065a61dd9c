"""Bursts of simulated clonus at 10 dB, against NeuroKit2's emg_activation on the same filtered signals"""

import importlib.util
import warnings

import numpy as np
from timing import Figure

import myograph
from myograph_plugins.spasticity.bursts import find_bursts

RATE = 640
TUNING, REPORTED = range(100, 112), range(500, 520)
TOLERANCE = 0.05  # seconds between a true onset and the one that counts as finding it


def clonus(person, snr=10):
    """Thirty seconds of one muscle as the spasticity graph filters it, and the true onsets."""
    source = {"type": "simulator", "state": "clonic", "snr": snr, "channels": 1, "duration": "30s"}
    graph = myograph.load("spasticity", input=source | {"person": person, "seed": person})
    found = graph.collect("clean", "emg.bursts")
    return found["clean"].data[:, 0], np.array([event.time for event in found["emg.bursts"].events])


def score(detect, cases):
    """F1, and the median onset error in ms. Each true burst can be found once."""
    errors, total = [], 0
    for samples, truth in cases:
        onsets = np.asarray(detect(samples), float)
        total += len(onsets) + len(truth)
        if len(onsets):
            distance = np.abs(onsets[:, None] - truth)
            nearest = distance.argmin(axis=0)
            mutual = distance.argmin(axis=1)[nearest] == np.arange(len(truth))
            errors += [error for error in distance.min(axis=0)[mutual] if error <= TOLERANCE]
    return 2 * len(errors) / total, 1000 * float(np.median(errors)) if errors else float("nan")


def neurokit(samples, cutoff=None, share=None):
    """With its defaults, or with a quicker envelope and a threshold between that envelope's extremes."""
    import neurokit2

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if cutoff is None:
            amplitude, settings = neurokit2.emg_amplitude(samples), {}
        else:
            amplitude = neurokit2.signal_filter(np.abs(samples), sampling_rate=RATE, highcut=cutoff, order=2)
            low, high = np.percentile(amplitude, [10, 90])
            settings = {"threshold": low + share * (high - low), "duration_min": round(0.015 * RATE)}
        _, found = neurokit2.emg_activation(emg_amplitude=amplitude, sampling_rate=RATE, **settings)
    return np.asarray(found["EMG_Onsets"]) / RATE


def measure():
    cases = [clonus(person) for person in REPORTED]
    count = f"{sum(len(truth) for _, truth in cases):,} simulated bursts"
    for name, method in (("bursts", "rectified"), ("teager_bursts", "teager")):
        f1, error = score(lambda x, method=method: find_bursts(x, RATE, method=method).onset, cases)
        yield Figure(f"{name}, F1", 100 * f1, "%", at_least=98, detail=count)
        yield Figure(f"{name}, median onset error", error, "ms", at_most=10)
    if not importlib.util.find_spec("neurokit2"):
        print("NeuroKit2 is left out; to compare with it, pip install neurokit2")
        return
    tuning = [clonus(person) for person in TUNING]
    grid = [(cutoff, share) for cutoff in (8, 12, 16, 24) for share in (0.1, 0.15, 0.2, 0.3, 0.4)]
    best = max(grid, key=lambda settings: score(lambda x: neurokit(x, *settings), tuning)[0])
    for name, settings in (("defaults", ()), (f"tuned (envelope {best[0]} Hz, threshold {best[1]})", best)):
        f1, error = score(lambda x, settings=settings: neurokit(x, *settings), cases)
        yield Figure(f"NeuroKit2 {name}, F1", 100 * f1, "%")
        yield Figure(f"NeuroKit2 {name}, median onset error", error, "ms")
