"""Puts rows with uneven times on an even grid."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from myograph_plugins.files.reader import BLOCK_VALUES, Block
from myograph_plugins.files.text.rows import Rows

_SLACK = 1e-6
"""A time this many samples off the grid is on it."""


class Resampler:
    """Interpolates linearly at every ``step`` from the first time on, but not across more than ``longest``.

    Rows that share a time are averaged.
    """

    def __init__(self, step: float, longest: float) -> None:
        self._step, self._longest = step, longest
        self._origin: float | None = None
        self._held: tuple[np.ndarray, np.ndarray] | None = None
        self._next = 0
        self._labels: list[tuple[float, str]] = []

    def blocks(self, rows: Rows, sound: int) -> Iterator[Block]:
        if not sound or rows.times is None:
            return
        self._origin = float(rows.times[0]) if self._origin is None else self._origin
        places, data = (rows.times[:sound] - self._origin) / self._step, rows.data[:sound]
        self._labels += [(places[row], label) for row, label in rows.labels if row < sound]
        if self._held:
            places, data = np.r_[self._held[0], places], np.r_[self._held[1], data]
        places, firsts, counts = np.unique(
            np.maximum.accumulate(places), return_index=True, return_counts=True
        )
        with np.errstate(invalid="ignore", over="ignore"):
            data = np.add.reduceat(data, firsts) / counts[:, None]
        self._held = places[-1:], data[-1:]
        gaps = np.flatnonzero(np.diff(places) * self._step > self._longest) + 1
        for low, high in itertools.pairwise([0, *gaps.tolist(), len(places)]):
            yield from self._stretch(places[low:high], data[low:high])

    def index_of(self, rows: Rows, row: int) -> float:
        """Where a row of those last placed lies."""
        if row < 0 or rows.times is None or self._origin is None:
            return self._next
        return float(rows.times[row] - self._origin) / self._step

    def _stretch(self, places: np.ndarray, data: np.ndarray) -> Iterator[Block]:
        stop, size = math.floor(places[-1] + _SLACK) + 1, max(1, BLOCK_VALUES // data.shape[1])
        for begin in range(max(self._next, math.ceil(places[0] - _SLACK)), stop, size):
            self._next = min(stop, begin + size)
            grid = np.arange(begin, self._next)
            due = [each for each in self._labels if each[0] - _SLACK <= grid[-1]]
            del self._labels[: len(due)]
            labels = {max(0, math.ceil(place - _SLACK) - begin): label for place, label in due}
            values = np.column_stack([np.interp(grid, places, column) for column in data.T])
            yield Block(values, begin, list(labels.items()))
