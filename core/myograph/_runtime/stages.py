"""A stage wraps one node: it notices gaps, applies the error policy, counts, and calls the next stage."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable, Mapping
from functools import partial
from time import perf_counter
from typing import Any, TypeAlias

from myograph._context import Change
from myograph._errors import InputError, WorkerDied, explain
from myograph._graph.plan import Planned
from myograph._graph.wiring import arguments
from myograph._nodes import Sink, Source, Transform
from myograph._runtime.align import Aligner, aligned_streams
from myograph._runtime.outlets import EventOutlet, Outlet, Receiver, SignalOutlet, by_port, make_outlets
from myograph._runtime.summary import NodeSummary
from myograph._runtime.tuning import Agenda, index_at, split
from myograph._streams import Chunk, Item, Signal
from myograph._windows import Windowed

OnFailure: TypeAlias = Callable[[str, Exception], None]
Delivery: TypeAlias = tuple[Outlet, Item]

MAX_RESTARTS = 5
"""A node that fails this often in a row, with no success between, stops the graph after all."""


class Stage:
    """What all stages share: outlets, counts, and an orderly end."""

    def __init__(self, planned: Planned, on_failure: OnFailure) -> None:
        self.planned = planned
        self.counts = NodeSummary(planned.type)
        self.outlets = make_outlets(planned.outputs)
        self.done = False
        self._on_failure = on_failure
        self._is_open = isinstance(planned.node, Source)

    def open(self) -> None:
        self.planned.node.open()
        self._is_open = True

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            self.planned.node.close()

    def finish(self) -> None:
        """Close the node and end its outputs, so that everything behind it drains."""
        if self.done:
            return
        self.done = True
        started = perf_counter()
        try:
            self.close()
        except Exception as error:
            self.counts.errors += 1
            self._on_failure(self.planned.name, error)
        self.counts.seconds += perf_counter() - started
        for outlet in self.outlets.values():
            outlet.end()

    def summary(self) -> NodeSummary:
        outlets = self.outlets.values()
        return dataclasses.replace(
            self.counts,
            samples_out=sum(outlet.sent for outlet in outlets if isinstance(outlet, SignalOutlet)),
            events_out=sum(outlet.sent for outlet in outlets if isinstance(outlet, EventOutlet)),
            counts=dict(self.planned.node.context._counts),
        )

    def _restart(self) -> None:
        with contextlib.suppress(Exception):
            self.close()
        self.planned.renew()
        self.open()


class NodeStage(Stage):
    """The stage of a transform or a sink. Fused stages call each other directly."""

    def __init__(self, planned: Planned, on_failure: OnFailure) -> None:
        super().__init__(planned, on_failure)
        self._waiting_for = len(planned.links)
        self._expected = [0] * len(planned.links)
        self._aligner = (
            Aligner(planned.streams, [link.ref for link in planned.links]) if planned.aligns else None
        )
        self._lead = next((i for i, stream in enumerate(planned.streams) if isinstance(stream, Signal)), 0)
        self._names = [
            link.ref if planned.node.inputs[link.port].many else link.port for link in planned.links
        ]
        self._until = -math.inf
        self._failures = 0
        self._failed_at = -1
        self._steps = self._flushed_at = 0
        clock = (aligned_streams(planned.streams) if planned.aligns else planned.streams)[self._lead]
        self._agenda = Agenda(planned, clock)
        self._due = self._agenda.due
        outlets = list(self.outlets.values())
        self._only = outlets[0] if len(outlets) == 1 and isinstance(outlets[0], SignalOutlet) else None

    def open(self) -> None:
        super().open()
        node = self.planned.node
        if isinstance(node, Transform):
            node.reset()
        self._call: Callable[..., Any] = getattr(node, "process" if isinstance(node, Transform) else "write")
        self._take = self._call
        if isinstance(node, Sink) and not node.aligned:
            self._take = lambda chunk, write=self._call, name=self._names[0]: write(chunk, name)

    def change(self, values: Mapping[str, Any], time: float | None) -> Change:
        """Check a change, and have it made at ``time`` or else at the next sample. Call it between steps."""
        if self.done:
            raise InputError("it has ended")
        return self._agenda.add(values, time, self._expected[self._lead] if self._steps else None)

    def receiver(self, position: int) -> Receiver:
        """The function that takes what arrives on one of the node's links."""
        node, links = self.planned.node, self.planned.links
        port = links[position].port
        positional = port == next(iter(node.inputs)) and not node.inputs[port].many
        fits = (positional or not node.aligned) if isinstance(node, Sink) else (positional and self._only)
        if fits and len(links) == 1 and isinstance(self.planned.streams[0], Signal):
            return self._receive_chunk
        return partial(self._receive, position)

    def _receive_chunk(self, chunk: Chunk | None) -> None:
        """The path of most chunks: one signal in, at most one out. It is `_receive` with the choices made.

        Each call that it avoids is a tenth of what a node costs the runtime.
        """
        expected = self._expected
        if chunk is None or chunk.index != expected[0] or self.done or self._due:
            return self._receive(0, chunk)
        size, counts, outlet = len(chunk.data), self.counts, self._only
        expected[0] += size
        self._steps += 1
        counts.samples_in += size
        started = perf_counter()
        try:
            result = self._take(chunk)
            counts.seconds += perf_counter() - started
            if result is None or outlet is None:
                return None
            if result is chunk and size and chunk.signal is outlet.stream and chunk.index >= outlet.stop:
                outlet.stop = expected[0]
            elif type(result) is Chunk and (size := len(result.data)):
                result = outlet.accept(result)
            else:
                return self._send(result)
        except Exception as error:
            return self._failed(error)
        outlet.sent += size
        for receive in outlet.receivers:
            receive(result)
        return None

    def _receive(self, position: int, item: Item | None) -> None:
        if self.done:
            return
        if item is None:
            self._waiting_for -= 1
        elif isinstance(item, Chunk):
            self.counts.samples_in += len(item)
        else:
            self.counts.events_in += len(item)
        if self._aligner is not None:
            self._align(self._aligner, position, item)
        elif item is not None:
            self._step([item], position, item)
        if not self._waiting_for:
            self._until = math.inf
            self._flush()
            self._warn_if_too_short()
            self.finish()

    def _warn_if_too_short(self) -> None:
        node = self.planned.node
        if isinstance(node, Windowed) and not (
            self.done or any(outlet.sent for outlet in self.outlets.values())
        ):
            node.context.warn(
                f"it gave nothing, because no stretch of its input fills a window of {node.params.window}"
            )

    def _align(self, aligner: Aligner, position: int, item: Item | None) -> None:
        try:
            aligner.push(position, item)
        except Exception as error:
            return self._stop(error)
        for items in aligner.ready():
            self._step(items, self._lead, items[self._lead])
        if not self._waiting_for:
            for items in aligner.rest():
                self._warn_of_late_events(items)
                self._step(items, self._lead, items[self._lead])
        self.counts.drops += aligner.unmatched
        aligner.unmatched = 0
        return None

    def _warn_of_late_events(self, items: list[Item]) -> None:
        lead = items[self._lead]
        assert isinstance(lead, Chunk)
        end = lead.signal.start + lead.index / lead.signal.rate
        late = [
            event for item in items if not isinstance(item, Chunk) for event in item if event.time > end + 1
        ]
        if late:
            self.planned.node.context.warn(
                f"the signal ends at {end:.1f} s, but events go on to {late[-1].time:g} s; are their times in seconds?"
            )

    def _step(self, items: list[Item], position: int, lead: Item) -> None:
        node, links = self.planned.node, self.planned.links
        if isinstance(lead, Chunk):
            self._retune(self._expected[position])
            if missing := lead.index - self._expected[position]:
                self.counts.gaps += 1
                self.counts.lost += missing
                self._flush(then_reset=True)
            self._expected[position] = lead.index
            self._retune(lead.index)
            if self._due and (index := index_at(lead.signal, self._due[0].time)) < lead.stop:
                for part in split(items, lead, index):
                    self._step(part, position, part[position])
                return
            node, self._expected[position] = self.planned.node, lead.stop
            reached = lead.signal.start + lead.stop / lead.signal.rate
        elif isinstance(node, Sink) and not (node.follows_time or any(items)):
            return
        else:
            reached = lead.until
        if self.done:
            return
        self._until = reached - getattr(node, "delay", 0.0)
        self._steps += 1
        if getattr(node, "aligned", True):
            first, others = arguments(type(node), links, items)
        else:
            first, others = [lead, self._names[position]], {}
        self._attempt(partial(self._call, *first, **others))

    def _retune(self, index: int) -> None:
        try:
            if self._due and not self.done:
                self._agenda.apply(index)
        except Exception as error:
            self._stop(error)

    def _flush(self, then_reset: bool = False) -> None:
        if self._steps > self._flushed_at and isinstance(self.planned.node, Transform) and not self.done:
            self._flushed_at = self._steps
            self._attempt(self.planned.node.flush)
            if then_reset and not self.done:
                self._attempt(self.planned.node.reset)

    def _attempt(self, call: Callable[[], Any]) -> None:
        started = perf_counter()
        try:
            result = call()
            self.counts.seconds += perf_counter() - started
            if self.outlets:
                self._send(result)
        except Exception as error:
            self._failed(error)

    def _send(self, result: Any) -> None:
        given = by_port(result, self.outlets)
        for port, outlet in self.outlets.items():
            value = given.get(port)
            if isinstance(outlet, EventOutlet):
                if (batch := outlet.accept(value, self._until)) is not None:
                    outlet.send(batch)
            elif isinstance(outlet, SignalOutlet) and value is not None:
                for chunk in value if isinstance(value, list) else [value]:
                    if not isinstance(chunk, Chunk) or len(chunk):
                        outlet.send(outlet.accept(chunk))

    def _failed(self, error: Exception) -> None:
        """Apply ``on_error``. What the node was given is lost, so the nodes behind it see a gap."""
        policy, node = self.planned.placement.on_error, self.planned.node
        if policy == "skip" and isinstance(error, WorkerDied):
            policy = "restart"
        self._failures = self._failures + 1 if self._steps - self._failed_at <= 1 else 1
        self._failed_at = self._steps
        if policy == "stop" or (policy == "restart" and self._failures > MAX_RESTARTS):
            return self._stop(error)
        self.counts.errors += 1
        self._flushed_at = self._steps
        node.context.warn(
            f"{'restarted' if policy == 'restart' else 'skipped a chunk'} after {explain(error)}"
        )
        try:
            if policy == "restart":
                self._restart()
            elif isinstance(node, Transform):
                node.reset()
        except Exception as again:
            self._stop(again)
        return None

    def _stop(self, error: Exception) -> None:
        self.counts.errors += 1
        self._on_failure(self.planned.name, error)
        self.finish()
