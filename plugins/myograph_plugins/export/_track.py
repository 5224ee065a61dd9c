"""One signal of a file after a pass through it: what an export has to know before it starts to write."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import IO

import numpy as np

import myograph

_BLOCK_VALUES = 1 << 17


class Track:
    """Counts chunks. Given a ``spool``, a scratch file, it also keeps their samples there and finds their range."""

    def __init__(self, name: str, signal: myograph.Signal, spool: IO[bytes] | None) -> None:
        self.name, self.original, self._spool = name, signal, spool
        each = len(signal.columns) // len(signal.channels)
        units = [unit for unit in signal.units for _ in range(each)]
        self.signal = signal.replace(channels=signal.columns, units=units, axes=())
        """With any further axes flattened into channels."""
        self.width = len(units)
        self.samples = self.stop = self.gaps = self.nan = 0
        self.events: list[myograph.Event] = []
        self.labels: list[myograph.Event] = []
        self.damage: str | None = None
        self.survived: list[str] = []
        """Damage that did not end the reading."""
        self.low, self.high = np.full(self.width, np.nan), np.full(self.width, np.nan)
        """The range of the finite values of each channel."""
        self.whole = np.ones(self.width, bool)
        """Whether all these are whole numbers."""
        self._stretches: list[list[int]] = []

    @property
    def lost(self) -> int:
        return self.stop - self.samples

    def add(self, chunk: myograph.Chunk) -> None:
        data = chunk.data.reshape(len(chunk), self.width)
        self.gaps += chunk.index != self.stop
        self.samples, self.stop = self.samples + len(data), chunk.stop
        self.nan += int(np.count_nonzero(np.isnan(data)))
        if self._spool is None or not len(data):
            return
        self._spool.write(data.data)
        if self._stretches and self._stretches[-1][1] == chunk.index:
            self._stretches[-1][1] = chunk.stop
        else:
            self._stretches.append([chunk.index, chunk.stop])
        finite = np.where(np.isfinite(data), data, np.nan).T.copy()
        self.low = np.fmin(self.low, np.fmin.reduce(finite, axis=1))
        self.high = np.fmax(self.high, np.fmax.reduce(finite, axis=1))
        self.whole &= ~(finite > np.floor(finite)).any(axis=1)

    def chunks(self) -> Iterator[myograph.Chunk]:
        """The samples again, from the start. Only one such pass can be under way."""
        assert self._spool is not None
        self._spool.seek(0)
        step = max(1, _BLOCK_VALUES // self.width)
        for begin, end in self._stretches:
            for index in range(begin, end, step):
                stored = self._spool.read(8 * self.width * min(step, end - index))
                yield myograph.Chunk(np.frombuffer(stored).reshape(-1, self.width), index, self.signal)

    def gap_spans(self) -> list[tuple[int, int]]:
        """The first index and the stop of each gap."""
        edges = [0, *itertools.chain.from_iterable(self._stretches), self.stop]
        return [(begin, end) for begin, end in zip(edges[::2], edges[1::2], strict=True) if end > begin]

    def time(self, index: int) -> float:
        return self.signal.start + index / self.signal.rate

    def markers(self) -> list[myograph.Event]:
        """The events, and each label as one that lasts until the next, in order of time."""
        ends = [*(label.time for label in self.labels), self.time(self.stop)][1:]
        spans = [
            myograph.Event(label.time, label.label, end - label.time)
            for label, end in zip(self.labels, ends, strict=True)
            if label.label
        ]
        return sorted([*self.events, *spans], key=lambda event: event.time)

    def damage_error(self) -> myograph.InputError:
        if not self.samples:
            return myograph.InputError(f"{self.damage}. No sample before this could be read")
        return myograph.InputError(
            f"{self.damage}. The {self.samples:,} samples ({self.samples / self.signal.rate:g} s) before this are "
            "sound; to keep them, run myograph convert with --partial"
        )
