"""The stage of a source: it numbers what the source yields, and ends it when time is up."""

from __future__ import annotations

import contextlib
import math
from collections import deque
from collections.abc import Iterator
from time import perf_counter
from typing import Any

import numpy as np

from myograph._errors import explain
from myograph._graph.plan import Planned
from myograph._nodes import Source
from myograph._params import Length
from myograph._runtime.outlets import EventOutlet, SignalOutlet, as_events, by_port
from myograph._runtime.stages import MAX_RESTARTS, Delivery, OnFailure, Stage
from myograph._streams import Chunk, Event, EventBatch, set_writeable

_EXHAUSTED = object()


class SourceStage(Stage):
    """Reading and sending are separate steps, so that an actor can wait or a mailbox can lie between them."""

    def __init__(self, planned: Planned, on_failure: OnFailure, limit: Length | None) -> None:
        super().__init__(planned, on_failure)
        self._signals = {port: o for port, o in self.outlets.items() if isinstance(o, SignalOutlet)}
        self._events = {port: o for port, o in self.outlets.items() if isinstance(o, EventOutlet)}
        self._live = self.source.live
        self.has_signal = bool(self._signals)
        self._first_port = next(iter(self.outlets))
        main = next((outlet.stream for outlet in self._signals.values()), None)
        self.start = min((outlet.stream.start for outlet in self._signals.values()), default=0.0)
        self.reached = self.start
        """The time up to which the source has been read."""
        self.limit = limit.seconds(main.rate if main else 1.0) if limit else math.inf
        self._last = {
            port: max(1, round(self.limit * outlet.stream.rate)) if limit else math.inf
            for port, outlet in self._signals.items()
        }
        self.marks: deque[str] = deque()
        """Labels that are to come out of the port ``events``, at the next sample."""
        self._main = self._signals.get(self._first_port) if len(self._signals) == 1 and not limit else None
        self._own_index = dict.fromkeys(self._signals, 0)
        self._promising: set[EventOutlet] = set()
        self._shift = 0.0
        self._items: Iterator[Any] | None = None
        self._began: float | None = None
        self._restarts = 0
        self._restarted = False
        self.time_is_up = False

    @property
    def source(self) -> Source:
        assert isinstance(self.planned.node, Source)
        return self.planned.node

    @property
    def next_index(self) -> int:
        """Where the first signal goes on."""
        return next(iter(self._signals.values())).stop

    def read(self) -> list[Delivery] | None:
        """Read once. None means that the source has ended, for whatever reason."""
        if self.time_is_up:
            return None
        started = perf_counter()
        try:
            if self._items is None:
                self._began = self._began or started
                self._items = iter(self.source.read())
            item = next(self._items, _EXHAUSTED)
            if not self._live:  # a device's time is spent waiting
                self.counts.seconds += perf_counter() - started
            return None if item is _EXHAUSTED else self.number(item)
        except Exception as error:
            return self._failed(error)

    def number(self, item: Any) -> list[Delivery]:
        """Turn what the source gave into checked chunks and batches, events first."""
        main = self._main
        if main and type(item) in (Chunk, np.ndarray) and not (self.marks or self._restarted):
            for events in self._events.values():
                if events.receivers:
                    break
            else:  # by far the commonest case, and half the work
                plain = item if type(item) is Chunk else Chunk(_own(item), main.stop, main.stream)
                if plain.index == main.stop:
                    plain = main.accept(plain)
                    self._own_index[self._first_port] = main.stop
                    self.reached = self.start + main.stop / main.stream.rate
                    return [(main, plain)]
        given = by_port(item, self.outlets) if isinstance(item, dict) else {self._first_port: item}
        if self.marks:
            given = {**given, "events": self._with_marks(given.get("events"))}
        deliveries: list[Delivery] = []
        for port, signal in self._signals.items():
            value = given.get(port)
            if value is not None and (chunk := self._chunk(port, signal, value)) is not None:
                deliveries.append((signal, chunk))
        if self.limit < math.inf and self._signals:
            self.time_is_up = all(outlet.stop >= self._last[port] for port, outlet in self._signals.items())
        for port, events in self._events.items():
            value = given.get(port)
            if (events.receivers or value or not self._signals) and (
                batch := self._batch(events, value)
            ) is not None:
                deliveries.insert(0, (events, batch))
        return deliveries

    def close(self) -> None:
        with contextlib.suppress(Exception):  # a generator that is stuck in its thread cannot be closed
            getattr(self._items, "close", lambda: None)()
        super().close()

    def _with_marks(self, value: Any) -> Any:
        time = max(self.reached, self._events["events"].until) - self._shift
        events = [*as_events(value), *(Event(time, self.marks.popleft()) for _ in range(len(self.marks)))]
        return EventBatch(events, value.until) if isinstance(value, EventBatch) else events

    def _chunk(self, port: str, outlet: SignalOutlet, value: Any) -> Chunk | None:
        signal = outlet.stream
        if type(value) is not Chunk:
            value = Chunk(_own(value), self._own_index[port], signal)
        self._own_index[port] = value.index + len(value.data)
        if self._restarted:
            index = value.index + round(self._shift * signal.rate)
            seen = max(0, outlet.stop - index)
            if seen >= len(value):
                return None
            value, self._restarts = Chunk(value.data[seen:], index + seen), 0
        if value.index + len(value.data) > (last := self._last[port]):
            value = Chunk(value.data[: max(0, int(last) - value.index)], min(value.index, int(last)))
        expected = outlet.stop
        chunk = outlet.accept(value)
        if chunk.index != expected:
            self.counts.gaps += 1
            self.counts.lost += chunk.index - expected
        if (end := signal.start + outlet.stop / signal.rate) > self.reached:
            self.reached = end
        return chunk

    def _batch(self, outlet: EventOutlet, value: Any) -> EventBatch | None:
        events = as_events(value)
        if self._shift:
            events = [type(e)(e.time + self._shift, e.label, e.duration, e.channel, e.values) for e in events]
        if self._restarted:
            events = [event for event in events if event.time > outlet.until]
        if isinstance(value, EventBatch):
            until = value.until + self._shift
            self._promising.add(outlet)
        elif outlet in self._promising:
            until = outlet.until
        elif self._signals:
            until = min(o.stream.start + o.stop / o.stream.rate for o in self._signals.values())
        else:
            until = max((event.time for event in events), default=outlet.until)
        end = self.start + self.limit
        if not self._signals:
            self._restarts = 0 if events else self._restarts
            self.time_is_up = until >= end
            if math.isfinite(until):
                self.reached = max(self.reached, min(until, end))
        return outlet.accept([event for event in events if event.time < end], min(until, end))

    def _failed(self, error: Exception) -> list[Delivery] | None:
        """Apply ``on_error``. A replay goes on where it was; a device goes on at the present, after a gap."""
        while True:
            self.counts.errors += 1
            self._restarts += 1
            if self.planned.placement.on_error != "restart" or self._restarts > MAX_RESTARTS:
                self._on_failure(self.planned.name, error)
                return None
            self.source.context.warn(f"restarted after {explain(error)}")
            try:
                self._restart()
            except Exception as again:
                error = again
                continue
            if self.source.live:
                self._shift = max(self.reached - self.start, perf_counter() - (self._began or 0.0))
            self._items, self._restarted = None, True
            self._own_index = dict.fromkeys(self._signals, 0)
            return []


def _own(samples: Any) -> Any:
    """A device's driver may fill the same buffer again while the chunk waits in a mailbox."""
    if isinstance(samples, np.ndarray) and samples.flags.writeable:
        samples = samples.copy()
        set_writeable(samples, False)
    return samples
