"""A node's view of the run that it is part of."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any, BinaryIO, NamedTuple

from myograph._errors import ParamError
from myograph._outputs import Outputs
from myograph._params import Surroundings
from myograph._plugins import Plugins
from myograph._streams import Stream
from myograph._validation import validate

_log = logging.getLogger("myograph")
_MAX_WARNINGS = 20


class Change(NamedTuple):
    """New values for some of a node's parameters, from the first sample at or after ``time``."""

    node: str
    time: float
    params: Mapping[str, Any]


@dataclass
class Shared:
    """What the nodes of one run have in common."""

    plugins: Plugins
    overwrite: bool = False
    paced: bool = False
    """Whether every source is to keep to real time."""
    warnings: list[str] = field(default_factory=list)
    outputs: Outputs = field(default_factory=Outputs)
    failed: set[str] = field(default_factory=set)
    """The nodes that have."""
    name: str = ""
    """Of the graph's file, or of the bundled graph."""
    reads: list[Path] = field(default_factory=list)
    began: float | None = None
    graph: Callable[[], dict[str, Any]] = dict
    scheduled: list[Change] = field(default_factory=list)
    accepted: list[Change] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    """Those of the accepted changes that have taken effect."""


@dataclass(frozen=True, eq=False)
class Step:
    """A node that lies upstream of another."""

    name: str
    type: str
    params: Any
    inputs: Sequence[Stream]
    outputs: Mapping[str, Stream]


class Context:
    """Every node has one as ``self.context``."""

    def __init__(self, name: str, shared: Shared, surroundings: Surroundings) -> None:
        self.name = name
        """The node's name in the graph."""
        self.plugins = shared.plugins
        """Everything that plugins offer, such as file readers."""
        self._shared = shared
        self._surroundings = surroundings
        self._counts: Counter[str] = Counter()
        self._warned: set[str] = set()
        self._upstream: Callable[[str], list[Step]] = lambda port: []

    def upstream(self, port: str) -> list[Step]:
        """The nodes that lead to one of this node's ports, sources first.

        ``port:name`` picks one input of a port that takes many. Each has a ``name``, a ``type``, its
        ``params``, and the descriptions of its ``inputs`` and ``outputs``.
        """
        return self._upstream(port)

    def warn(self, message: str) -> None:
        """Tell the user something, once. It goes to the ``myograph`` logger and into the summary."""
        if message in self._warned or len(self._warned) > _MAX_WARNINGS:
            return
        self._warned.add(message)
        if len(self._warned) > _MAX_WARNINGS:
            message = "further warnings are not shown"
        self._shared.warnings.append(f"node '{self.name}': {message}")
        _log.warning("node '%s': %s", self.name, message)

    def graph(self) -> dict[str, Any]:
        """The graph as plain data in the form of a graph file, with vars and defaults filled in. From ``open`` on."""
        return self._shared.graph()

    def history(self) -> dict[str, Any]:
        """The run so far, for a report: the graph's ``name``, the files it ``reads``, and all nodes' ``warnings``."""
        shared = self._shared
        return {"name": shared.name, "reads": list(map(str, shared.reads)), "warnings": list(shared.warnings)}

    def changes(self) -> list[Change]:
        """The changes of parameters that have been accepted, each as ``(node, time, params)``. Some may lie ahead."""
        return list(self._shared.accepted)

    def schedule(self, node: str, time: float, params: Mapping[str, Any]) -> None:
        """Have a change made again, as a source does in ``open`` when it replays a recording of one."""
        self._shared.scheduled.append(Change(node, time, params))

    def now(self) -> float:
        """Seconds since the run began, on a clock that all nodes share; 0 until then. For live sources."""
        return 0.0 if self._shared.began is None else perf_counter() - self._shared.began

    def count(self, what: str, number: int = 1) -> None:
        """Add to a figure that the summary shows for this node, such as ``steps left out``."""
        self._counts[what] += number

    def create(self, path: Path) -> BinaryIO:
        """Open an output file and make its folder. An existing file is replaced only if the run may overwrite.

        A node that is restarted after an error gets its file back for appending.
        """
        return self._shared.outputs.create(path, self.name, self._shared.overwrite)

    def reads(self, *paths: Path) -> None:
        """Name, in ``setup``, files that the node reads beside its `InputPath`s, so that no node may write them."""
        self._surroundings.reads.extend(paths)

    @property
    def failed(self) -> bool:
        """Whether a node of the run has failed. In ``close``, it tells an end from a break."""
        return bool(self._shared.failed)

    def node(self, type: str, /, **params: Any) -> Any:
        """Make another node for this one to drive. It shares this context."""
        kind = self.plugins.get("nodes", type)
        checked, mistakes = validate(kind.Params, params, self._surroundings)
        if mistakes:
            raise ParamError(mistakes[0].param, "; ".join(mistake.message for mistake in mistakes))
        return build(kind, checked, self)


def build(kind: Callable[[], Any], params: Any, context: Context) -> Any:
    node = kind()
    node.params, node.context = params, context
    return node
