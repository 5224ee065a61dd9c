"""Finds the model that a node or a command is to use, and refuses one that does not fit the graph."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import myograph
from myograph_plugins.learning.layout import Layout
from myograph_plugins.learning.model import Model, load_model

STARTERS = Path(__file__).parent / "starters"
_FOR_REAL_SIGNALS = {"spasticity"}  # which gesture is which depends on where the electrodes sit


def named_models(path: Path | None, starter: str | None, plugins: myograph.Plugins) -> list[Model]:
    """Load a file; or for none, or the word ``starter``, the graph's shipped models, the newest first."""
    named = path and not (starter and str(path) == "starter" and not path.is_file())
    paths = [path] if path and named else sorted(STARTERS.glob(f"{starter}*.model"), reverse=True)
    try:
        return [load_model(each, plugins) for each in paths]
    except myograph.InputError as error:
        raise myograph.ParamError("model", str(error)) from error


def models_for(params: Any, simulated: bool, plugins: myograph.Plugins) -> list[Model]:
    """The models that the parameters allow."""
    if params.model:
        return named_models(params.model, None, plugins)
    if not (params.starter in _FOR_REAL_SIGNALS or (params.starter and simulated)):
        raise myograph.ParamError(
            "model", "it has no model; make one with 'myograph train', and set its path"
        )
    return named_models(None, params.starter, plugins)


def fitting_model(
    models: Sequence[Model], layout: Layout, path: Path | str | None, continuous: bool = False
) -> Model:
    """The model for these features, which is refused unless it fits the graph in all else too."""
    model = next((each for each in models if each.card.layout.has_features_of(layout)), models[0])
    name = f"'{path}'" if path else "the starter model"
    if model.card.continuous != continuous:
        does, node, graph = (
            ("gives continuous values", "regress", "control")
            if model.card.continuous
            else ("gives labels", "classify", "gestures")
        )
        raise myograph.ParamError(
            "model", f"{name} {does}; run it with a {node} node, as in the graph '{graph}'"
        )
    extra = [
        each
        for each in layout.channels
        if each in model.card.labels and each not in model.card.layout.channels
    ]
    if continuous and extra:
        raise myograph.ParamError(
            "model",
            f"the model's targets are among the channels; set them apart with target_column={','.join(extra)}",
        )
    (ours, *_), (theirs, *_) = model.card.layout.rates, layout.rates
    uneven = f". If it is one device that is polled unevenly, set rate={ours:g}" * (
        0.01 < abs(theirs / ours - 1) < 0.1
    )
    if differences := model.card.layout.differences(layout):
        raise myograph.ParamError(
            "model",
            f"{name} does not fit this graph: it was trained on {'; and on '.join(differences)}. "
            f"Make the graph and its input match, or train a model for them{uneven}",
        )
    return model
