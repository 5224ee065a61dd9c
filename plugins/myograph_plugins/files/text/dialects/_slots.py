"""Gives each row its index, from a device's counter or clock, so that lost samples become gaps."""

from dataclasses import dataclass

import numpy as np

from myograph import FloatArray
from myograph_plugins.files.text.time_column import fit_clock

_LONGEST_GAP = 2**40


@dataclass(frozen=True)
class Pace:
    """A count that rises by ``step`` from one sample to the next.

    Args:
        weights: By column, what it adds to the count. Frames and subframes take two.
        step: The rise for one sample.
        longest: The greatest rise that is no gap.
        wrap: The count at which it starts again, if it does.
        precision: How far it is rounded, as a fraction of its value.
        arrival: The column with the time at which the computer got the sample, and its unit in seconds.
        stamped: Whether each row has that time only as a time of day.
    """

    weights: dict[int, float]
    step: float = 1.0
    longest: float = 1.5
    wrap: float | None = None
    precision: float = 0.0
    arrival: tuple[int, float] | None = None
    stamped: bool = False

    @property
    def columns(self) -> tuple[int, ...]:
        return (*self.weights, *(self.arrival[:1] if self.arrival else ()))


def counter_pace(column: int, counts: FloatArray, wrap: float | None) -> Pace | None:
    """The pace of a counter, given its first values. None if it does not count samples."""
    counts = counts[np.isfinite(counts)]
    steps = np.diff(counts)
    if not len(steps):
        return None
    step = float(np.sort(steps)[(len(steps) - 1) // 2])
    if step not in (1, 2) or (steps == step).mean() < 0.7:
        return None
    falls, times = np.unique(steps[steps < 0], return_counts=True)
    if len(falls) and times.max() > 1 and step - falls[times.argmax()] > np.ptp(counts):
        wrap = step - float(falls[times.argmax()])
    elif wrap and counts.max() >= wrap:
        wrap = 65536 if counts.max() < 65536 else None
    return Pace({column: 1.0}, step, 1.5 * step, wrap)


def clock_pace(
    column: int, times: FloatArray, seconds: float, stated: float | None
) -> tuple[Pace | None, float | None]:
    """The pace of a time column and its rate, which is the ``stated`` one if the times allow that."""
    clock = fit_clock(times)
    if clock is None:
        return None, stated
    rate = clock.rate(seconds)
    if stated and abs(stated / rate - 1) <= max(1e-3, 4 * clock.error):
        rate = stated
    # EMGworks writes seven digits, which after 1000 s is coarser than a sample.
    return Pace({column: 1.0}, 1 / (rate * seconds), clock.longest, precision=1e-6), rate


class Slots:
    def __init__(self, pace: Pace | None) -> None:
        self._pace = pace
        self._rows = self._lost = 0
        self._last_row, self._last_count = 0, np.nan

    def number(self, columns: FloatArray) -> tuple[np.ndarray, str | None]:
        """The indices of the next rows, given their `Pace.columns`, as far as they are sound; and the fault."""
        rows, pace, fault = self._rows + np.arange(len(columns)), self._pace, None
        self._rows += len(rows)
        if pace is None or not len(rows):
            return rows + self._lost, None
        lost = np.zeros(len(rows), np.int64)
        with np.errstate(all="ignore"):
            counts = columns[:, : len(pace.weights)] @ np.array(list(pace.weights.values()))
            known = np.flatnonzero(~np.isnan(counts)) if pace.weights else np.arange(0)
            rises = np.diff(counts[known], prepend=self._last_count)
            rises = np.where(rises < 0, rises + (pace.wrap or 0), rises)
            wrong = (rises < 0) | (rises > _LONGEST_GAP * pace.step)
            jumps = ~wrong & (rises > pace.longest + pace.precision * np.abs(counts[known]))
            between = np.diff(rows[known], prepend=self._last_row)
            lost[known[jumps]] = np.maximum(0, np.round(rises[jumps] / pace.step) - between[jumps])
        index = rows + self._lost + np.cumsum(lost)
        self._lost += int(lost.sum())
        if len(known):
            self._last_row, self._last_count = rows[known[-1]], counts[known[-1]]
        if wrong.any():
            index = index[: known[wrong.argmax()]]
            fault = "the time or counter runs backwards or out of range; split or mend the file here"
        return index, fault
