"""Turns a column of times, which may be rounded, uneven or broken by gaps, into a rate and indices."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from myograph import FloatArray

_DAY = 86_400
_TIME_OF_DAY = re.compile(r"(?:(\d{1,3}):)?(\d{1,2}):(\d\d(?:\.\d+)?)")
_LOCAL_DATE = re.compile(r"(?!\d{4}-\d\d-)\d{1,4}[-./ ]\w{1,9}\.?[-./ ]\d{1,4}\.? +")
"""Day and month cannot be told apart in it, so any change of it counts as one day."""


@dataclass(frozen=True)
class Clock:
    """How a column advances, in its own unit.

    Args:
        period: The step from one sample to the next.
        error: How far ``period`` may be off, as a fraction of it.
        longest: The longest step that is no gap.
        even: False if the times scatter by more than their rounding explains.
        exact: Whether each sample has a time of its own, so that a repeated time is a fault.
    """

    period: float
    error: float
    longest: float
    even: bool = True
    exact: bool = True

    def rate(self, seconds: float) -> float:
        """The roundest rate that the times allow, if one unit of them lasts ``seconds``."""
        period = self.period * seconds
        for digits in range(12):
            # A round period, as 30 ms is, counts only if it is much rounder than the rate.
            for rate in (float(f"{1 / period:.{digits}e}"), 1 / float(f"{period:.{max(0, digits - 3)}e}")):
                if abs(rate * period - 1) <= self.error:
                    return rate
        return 1 / period


def fit_clock(times: FloatArray) -> Clock | None:
    """None if the times do not advance."""
    times = times[np.isfinite(times)]
    steps = np.diff(times)
    if not (steps > 0).any() or (steps < 0).mean() > 0.25:
        return None
    usual = float(np.sort(steps)[(len(steps) - 1) // 2])
    odd = np.abs(steps - usual) > 0.25 * usual
    exact = usual > 0 and odd.sum() <= max(3, 0.02 * len(steps))
    even, longest = True, 1.5 * usual
    if not exact:
        tick = float(steps[steps > 0].min())
        # Times that are too coarsely rounded keep to a straight line; those with many gaps do not.
        scatter = float(np.ptp(times - np.linspace(times[0], times[-1], len(times))))
        even = scatter <= 2.01 * tick and steps.max() <= usual + 1.01 * tick
        multiples = usual > 0 and np.abs(steps / usual - np.maximum(1, np.round(steps / usual))).max() < 0.01
        if multiples and not even and odd.mean() < 0.2:
            exact = even = True
        else:
            longest = usual + 1.5 * tick if even else 3 * float(np.percentile(steps[steps > 0], 95))
    steady = (steps <= longest) & (steps > 0 if exact else steps >= 0)
    total = float(steps[steady].sum())
    if not 1e-200 < total < 1e200:
        return None
    rounding = float(np.ptp(steps[steady]) + np.spacing(np.abs(times).max()))
    error = min(0.01, max(1e-10, rounding * np.sqrt(1 + (~steady).sum()) / total))
    period = total / int(steady.sum())
    if even and not exact:
        # A line through all the times averages out the rounding that the first and last alone keep.
        period, error = float(np.polyfit(np.arange(len(times)), times - times[0], 1)[0]), error / 4
    return Clock(period, error, longest, bool(even), bool(exact))


class Stamps:
    """Turns successive cells such as ``14:03:07.250``, with or without a date, into seconds."""

    def __init__(self) -> None:
        self._last = 0.0
        self._days, self._date = 0, ""

    def seconds(self, cell: str) -> float:
        """Raises ValueError for a cell of any other form."""
        cell = cell.replace(",", ".")
        date = match[0] if (match := _LOCAL_DATE.match(cell)) else ""
        if match := _TIME_OF_DAY.fullmatch(cell, len(date)):
            seconds = 3600 * int(match[1] or 0) + 60 * int(match[2]) + float(match[3])
            self._days += self._last - seconds > _DAY / 2 or date != (self._date or date)
            self._last, self._date = seconds, date
            return seconds + self._days * _DAY
        if ":" not in cell:
            raise ValueError(cell)
        moment = datetime.fromisoformat(cell)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
