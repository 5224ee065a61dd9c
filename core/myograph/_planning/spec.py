"""A node as a graph declares it, before anything is checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import Field

from myograph._errors import Problem
from myograph._params import Params

MAX_NODES = 200


class Scheduled(Params):
    """Parameters that change at a time, in seconds."""

    at: float
    set: dict[str, Any]


class Placement(Params):
    """The ``runtime`` key of a node. What is left open, the runtime chooses."""

    mailbox: int | None = Field(default=None, ge=1, le=1_000_000)
    overflow: Literal["block", "drop_oldest"] | None = None
    on_error: Literal["stop", "skip", "restart"] = "stop"
    run_in: Literal["inline", "thread", "process"] | None = None
    changes: tuple[Scheduled, ...] = ()


@dataclass(frozen=True)
class NodeSpec:
    """A node's ``name``, ``type``, ``input``, ``params`` and ``runtime``, with vars filled in."""

    name: str
    type: Any
    input: Any = None
    params: Mapping[str, Any] = field(default_factory=dict)
    runtime: Any = None
    _file: str | None = None
    _lines: Mapping[str, int] = field(default_factory=dict)
    """The line of each key; that of the node itself is under the empty key."""
    _unset: Mapping[str, str] = field(default_factory=dict)
    """Keys that were left out because they are exactly a var that is not set."""
    _broken: Mapping[str, str] = field(default_factory=dict)
    """Keys whose value cannot be completed, each with the reason."""

    @property
    def upstream(self) -> list[str]:
        """What it takes as input, each ``node`` or ``node.port``."""
        groups = self.input.values() if isinstance(self.input, Mapping) else [self.input]
        return [ref for group in groups for ref in as_list(group) if isinstance(ref, str)]

    def _problem(self, message: str, key: str = "") -> Problem:
        return Problem(message, self._file, self._lines.get(key, self._lines.get("")), self.name)


def as_list(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def node_of(ref: str) -> str:
    return ref.partition(".")[0]
