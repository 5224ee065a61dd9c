"""What a format has to provide so that ``convert`` can write it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, ClassVar

import numpy as np

import myograph

__all__ = ["FileWriter", "Track"]

_BLOCK_VALUES = 1 << 17


@dataclass
class FileWriter:
    """A format to write. Implement `write`, and offer the class through ``myograph_writers``.

    ``convert`` tells the user what the format cannot hold, and puts such events in a table beside the file.
    """

    note: Callable[[str], None]
    """Tells the user how what is written differs from the input."""

    suffixes: ClassVar[tuple[str, ...]] = ()
    """The endings of this format's file names, in lower case, such as ``.edf``."""

    holds: ClassVar[tuple[str, ...]] = ()
    """Any of ``several signals``, ``events``, ``event details`` (channel and values), ``axes`` and ``last gap``."""

    def write(self, path: Path, tracks: Sequence[Track]) -> Sequence[Track] | None:
        """Write to a scratch path, which takes the target's place on success. If some tracks had to be left out,
        return the others. There is just one unless the format holds several signals.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a write method")


class Track:
    """One signal of a recording. It has ``samples``, up to the index ``stop``, and its ``events`` and ``labels``."""

    def __init__(self, name: str, signal: myograph.Signal, spool: IO[bytes] | None) -> None:
        self.name, self.original, self._spool = name, signal, spool
        each = len(signal.columns) // len(signal.channels)
        units = [unit for unit in signal.units for _ in range(each)]
        self.signal = signal.replace(channels=signal.columns, units=units, axes=())
        """The ``original`` description, with any further axes flattened into ``width`` channels."""
        self.width = len(units)
        self.samples = self.stop = 0
        self.events: list[myograph.Event] = []
        self.labels: list[myograph.Event] = []
        self._stretches: list[list[int]] = []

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

    def markers(self) -> list[myograph.Event]:
        """The events, and each label as one that lasts until the next, in order of time."""
        ends = [*(label.time for label in self.labels), self.signal.start + self.stop / self.signal.rate][1:]
        spans = [
            myograph.Event(label.time, label.label, end - label.time)
            for label, end in zip(self.labels, ends, strict=True)
            if label.label
        ]
        return sorted([*self.events, *spans], key=lambda event: event.time)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
