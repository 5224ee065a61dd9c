"""Reads a further recording like a graph's own, such as one of rest or of a maximal effort."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import myograph
from myograph import InputError, Signal


def require_chain(steps: Sequence[Any], param: str) -> None:
    if any(len(step.inputs) != 1 for step in steps[1:]):
        raise myograph.ParamError(param, f"{param} can follow only a single chain of nodes from one source")


def treated_alike(
    path: Path, steps: Sequence[Any], signal: Signal, plugins: myograph.Plugins, duration: str | None = None
) -> myograph.Result:
    """A recording, read like the graph's own and put through the ``steps`` that make ``signal``."""
    source, *filters = steps
    recorded = filters[0].inputs[0] if filters else signal

    def reading(**params: Any) -> tuple[myograph.Graph, Signal]:
        graph = myograph.Graph(plugins=plugins)
        graph.add("step0", "file", path=path, **params)
        found = graph.check()["step0"]
        assert isinstance(found, Signal)
        return graph, found

    params: dict[str, Any] = {}
    try:
        graph, found = reading()
    except InputError:  # the file may not tell its rate
        graph, found = reading(**(params := {"rate": recorded.rate}))
    if found.channels != recorded.channels and set(recorded.channels) <= set(found.channels):
        graph, found = reading(**params, channels=recorded.channels)
    elif len(found.channels) != len(recorded.channels):
        picks = {
            key: getattr(source.params, key, None) for key in ("channels", "label_column", "target_column")
        }
        graph, found = reading(**params, **{key: value for key, value in picks.items() if value})
    for ours, theirs in zip(recorded.units, found.units, strict=False):
        if ours and theirs and _plain_unit(ours) != _plain_unit(theirs):
            raise InputError(f"it is in {theirs}, and the signal in {ours}; save both in one unit")
    for number, step in enumerate(filters, 1):
        given = {name: getattr(step.params, name) for name in step.params.model_fields_set}
        graph.add(f"step{number}", step.type, input=f"step{number - 1}", **given)
    last = f"step{len(filters)}"
    result = graph.collect(last, duration=duration)[last]
    if not math.isclose(result.rate, signal.rate, rel_tol=0.01):
        raise InputError(f"it is sampled at {result.rate:g} Hz, not {signal.rate:g} Hz; record both alike")
    return result


def _plain_unit(unit: str) -> str:
    return unit.replace("\u00b5", "u").replace("\u03bc", "u")
