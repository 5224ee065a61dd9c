"""Hands out a second stream of a file in step with the first."""

import math
from collections.abc import Iterator

import myograph


class Beside:
    def __init__(self, signal: myograph.Signal, chunks: Iterator[myograph.Chunk]) -> None:
        self._signal, self._chunks = signal, chunks
        self._ahead: myograph.Chunk | None = None

    def before(self, time: float) -> Iterator[myograph.Chunk]:
        """The samples before ``time`` that have not been handed out yet."""
        stop = math.ceil(min((time - self._signal.start) * self._signal.rate - 1e-6, 2.0**62))
        while (chunk := next(self._chunks, None) if self._ahead is None else self._ahead) is not None:
            if chunk.index >= stop:
                self._ahead = chunk
                return
            due = stop - chunk.index
            self._ahead = myograph.Chunk(chunk.data[due:], stop) if due < len(chunk) else None
            yield myograph.Chunk(chunk.data[:due], chunk.index, self._signal)
            if chunk.stop >= stop:
                return
