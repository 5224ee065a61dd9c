"""Numbers samples from their timestamps, since LSL carries no counter."""

from __future__ import annotations

import numpy as np

from myograph import Chunk, FloatArray

_CONFIRM = 0.5  # seconds in which late timestamps may catch up
_BURSTS = 4  # or as many bursts, since a burst is early or late as a whole
_LONGEST_CONFIRM = 2.0
_LONGEST_BURST = 1.1
_HISTORY = 5.0
_BLOCKS = 8
_MAX_HELD = 2**18


def _measure_period(stamps: FloatArray, stated: float) -> float:
    """Follow the promptest timestamp of each block, leaving out the steep steps that a backlog makes."""
    size = len(stamps) // _BLOCKS
    lateness = (stamps - np.arange(len(stamps)) * stated)[-size * _BLOCKS :]
    slopes = np.diff(lateness.reshape(_BLOCKS, size).min(axis=1)) / size
    plausible = slopes[np.abs(slopes) < 0.1 * stated]
    return stated + float(np.median(plausible)) if len(plausible) else stated


def _bursts(stamps: FloatArray, period: float) -> tuple[FloatArray, FloatArray]:
    """Where each run of timestamps without a jump ends, and how late its promptest one is."""
    steps = np.diff(stamps) / period
    begins = np.append(0, np.flatnonzero((steps > 1.5) | (steps < -0.5)) + 1)
    lateness = np.minimum.reduceat(stamps - np.arange(len(stamps)) * period, begins)
    return np.append(begins[1:], len(stamps)).astype(np.float64), lateness


def _period_of_bursts(ends: FloatArray, lateness: FloatArray, stated: float) -> float:
    """The median slope between any two bursts. Few bursts may suggest too short a period, and so a false loss."""
    first, second = np.triu_indices(len(ends), 1)
    slopes = (lateness[second] - lateness[first]) / (ends[second] - ends[first])
    plausible = slopes[np.abs(slopes) < 0.1 * stated]
    return stated + max(0.0, float(np.median(plausible))) if len(plausible) else stated


class Numbering:
    """A jump in the timestamps is a loss if those after it stay late, and jitter if they catch up.

    The smallest loss that counts is half a sample plus four times the recent jitter, and ``jitter`` at most.
    A sender of long bursts is allowed twice what its bursts were seen to catch up, and half a burst at most.
    Timestamps are seconds on the run's clock. Samples from before it began are left out.
    """

    def __init__(self, rate: float, jitter: float) -> None:
        self._rate, self._jitter = rate, max(jitter, 0.5 / rate)
        self._past = np.empty(0)  # recent timestamps, with losses taken out
        self._held: tuple[FloatArray, FloatArray] | None = None
        self._running = False
        self._last = -1 / rate
        self._next = 0

    def push(self, samples: FloatArray, stamps: FloatArray) -> list[tuple[Chunk, FloatArray]]:
        """The samples whose place is certain, with their timestamps."""
        if self._held:
            samples, stamps = np.vstack([self._held[0], samples]), np.append(self._held[1], stamps)
        return self._number(samples, stamps, final=len(stamps) > _MAX_HELD)

    def flush(self) -> list[tuple[Chunk, FloatArray]]:
        """Decide about what is held back, since no more is coming."""
        return self._number(*self._held, final=True) if self._held else []

    def restart(self) -> None:
        """The next sample comes from another sender."""
        self._past, self._running = np.empty(0), False

    def index_at(self, time: float) -> int:
        return self._next - 1 + round((time - self._last) * self._rate)

    def _number(self, samples: FloatArray, stamps: FloatArray, final: bool) -> list[tuple[Chunk, FloatArray]]:
        self._held = None
        if not len(self._past):
            early = int(np.argmax(np.append(stamps, np.inf) >= self._last + 0.5 / self._rate))
            samples, stamps, self._running = samples[early:], stamps[early:], self._running or early > 0
            if not len(stamps):
                return []
            if not self._running:
                self._next = max(self._next, self.index_at(stamps[0]))
            self._last = stamps[0] - 1 / self._rate
        pieces, begin = [], 0
        for at in np.flatnonzero(np.diff(stamps, prepend=self._last) > 1.5 / self._rate).tolist():
            if at > begin:
                pieces.append(self._take(samples[begin:at], stamps[begin:at]))
            begin = at
            lost, period = self._lost(stamps[at:], final)
            if lost is None:
                self._held = samples[at:], stamps[at:]
                return pieces
            self._next += lost
            self._past = self._past + lost * period
        return [*pieces, self._take(samples[begin:], stamps[begin:])]

    def _take(self, samples: FloatArray, stamps: FloatArray) -> tuple[Chunk, FloatArray]:
        self._past = np.append(self._past, stamps)[-max(16, round(_HISTORY * self._rate)) :]
        self._next, self._last = self._next + len(stamps), float(stamps[-1])
        return Chunk(samples, self._next - len(stamps)), stamps

    def _lost(self, after: FloatArray, final: bool) -> tuple[int | None, float]:
        """How many samples are missing before ``after``, or None if it is too soon to say; and the period."""
        past, period, tolerance = self._past, 1 / self._rate, self._jitter
        ends, lateness = _bursts(past, period)
        if len(ends) > 1:
            burst = float(np.median(np.diff(ends))) * period
        else:  # the run's start cuts the first burst, so for a second any sender may be one of bursts
            burst = _LONGEST_CONFIRM / _BURSTS if len(past) < self._rate else 0.0
        bursty = _CONFIRM / _BURSTS < burst <= _LONGEST_BURST
        confirm = min(_BURSTS * burst, _LONGEST_CONFIRM) if bursty else _CONFIRM
        beyond = after > after[0] + confirm
        if complete := bool(beyond.any()):
            after = after[: int(beyond.argmax()) + 1]
        if len(past) >= max(16, self._rate):
            period = _measure_period(past, period)
            tolerance = min(tolerance, period / 2 + 4 * float(np.abs(np.diff(past) - period).max()))
        if bursty:
            period = _period_of_bursts(ends, lateness, 1 / self._rate)
            # A loss never catches up, so losses do not widen the tolerance.
            steps = np.append(np.diff(lateness), np.diff(_bursts(after, 1 / self._rate)[1]))
            tolerance = max(tolerance, min(burst / 2, -2 * float(steps.min(initial=0))))
        before = past[-max(2, round(confirm * self._rate)) :]
        due = (before + np.arange(len(before), 0, -1) * period).min()
        late = float((after - np.arange(len(after)) * period).min() - due)
        if late <= tolerance:
            return 0, period
        return (round(late / period) if complete or final else None), period
