"""Numbers samples from their timestamps, since LSL carries no counter."""

from __future__ import annotations

import numpy as np

from myograph import Chunk, FloatArray

_CONFIRM = 0.5  # seconds in which late timestamps may catch up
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


class Numbering:
    """A jump in the timestamps is a loss if those after it stay late, and jitter if they catch up.

    The smallest loss that counts is half a sample plus four times the recent jitter, and ``jitter`` at most.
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
        if len(past) >= max(16, self._rate):
            period = _measure_period(past, period)
            tolerance = min(tolerance, period / 2 + 4 * float(np.abs(np.diff(past) - period).max()))
        before = past[-max(2, round(_CONFIRM * self._rate)) :]
        due = (before + np.arange(len(before), 0, -1) * period).min()
        beyond = after > after[0] + _CONFIRM
        if complete := bool(beyond.any()):
            after = after[: int(beyond.argmax()) + 1]
        late = float((after - np.arange(len(after)) * period).min() - due)
        if late <= tolerance:
            return 0, period
        return (round(late / period) if complete or final else None), period
