"""The outline of a signal of any length, in a fixed amount of memory."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph import FloatArray

__all__ = ["Decimator", "Outline"]

_BATCH = 4096  # samples; reducing each small chunk on its own would cost ten times as much


class Outline(NamedTuple):
    """A signal in columns of equal width. All but ``edges`` are shaped ``(column, channel, ...)``."""

    edges: FloatArray
    """The times at which columns begin, and at which the last one ends."""
    low: FloatArray
    high: FloatArray
    """The extremes of each column's finite samples; NaN if it has none."""
    seconds: FloatArray
    """How much of each column those samples fill."""
    missing: NDArray[np.bool_]
    """Whether the column lacks any sample, through a gap, NaN or infinity."""


class Decimator:
    """Keeps the least and greatest value in up to ``columns`` stretches, whose width doubles as needed.

    No peak is lost and no gap is bridged, however short. The result does not depend on the chunks.
    """

    def __init__(self, signal: myograph.Signal, columns: int = 2048) -> None:
        self._signal, self._width = signal, 1
        shape = (2 * math.ceil(columns / 2), *signal.shape)
        self._low, self._high, self._counts = np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape)
        self._held: list[FloatArray] = []
        self._first: int | None = None
        self._start = self._stop = 0

    def push(self, chunk: myograph.Chunk) -> None:
        """Take in the next chunk, which may follow a gap."""
        if not len(chunk.data):
            return
        if self._first is None:
            self._first = chunk.index
        if chunk.index != self._stop or self._stop - self._start >= _BATCH:
            self._reduce()
            self._start = chunk.index
        self._held.append(chunk.data)
        self._stop = chunk.index + len(chunk.data)

    def outline(self) -> Outline:
        """From the first sample to the latest."""
        self._reduce()
        first, signal = self._first or 0, self._signal
        edges = np.append(np.arange(first, self._stop, self._width), self._stop)
        low, high, counts = (each[: len(edges) - 1].copy() for each in (self._low, self._high, self._counts))
        missing = (np.diff(edges) > counts.T).T
        return Outline(signal.start + edges / signal.rate, low, high, counts / signal.rate, missing)

    def _reduce(self) -> None:
        if not self._held:
            return
        data, start = np.concatenate(self._held), self._start - (self._first or 0)
        self._held, self._start = [], self._stop
        while start + len(data) > self._width * len(self._low):
            self._halve()
        columns = slice(start // self._width, (start + len(data) - 1) // self._width + 1)
        cuts = np.maximum(np.arange(columns.start, columns.stop) * self._width - start, 0)
        finite = np.isfinite(data)
        data[~finite] = np.nan
        self._low[columns] = np.fmin(self._low[columns], np.fmin.reduceat(data, cuts))
        self._high[columns] = np.fmax(self._high[columns], np.fmax.reduceat(data, cuts))
        self._counts[columns] += np.add.reduceat(finite, cuts, dtype=np.int64)

    def _halve(self) -> None:
        half = len(self._low) // 2
        for values, merge, blank in (
            (self._low, np.fmin, np.nan),
            (self._high, np.fmax, np.nan),
            (self._counts, np.add, 0.0),
        ):
            values[:half] = merge(values[::2], values[1::2])
            values[half:] = blank
        self._width *= 2
