"""Reads a recording into memory."""

from __future__ import annotations

import dataclasses
import functools
import os
from collections.abc import Iterable
from typing import Any

from myograph._errors import GraphError, Problem
from myograph._graph import Graph
from myograph._plugins import Plugins
from myograph._result import Result


def read(path: str | os.PathLike[str], *, plugins: Iterable[object] = (), **params: Any) -> Result:
    """Read one signal of a recording whole, with the file's markers in ``events`` and its labels in ``labels``.

    Args:
        path: A file in any format that the ``file`` node reads.
        plugins: As for `Graph`.
        params: The parameters of the ``file`` node, such as ``rate``, ``channels``, ``stream`` or ``partial``.

    Raises:
        InputError: If the file cannot be read, or is damaged and ``partial`` is not set.
    """
    graph = Graph(plugins=plugins or _installed())
    try:
        graph.add("file", "file", path=os.fspath(path), **params)
        signal, events, labels = graph.collect("file", "file.events", "file.labels").values()
    except GraphError as error:
        raise GraphError(Problem(problem.message) for problem in error.problems) from None
    return dataclasses.replace(signal, events=events.events, labels=labels.events)


@functools.cache
def _installed() -> Plugins:
    """Gathering the plugins takes as long as reading a megabyte of text."""
    return Plugins()
