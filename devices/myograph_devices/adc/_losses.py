"""How many samples are missing before each one that arrived, from a packet counter or from timestamps."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import myograph

Counts = NDArray[np.int64]


class Counter(NamedTuple):
    """A packet counter that goes up by ``step`` every ``samples`` samples, and wraps at ``modulus``."""

    modulus: int
    step: int = 1
    samples: int = 1

    @property
    def turn(self) -> int:
        """The samples in one turn."""
        return self.modulus // self.step * self.samples


def lost_by_counter(
    numbers: myograph.FloatArray,
    times: myograph.FloatArray,
    rate: float,
    counter: Counter | None,
    overran: bool,
) -> Counts:
    """The samples missing between each two neighbours. ``overran`` says that the first two may lie far apart.

    The times are those of arrival, and a pause may be mere delay. So they only add whole turns of the counter,
    and only where a loss is known from something else, and only if no later sample makes up for the pause.
    """
    by_time = np.nan_to_num(np.diff(times) * rate - 1, posinf=0, neginf=0)
    suspect = (np.arange(len(by_time)) == 0) & overran
    if counter is None:
        return np.where(suspect, np.rint(by_time).clip(0), 0).astype(np.int64)
    steps = np.nan_to_num(np.diff(numbers) % counter.modulus) // counter.step
    lost = np.maximum(steps - 1, 0) * counter.samples
    turn = counter.turn
    lag = times * rate - np.r_[0, np.cumsum(lost + 1)]
    lasting = np.fmin.accumulate(lag[::-1])[::-1][1:] - lag[:-1]
    turns = np.rint(np.nan_to_num(lasting, posinf=0, neginf=0) / turn).clip(0)
    # A number that comes twice is a full turn if the times agree, and otherwise a repeat.
    repeated = (steps == 0) & (suspect | (counter.samples == 1))
    lost = np.where(
        repeated, (turns * turn - counter.samples).clip(0), lost + turn * turns * (suspect | (lost > 0))
    )
    return np.asarray(lost, np.int64)


class Timestamps:
    """Finds gaps in the times, in nanoseconds, at which a driver took its samples."""

    def __init__(self, rate: float) -> None:
        self._nominal = 1e9 / rate
        self._last: int | None = None
        self._span = self._intervals = 0.0

    def lost(self, times: Counts, more_to_come: bool) -> Counts:
        """The samples missing before each time.

        A late sample is told from a gap by the next one, which is then early. While that is still to come, the
        result is one short, and the last time is to be given again.
        """
        if not len(times):
            return np.zeros(0, np.int64)
        period = self._span / self._intervals if self._intervals >= 100 else self._nominal
        first = times[0] - round(period) if self._last is None else self._last
        steps = np.diff(times, prepend=first) / period
        beyond = np.append(steps[:-1] + steps[1:] - 1, np.inf)
        lost: Counts = (np.rint(np.minimum(steps, beyond)) - 1).clip(0).astype(np.int64)
        if more_to_come and lost[-1]:
            lost = lost[:-1]
        if len(lost):
            self._last = int(times[len(lost) - 1])
            regular = steps[: len(lost)][(lost == 0) & (steps[: len(lost)] > 0)]
            self._span += float(regular.sum()) * period
            self._intervals += len(regular)
        return lost


def stretches(lost: Counts) -> list[tuple[slice, int]]:
    """Each unbroken run of samples, with the number that are missing before it."""
    starts = [0, *(np.flatnonzero(lost[1:]) + 1).tolist(), len(lost)]
    return [(slice(start, stop), int(lost[start])) for start, stop in pairwise(starts) if stop > start]
