"""The stage of a transform or a sink. Fused stages call each other directly."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from operator import methodcaller
from time import perf_counter
from typing import Any

from myograph._context import Change
from myograph._errors import InputError
from myograph._nodes import Sink, Transform
from myograph._planning.planned import Planned
from myograph._planning.wiring import arguments
from myograph._runtime.agenda import Agenda, split
from myograph._runtime.inputs import TIMELESS, Inputs, Position
from myograph._runtime.outlets import Receiver, emitter
from myograph._runtime.stage import OnFailure, Stage
from myograph._streams import Chunk, Item, Signal
from myograph._summary import NodeSummary
from myograph._windows import Windowed


class NodeStage(Stage):
    """`step` is a chunk's whole way through a node. All else is for gaps, changes and errors."""

    def __init__(self, planned: Planned, on_failure: OnFailure, starved: Callable[[Stage], None]) -> None:
        super().__init__(planned, on_failure)
        self._starved = starved
        self.position = Position(planned.seen[planned.lead], self.counts)
        self.agenda = Agenda(planned, self.position.stream)
        self.is_plain = _is_plain(planned)
        self._inputs = None if self.is_plain else Inputs(planned, self.counts, self.step, self._stop)
        self._emit = emitter(self.outlets, self._promise) if self.outlets else None
        self.successes = self._flushed = 0
        self.shortcut: Callable[[Chunk, int], bool] | None = None
        """Is offered each chunk and its stop, and returns True if it has done this step and some further ones."""
        self.on_upset: Callable[[], None] = lambda: None
        """Is called when the node may be reset, changed or replaced."""

    def open(self) -> None:
        super().open()
        node = self.planned.node
        if isinstance(node, Transform):
            node.reset()
        work = getattr(node, "process" if isinstance(node, Transform) else "write")
        self._work = partial(self._spread, work) if self._inputs else work

    def receiver(self, link: int) -> Receiver:
        """The function that takes what arrives on one of the node's links."""
        return partial(self._inputs.receive, link) if self._inputs else self.step

    def step(self, lead: Any, items: Any = None, work: Callable[[Any], Any] | None = None) -> None:
        """Take the next chunk or batch on the node's clock, or None at the end.

        `Inputs` adds the ``items`` of all links. ``work`` is for a call other than the node's usual one.
        """
        if self.done:
            return None
        position = self.position
        if type(lead) is Chunk:
            stop = lead.index + len(lead.data)
            if lead.index != position.next or stop > self.agenda.next:
                return self._interrupt(lead, items)
            if self.shortcut and self.shortcut(lead, stop):
                return None
            position.next = stop
        elif lead is None:
            return self._conclude()
        elif lead is not TIMELESS:
            position.until = lead.until
        work, emit, started = work or self._work, self._emit, perf_counter()
        try:
            result = work(lead if items is None else items)
            self.counts.seconds += perf_counter() - started
            if emit:
                emit(result, lead)
            self.successes += 1
        except Exception as error:
            self.recover(error)
        return None

    def change(self, values: Mapping[str, Any], time: float | None) -> Change:
        """Check a change, and have it made at ``time`` or else at the next sample. Call it between steps."""
        if self.done:
            raise InputError("it has ended")
        return self.agenda.add(values, time, self.position.next)

    def summary(self) -> NodeSummary:
        if not self._inputs:
            self.counts.samples_in = self.position.next - self.counts.lost
        return super().summary()

    def _spread(self, work: Callable[..., Any], items: Any) -> Any:
        if not getattr(self.planned.node, "aligned", True):
            return work(*items)
        first, others = arguments(type(self.planned.node), self.planned.links, items)
        return work(*first, **others)

    def _promise(self) -> float:
        """The time before which the node will give no more events."""
        delay: float = getattr(self.planned.node, "delay", 0.0)
        return self.position.time - delay if delay < math.inf else -math.inf

    def _interrupt(self, lead: Chunk, items: list[Item] | None) -> None:
        """A gap lies before the chunk, or a change of parameters falls within it."""
        self.on_upset()
        self._retune()
        if lead.index != self.position.next:
            self._flush(then="reset")
            self.position.skip_to(lead.index)
            self._retune()
        at = items.index(lead) if items else 0
        for part in split(items or [lead], lead, self.agenda.next):
            self.step(part[at], items and part)

    def _retune(self) -> None:
        try:
            if not self.done:
                self.agenda.apply(self.position.next)
        except Exception as error:
            self._stop(error)

    def _flush(self, then: str) -> None:
        """Have a transform give what it holds back, and then reset or conclude."""
        held = self.successes > self._flushed
        for method in ["flush", then] if held else [then] * (then != "reset"):
            if isinstance(self.planned.node, Transform):
                self.step(TIMELESS, self.planned.node, methodcaller(method))
        self._flushed = self.successes

    def _conclude(self) -> None:
        self._flush(then="conclude")
        node = self.planned.node
        if isinstance(node, Windowed) and not (self.done or any(out.sent for out in self.outlets.values())):
            node.context.warn(
                f"it gave nothing, because no stretch of its input fills a window of {node.params.window}"
            )
        if isinstance(node, Sink) and not ((counts := self.summary()).samples_in or counts.events_in):
            self._starved(self)
        self.finish()

    def recover(self, error: Exception) -> None:
        """What the node was given is lost, so the nodes behind it see a gap."""
        self.on_upset()
        verdict = self._policy.verdict(error, self.successes)
        if verdict == "stop":
            return self._stop(error)
        self.counts.errors += 1
        self._flushed = self.successes
        try:
            if verdict == "restart":
                self._restart()
            elif isinstance(self.planned.node, Transform):
                self.planned.node.reset()
        except Exception as again:
            self._stop(again)
        return None

    def _stop(self, error: Exception) -> None:
        self._give_up(error)
        self.finish()


def _is_plain(planned: Planned) -> bool:
    """Whether the node's one input is a signal, which it takes as its only argument."""
    first, others = planned.setup_arguments()
    unaligned = isinstance(planned.node, Sink) and not planned.node.aligned
    return isinstance(first[0], Signal) and not (others or unaligned)
