"""Bursts of simulated clonus at 10 dB, against NeuroKit2's emg_activation on the same filtered signals"""

import numpy as np
from peers import contender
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


def measure():
    cases = [clonus(person) for person in REPORTED]
    count = f"{sum(len(truth) for _, truth in cases):,} simulated bursts"
    for name, method in (("bursts", "rectified"), ("teager_bursts", "teager")):
        f1, error = score(lambda x, method=method: find_bursts(x, RATE, method=method).onset, cases)
        yield Figure(f"{name}, F1", 100 * f1, "%", at_least=98, detail=count)
        yield Figure(f"{name}, median onset error", error, "ms", at_most=10)
    with contender("neurokit2") as ask:
        yield from beside_neurokit(ask, cases)


def beside_neurokit(ask, cases):
    def neurokit(samples, cutoff=None, share=None):
        return ask("onsets", samples=samples.tolist(), rate=RATE, cutoff=cutoff, share=share)

    tuning = [clonus(person) for person in TUNING]
    grid = [(cutoff, share) for cutoff in (8, 12, 16, 24) for share in (0.1, 0.15, 0.2, 0.3, 0.4)]
    best = max(grid, key=lambda settings: score(lambda x: neurokit(x, *settings), tuning)[0])
    for name, settings in (("defaults", ()), (f"tuned (envelope {best[0]} Hz, threshold {best[1]})", best)):
        f1, error = score(lambda x, settings=settings: neurokit(x, *settings), cases)
        yield Figure(f"NeuroKit2 {name}, F1", 100 * f1, "%")
        yield Figure(f"NeuroKit2 {name}, median onset error", error, "ms")
