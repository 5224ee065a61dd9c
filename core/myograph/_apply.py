"""Runs one node on data in memory."""

import builtins
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from myograph import _params
from myograph._errors import GraphError, InputError, Problem
from myograph._graph import Graph
from myograph._nodes import Node, Source, Transform
from myograph._result import Result
from myograph._streams import Event, EventBatch, Events, Item, Signal, Stream


class Memory(Source):
    """Replays prepared chunks or batches."""

    class Params(_params.Params):
        stream: Any
        items: Any

    def setup(self) -> Stream:
        stream: Stream = self.params.stream
        return stream

    def read(self) -> Iterator[Item]:
        yield from self.params.items


def apply(
    type: str | type[Node],
    samples: Any = None,
    /,
    *,
    rate: float | None = None,
    names: Sequence[str] | None = None,
    unit: str | Sequence[str] = "",
    port: str | None = None,
    plugins: Iterable[object] = (),
    **params: Any,
) -> Result:
    """Run one node on a ``(time, channel)`` array, with the numbers that it would give in a graph.

    Args:
        type: The node's type or class.
        samples: An array, an earlier `Result` or a list of events. A node with several inputs takes a dict of
            them. A source takes none, and gets ``rate``, ``names`` and ``unit`` as its own parameters.
        rate: Samples per second of an array.
        names: The names of its channels; or, if the node has a parameter of this name, that.
        unit: The unit of its channels; likewise.
        port: Which output to return, if not the first.
        plugins: As for `Graph`.
        params: The node's parameters.
    """
    graph = Graph(plugins=plugins)
    kind = graph.plugins.get("nodes", type) if isinstance(type, str) else type
    name = type if isinstance(type, str) else kind.__name__
    if not (isinstance(kind, builtins.type) and issubclass(kind, Source | Transform)):
        raise InputError(f"'{name}' gives no output to return; apply takes a transform or a source")
    if not kind.inputs:
        if samples is not None:
            raise InputError(f"'{name}' is a source and takes no samples")
        own: dict[str, Any] = {"rate": rate, "names": names, "unit": unit or None}
        graph.add(name, kind, **{key: value for key, value in own.items() if value is not None}, **params)
    else:
        if names is not None and "names" in kind.Params.model_fields:
            params["names"], names = names, None
        if unit and "unit" in kind.Params.model_fields:
            params["unit"], unit = unit, ""
        given = samples if isinstance(samples, Mapping) else {"input": samples}
        results = {key: as_result(value, rate, names, unit) for key, value in given.items()}
        name += "_" * (name in results)
        for key, result in results.items():
            items = (
                result.chunks()
                if isinstance(result.stream, Signal)
                else [EventBatch(result.events, math.inf)]
            )
            graph.add(key, Memory, stream=result.stream, items=items)
        graph.add(name, kind, input=wire(kind, list(results)), **params)
    ref = f"{name}.{port}" if port else name
    try:
        return graph.collect(ref)[ref]
    except GraphError as error:
        raise GraphError(Problem(f"{name}: {problem.message}") for problem in error.problems) from None


def wire(kind: type[Node], keys: list[str]) -> Any:
    """The ``input`` of a node whose sources are named after its ports, or are simply listed."""
    return {key: key for key in keys} if set(keys) <= set(kind.inputs) else keys


def as_result(
    value: Any, rate: float | None, names: Sequence[str] | None, unit: str | Sequence[str]
) -> Result:
    if isinstance(value, Result):
        return value
    if isinstance(value, list | tuple) and all(isinstance(event, Event) for event in value):
        keys = dict.fromkeys(key for event in value for key in event.values)
        channels = dict.fromkeys(event.channel for event in value if event.channel is not None)
        stream = Events(tuple(keys), tuple(channels), durations=any(event.duration for event in value))
        return Result(stream, events=sorted(value, key=lambda event: event.time))
    if names is None and hasattr(value, "columns"):
        names = [str(column) for column in value.columns]
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError("they are missing or complex")
        data = np.asarray(value, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"samples must be a (time, channel) array of real numbers: {error}") from error
    data = data[:, None] if data.ndim == 1 else data
    if data.ndim != 2:
        raise InputError(f"samples must be a (time, channel) array, not one of shape {data.shape}")
    if data.shape[1] > max(len(data), 256) and names is None:
        raise InputError(f"samples has shape {data.shape}, but time comes first; transpose it, or give names")
    if names is not None and len(names) != data.shape[1]:
        raise InputError(f"there are {len(names)} names for {data.shape[1]} channels")
    if rate is None:
        raise InputError("an array has no sample rate; give one with rate=...")
    return Result(Signal(rate, data.shape[1] if names is None else names, unit), data, np.arange(len(data)))
