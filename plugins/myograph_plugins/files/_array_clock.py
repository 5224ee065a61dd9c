"""Which variables describe a matrix of samples, and what its times say about its rate, start and gaps."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from myograph_plugins.files.reader import Reader

ROLES = {
    "rate": r"rate|fs|sr|srate|sfreq|fsamp(le)?|fsampling|sampl(e|ing)(rate|freq(uency)?)(hz)?|freq(uency)?",
    "time": r"t|times?|timestamps?|timevec(tor)?",
    "index": r"index|idx|sampleindex|counter",
    "start": r"start",
    "names": r"channels|(ch|chan|channel)(names?|labels?)|names|labels?",
    "units": r"units?",
    "event_time": r"eventtime",
    "event_duration": r"eventduration",
    "event_label": r"eventlabel",
}


@dataclass
class Matrix:
    parts: list[Any]
    """Arrays that stand side by side, or objects that slice like them."""
    by_row: list[bool]
    samples: int
    index: np.ndarray | None = None
    skip: int = 0
    labels: Any = None
    stretch: float = 1.0

    def rows(self, begin: int, end: int) -> np.ndarray:
        parts = [
            p[begin:end, :] if rows else p[:, begin:end].T
            for p, rows in zip(self.parts, self.by_row, strict=True)
        ]
        return np.hstack(parts).astype(float)[:, self.skip :]


def follow(
    reader: Reader, times: np.ndarray, rate: float | None
) -> tuple[float | None, np.ndarray | None, float]:
    """The rate, each sample's index and the start, as far as a vector of times tells them."""
    steps = np.diff(times)
    step = float(np.median(steps))
    counts = np.rint(steps / step)
    if not (step > 0 and counts.min() >= 1 and np.abs(steps / step - counts).max() < 0.25):
        reader.warn(f"{reader.path}: its times are uneven; the samples are taken as evenly spaced")
        return rate, None, 0.0
    index = np.r_[0, np.cumsum(counts)]
    measured = float(f"{index[-1] / (times[-1] - times[0]):.9g}")
    stated = rate or reader.rate or measured
    if math.isclose(stated, 1000 * measured, rel_tol=1e-3):
        return stated, index, times[0] / 1000
    if step >= 0.5 and not math.isclose(rate or reader.rate or 0, measured, rel_tol=1e-3):
        return rate, index, 0.0  # these may be milliseconds or sample numbers
    if rate and not math.isclose(rate, measured, rel_tol=1e-3):
        reader.warn(f"{reader.path}: it says {rate:g} Hz, which counts, but its times give {measured:g} Hz")
    return rate or measured, index, times[0]


def clock_step(matrix: Matrix, labels: list[str]) -> float | None:
    """The step of the first column, if it alone rises evenly and no name says that it is something else."""
    head = matrix.rows(0, 64)
    if (
        len(head) < 8
        or head.shape[1] < 2
        or not re.fullmatch(f"|{ROLES['time']}|{ROLES['index']}", labels[0].lower())
    ):
        return None
    steps = np.diff(head, axis=0)
    even = (steps[0] > 0) & (np.ptp(steps, axis=0) < 1e-3 * steps[0])
    return float(steps[0, 0]) if even[0] and not even[1:].any() else None
