"""A signal of any length, from which any stretch can be had at any scale, in bounded memory."""

from __future__ import annotations

import bisect
import math
import tempfile
import threading
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np

import myograph
from myograph import Chunk, FloatArray
from myograph_plugins.view._taps import extremes

_OUTLINE_VALUES = 1 << 20
_LEAST_BINS = 4096
_BLOCK_VALUES = 1 << 19
_MOST_SENT = 1 << 20  # values

Seek = Callable[[int], Iterator[Chunk] | None]


class Samples:
    """One thread calls `add`, and any may read. Without ``seek``, the samples go to a scratch file.

    The outline holds the extremes of bins. When it is full, its bins become twice as long.
    """

    def __init__(self, signal: myograph.Signal, seek: Seek | None = None) -> None:
        self.signal, self.width = signal, math.prod(signal.shape)
        self.stop = 0
        self.gaps: list[tuple[int, int]] = []
        self._seek = seek if seek and seek(0) else None
        self._spool: IO[bytes] | None = None if self._seek else tempfile.TemporaryFile()  # noqa: SIM115
        self._stretches: list[list[int]] = []  # first sample, stop, and the row in the spool
        self._bin, bins = 16, 2 * (max(_LEAST_BINS, _OUTLINE_VALUES // self.width) // 2)
        self._low, self._high = np.full((2, bins, self.width), np.nan, np.float32)
        self._lock = threading.Lock()

    def add(self, chunk: Chunk) -> None:
        data = chunk.data.reshape(len(chunk), self.width)
        with self._lock:
            if chunk.index > self.stop:
                self.gaps.append((self.stop, chunk.index))
            if len(data):
                self._outline(
                    np.where(np.isinf(data), np.nan, data) if np.isinf(data).any() else data, chunk.index
                )
                self._keep(data, chunk.index)
            self.stop = chunk.stop

    def _outline(self, data: FloatArray, index: int) -> None:
        while (index + len(data) - 1) // self._bin >= len(self._low):
            for each, join in ((self._low, np.fmin), (self._high, np.fmax)):
                each[: len(each) // 2], each[len(each) // 2 :] = join(each[::2], each[1::2]), np.nan
            self._bin *= 2
        low, high = extremes(data, index, self._bin)
        rows = slice(index // self._bin, index // self._bin + len(low))
        with np.errstate(over="ignore"):
            self._low[rows], self._high[rows] = np.fmin(self._low[rows], low), np.fmax(self._high[rows], high)

    def _keep(self, data: FloatArray, index: int) -> None:
        if self._spool is None:
            return
        row = self._spool.seek(0, 2) // (8 * self.width)
        self._spool.write(np.ascontiguousarray(data).data)
        if not self._stretches or self._stretches[-1][1] != index:
            self._stretches.append([index, index, row])
        self._stretches[-1][1] += len(data)

    def _chunks(self, first: int, stop: int) -> Iterator[Chunk]:
        """They cover at least what there is from ``first`` to ``stop``."""
        if self._seek:
            try:
                for chunk in self._seek(first) or ():
                    yield chunk
                    if chunk.stop >= stop:
                        return
            except myograph.InputError:  # the pass through the whole file names the damage
                pass
            return
        assert self._spool is not None
        size = max(1, _BLOCK_VALUES // self.width)
        for begin, end, row in self._stretches[
            bisect.bisect(self._stretches, first, key=lambda each: each[1]) :
        ]:
            if begin >= stop:
                return
            for at in range(max(begin, first), min(end, stop), size):
                with self._lock:
                    self._spool.seek(8 * self.width * (row + at - begin))
                    stored = self._spool.read(8 * self.width * min(size, end - at, stop - at))
                yield Chunk(np.frombuffer(stored).reshape(-1, self.width), at)

    def _cut(self, first: int, stop: int) -> Iterator[tuple[int, FloatArray]]:
        for chunk in self._chunks(first, stop):
            if len(data := chunk.data[max(0, first - chunk.index) : max(0, stop - chunk.index)]):
                yield max(first, chunk.index), data.reshape(len(data), self.width)

    def read(self, first: int, stop: int) -> FloatArray:
        """``(time, value)``, with NaN where there is no sample."""
        data = np.full((max(0, stop - first), self.width), np.nan)
        for index, part in self._cut(first, stop):
            data[index - first :][: len(part)] = part
        return data

    def indices(self, begin: float, end: float, most: int) -> tuple[int, int]:
        """The samples that cover a stretch of time, among the first ``most``."""
        first, last = ((time - self.signal.start) * self.signal.rate for time in (begin, end))
        return min(max(0, math.floor(first)), most), min(max(0, math.ceil(last) + 1), most)

    def thinned(self, first: int, stop: int, points: int, columns: Any = slice(None)) -> dict[str, Any]:
        """A message with every sample, or with the extremes of at least ``points`` bins."""
        size = self.bin_for(stop - first, points)
        first -= first % size
        low, high = np.full((2, max(0, -((first - stop) // size)), self.width), np.nan)
        with self._lock:
            if outlined := size >= self._bin and len(low):
                rows, factor = slice(first // self._bin, -(-stop // self._bin)), size // self._bin
                if len(own := self._low[rows]):
                    starts = np.arange(0, len(own), factor)
                    low[: len(starts)] = np.fmin.reduceat(own, starts)
                    high[: len(starts)] = np.fmax.reduceat(self._high[rows], starts)
        for index, data in () if outlined else self._cut(first, stop):
            lows, highs = extremes(data, index, size)
            rows = slice((index - first) // size, (index - first) // size + len(lows))
            low[rows], high[rows] = np.fmin(low[rows], lows), np.fmax(high[rows], highs)
        return self.message(first, size, low[:, columns], high[:, columns])

    def bin_for(self, samples: int, points: int) -> int:
        """A power of two, so that bins stay where they are while the picture moves."""
        return 1 << max(0, (samples // max(1, min(points, _MOST_SENT // self.width))).bit_length() - 1)

    def message(self, first: int, size: int, low: FloatArray, high: FloatArray) -> dict[str, Any]:
        return {
            "time": self.signal.start + first / self.signal.rate,
            "step": size / self.signal.rate,
            "count": len(low),
            "low": low.astype("<f8").tobytes(),
            "high": high.astype("<f8").tobytes() if size > 1 else None,
        }

    def activity(self, total: int, points: int) -> list[float]:
        """For the strip that shows the whole: how wide the channels swing, from 0 to 1; -1 where not yet read."""
        with self._lock, np.errstate(invalid="ignore", over="ignore"):
            edges = np.linspace(
                0, min(len(self._low), -(-total // self._bin)), points, endpoint=False
            ).astype(int)
            shown = slice(max(1, min(len(self._low), -(-total // self._bin))))
            swings = np.fmax.reduceat(self._high[shown] - self._low[shown], edges)
            reached = min(1.0, len(self._low) * self._bin / max(total, 1))
        known = ~np.isnan(swings).all(axis=1)
        swings = np.nan_to_num(swings, posinf=0)
        level = (swings / np.maximum(np.quantile(swings, 0.99, axis=0), 1e-30)).clip(0, 1).mean(axis=1)
        places = (np.arange(points) / reached).astype(int).clip(max=points)
        return [round(float(each), 3) for each in np.append(np.where(known, level, -1), -1)[places]]

    def close(self) -> None:
        with self._lock:
            if self._spool:
                self._spool.close()
