"""One graph as a node of another. Its nodes take that node's place before anything is checked."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from myograph import _params
from myograph._errors import GraphError, InputError, Problem, suggest
from myograph._nodes import Port, Sink, Source, Transform
from myograph._planning.file import locate, read_graph
from myograph._planning.spec import MAX_NODES, NodeSpec, node_of
from myograph._planning.wiring import needed_for
from myograph._plugins import Plugins
from myograph._validation import validate


class Include(Transform):
    """Use another graph as a node, so that a lab writes its preprocessing once.

    This node's input takes the place of that graph's first source, and feeds any of its nodes that has no input.
    Only what `result` needs is taken, so its sinks are left out, and the file can still be run on its own. Its
    other nodes are known as `NAME/NODE`. Without an input, it keeps its own source.
    """

    class Params(_params.Params):
        path: str
        """A graph file, relative to the one that includes it, or a bundled graph's name."""
        vars: dict[str, Any] = {}
        """Values for its vars."""
        result: str | None = None
        """Which of its nodes gives the output; by default the last that is no sink."""

    inputs = {"stream": Port(None, optional=True)}
    examples = [{"path": "gestures", "result": "features"}]


def expand(
    specs: Mapping[str, NodeSpec], plugins: Plugins, problems: list[Problem], within: tuple[Path, ...] = ()
) -> dict[str, NodeSpec]:
    """Replace each ``graph`` node by the nodes that it stands for."""
    expanded: dict[str, NodeSpec] = {}
    for name, spec in specs.items():
        if spec.type not in ("graph", Include):
            expanded[name] = spec
            continue
        if len(expanded) > MAX_NODES:
            raise GraphError([spec._problem(f"with what it includes, the graph has over {MAX_NODES} nodes")])
        try:
            expanded |= _included(spec, plugins, problems, within)
        except InputError as error:
            problems += (
                error.problems if isinstance(error, GraphError) else [spec._problem(str(error), "path")]
            )
            expanded[name] = NodeSpec(
                name, None, _broken={"type": ""}
            )  # so that it is not reported as absent too
    return expanded


def _included(
    spec: NodeSpec, plugins: Plugins, problems: list[Problem], within: tuple[Path, ...]
) -> dict[str, NodeSpec]:
    params, mistakes = validate(Include.Params, spec.params, _params.Surroundings())
    faults = [
        spec._problem(reason, key) for key, reason in [*spec._broken.items(), *(m[:2] for m in mistakes)]
    ]
    if faults:
        raise GraphError(faults)
    if not isinstance(spec.input, str | None) or spec.runtime is not None:
        raise InputError("a graph as a node takes one input, and no runtime; set that on its own nodes")
    beside = Path(spec._file or "").parent / params.path
    path, shown = locate(beside if beside.is_file() else params.path, plugins)
    if path.resolve() in within or len(within) >= 8:
        raise InputError(f"'{params.path}' includes itself, or is included more than 8 deep")
    file = read_graph(path, shown, params.vars)
    problems += file.problems
    nodes = expand(file.nodes, plugins, problems, (*within, path.resolve()))

    result = params.result or next(
        (n for n in reversed(nodes) if "/" not in n and not _is(nodes[n], Sink, plugins)), ""
    )
    if result not in nodes:
        raise InputError(f"'{params.path}' has no node '{result}'; {suggest(result, nodes)}")
    source = next((name for name, node in nodes.items() if spec.input and _is(node, Source, plugins)), None)
    if result == source:
        raise InputError(
            f"the result of '{params.path}' is its source, which the input replaces; name another"
        )

    def renamed(ref: Any) -> Any:
        if isinstance(ref, Mapping):
            return {port: renamed(inner) for port, inner in ref.items()}
        if not isinstance(ref, str):
            return [renamed(inner) for inner in ref] if isinstance(ref, list | tuple) else ref
        name, dot, port = ref.partition(".")
        if name == source:
            return f"{node_of(spec.input)}.{port}" if port and port != "signal" else spec.input
        return (spec.name if name == result else f"{spec.name}/{name}") + dot + port

    needed = needed_for(nodes, [result]) - {source}
    taken = {}
    for name, node in nodes.items():
        if name in needed:
            unfed = node.input is None and not _is(node, Source, plugins)
            taken[renamed(name)] = dataclasses.replace(
                node, name=renamed(name), input=spec.input if unfed else renamed(node.input)
            )
    return taken


def _is(spec: NodeSpec, base: type, plugins: Plugins) -> bool:
    with contextlib.suppress(InputError, TypeError):  # the check that follows reports an unknown type
        return issubclass(plugins.get("nodes", str(spec.type)), base)
    return False
