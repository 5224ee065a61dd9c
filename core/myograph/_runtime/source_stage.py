"""The stage of a source: it reads, hands what came to the ports' intakes, and restarts after an error."""

import contextlib
import math
from collections import deque
from collections.abc import Iterator
from time import perf_counter
from typing import Any, TypeAlias

import numpy as np

from myograph._nodes import Source
from myograph._params import Length
from myograph._planning.planned import Planned
from myograph._runtime.intake import EventIntake, SignalIntake
from myograph._runtime.outlets import EventOutlet, Outlet, SignalOutlet, as_events, by_port
from myograph._runtime.stage import OnFailure, Stage
from myograph._streams import Chunk, Event, EventBatch, Item

Delivery: TypeAlias = tuple[Outlet, Item]

_EXHAUSTED = object()
_SAMPLES = (np.ndarray, Chunk)


class SourceStage(Stage):
    """Reading and sending are separate steps, so that an actor can wait or a mailbox can lie between them."""

    def __init__(self, planned: Planned, on_failure: OnFailure, limit: Length | None) -> None:
        super().__init__(planned, on_failure)
        signals = {port: each for port, each in self.outlets.items() if isinstance(each, SignalOutlet)}
        self.start = min((outlet.stream.start for outlet in signals.values()), default=0.0)
        self.limit = (
            limit.seconds(next((o.stream.rate for o in signals.values()), 1.0)) if limit else math.inf
        )
        self._signals = {port: SignalIntake(each, self.limit, self.counts) for port, each in signals.items()}
        self._events = {
            port: EventIntake(each, self.start + self.limit)
            for port, each in self.outlets.items()
            if isinstance(each, EventOutlet)
        }
        self._sole = self._signals.get(next(iter(self.outlets))) if len(signals) == 1 else None
        self.marks: deque[str] = deque()
        """Labels that are to come out of the port ``events``, at the next sample."""
        self._timed = bool(limit or not signals)
        self._items: Iterator[Any] | None = None

    @property
    def source(self) -> Source:
        assert isinstance(self.planned.node, Source)
        return self.planned.node

    @property
    def has_signal(self) -> bool:
        return bool(self._signals)

    @property
    def next_index(self) -> int:
        """Where the first signal goes on."""
        return next(iter(self._signals.values())).outlet.stop

    @property
    def reached(self) -> float:
        """The time up to which the source has been read."""
        return max(self.start, *(intake.reached for intake in (self._signals or self._events).values()))

    @property
    def time_is_up(self) -> bool:
        if self._signals:
            return all(intake.outlet.stop >= intake.last for intake in self._signals.values())
        return [*self._events.values()][-1].outlet.until >= self.start + self.limit

    def read(self) -> list[Delivery] | None:
        """Read once. None means that the source has ended, for whatever reason."""
        if self._timed and self.time_is_up:
            return None
        source: Any = self.planned.node
        started = perf_counter()
        try:
            if self._items is None:
                self._items = iter(source.read())
            item = next(self._items, _EXHAUSTED)
            if not source.live:  # a device's time is spent waiting
                self.counts.seconds += perf_counter() - started
            return None if item is _EXHAUSTED else self.number(item)
        except Exception as error:
            return self._recover(error)

    def number(self, item: Any) -> list[Delivery]:
        """Turn what the source gave into checked chunks and batches, events first."""
        if self._sole and type(item) in _SAMPLES and not (self.marks or (self._events and self._listened())):
            chunk = self._sole.take(item)
            return [] if chunk is None else [(self._sole.outlet, chunk)]
        given = by_port(item, self.outlets)
        if self.marks:
            given = {**given, "events": self._with_marks(given.get("events"))}
        deliveries: list[Delivery] = []
        for port, signal in self._signals.items():
            if (value := given.get(port)) is not None and (chunk := signal.take(value)) is not None:
                deliveries.append((signal.outlet, chunk))
        for port, events in self._events.items():
            if (value := given.get(port)) or events.outlet.receivers or not self._signals:
                until = min([signal.reached for signal in self._signals.values()], default=None)
                if (batch := events.take(value, until)) is not None:
                    deliveries.insert(0, (events.outlet, batch))
        return deliveries

    def close(self) -> None:
        with contextlib.suppress(Exception):  # a generator that is stuck in its thread cannot be closed
            getattr(self._items, "close", lambda: None)()
        super().close()

    def _listened(self) -> bool:
        return any([intake.outlet.receivers for intake in self._events.values()])  # noqa: C419  (twice as fast)

    def _with_marks(self, value: Any) -> Any:
        intake = self._events["events"]
        time = max(self.reached, intake.outlet.until) - (intake.shift or 0.0)
        events = [*as_events(value), *(Event(time, self.marks.popleft()) for _ in range(len(self.marks)))]
        return EventBatch(events, value.until) if isinstance(value, EventBatch) else events

    def _recover(self, error: Exception) -> list[Delivery] | None:
        """A replay goes on where it was; a device goes on at the present, after a gap."""
        progress = [intake.outlet.stop for intake in self._signals.values()]
        if (
            self._policy.verdict(error, sum(progress or [each.taken for each in self._events.values()]))
            == "stop"
        ):
            self._give_up(error)
            return None
        self.counts.errors += 1
        try:
            self._restart()
        except Exception as again:
            return self._recover(again)
        shift = max(self.reached - self.start, self.source.context.now()) if self.source.live else 0.0
        for intake in (self._signals | self._events).values():
            intake.resume(shift)
        self._items = None
        return []
