"""Changes of parameters while a graph runs. Each holds from a known sample, so a replay can repeat it."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from myograph._context import Change, build
from myograph._errors import InputError, suggest
from myograph._graph.validation import validate
from myograph._nodes import Transform
from myograph._streams import Chunk, EventBatch, Item, Signal, Stream

if TYPE_CHECKING:
    from myograph._graph.plan import Planned


class Agenda:
    """The changes that one node has still to make, in order of time."""

    def __init__(self, planned: Planned, clock: Stream) -> None:
        self._planned, self._clock = planned, clock
        self.due: list[Change] = []

    def add(self, values: Mapping[str, Any], time: float | None, reached: int | None) -> Change:
        """``reached`` is the node's next sample, or None if it has had none yet."""
        clock = self._clock
        if not isinstance(clock, Signal):
            raise InputError("only a node that takes a signal can be changed")
        now = clock.start + (reached or 0) / clock.rate
        if time is not None and reached is not None and index_at(clock, time) < reached:
            raise InputError(f"it has come to {now:g} s already, which is past {time:g} s")
        change = Change(self._planned.name, now if time is None else time, dict(values))
        due, params = sorted([*self.due, change], key=lambda each: each.time), self._planned.node.params
        for position, each in enumerate(due):
            params = retuned(self._planned, params, each.params)
            if each is change:
                change = due[position] = each._replace(
                    params=params.model_dump(mode="json", include=set(values))
                )
        self.due[:] = due
        self._planned.node.context._shared.accepted.append(change)
        return change

    def apply(self, index: int) -> None:
        """Make the changes that hold at a sample."""
        node = self._planned.node
        assert isinstance(node, Transform)
        assert isinstance(self._clock, Signal)
        while self.due and index_at(self._clock, self.due[0].time) <= index:
            change = self.due.pop(0)
            node.params = retuned(self._planned, node.params, change.params)
            node.retune()
            node.context._shared.changes.append(change)


def retuned(planned: Planned, params: Any, values: Mapping[str, Any]) -> Any:
    """``params`` with some values changed, if the node allows that and its outputs stay as described."""
    node = planned.node
    tunable = getattr(node, "tunable", ())
    for name in values:
        if name not in tunable:
            remedy = suggest(name, tunable) if tunable else "none of this node's can"
            raise InputError(f"'{name}' cannot be changed while running; {remedy}")
    kept = {
        field.alias or name: getattr(params, name)
        for name, field in type(params).model_fields.items()
        if name in params.model_fields_set
    }
    changed, mistakes = validate(type(params), {**kept, **values}, node.context._surroundings)
    if mistakes:
        raise InputError("; ".join(mistake.message for mistake in mistakes))
    trial = copy.copy(planned)
    trial.node = build(type(node), changed, node.context)
    if trial.describe() != planned.outputs:
        raise InputError("this change would alter the node's output streams; set it before the run")
    return changed


def index_at(signal: Signal, time: float) -> int:
    """The first sample at or after a time."""
    return math.ceil((time - signal.start) * signal.rate - 1e-5)


def split(items: Sequence[Item], lead: Chunk, index: int) -> tuple[list[Item], list[Item]]:
    """Cut aligned items before a sample, just as the aligner might have."""
    size, until = index - lead.index, lead.signal.start + (index - 1) / lead.signal.rate + 1e-8
    before: list[Item] = []
    after: list[Item] = []
    for item in items:
        if isinstance(item, Chunk):
            before.append(Chunk(item.data[:size], item.index, item.signal))
            after.append(Chunk(item.data[size:], index, item.signal))
        else:
            before.append(EventBatch([event for event in item if event.time < until], until))
            after.append(EventBatch([event for event in item if event.time >= until], item.until))
    return before, after
