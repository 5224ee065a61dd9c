"""A node's outputs: what it returns is checked, counted and handed to whoever listens."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping
from operator import attrgetter, index
from typing import Any, TypeAlias

from myograph._errors import MyographError, suggest
from myograph._streams import Chunk, Event, EventBatch, Events, Signal, Stream

Receiver: TypeAlias = Callable[[Any], None]
"""Takes a chunk or a batch of events, and None when the stream ends. It never raises and never waits."""

_time = attrgetter("time")


class Outlet:
    """One output port."""

    stream: Stream

    def __init__(self) -> None:
        self.receivers: list[Receiver] = []
        self.ended = False
        self.sent = 0

    def send(self, item: Any) -> None:
        raise NotImplementedError

    def end(self) -> None:
        self.ended = True
        for receive in self.receivers:
            receive(None)


class SignalOutlet(Outlet):
    stream: Signal

    def __init__(self, port: str, signal: Signal) -> None:
        super().__init__()
        self._port, self.stream = port, signal
        self.shape = signal.shape
        self.stop = 0

    def accept(self, chunk: Any) -> Chunk:
        """Check a chunk against the description and against the chunk before it."""
        if type(chunk) is not Chunk:
            raise MyographError(
                f"it gave a {type(chunk).__name__} for a signal; return chunk.with_data(array)"
            )
        data = chunk.data
        if data.shape[1:] != self.shape:
            if data.ndim == 0 or (data.size and (data.ndim != 1 or self.shape != (1,))):
                raise MyographError(
                    f"it gave data of shape {data.shape}, but its setup described "
                    f"(time, {', '.join(map(str, self.shape))}); make the two agree"
                )
            chunk = Chunk(data.reshape(data.size, *self.shape), chunk.index)
        if chunk.index < self.stop:
            raise MyographError(f"it gave a chunk at index {chunk.index}, after samples up to {self.stop}")
        if chunk.signal is not self.stream:
            # The node may have returned its input, which other nodes hold as well.
            stamped = Chunk.__new__(Chunk)
            stamped.data, stamped.index, stamped.signal = chunk.data, index(chunk.index), self.stream
            chunk = stamped
        self.stop = chunk.index + len(data)
        return chunk  # type: ignore[no-any-return]

    def send(self, item: Any) -> None:
        self.sent += len(item.data)
        for receive in self.receivers:
            receive(item)

    def emit(self, result: Any, given: Any = None) -> None:
        """Check and send what a node returned. The chunk that it was ``given`` has been checked before."""
        if type(result) is Chunk:
            if not (size := len(result.data)):
                return
            if result is given and result.signal is self.stream and result.index == self.stop:
                self.stop += size
            else:
                result = self.accept(result)
            self.sent += size
            for receive in self.receivers:
                receive(result)
        elif isinstance(result, list):
            for chunk in result:
                self.emit(chunk)
        elif isinstance(result, dict):
            self.emit(by_port(result, {self._port: self}).get(self._port))
        elif result is not None:
            self.accept(result)


class EventOutlet(Outlet):
    """Holds events back until their node has promised that no earlier one will follow."""

    def __init__(self, events: Events) -> None:
        super().__init__()
        self.stream = events
        self.until = -math.inf
        self._held: list[Event] = []
        self._promises = False

    def accept(self, given: Any, until: float) -> EventBatch | None:
        """The batch to send, if there is any news. ``until`` applies unless the node makes its own promises."""
        if isinstance(given, EventBatch):
            until, self._promises = given.until, True
        elif self._promises and until < math.inf:
            until = self.until
        if not self._held and (given is None or (type(given) is list and not given)):
            if until <= self.until:
                return None
            self.until = until
            return EventBatch((), until)
        for event in as_events(given):
            if event.time < self.until - 1e-6:
                raise MyographError(
                    f"it gave an event at {event.time:g} s, when its output had reached {self.until:g} s; "
                    "set its delay, or return an EventBatch with an earlier until"
                )
            self._held.append(event)
        self._held.sort(key=_time)
        due = bisect_right(self._held, max(until, self.until), key=_time)
        if not due and until <= self.until:
            return None
        self.until = max(until, self.until)
        batch, self._held = EventBatch(self._held[:due], self.until), self._held[due:]
        return batch

    def send(self, item: Any) -> None:
        self.sent += len(item.events)
        for receive in self.receivers:
            receive(item)

    def end(self) -> None:
        if self._held:
            self.send(self.accept(None, math.inf))
        super().end()


def as_events(given: Any) -> list[Event]:
    events = list(given) if isinstance(given, list | tuple | EventBatch) else [] if given is None else [given]
    for event in events:
        if not isinstance(event, Event):
            raise MyographError(f"it gave a {type(event).__name__} for events; return a list of Event")
        if not math.isfinite(event.time):
            raise MyographError(f"it gave an event whose time is {event.time}")
    return events


def make_outlets(outputs: Mapping[str, Stream]) -> dict[str, SignalOutlet | EventOutlet]:
    return {
        port: SignalOutlet(port, stream) if isinstance(stream, Signal) else EventOutlet(stream)
        for port, stream in outputs.items()
    }


def emitter(
    outlets: Mapping[str, SignalOutlet | EventOutlet], promise: Callable[[], float]
) -> Callable[[Any, Any], None]:
    """The function that hands what a node returned to its outlets. ``promise`` gives the events' ``until``."""

    def emit(result: Any, given: Any) -> None:
        ports = by_port(result, outlets)
        for port, outlet in outlets.items():
            if isinstance(outlet, SignalOutlet):
                outlet.emit(ports.get(port))
            elif (batch := outlet.accept(ports.get(port), promise())) is not None:
                outlet.send(batch)

    only = next(iter(outlets.values()), None)
    return only.emit if len(outlets) == 1 and isinstance(only, SignalOutlet) else emit


def by_port(given: Any, outlets: Mapping[str, Outlet]) -> Mapping[str, Any]:
    """What a node returned, by port. A bare value is for the first."""
    if not isinstance(given, dict):
        return {} if given is None else {next(iter(outlets)): given}
    for port in given:
        if port not in outlets:
            raise MyographError(
                f"it gave data for the unknown output '{port}'; {suggest(str(port), outlets)}"
            )
    return given
