"""One port of a source: it numbers what the source yields, and cuts it off when time is up."""

import math
from dataclasses import replace
from typing import Any

from myograph._runtime.outlets import EventOutlet, SignalOutlet, as_events
from myograph._streams import Chunk, EventBatch, set_writeable
from myograph._summary import NodeSummary


class SignalIntake:
    def __init__(self, outlet: SignalOutlet, seconds: float, counts: NodeSummary) -> None:
        self.outlet, self._counts = outlet, counts
        self.last = max(1, round(seconds * outlet.stream.rate)) if seconds < math.inf else 2**62
        self._own_index = 0
        self.shift: float | None = None
        """After a restart, the seconds by which the source's own time lags."""

    @property
    def reached(self) -> float:
        return self.outlet.stream.start + self.outlet.stop / self.outlet.stream.rate

    def resume(self, shift: float) -> None:
        self._own_index, self.shift = 0, shift

    def take(self, given: Any) -> Chunk | None:
        outlet = self.outlet
        chunk = given if type(given) is Chunk else Chunk(given, self._own_index, outlet.stream)
        if chunk is not given and chunk.data is not given and chunk.data.base is not None:
            # A device's driver may fill the same buffer again while the chunk waits in a mailbox.
            chunk.data = chunk.data.copy()
            set_writeable(chunk.data, False)
        self._own_index = stop = chunk.index + len(chunk.data)
        if self.shift is not None:
            index = chunk.index + round(self.shift * outlet.stream.rate)
            if (seen := max(0, outlet.stop - index)) >= len(chunk):
                return None
            chunk, stop = Chunk(chunk.data[seen:], index + seen), index + len(chunk)
        if stop > self.last:
            chunk = Chunk(chunk.data[: max(0, self.last - chunk.index)], min(chunk.index, self.last))
        elif (
            chunk.index == outlet.stop
            and chunk.signal is outlet.stream
            and chunk.data.shape[1:] == outlet.shape
        ):
            outlet.stop = stop
            return chunk
        lost, chunk = chunk.index - outlet.stop, outlet.accept(chunk)
        if lost:
            self._counts.gaps += 1
            self._counts.lost += lost
        return chunk


class EventIntake:
    def __init__(self, outlet: EventOutlet, end: float) -> None:
        self.outlet, self._end = outlet, end
        self.taken, self.reached = 0, -math.inf
        self.shift: float | None = None

    def resume(self, shift: float) -> None:
        self.shift = shift

    def take(self, given: Any, until: float | None) -> EventBatch | None:
        """``until`` is how far the source's signals have come, if it has any."""
        outlet, events, shift = self.outlet, as_events(given), self.shift or 0.0
        if self.shift is not None:
            events = [replace(e, time=e.time + shift) for e in events if e.time + shift > outlet.until]
        if until is None:
            until = max((event.time for event in events), default=outlet.until)
        self.taken += len(events)
        given_in_time: Any = [event for event in events if event.time < self._end]
        if isinstance(given, EventBatch):
            given_in_time = EventBatch(given_in_time, min(given.until + shift, self._end))
        batch = outlet.accept(given_in_time, min(until, self._end))
        self.reached = outlet.until if outlet.until < math.inf else self.reached
        return batch
