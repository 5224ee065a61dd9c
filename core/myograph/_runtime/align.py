"""Aligns a node's inputs by time, whatever the order in which they arrive.

The first signal leads. At each of its samples, every other signal gives its latest sample, which stays valid
for one of its own periods; where one has none, the lead's sample is left out, and the node sees a gap. Events
go with the first piece of the lead that reaches their time. Without any signal, events are cut to a common
``until``.
"""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from myograph._errors import MyographError
from myograph._planning.clock import SAME_SAMPLE, aligned_streams, first_common
from myograph._streams import Chunk, Event, EventBatch, Item, Signal, Stream

MAX_BYTES = 512 * 2**20
_SAME_TIME = 1e-8  # in seconds
_OVERHEAD = 300  # bytes that a waiting chunk or event costs beside its samples


class _Samples:
    """The waiting chunks of one signal, and how the lead's indices map to its own."""

    def __init__(self, signal: Signal, lead: Signal) -> None:
        self.chunks: deque[Chunk] = deque()
        self.stop: float = 0
        self.bytes = 0
        self._offset = (lead.start - signal.start) * signal.rate + SAME_SAMPLE
        self._ratio = signal.rate / lead.rate

    def push(self, chunk: Chunk) -> None:
        self.stop = chunk.stop
        if len(chunk):
            self.chunks.append(chunk)
            self.bytes += chunk.data.nbytes + _OVERHEAD

    def pop(self) -> None:
        self.bytes -= self.chunks.popleft().data.nbytes + _OVERHEAD

    def at(self, index: int) -> int:
        return math.floor(self._offset + index * self._ratio)

    def reach(self, indices: range, stop: float) -> range:
        """Those of the lead's indices that map to before ``stop``."""
        if not indices or self.at(indices[-1]) < stop:
            return indices
        return indices[: bisect_left(indices, stop, key=self.at)]

    def take(self, indices: range) -> np.ndarray:
        chunk = self.chunks[0]
        if self._ratio == 1:
            first = self.at(indices.start) - chunk.index
            return chunk.data[first : first + len(indices)]
        own = np.floor(self._offset + np.arange(indices.start, indices.stop) * self._ratio)
        return chunk.data[own.astype(np.intp) - chunk.index]


class _Marks:
    """The waiting events of one input."""

    def __init__(self) -> None:
        self.events: deque[Event] = deque()
        self.until = -math.inf

    @property
    def bytes(self) -> int:
        return len(self.events) * _OVERHEAD

    def take(self, until: float) -> EventBatch:
        taken = []
        while self.events and self.events[0].time < until:
            taken.append(self.events.popleft())
        return EventBatch(taken, until)


class Aligner:
    """Takes items from any input at any time, and gives back sets of items that belong together."""

    def __init__(self, streams: Sequence[Stream], names: Sequence[str]) -> None:
        signals = [stream for stream in streams if isinstance(stream, Signal)]
        self._names = names
        self._aligned = aligned_streams(streams)
        self._inputs = [_Samples(s, signals[0]) if isinstance(s, Signal) else _Marks() for s in streams]
        self._signals = [each for each in self._inputs if isinstance(each, _Samples)]
        self._marks = [each for each in self._inputs if isinstance(each, _Marks)]
        self._clock = signals[0] if signals else None
        self._first = self._next = first_common(signals) if signals else 0
        self._delivered = self._first
        self._until = -math.inf
        self.unmatched = 0
        """Samples of the lead that were left out because another signal had none at their time."""

    def push(self, position: int, item: Item | None) -> None:
        """Add an item to one input. None ends that input."""
        waiting = self._inputs[position]
        if isinstance(waiting, _Marks):
            assert not isinstance(item, Chunk)
            waiting.until = math.inf if item is None else item.until
            waiting.events.extend(item or ())
        elif not isinstance(item, Chunk):
            waiting.stop = math.inf
        elif self._signals[0].stop < math.inf or self._signals[0].chunks:
            waiting.push(item)
        if waiting.bytes > MAX_BYTES:
            raise MyographError(
                f"{MAX_BYTES // 2**20} MiB of '{self._names[position]}' is waiting for the node's other inputs; "
                "check that they deliver, and that their times overlap"
            )

    def ready(self) -> Iterator[list[Item]]:
        """Yield one item per input, for as long as all inputs are known far enough."""
        if self._clock is None:
            until = min(marks.until for marks in self._marks)
            if until > self._until:
                self._until = until
                yield [marks.take(until) for marks in self._marks]
            return
        lead, *others = self._signals
        while lead.chunks:
            chunk = lead.chunks[0]
            indices = range(max(self._next, chunk.index), chunk.stop)
            if not indices:
                lead.pop()
                continue
            if not (indices := self._known(indices)):
                return
            covered = True
            for other in others:
                while other.chunks and other.chunks[0].stop <= other.at(indices.start):
                    other.pop()
                if not other.chunks:
                    covered = False
                elif before := other.reach(indices, other.chunks[0].index):
                    covered, indices = False, before
                else:
                    indices = other.reach(indices, other.chunks[0].stop)
            self._next = indices.stop
            if covered:
                self._delivered = indices.stop
                yield self._piece(indices, self._time(indices[-1]))
            else:
                self.unmatched += len(indices)

    def rest(self) -> Iterator[list[Item]]:
        """Once all inputs have ended: the events that lie past the last sample, beside empty chunks."""
        if self._clock is not None and any(marks.events for marks in self._marks):
            yield self._piece(range(self._delivered, self._delivered), math.inf)

    def _time(self, index: int) -> float:
        assert self._clock is not None
        return self._clock.start + index / self._clock.rate + _SAME_TIME

    def _known(self, indices: range) -> range:
        for other in self._signals[1:]:
            indices = other.reach(indices, other.stop)
        for marks in self._marks:
            if indices and self._time(indices[-1]) >= marks.until:
                indices = indices[: bisect_left(indices, marks.until, key=self._time)]
        return indices

    def _piece(self, indices: range, until: float) -> list[Item]:
        items: list[Item] = []
        for waiting, stream in zip(self._inputs, self._aligned, strict=True):
            if isinstance(waiting, _Marks):
                items.append(waiting.take(until))
            elif isinstance(stream, Signal):
                data = waiting.take(indices) if indices else np.empty((0, *stream.shape))
                items.append(Chunk(data, indices.start - self._first, stream))
        return items
