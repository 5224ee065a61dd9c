"""The recordings that a model learns from or is scored on, each with the graph set up for it."""

from __future__ import annotations

import dataclasses
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import myograph
from myograph import EventBatch, Signal
from myograph_plugins.batch.rows import vars_of
from myograph_plugins.files.manifest import read_manifest
from myograph_plugins.files.text.event_table import SUFFIX, beside
from myograph_plugins.learning.classify import Examining
from myograph_plugins.learning.layout import Layout
from myograph_plugins.learning.regress import Regress

_SIMULATED = re.compile(r"simulated:(\d{1,6})-(\d{1,6})")
_MAX_PEOPLE = 1000


@dataclasses.dataclass(frozen=True)
class Recording:
    """One row of a manifest, with the graph set up for it."""

    graph: myograph.Graph
    label: str | None
    group: str
    place: str
    path: Path | None
    vars: Mapping[str, Any]
    """Those that the graph was loaded with, so that a worker can load the same."""
    wanted: Sequence[Layout] = ()
    """Layouts to look for among the classifier's inputs, such as that of a model which is to be scored."""
    group_column: str | None = None
    """The recording's own column of groups, which serves if ``group`` is empty."""
    spans: Path | None = None
    """An event file whose spans are the labels."""


def recordings_of(
    graph: str, manifest: str, vars: Mapping[str, Any], plugins: myograph.Plugins, warn: Callable[[str], None]
) -> list[Recording]:
    """Read a manifest. ``simulated:1-20`` stands for those people of the graph's own simulator."""
    given, vars = (
        vars,
        {name: value for name, value in vars.items() if name not in ("group_column", "labels")},
    )
    declared = myograph.load(graph, plugins=plugins, **vars).vars
    if "input" not in declared:
        raise myograph.InputError(
            f'{graph}: it has no var "input"; declare one and give its source "${{input}}"'
        )

    def recording(
        own: Mapping[str, Any], label: str | None, group: str, place: str, path: Path | None = None
    ) -> Recording:
        both = {**given, **own}
        if (column := both.pop("group_column", None)) and group:
            raise myograph.InputError("it has both a group and a group_column; give one of them")
        spans = None if "labels" in declared else both.pop("labels", None)
        if spans and label:
            raise myograph.InputError("it has both a label and a file of labels; give one of them")
        loaded = myograph.load(graph, plugins=plugins, **both)
        return Recording(
            loaded, label, group, place, path, both, (), column and str(column), spans and Path(spans)
        )

    if manifest.startswith("simulated:"):
        match = _SIMULATED.fullmatch(manifest)
        if not match or not 0 <= int(match[2]) - int(match[1]) < _MAX_PEOPLE:
            raise myograph.InputError(f"{manifest}: give up to {_MAX_PEOPLE} people, as in simulated:1-20")
        return [
            recording(
                {"input": {"type": "simulator", "person": n, "seed": n}}, None, f"simulated {n}", manifest
            )
            for n in range(int(match[1]), int(match[2]) + 1)
        ]
    if marked := _marked(Path(manifest)):
        return [recording({"input": marked}, None, "", str(marked), marked)]
    entries, recordings = read_manifest(Path(manifest)), []
    rows = vars_of(Path(manifest), entries, [*declared, "group_column", "labels"], warn, given=given)
    for entry, own in zip(entries, rows, strict=True):
        try:
            recordings.append(recording(own, entry.label, entry.group or "", entry.place, entry.path))
        except myograph.InputError as error:
            raise myograph.InputError(f"{entry.place}: {error}") from error
    return recordings


def _marked(path: Path) -> Path | None:
    """The recording that is meant, if in place of a manifest there is one with marks beside it, or those marks."""
    if path.name.endswith(SUFFIX) and os.path.isfile(own := str(path).removesuffix(SUFFIX)):  # noqa: PTH113
        return Path(own)
    return path if path.name and os.path.isfile(beside(path)) else None  # noqa: PTH113 - never raises


def learner_of(graph: myograph.Graph) -> str:
    """The name of the node that has the model."""
    names = [name for name, node in graph.nodes.items() if node.type in ("classify", "regress")]
    if len(names) != 1:
        raise myograph.InputError(
            f"the graph has {len(names)} classify or regress nodes; training and scoring need exactly one"
        )
    return names[0]


def learner_params(graph: myograph.Graph) -> Any:
    node = graph.nodes[learner_of(graph)]
    return (Regress if node.type == "regress" else Examining).Params(**node.params)


def source_of(graph: myograph.Graph, name: str) -> str:
    """The source behind a node's first input."""
    while inputs := graph.nodes[name].input:
        main = inputs.get("signal") if isinstance(inputs, Mapping) else None
        name = (main if isinstance(main, str) else graph.nodes[name].upstream[0]).partition(".")[0]
    return name


class Replay(myograph.Source):
    """Gives again what a source gave."""

    class Params(myograph.Params):
        ports: Any

    def setup(self) -> dict[str, Any]:
        return {port: result.stream for port, result in self.params.ports.items()}

    def read(self) -> Iterator[dict[str, Any]]:
        results = self.params.ports.items()
        yield {
            port: EventBatch(r.events, np.inf) for port, r in results if isinstance(r.stream, myograph.Events)
        }
        yield from (
            {port: chunk} for port, r in results if isinstance(r.stream, Signal) for chunk in r.chunks()
        )
