"""Computes something from every recording, in this process or on a pool of workers."""

from __future__ import annotations

import logging
import pkgutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import myograph
from myograph_plugins.batch.pool import Load, Pool
from myograph_plugins.learning.extraction import Extractor
from myograph_plugins.learning.layout import Layout
from myograph_plugins.learning.recordings import Recording


def sweep(
    function: Callable[..., Any],
    recordings: Sequence[Recording],
    pool: Pool | None,
    report: Callable[[float, float], None],
    **arguments: Any,
) -> Iterator[Any]:
    """The plain data that ``function(extractor, **arguments)`` gives for each. All must have one layout."""
    firsts: list[tuple[Layout, str]] = []
    report(0, len(recordings))
    if pool is None or pool.serial:
        results = _here(function, recordings, arguments)
    else:
        results = _on_workers(function, recordings, arguments, pool)
    for number, (layout, value) in enumerate(results):
        # The first alone will not do: without units or names, it is like any other.
        for first, name in firsts:
            if differences := first.differences(layout):
                raise myograph.InputError(
                    f"{recordings[number].place}: this recording is unlike {name}, which has "
                    f"{'; and '.join(differences)}. Leave it out, or add a node that makes them alike"
                )
        if all(first != layout for first, _ in firsts):
            firsts.append((layout, recordings[number].place if firsts else "the first"))
        report(number + 1, len(recordings))
        yield value


def _here(
    function: Callable[..., Any], recordings: Sequence[Recording], arguments: dict[str, Any]
) -> Iterator[tuple[Layout, Any]]:
    for number, recording in enumerate(recordings):
        extractor = Extractor(recording, number)
        yield extractor.layout, function(extractor, **arguments)


def _on_workers(
    function: Callable[..., Any], recordings: Sequence[Recording], arguments: dict[str, Any], pool: Pool
) -> Iterator[tuple[Layout, Any]]:
    common: dict[str, Any] = {
        "function": f"{function.__module__}:{function.__name__}",
        "arguments": arguments,
    }
    common["wanted"] = [layout.model_dump() for layout in recordings[0].wanted]
    tasks = [
        common
        | {
            "number": number,
            "vars": dict(each.vars),
            "row": [
                each.label,
                each.group,
                each.group_column,
                each.place,
                each.spans and str(each.spans.absolute()),
            ],
        }
        for number, each in enumerate(recordings)
    ]
    for layout, value, warnings in pool.map(_task, tasks, [each.place for each in recordings]):
        for warning in warnings:
            logging.getLogger("myograph").warning("%s", warning)
        yield Layout(**layout), value


def _task(
    load: Load,
    function: str,
    arguments: dict[str, Any],
    number: int,
    vars: dict[str, Any],
    row: list[Any],
    wanted: list[Any],
) -> list[Any]:
    label, group, column, place, spans = row
    layouts = [Layout(**each) for each in wanted]
    recording = Recording(
        load(**vars), label, group, place, None, vars, layouts, column, spans and Path(spans)
    )
    extractor = Extractor(recording, number)
    value = pkgutil.resolve_name(function)(extractor, **arguments)
    return [extractor.layout.model_dump(), value, list(extractor.warnings)]
