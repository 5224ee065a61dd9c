"""Changes of parameters while a graph runs. Each holds from a known sample, so a replay can repeat it."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from myograph._context import build
from myograph._errors import InputError, suggest
from myograph._graph.validation import validate
from myograph._streams import Chunk, EventBatch, Item, Signal

if TYPE_CHECKING:
    from myograph._graph.plan import Planned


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
