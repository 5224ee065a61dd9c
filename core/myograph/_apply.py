"""Runs one node, or a whole graph, on data in memory."""

import builtins
import functools
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias, overload

from myograph import _plugins
from myograph._errors import GraphError, InputError, Problem, closest
from myograph._given import as_events, as_result
from myograph._graph import Graph, load_with
from myograph._nodes import Node, Source, Transform
from myograph._plugins import Plugins
from myograph._result import Result
from myograph._runtime.background import run_here, run_to_end
from myograph._streams import Event, Events
from myograph._substitution import Memory, items_of, main_output, substitute

__all__ = ["Memory", "apply", "as_result", "wire"]

_Runnable: TypeAlias = str | type[Node] | Graph | os.PathLike[str]


@overload
def apply(type: _Runnable, samples: Any = None, /, *, port: str | None = None, **params: Any) -> Result: ...
@overload
def apply(
    type: _Runnable, samples: Any = None, /, *, port: list[str], **params: Any
) -> dict[str, Result]: ...
def apply(
    type: _Runnable,
    samples: Any = None,
    /,
    *,
    rate: float | None = None,
    names: Sequence[str] | None = None,
    unit: str | Sequence[str] = "",
    port: str | list[str] | None = None,
    plugins: Iterable[object] = (),
    **params: Any,
) -> Result | dict[str, Result]:
    """Run one node or a whole graph on data in memory. No sink runs, so no file is written.

    Args:
        type: A node's type or class; or a `Graph`, a graph file or a bundled graph's name. A name that is both
            a node's and a graph's means the node.
        samples: A ``(time, channel)`` array, a DataFrame or an earlier `Result`. Where events are wanted, a list
            of them or of their times in seconds. A node with several inputs takes a dict by port, and a graph
            one by source. A source takes none, and gets ``rate``, ``names`` and ``unit`` as its own parameters.
        rate: Samples per second of an array. Without it, a DataFrame's index or column ``time`` gives the rate,
            the start and the gaps.
        names: The names of its channels; or, if the node has a parameter of this name, that.
        unit: The unit of its channels; likewise.
        port: Which output to return, if not the first. For a graph it is ``node`` or ``node.port``, and by
            default what the first sink takes. A list gives a dict of results, from one run.
        plugins: As for `Graph`.
        params: The node's parameters, or the graph's vars.
    """
    ports = [port] if isinstance(port, str | None) else list(port)
    if isinstance(type, Graph):
        if params or plugins:
            raise InputError(
                f"the graph is loaded already; give '{next(iter(params), 'plugins')}' to myograph.load"
            )
        results = _run_graph(type, samples, rate, names, unit, ports)
    else:
        registry = Graph(plugins=plugins or _registered(tuple(_plugins._installed()))).plugins
        if isinstance(type, os.PathLike) or (isinstance(type, str) and _is_graph(type, registry)):
            graph = load_with(type, registry, params)
            if rate is not None and "rate" in graph.vars:  # nodes other than the source may use it
                graph = load_with(type, registry, {**params, "rate": rate})
            results = _run_graph(graph, samples, rate, names, unit, ports)
        else:
            results = _run_node(type, registry, samples, rate, names, unit, ports, params)
    return results[0] if isinstance(port, str | None) else dict(zip(port, results, strict=True))


@functools.lru_cache(1)
def _registered(installed: tuple[object, ...]) -> Plugins:
    """Registering the installed plugins takes longer than most nodes do."""
    return Plugins()


def _is_graph(name: str, plugins: Plugins) -> bool:
    """A slip in a graph's name counts too, so that the error suggests that graph."""
    if name in (nodes := plugins.names("nodes")):
        return False
    graphs = [graph for graph in plugins.names("graphs") if graph not in nodes]
    is_file = name.endswith((".yaml", ".yml")) or os.path.isfile(name)  # noqa: PTH113  (takes any string)
    return is_file or closest(name, [*nodes, *graphs]) in graphs


def _run_graph(
    graph: Graph,
    samples: Any,
    rate: float | None,
    names: Sequence[str] | None,
    unit: str | Sequence[str],
    ports: Sequence[str | None],
) -> list[Result]:
    refs = [port or main_output(graph) for port in ports]
    fed, given = substitute(graph, refs, samples, rate, names, unit)
    results = fed.collect(*refs)
    return [_labelled(results[ref], given.labels) for ref in refs]


def _run_node(
    type: str | type[Node],
    plugins: Plugins,
    samples: Any,
    rate: float | None,
    names: Sequence[str] | None,
    unit: str | Sequence[str],
    ports: Sequence[str | None],
    params: dict[str, Any],
) -> list[Result]:
    graph = Graph(plugins=plugins)
    kind = plugins.get("nodes", type) if isinstance(type, str) else type
    name = type if isinstance(type, str) else getattr(kind, "__name__", builtins.type(kind).__name__)
    if not (isinstance(kind, builtins.type) and issubclass(kind, Source | Transform)):
        raise InputError(f"'{name}' gives no output to return; apply takes a transform, a source or a graph")
    labels: Sequence[Event] = ()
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
        name += "_" * (name in given)
        wiring = wire(kind, list(given))
        places = wiring if isinstance(wiring, dict) else dict(zip(given, kind.inputs, strict=False))
        for key, value in given.items():
            warnings: list[str] = []
            timed = key in places and kind.inputs[places[key]].kind is Events
            result = as_events(value) if timed else as_result(value, rate, names, unit, warnings.append)
            labels = labels or (() if result is value else result.labels)
            graph.add(key, Memory, stream=result.stream, items=items_of(result), warnings=warnings)
        graph.add(name, kind, input=wiring, **params)
    refs = [f"{name}.{port}" if port else name for port in ports]
    try:
        results = graph._collect(refs, None, run_here if kind.inputs else run_to_end)
    except GraphError as error:
        problems = [Problem(f"{name}: {problem.message}") for problem in error.problems]
        if type in plugins.names("graphs"):
            problems.append(
                Problem(f"'{name}' is taken as the node; for the graph, give myograph.load('{name}')")
            )
        raise GraphError(problems) from None
    return [_labelled(results[ref], labels) for ref in refs]


def _labelled(result: Result, labels: Sequence[Event]) -> Result:
    """With the input's labels, unless it is a pattern, which has no place on the recording's clock."""
    is_pattern = any(axis.name in ("cycle", "time") for axis in result.stream.axes)
    return replace(result, labels=labels) if labels and not is_pattern else result


def wire(kind: type[Node], keys: list[str]) -> Any:
    """The ``input`` of a node whose sources are named after its ports, or are simply listed."""
    return {key: key for key in keys} if set(keys) <= set(kind.inputs) else keys
