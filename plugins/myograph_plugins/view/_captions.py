"""Words for the page: what the graph and its inputs are called, and what each tunable parameter means."""

from __future__ import annotations

import re
import typing
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import myograph

_NAMED_UNIT = re.compile(r"\bin (Hz|ms|seconds|dB|degrees|percent)\b")
_INPUT_UNIT = re.compile(r"\b(input|signal)'s unit")
_WHENCE = "from", "path", "port", "name", "host", "backend"


def graph_name(run: myograph.Run) -> str:
    """Empty for a graph that a program has put together."""
    return PurePath(next(iter(run.nodes.values())).context.history()["name"]).stem


def input_names(run: myograph.Run) -> list[str]:
    """For each source that gives anything, its file or device."""
    outputs, nodes = run.outputs, run.graph["nodes"]
    names = [
        _origin(nodes[name], outputs[name].simulated)
        for name, node in run.nodes.items()
        if isinstance(node, myograph.Source)
    ]
    return list(dict.fromkeys(filter(None, names)))


def _origin(node: dict[str, Any], simulated: bool) -> str:
    key, given = next(((key, node[key]) for key in _WHENCE if node.get(key)), ("", None))
    if isinstance(given, dict):
        return _origin(given, simulated)
    if key in ("from", "path"):
        return PurePath(str(given)).name
    if given:
        return f"{node.get('type')} {given}"
    if simulated:
        return "simulated signals"
    return {"feed": "fed by the program", "event_file": ""}.get(node["type"], str(node["type"]))


def parameters(node: myograph.Node, fed: myograph.Signal | None) -> dict[str, dict[str, str]]:
    """The unit and the help of each tunable parameter. ``fed`` is the node's first input signal."""
    fields, tunable = type(node.params).model_fields, getattr(node, "tunable", ())
    helps = {name: " ".join((fields[name].description or "").replace("`", "").split()) for name in tunable}
    units = {name: _unit(fields[name], helps[name], fed) for name in tunable}
    # The second of a pair of thresholds has no unit of its own, but refers to the first.
    if units.get("lower") == "":
        units["lower"] = units.get("upper", "")
    return {name: {"unit": units[name], "help": helps[name]} for name in tunable}


def _unit(field: Any, text: str, fed: myograph.Signal | None) -> str:
    parts = [*field.metadata, *_parts(field.annotation)]
    if any(part is mark for part in parts for mark in typing.get_args(myograph.Frequency)[1:]):
        return "Hz"
    if any(part is myograph.Length for part in parts):
        return "with ms, s or samples"
    if _INPUT_UNIT.search(text) and fed and len(set(fed.units)) == 1:
        return fed.units[0]
    return named[1] if (named := _NAMED_UNIT.search(text)) else ""


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in typing.get_args(annotation):
        yield from _parts(argument)
