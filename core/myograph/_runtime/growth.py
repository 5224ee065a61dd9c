"""Bounds what one step produces, in a node that gives far more than it takes.

Such a node gets a mailbox, and its input comes in pieces. So it pauses between them while those behind it catch up.
"""

import math
from collections.abc import Iterable

from myograph._planning.plan import Plan
from myograph._planning.planned import Planned
from myograph._runtime.outlets import Receiver
from myograph._streams import Chunk, Signal, Stream

_GROWTH = 16  # times what the node takes, or what a source reads, since several nodes may each add a little
_STEP_VALUES = 2**18


def piece_size(planned: Planned, plan: Plan) -> int | None:
    """The most samples in one step, if the node needs a bound."""
    lead, given = planned.streams[planned.lead], _flow(planned.outputs.values())
    if not isinstance(lead, Signal) or given <= _flow([lead]):
        return None
    read = [_flow(each.outputs.values()) for each in plan.nodes.values() if not each.links]
    if given <= _GROWTH * min(filter(None, [*read, _flow([lead])])):
        return None
    return max(1, int(_STEP_VALUES * lead.rate / given))


def _flow(streams: Iterable[Stream]) -> float:
    """Values a second."""
    return sum(each.rate * math.prod(each.shape) for each in streams if isinstance(each, Signal))


def in_pieces(receiver: Receiver, size: int, chunk: Chunk | None) -> None:
    if chunk is None or len(chunk) <= size:
        return receiver(chunk)
    for at in range(0, len(chunk), size):
        receiver(Chunk(chunk.data[at : at + size], chunk.index + at, chunk.signal))
    return None
