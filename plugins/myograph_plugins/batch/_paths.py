"""Finds the files that a graph's nodes read and write."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

import myograph

_WRITES = get_args(myograph.OutputPath)[1]


def require_within(graph: myograph.Graph, folder: Path) -> None:
    """Refuse a graph that would write anywhere else."""
    for name, node in graph.nodes.items():
        for key, field in _fields(graph, name).items():
            if _holds(_WRITES, field.annotation, *field.metadata):
                for path in _texts(node.params.get(key, field.default)):
                    if folder.resolve() not in Path(os.path.realpath(path)).parents:
                        shown = str(path).replace(str(folder), "${output}")
                        raise myograph.InputError(
                            f"node '{name}' writes '{shown}', outside the var output, where recordings would "
                            f'overwrite each other; give it  {key}: "${{output}}/{Path(path).name}"'
                        )


def with_files(
    graph: myograph.Graph, name: str, folder: Path, change: Callable[[Path], object]
) -> dict[str, Any]:
    """A node's parameters, with ``change(file)`` in the place of each file that it reads from ``folder``."""

    def visit(value: Any, is_path: bool) -> Any:
        if isinstance(value, Mapping):
            return {key: visit(inner, is_path) for key, inner in value.items()}
        if isinstance(value, list | tuple):
            return [visit(inner, is_path) for inner in value]
        if isinstance(value, str | Path):
            path = folder / os.path.expanduser(value)  # noqa: PTH111 - never raises
            # A word such as rms stays a word, even if some file has that name.
            if (is_path or path.suffix or Path(value).is_absolute()) and os.path.isfile(path):  # noqa: PTH113
                return change(path)
        return value

    paths = {key for key, field in _fields(graph, name).items() if _holds(Path, field.annotation)}
    return {key: visit(value, key in paths) for key, value in graph.nodes[name].params.items()}


def anchored(graph: myograph.Graph, folder: Path) -> myograph.Graph:
    """The graph as it would be if it were run in that folder."""
    for name, node in graph.nodes.items():
        if (params := with_files(graph, name, folder, str)) != node.params:
            graph = graph.replace(name, node.type, node.input, node.runtime, **params)
    return graph


def _fields(graph: myograph.Graph, name: str) -> dict[str, Any]:
    kind = graph.nodes[name].type
    if kind is None:  # its var is not set, which a check reports
        return {}
    fields = graph.plugins.get("nodes", str(kind)).Params.model_fields
    return {field.alias or key: field for key, field in fields.items()}


def _holds(mark: object, *annotations: Any) -> bool:
    return any(each is mark or _holds(mark, *get_args(each)) for each in annotations)


def _texts(value: Any) -> Iterator[str | Path]:
    if isinstance(value, str | Path):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for inner in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(inner)
