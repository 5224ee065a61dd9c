"""Puts data in memory in the place of a graph's sources."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter, ValidationError

from myograph import _params
from myograph._errors import InputError, suggest
from myograph._given import as_events, as_result, has_times, label_changes
from myograph._graph import Graph
from myograph._nodes import Node, Sink, Source
from myograph._planning.spec import node_of
from myograph._planning.wiring import needed_for
from myograph._result import Result
from myograph._streams import EventBatch, Events, Signal


class Memory(Source):
    """Replays prepared chunks or batches; or dicts of them, if ``stream`` is a dict by port."""

    class Params(_params.Params):
        """What to describe, what to yield, and what to warn of."""

        stream: Any
        items: Any
        warnings: Any = ()

    def setup(self) -> Any:
        """The description, as given."""
        return self.params.stream

    def read(self) -> Iterator[Any]:
        """The items, as given."""
        for warning in self.params.warnings:
            self.context.warn(warning)
        yield from self.params.items


def items_of(result: Result) -> Sequence[Any]:
    """What a source would yield to give this result."""
    return result.chunks() if isinstance(result.stream, Signal) else [EventBatch(result.events, math.inf)]


def main_output(graph: Graph) -> str:
    """What the graph's first sink takes; without one, its last node."""
    if not graph.nodes:
        raise InputError("the graph has no nodes; add some first")
    taken = (
        ref
        for name in graph.nodes
        if issubclass(_kind(graph, name), Sink)
        for ref in graph.nodes[name].upstream
    )
    return next(taken, list(graph.nodes)[-1])


def substitute(
    graph: Graph,
    outputs: Sequence[str],
    samples: Any,
    rate: float | None,
    names: Sequence[str] | None,
    unit: str | Sequence[str],
) -> tuple[Graph, Result]:
    """A copy of the graph that reads ``samples``, and the first signal that it then reads."""
    if samples is None or (isinstance(samples, Mapping) and not samples):
        raise InputError("give the samples to run the graph on; Graph.collect runs it on its own input")
    for ref in outputs:
        if node_of(ref) not in graph.nodes:
            raise InputError(f"there is no node '{node_of(ref)}'; {suggest(node_of(ref), graph.nodes)}")
    sources = [name for name in graph.nodes if issubclass(_kind(graph, name), Source)]
    needed = [name for name in sources if name in needed_for(graph.nodes, outputs)]
    if not needed:
        raise InputError(
            "the graph has no source for the samples to stand in for; begin it with a 'feed' node"
        )
    if not isinstance(samples, Mapping):
        samples = {next((name for name in needed if _gives_signal(graph, name)), needed[0]): samples}
    for key in samples:
        if key not in sources and not (key.endswith(".events") and node_of(key) in samples):
            raise InputError(f"the graph has no source '{key}'; {suggest(str(key), sources)}")
    for name in needed:
        if name not in samples and (_gives_signal(graph, name) and "path" not in graph.nodes[name].params):
            raise InputError(f"the source '{name}' needs samples too; give a dict of them, by source")
    read = []
    for name in (name for name in sources if name in samples):
        warnings: list[str] = []
        value, own = samples[name], graph.nodes[name].params
        if _gives_signal(graph, name):
            known = rate if rate is not None or has_times(value) else _checked(_params.Rate, own, "rate")
            given = as_result(value, known, names, unit, warnings.append)
        else:
            given = as_events(value)
        ports = {"out": given}
        if isinstance(given.stream, Signal):
            ports = _ports(given, own if "label_column" in _kind(graph, name).Params.model_fields else {})
            if f"{name}.events" in samples:
                ports["events"] = as_events(samples[f"{name}.events"])
        read.append(next(iter(ports.values())))
        # Events go first, since a source yields them no later than the samples that they fall among.
        items = [{port: items_of(each)[0] for port, each in ports.items() if isinstance(each.stream, Events)}]
        items += [
            {port: chunk} for port, r in ports.items() if isinstance(r.stream, Signal) for chunk in r.chunks()
        ]
        streams = {port: each.stream for port, each in ports.items()}
        graph = graph.replace(name, Memory, stream=streams, items=items, warnings=warnings)
    return graph, next((each for each in read if isinstance(each.stream, Signal)), read[0])


def _ports(given: Result, params: Mapping[str, Any]) -> dict[str, Result]:
    """The outputs of a ``file`` node, with the columns picked as its parameters say."""
    signal, label = given.signal, params.get("label_column")
    targets = [
        signal.channels[signal.find(each)]
        for each in _checked(_params.Channels, params, "target_column") or ()
    ]
    taken = list(targets)
    if label is not None and (not given.labels or label in signal.channels):
        taken.append(signal.channels[signal.find(label)])
        given = replace(given, labels=label_changes(given.data[:, signal.find(label)], given.time))
    wanted = _checked(_params.Channels, params, "channels")
    kept = given[[name for name in signal.channels if name not in taken]] if taken else given
    kept = kept[list(map(str, wanted))] if wanted else kept
    if renamed := _checked(_params.Channels, params, "names"):
        if len(renamed) != len(kept.channels):
            raise InputError(f"the graph's source has {len(renamed)} names for {len(kept.channels)} channels")
        kept = replace(kept, stream=kept.signal.replace(channels=renamed))
    if params.get("unit"):
        kept = replace(kept, stream=kept.signal.replace(units=params["unit"]))
    return {
        "signal": kept,
        "labels": Result(Events(), events=given.labels),
        "events": Result(as_events(list(given.events)).stream.replace(durations=True), events=given.events),
    } | ({"targets": given[targets]} if targets else {})


def _checked(annotation: Any, params: Mapping[str, Any], key: str) -> Any:
    try:
        return None if params.get(key) is None else TypeAdapter(annotation).validate_python(params[key])
    except ValidationError as error:
        raise InputError(f"{key} is {params[key]!r}: {error.errors()[0]['msg']}") from None


def _kind(graph: Graph, name: str) -> type[Node]:
    kind = graph.nodes[name].type
    found: type[Node] = kind if isinstance(kind, type) else graph.plugins.get("nodes", str(kind))
    return found


def _gives_signal(graph: Graph, name: str) -> bool:
    """Told from the parameters, since a source's ``setup`` may open a device. A table of events has only a path."""
    fields = set(_kind(graph, name).Params.model_fields)
    return fields != {"path"} and graph.nodes[name].params.get("kind") != "events"
