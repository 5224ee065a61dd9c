"""Turns a graph file into node declarations."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from myograph._errors import GraphError, InputError, Problem, closest, suggest
from myograph._planning.document import Table, read_document
from myograph._planning.spec import NodeSpec
from myograph._planning.variables import Variables, references, whole_var
from myograph._plugins import Plugins

VERSION = 1
_KEYS = ["version", "description", "vars", "nodes"]


@dataclass
class GraphFile:
    description: str = ""
    vars: dict[str, Any] = field(default_factory=dict)
    nodes: dict[str, NodeSpec] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)


def read_graph(path: Path, file: str, overrides: Mapping[str, Any]) -> GraphFile:
    """Read a graph, keeping its mistakes for later so that all can be shown at once."""
    top, problems = read_document(path, file)
    if not isinstance(top, Table):
        raise GraphError(
            [Problem("this is not a graph; it needs 'version: 1' and a mapping 'nodes'", file, 1)]
        )
    for key in [key for key in top if key not in _KEYS]:
        problems.append(Problem(f"unknown key '{key}'; {suggest(key, _KEYS)}", file, top.lines[key]))
        if (meant := closest(key, _KEYS)) and meant not in top:
            top[meant], top.lines[meant] = top[key], top.lines[key]
    if str(top.get("version", VERSION)) not in (str(VERSION), f"{VERSION}.0"):
        message = (
            f"version is {top['version']!r}, but this Myograph reads version {VERSION}; correct it or upgrade"
        )
        raise GraphError([Problem(message, file, top.lines["version"])])

    variables = _variables(top, overrides, file, problems)
    graph = GraphFile(str(top.get("description") or "").strip(), variables.values, problems=problems)
    nodes = top.get("nodes")
    if not isinstance(nodes, Table) or not nodes:
        message = "there are no nodes; under 'nodes', indent one a line, as in  emg: {type: simulator}"
        raise GraphError([*problems, Problem(message, file, top.lines.get("nodes", 1))])
    for name, body in nodes.items():
        graph.nodes[name] = _node(name, body, nodes.lines[name], variables, file)
    return graph


def _variables(top: Table, overrides: Mapping[str, Any], file: str, problems: list[Problem]) -> Variables:
    declared = top.get("vars") or Table()
    if not isinstance(declared, Table):
        problems.append(Problem("vars must be a mapping, as in  input: walk.csv", file, top.lines["vars"]))
        declared = Table()
    known = [*declared, *sorted((references(top.get("nodes")) | references(declared)) - set(declared))]
    for name in overrides:
        if name not in known:
            message = f"this graph has no var '{name}'; {suggest(name, known)}"
            problems.append(Problem(message, file, top.lines.get("vars")))
    variables = Variables()
    variables.values.update(overrides)
    for name, default in declared.items():
        if name not in overrides:
            try:
                variables.values[name] = variables.fill(default)
            except InputError as error:
                variables.values[name] = None
                problems.append(Problem(f"var '{name}': {error}", file, declared.lines[name]))
    return variables


def _node(name: str, body: Any, line: int, variables: Variables, file: str) -> NodeSpec:
    if not isinstance(body, Table):
        body = Table()
    values, unset, broken = {}, {}, {}
    for key, written in body.items():
        try:
            value = variables.fill(written)
        except InputError as error:
            broken[key] = str(error)
            continue
        if value is None and (var := whole_var(written)):
            unset[key] = var
        else:
            values[key] = value
    kind, upstream, runtime = (values.pop(key, None) for key in ("type", "input", "runtime"))
    return NodeSpec(name, kind, upstream, values, runtime, file, {"": line, **body.lines}, unset, broken)


def locate(graph: str | os.PathLike[str], plugins: Plugins) -> tuple[Path, str]:
    """A graph's file, and what to call it in messages."""
    path, bundled = Path(graph).expanduser(), plugins.names("graphs")
    if os.path.isfile(path):  # noqa: PTH113  (unlike Path.is_file, it takes any string without raising)
        return path, str(path)
    if str(graph) in bundled:
        return Path(plugins.get("graphs", str(graph))), f"{graph}.yaml"
    match = closest(str(graph), [*bundled, *(near.name for near in Path().glob("*.y*ml"))])
    remedy = f"did you mean '{match}'?" if match else f"the bundled graphs are {', '.join(bundled)}"
    raise InputError(f"{graph}: no such graph file or bundled graph; {remedy}")
