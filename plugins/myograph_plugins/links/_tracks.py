"""One received stream: the publisher's indices and times, turned into the subscriber's."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

import myograph
from myograph import Chunk, Event, EventBatch, Events, Signal
from myograph_plugins.links._frames import Malformed, Position

_ROUNDING = 1e-6  # seconds by which the runtime lets an event precede a promise


def time_at(stream: Signal | Events, position: Position) -> float:
    return stream.start + position.sent / stream.rate if isinstance(stream, Signal) else position.until


class SignalTrack:
    """Index 0 is the sample at which the subscriber joined, and ``start`` is that sample's time."""

    def __init__(self, sent: Signal, joined: Position) -> None:
        self.stream = sent.replace(start=time_at(sent, joined))
        self._shape, self._offset, self._stop = sent.shape, -joined.sent, 0
        self._kept: list[int] | slice = slice(None)

    @property
    def reached(self) -> float:
        return time_at(self.stream, Position(self._stop))

    def keep(self, channels: tuple[int | str, ...]) -> None:
        whole = self.stream
        self._kept = kept = [whole.find(each) for each in channels]
        self.stream = whole.replace(
            channels=[whole.channels[i] for i in kept], units=[whole.units[i] for i in kept]
        )

    def take(self, chunk: Chunk) -> Chunk:
        if chunk.data.shape[1:] != self._shape:
            raise Malformed("its samples do not have the shape that was described")
        if (index := chunk.index + self._offset) < self._stop:
            raise Malformed("its samples go back in time")
        self._stop = index + len(chunk)
        return Chunk(chunk.data[:, self._kept], index)

    def catch_up(self, position: Position) -> Chunk | None:
        """An empty chunk that marks what was sent and never came."""
        if position.sent + self._offset <= self._stop:
            return None
        return self.take(Chunk(np.empty((0, *self._shape)), position.sent))

    def resume(self, sent: Signal | Events, position: Position, shift: float) -> None:
        """Go on, after a gap, with a new publisher whose times lie ``shift`` behind."""
        index = round((time_at(sent, position) + shift - self.stream.start) * self.stream.rate)
        self._offset = max(index, self._stop + 1) - position.sent


class EventTrack:
    """Events are numbered on the wire, so that the lost ones can be counted."""

    def __init__(self, sent: Events, joined: Position, context: myograph.Context) -> None:
        self.stream = sent
        self.reached = joined.until if math.isfinite(joined.until) else -math.inf
        """The last finite promise."""
        self.complete = joined.until == math.inf
        self._next, self._shift, self._context = joined.sent, 0.0, context

    def take(self, batch: EventBatch, number: int) -> list[Event]:
        times = [event.time + self._shift for event in batch]
        if math.isnan(batch.until) or not all(map(math.isfinite, times)):
            raise Malformed("its events have no times")
        early = not self._shift and min(times, default=math.inf) < self.reached - _ROUNDING
        if number < self._next or early or (times and self.complete):
            raise Malformed("its events go back in time")
        if number > self._next:
            self._context.count("events lost", number - self._next)
            self._context.warn("events were lost on the way; the summary counts them")
        self._next = number + len(batch)
        events = list(batch)
        if self._shift:
            moved = zip(events, times, strict=True)
            events = [dataclasses.replace(event, time=max(time, self.reached)) for event, time in moved]
        self.complete |= batch.until == math.inf
        self.reached = max(
            [self.reached, *times] if self.complete else [self.reached, batch.until + self._shift]
        )
        return events

    def catch_up(self, position: Position) -> None:
        if position.sent >= self._next:
            self.take(EventBatch((), position.until), position.sent)

    def resume(self, sent: Signal | Events, position: Position, shift: float) -> None:
        self._next, self._shift = position.sent, shift
