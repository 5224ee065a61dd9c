"""A graph, and the ways to run it."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, AbstractContextManager
from types import MappingProxyType
from typing import Any

from myograph._context import Shared
from myograph._display import Display, counted
from myograph._errors import GraphError, InputError, Problem, suggest
from myograph._nodes import Node
from myograph._params import Length
from myograph._planning.file import locate, read_graph
from myograph._planning.include import expand
from myograph._planning.plan import Plan
from myograph._planning.spec import NodeSpec
from myograph._plugins import Plugins
from myograph._result import Result, gather
from myograph._runtime.background import BackgroundRun, run_to_end, start_in_background
from myograph._runtime.engine import Engine
from myograph._runtime.run import Run, start
from myograph._streams import Events, Item, Signal
from myograph._summary import Summary


class Graph:
    """Nodes and their connections. Get one from `load`, or build one with `add`. It can run many times.

    ``plugins`` are modules or paths of Python files, to be used beside the installed plugins. Wherever a
    method takes ``outputs``, each is ``node`` or ``node.port``. A ``duration``, such as ``"10s"``, ends each
    source after that much signal.
    """

    def __init__(self, *, plugins: Iterable[object] | Plugins = ()) -> None:
        self.plugins = plugins if isinstance(plugins, Plugins) else Plugins(plugins)
        self.description = ""
        self.vars: Mapping[str, Any] = MappingProxyType({})
        """The value of each var of a loaded graph."""
        self._specs: dict[str, NodeSpec] = {}

    @property
    def nodes(self) -> Mapping[str, NodeSpec]:
        """Each node as declared, with its ``type``, ``input``, ``upstream``, ``params`` and ``runtime``."""
        return MappingProxyType(self._specs)

    def add(
        self,
        name: str,
        type: str | type[Node],
        /,
        input: Any = None,
        runtime: Mapping[str, Any] | None = None,
        **params: Any,
    ) -> str:
        """Add a node as a graph file would, and return its name. ``type`` may also be a node class."""
        if name in self._specs:
            raise InputError(f"there is a node '{name}' already; choose another name")
        problems: list[Problem] = []
        added = expand({name: NodeSpec(name, type, input, params, runtime)}, self.plugins, problems)
        if problems:
            raise GraphError(problems)
        self._specs |= added
        return name

    def replace(
        self,
        name: str,
        type: str | type[Node],
        /,
        input: Any = None,
        runtime: Mapping[str, Any] | None = None,
        **params: Any,
    ) -> Graph:
        """A copy of the graph in which one node is another, such as a ``feed`` in the place of a file."""
        if name not in self._specs:
            raise InputError(f"there is no node '{name}'; {suggest(name, self._specs)}")
        old, other = self._specs[name], copy.copy(self)
        place = {"": old._lines[""]} if old._lines else {}
        other._specs = {**self._specs, name: NodeSpec(name, type, input, params, runtime, old._file, place)}
        return other

    def check(self, *outputs: str) -> dict[str, Signal | Events]:
        """Raise a `GraphError` with every mistake, or else describe each output.

        A node's default output is listed under the node's name, any other as ``node.port``. With ``outputs``,
        only what they need is checked.
        """
        plan = Plan(self._specs, Shared(self.plugins), only=outputs)
        plan.require_sound()
        plan.release()
        return plan.outputs()

    def run(self, *, duration: str | Length | None = None, overwrite: bool = False) -> Summary:
        """Run to the end of the input. On Ctrl-C the graph drains and closes before the interrupt goes on."""
        return run_to_end(self._engine(duration, overwrite))

    def collect(self, *outputs: str, duration: str | Length | None = None) -> dict[str, Result]:
        """Run only what the given outputs need, and return each of them whole. No sink runs."""
        return self._collect(outputs, duration, run_to_end)

    def _collect(
        self, outputs: Sequence[str], duration: str | Length | None, runner: Callable[..., Summary]
    ) -> dict[str, Result]:
        if not outputs:
            raise InputError("name at least one output to collect")
        engine = self._engine(duration, overwrite=False, only=tuple(outputs))
        items: dict[str, list[Item]] = {ref: [] for ref in outputs}
        summary = runner(engine, {ref: kept.append for ref, kept in items.items()})
        return {ref: gather(engine.outlet(ref).stream, items[ref], summary) for ref in items}

    def start(
        self, *outputs: str, duration: str | Length | None = None, overwrite: bool = False
    ) -> AbstractAsyncContextManager[Run]:
        """Run inside an asyncio program: ``async with graph.start() as run``.

        Leaving the block stops the sources and drains the graph. ``outputs`` are kept from their first sample
        for a later `Run.stream`.
        """
        return start(self._engine(duration, overwrite), outputs)

    def background(
        self, *outputs: str, duration: str | Length | None = None, overwrite: bool = False
    ) -> AbstractContextManager[BackgroundRun]:
        """Like `start`, in a thread, for a program with no event loop: ``with graph.background() as run``."""
        return start_in_background(self._engine(duration, overwrite), outputs)

    def __repr__(self) -> str:
        """The description, the nodes with their inputs and parameters, and the vars. No source is opened."""
        return self._display().text()

    def _repr_html_(self) -> str:
        """The same, for a notebook."""
        return self._display().html()

    def _display(self) -> Display:
        """The graph as declared."""
        rows = [["node", "type", "input", "parameters"]]
        for name, spec in self._specs.items():
            kind = getattr(spec.type, "__name__", str(spec.type))
            rows.append([name, kind, ", ".join(spec.upstream), _listed(spec.params)])
        given = {name: value for name, value in self.vars.items() if value is not None}
        unset = ", ".join(name for name in self.vars if name not in given)
        remarks = [f"Vars: {_listed(given)}"] * bool(given) + [f"Vars not set: {unset}"] * bool(unset)
        remarks += [
            f"Note: the signals of '{n}' are simulated" for n, s in self._specs.items() if _simulates(s)
        ]
        heading = f"Graph of {counted(len(self._specs), 'node')}" + f": {self.description}" * bool(
            self.description
        )
        return Display(heading, [rows] * bool(self._specs), remarks)

    def _engine(
        self, duration: str | Length | None, overwrite: bool, only: tuple[str, ...] = (), paced: bool = False
    ) -> Engine:
        """One run's engine, which plans the graph when it opens."""
        specs, shared = dict(self._specs), Shared(self.plugins, overwrite, paced)
        limit = duration if isinstance(duration, Length | None) else Length(duration)
        return Engine(lambda: Plan(specs, shared, only=only, writing=True), shared, limit)


