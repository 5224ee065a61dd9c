"""Activations in real recordings, against NeuroKit2's emg_activation on the same filtered signals"""

import csv
import itertools

import numpy as np
from peers import Unavailable, contender
from scipy import signal
from timing import DATA, Figure, race

from myograph_plugins.events.onsets import find_onsets

COUNTED = {
    "ankle_56_contractions": (250, 56, 2),
    "biceps_9_contractions": (1000, 9, 0),
    "biceps_30_curls": (1000, 30, 0),
}
HELD_OUT = ("forearm_3", "hand_03", "hand_07", "hand_11", "hand_15")
FILTERS = list(itertools.product((False, True), ("band", "notch", "high")))
TOLERANCE = 0.25  # seconds between the join and the onset that counts as finding it


def filtered(samples, rate, zero_phase=False, kind="band", mains=50):
    edges = (20, "highpass") if kind == "high" else ([20, min(450, 0.45 * rate)], "bandpass")
    sections = signal.butter(4, *edges, fs=rate, output="sos")
    if kind == "notch":
        sections = np.vstack([sections, signal.tf2sos(*signal.iirnotch(mains, 30, fs=rate))])
    return (signal.sosfiltfilt if zero_phase else signal.sosfilt)(sections, samples - samples[0], axis=0)


def load(name):
    return np.load(DATA / "states" / f"{name}.npy").astype(float)


def joins(held_out, zero_phase=False, kind="band", before=True):
    """Each hold after the first rest of its file and channel: the samples, their rate and the join's time."""
    with (DATA / "states/truth.csv").open() as file:
        spans = [row for row in csv.DictReader(file) if row["path"].startswith(("forearm", "hand"))]
    spans = [row for row in spans if row["path"].startswith(HELD_OUT) == held_out]
    for (path, channel), group in itertools.groupby(spans, lambda row: (row["path"], int(row["channel"]))):
        rows = list(group)
        rate = int(rows[0]["rate"])
        settings = rate, zero_phase, kind, int(rows[0]["mains"])
        samples = load(path.removesuffix(".npy"))[:, channel - 1]
        samples = filtered(samples, *settings) if before else samples
        parts = {"rest": [], "contraction": []}
        for row in rows:
            parts[row["state"]].append(
                samples[round(float(row["start"]) * rate) : round(float(row["end"]) * rate)]
            )
        for rest, hold in itertools.product(parts["rest"][:1], parts["contraction"]):
            # Without their own offsets, the raw parts meet with no step to give the join away.
            trial = np.concatenate([rest - rest.mean(), hold - hold.mean()])
            yield trial if before else filtered(trial, *settings), rate, len(rest) / rate


def score(detect, trials):
    """Percent found, median error in ms, false events a trial, and percent of holds in one piece."""
    errors, false, whole = [], 0, 0
    for samples, rate, join in trials:
        onsets = np.asarray(detect(samples, rate), float) - join
        errors.append(np.abs(onsets).min(initial=np.inf))
        false += np.sum(onsets < -TOLERANCE)
        whole += np.sum(onsets >= -TOLERANCE) == 1
    found = [error for error in errors if error <= TOLERANCE]
    error = 1000 * np.median(found) if found else np.nan
    return 100 * len(found) / len(errors), error, false / len(errors), 100 * whole / len(errors)


def figures(name, scores, targets=False, detail=""):
    kinds = [
        ("found", "%", {"at_least": 97}),
        ("median onset error", "ms", {"at_most": 10}),
        ("false events", "a trial", {"at_most": 0.1}),
        ("holds in one piece", "%", {"at_least": 95}),
    ]
    for (what, unit, bound), value in zip(kinds, scores, strict=True):
        yield Figure(f"{name}, {what}", value, unit, detail=detail, **(bound if targets else {}))


def ours(method="likelihood"):
    return lambda samples, rate: find_onsets(samples, rate, method=method).time


def counts(name, detect):
    for file, (rate, _, _) in COUNTED.items():
        yield Figure(f"{name}, {file}", len(detect(filtered(load(file)[:, 0], rate), rate)), "events")


def measure():
    noise = np.random.default_rng(0).normal(size=(1_200_000, 16))
    noise[np.arange(len(noise)) % 8000 > 5000] *= 10
    find_onsets(noise[:2000], 2000)
    yield Figure(
        "10 minutes of 16 channels at 2000 Hz", race(lambda: find_onsets(noise, 2000))[0], "s", at_most=0.3
    )
    if not DATA.is_dir():
        raise Unavailable("the public recordings are not in ../shared/data")
    for file, (rate, count, slack) in COUNTED.items():
        found = [len(ours()(filtered(load(file)[:, 0], rate, *each), rate)) for each in FILTERS]
        worst = max(found, key=lambda n: abs(n - count))
        yield Figure(f"{file}, worst of 6 filters", worst, "events", count - slack, count + slack)
    table = np.array(
        [score(ours(), joins(True, *each, before)) for each in FILTERS for before in (True, False)]
    )
    worst = table[:, 0].min(), table[:, 1].max(), table[:, 2].max(), table[:, 3].min()
    trials = list(joins(True))
    yield from figures("worst of 12 ways to filter", worst, True, f"{len(trials)} trials")
    for method in ("likelihood", "sd", "teager", "double"):
        yield from figures(method, score(ours(method), trials))
        yield from counts(method, ours(method))
    with contender("neurokit2") as ask:
        yield from beside_neurokit(ask, trials)


def beside_neurokit(ask, trials):
    def neurokit(cutoff=None, share=None):
        return lambda x, rate: ask("onsets", samples=x.tolist(), rate=rate, cutoff=cutoff, share=share)

    def merit(settings):
        found, _, false, whole = score(neurokit(*settings), tuning)
        return found + whole - 100 * false

    tuning = list(joins(False))[::3]
    best = max(itertools.product((2, 4, 8), (0.1, 0.2, 0.3)), key=merit)
    for name, settings in (("defaults", ()), (f"tuned (envelope {best[0]} Hz, threshold {best[1]})", best)):
        yield from figures(f"NeuroKit2 {name}", score(neurokit(*settings), trials))
        yield from counts(f"NeuroKit2 {name}", neurokit(*settings))
