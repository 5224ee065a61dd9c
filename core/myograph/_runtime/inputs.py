"""What arrives at a node: where each stream stands, and which items of several belong together."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from myograph._errors import MyographError
from myograph._nodes import Sink
from myograph._planning.planned import Planned
from myograph._runtime.align import Aligner
from myograph._streams import Chunk, EventBatch, Item, Signal, Stream
from myograph._summary import NodeSummary

TIMELESS = EventBatch((), -math.inf)
"""Leads a step that does not move the node's clock."""


class Position:
    """How far a stream has come: a signal to the index ``next``, events to the time ``until``."""

    def __init__(self, stream: Stream, counts: NodeSummary) -> None:
        self.stream, self._counts = stream, counts
        self.next, self.until = 0, -math.inf

    @property
    def time(self) -> float:
        stream = self.stream
        return stream.start + self.next / stream.rate if isinstance(stream, Signal) else self.until

    def skip_to(self, index: int) -> None:
        """Count the gap, if there is one."""
        self._counts.gaps += index != self.next
        self._counts.lost += index - self.next
        self.next = index


class Inputs:
    """Stands before a node that takes more than one plain signal, and calls its ``step``."""

    def __init__(
        self, planned: Planned, counts: NodeSummary, step: Callable[..., None], stop: Callable[[Any], None]
    ) -> None:
        self._planned, self._counts, self._step, self._stop = planned, counts, step, stop
        self._open, self._lead = len(planned.links), planned.lead
        refs = [link.ref for link in planned.links]
        self._aligner = Aligner(planned.streams, refs) if planned.aligns else None
        self._positions = [Position(stream, counts) for stream in planned.streams]

    def receive(self, link: int, item: Item | None) -> None:
        if not self._open:
            return
        if item is None:
            self._open -= 1
        elif isinstance(item, Chunk):
            self._counts.samples_in += len(item.data)
        else:
            self._counts.events_in += len(item.events)
        if self._aligner:
            self._align(self._aligner, link, item)
        elif item is not None and self._is_news([item]):
            self._pass_on(link, item)
        if not self._open:
            self._step(None)

    def _is_news(self, items: list[Item]) -> bool:
        """A sink is spared the batches that only say how far time has come."""
        node = self._planned.node
        return not isinstance(node, Sink) or node.follows_time or any(type(i) is Chunk or i for i in items)

    def _pass_on(self, link: int, item: Item) -> None:
        node, wired = self._planned.node, self._planned.links[link]
        if getattr(node, "aligned", True):
            return self._step(item, [item])
        if isinstance(item, Chunk):  # the node has no clock, so each link's gaps are counted here
            self._positions[link].skip_to(item.index)
            self._positions[link].next = item.stop
        return self._step(TIMELESS, [item, wired.ref if node.inputs[wired.port].many else wired.port])

    def _align(self, aligner: Aligner, link: int, item: Item | None) -> None:
        try:
            aligner.push(link, item)
        except MyographError as error:
            self._open = 0
            return self._stop(error)
        for items in filter(self._is_news, aligner.ready()):
            self._step(items[self._lead], items)
        for items in () if self._open else aligner.rest():
            self._warn_of_late_events(items[self._lead], items)
            self._step(items[self._lead], items)
        self._counts.drops += aligner.unmatched
        aligner.unmatched = 0
        return None

    def _warn_of_late_events(self, lead: Any, items: Iterable[Item]) -> None:
        end = lead.signal.start + lead.index / lead.signal.rate
        last = max(event.time for item in items if isinstance(item, EventBatch) for event in item)
        if last > end + 1:
            self._planned.node.context.warn(
                f"the signal ends at {end:.1f} s, but events go on to {last:g} s; are their times in seconds?"
            )