def _listed(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={str(value)[:300]}" for name, value in values.items())


def _simulates(spec: NodeSpec) -> bool:
    """Told from the declaration, since only ``setup`` knows for certain, and that may open a device."""
    origin = spec.params.get("from") or "simulator" if spec.type == "auto" else spec.type
    return str(origin.get("type") if isinstance(origin, Mapping) else origin).partition(":")[0] == "simulator"


def load(graph: str | os.PathLike[str], /, *, plugins: Iterable[object] | Plugins = (), **vars: Any) -> Graph:
    """Read a graph file, or a bundled graph by name, with the given values for its vars.

    Raises a `GraphError` if names, values or wiring are wrong. Whatever depends on files, devices or unset
    vars is left to `Graph.check` and to the start of a run.
    """
    return load_with(graph, plugins, vars)


def load_with(
    graph: str | os.PathLike[str], plugins: Iterable[object] | Plugins, vars: Mapping[str, Any]
) -> Graph:
    loaded = Graph(plugins=plugins)
    path, shown = locate(graph, loaded.plugins)
    file = read_graph(path, shown, vars)
    file.nodes = expand(file.nodes, loaded.plugins, file.problems, (path.resolve(),))
    if file.problems or Plan(file.nodes, Shared(loaded.plugins), shallow=True).problems:
        plan = Plan(file.nodes, Shared(loaded.plugins))
        plan.release()
        raise GraphError(file.problems + plan.problems)
    loaded.description, loaded.vars, loaded._specs = file.description, MappingProxyType(file.vars), file.nodes
    return loaded
