"""Changes of parameters while a graph runs. Each holds from a known sample, so a replay can repeat it."""

import math
from collections.abc import Mapping
from typing import Any

from myograph._context import Change
from myograph._errors import InputError
from myograph._planning.clock import SAME_SAMPLE
from myograph._planning.planned import Planned
from myograph._streams import Chunk, EventBatch, Item, Signal, Stream

_NEVER = 2**62


class Agenda:
    """The changes that one node has still to make, in order of time."""

    def __init__(self, planned: Planned, clock: Stream) -> None:
        self._planned, self._clock = planned, clock
        self._due: list[Change] = []
        self.next = _NEVER
        """The sample from which the first of them holds."""

    def add(self, values: Mapping[str, Any], time: float | None, reached: int) -> Change:
        """``reached`` is the node's next sample."""
        clock = self._clock
        if not isinstance(clock, Signal):
            raise InputError("only a node that takes a signal can be changed")
        now = clock.start + reached / clock.rate
        if time is not None and reached and self._index_at(time) < reached:
            raise InputError(f"it has come to {now:g} s already, which is past {time:g} s")
        change = Change(self._planned.name, now if time is None else time, dict(values))
        due, params = sorted([*self._due, change], key=lambda each: each.time), self._planned.node.params
        for position, each in enumerate(due):
            params = self._planned.retuned(params, each.params)
            if each is change:
                plain = params.model_dump(mode="json", include=set(values))
                change = due[position] = each._replace(params=plain)
        self._due, self.next = due, self._index_at(due[0].time)
        self._planned.node.context._shared.accepted.append(change)
        return change

    def apply(self, index: int) -> None:
        """Make the changes that hold at a sample."""
        node: Any = self._planned.node
        while self.next <= index:
            change = self._due.pop(0)
            self.next = self._index_at(self._due[0].time) if self._due else _NEVER
            node.params = self._planned.retuned(node.params, change.params)
            node.retune()
            node.context._shared.changes.append(change)

    def _index_at(self, time: float) -> int:
        """The first sample at or after a time."""
        assert isinstance(self._clock, Signal)
        return math.ceil((time - self._clock.start) * self._clock.rate - SAME_SAMPLE)


def split(items: list[Item], lead: Chunk, index: int) -> list[list[Item]]:
    """Cut aligned items before a sample, just as the aligner might have, if that sample lies among them."""
    if not lead.index < index < lead.stop:
        return [items]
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
    return [before, after]
