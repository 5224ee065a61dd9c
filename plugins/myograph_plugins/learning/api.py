"""Training, recalibrating and scoring from Python, as the commands of the same names do them.

Each function takes a ``graph`` by name or path, with its ``vars`` and ``plugins`` as `myograph.load` does. ``data``
is a manifest, a reference base, ``"simulated:1-20"``, or a list of `Take`. A ``model`` is a file, or what `train`
or `recalibrate` returned.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import myograph
from myograph_plugins.learning import jobs
from myograph_plugins.learning.commands import warn
from myograph_plugins.learning.evaluation import Evaluation
from myograph_plugins.learning.model import Model
from myograph_plugins.learning.takes import Take
from myograph_plugins.learning.tracking import Tracking
from myograph_plugins.learning.training import Material

__all__ = ["Take", "evaluate", "recalibrate", "train"]

_Path: TypeAlias = str | os.PathLike[str]
_Data: TypeAlias = _Path | Take | Sequence[Take]


def train(
    graph: _Path,
    data: _Data,
    /,
    *,
    seed: int = 0,
    start: _Path | Model | None = None,
    merge: Mapping[str, str | None] | None = None,
    plugins: Iterable[object] = (),
    **vars: Any,
) -> Model:
    """Train the graph's model, or go on from ``start``. The result prints its validation, and has ``save(path)``."""
    material = _material(graph, data, plugins, vars)
    return jobs.train(material, None, seed, _model(start) if start else None, merge or {})


def recalibrate(
    graph: _Path, data: _Data, model: _Path | Model, /, *, plugins: Iterable[object] = (), **vars: Any
) -> Model:
    """A copy of ``model`` that is adapted to ``data``, in which one repetition of each gesture is enough."""
    return jobs.recalibrate(_material(graph, data, plugins, vars), None, _model(model), {})


def evaluate(
    graph: _Path,
    data: _Data,
    /,
    model: _Path | Model | None = None,
    *,
    folds: int | None = None,
    robustness: bool = False,
    seed: int = 0,
    plugins: Iterable[object] = (),
    **vars: Any,
) -> Evaluation | Tracking:
    """Score ``model``, or cross-validate in ``folds``. The result prints its tables; ``as_json()`` has the figures."""
    if folds is not None and folds < 2:
        raise myograph.InputError(f"folds is {folds}; it must be 2 or more")
    material = _material(graph, data, plugins, vars)
    return jobs.evaluate(material, None, seed, _model(model) if model else None, folds, robustness)[0]


def _material(graph: _Path, data: _Data, plugins: Iterable[object], vars: Mapping[str, Any]) -> Material:
    given = (
        os.fspath(data)
        if isinstance(data, str | os.PathLike)
        else [data]
        if isinstance(data, Take)
        else list(data)
    )
    return Material(os.fspath(graph), given, vars, myograph.Graph(plugins=plugins).plugins, warn)


def _model(model: _Path | Model) -> Path | Model:
    return model if isinstance(model, Model) else Path(model).expanduser()
