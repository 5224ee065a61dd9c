"""Overlapping blocks, for methods that look both ways in time and must also cover a signal's ends."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from myograph import FloatArray


class Block(NamedTuple):
    """``samples`` begin at the index ``first``. Results are due for ``core``, which lies in cell ``origin``."""

    samples: FloatArray
    first: int
    core: range
    origin: int


class Blocks:
    """Cuts one stretch without gaps into cells of ``step`` samples, each with up to ``margin`` on both sides.

    The cells lie on a fixed grid, so chunks do not show. Unlike windows, they may be cut by the stretch's ends.
    """

    def __init__(self, step: int, margin: int) -> None:
        self._step, self._margin = step, margin
        self._held: list[FloatArray] = []
        self._first = self._stop = self._next = 0

    def push(self, samples: FloatArray, index: int) -> None:
        if not self._held:
            self._first = self._next = index
        self._stop = index + len(samples)
        if len(samples):
            self._held.append(samples)

    def take(self, *, final: bool = False) -> Iterator[Block]:
        """The blocks that are complete, or all that are left."""
        while self._next < self._stop:
            origin = self._next - self._next % self._step
            end = origin + self._step
            if not final and self._stop < end + self._margin:
                return
            held = self._held[0] if len(self._held) == 1 else np.concatenate(self._held)
            first = max(self._first, origin - self._margin)
            held = held[first - self._first :]
            core = range(self._next, min(end, self._stop))
            self._held, self._first, self._next = [held], first, core.stop
            yield Block(held[: end + self._margin - first], first, core, origin)


def bridged(samples: FloatArray) -> FloatArray:
    """A copy of ``(time, channel)`` with straight lines over what is not finite, less its first sample."""
    mended = samples.copy()
    finite = np.isfinite(samples)
    if not finite.all():
        for channel in np.flatnonzero(~finite.all(axis=0)):
            known = np.flatnonzero(finite[:, channel])
            everywhere = np.arange(len(samples))
            mended[:, channel] = np.interp(everywhere, known, samples[known, channel]) if len(known) else 0
    mended -= mended[0].copy()
    return mended
