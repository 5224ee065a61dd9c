"""Training, recalibrating and scoring, as the commands and the Python functions both do them."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import myograph
from myograph.commands import progress
from myograph_plugins.batch.pool import Pool
from myograph_plugins.learning import evaluation
from myograph_plugins.learning.decisions import unlearnt
from myograph_plugins.learning.examples import Examples
from myograph_plugins.learning.finding import fitting_model, models_for, named_models
from myograph_plugins.learning.fitting import fit_model, is_neural
from myograph_plugins.learning.model import Model
from myograph_plugins.learning.recalibration import recalibrated
from myograph_plugins.learning.tracking import Tracking, track
from myograph_plugins.learning.training import Material, merged


def train(
    material: Material,
    pool: Pool | None,
    seed: int,
    start: Path | Model | None,
    merges: Mapping[str, Any],
    accelerator: str = "cpu",
    devices: int | list[int] = 1,
) -> Model:
    starts = _given(material, start) if start else []
    network = starts[0].card.network if starts else material.params.network
    # An ONNX graph cannot be trained further, so it is recalibrated, for which its plugin is not needed.
    frozen = bool(starts) and starts[0].card.onnx
    continuous = starts[0].card.continuous if starts else material.continuous
    neural = not frozen and is_neural(network, material.plugins, continuous)
    if (accelerator, devices) != ("cpu", 1):
        if neural:
            from myograph_plugins.learning.networks.trainer import require_device

            require_device(accelerator, devices)
        else:
            material.warn(
                "--accelerator and --devices are for neural networks; this one is fitted on the CPU"
            )
    if start and not neural:
        return recalibrate(material, pool, start, merges)
    examples = merged(material.examples(neural, seed, pool), merges)
    earlier = _fitting(material, starts, examples, start) if starts else None
    model = _fitted(
        material, examples, network, seed=seed, start=earlier, accelerator=accelerator, devices=devices
    )
    if not material.continuous and (lacking := unlearnt(material.params, model.card.labels)):
        material.warn(lacking)
    return model


def recalibrate(
    material: Material, pool: Pool | None, model: Path | Model, merges: Mapping[str, Any]
) -> Model:
    models = _given(material, model)
    examples = merged(material.examples(pool=pool), merges)
    return recalibrated(_fitting(material, models, examples, model), examples, material.plugins)


def evaluate(
    material: Material,
    pool: Pool | None,
    seed: int,
    model: Path | Model | None,
    folds: int | None,
    robustness: bool,
) -> tuple[evaluation.Evaluation | Tracking, str]:
    """The result, and a sentence on what was scored."""
    if model and folds:
        raise myograph.InputError("--folds trains models of its own; give either that or --model")
    if robustness and material.continuous:
        raise myograph.InputError("--robustness is for classifiers; leave it out")
    if robustness and not material.recordings:
        raise myograph.InputError(
            f"{material.name}: --robustness spoils raw signals, which a base lacks; give a manifest"
        )
    model = model or material.params.model
    params = material.params.model_copy(update={"model": model})
    if folds:
        neural = is_neural(params.network, material.plugins, material.continuous)
        examples = material.examples(neural, seed, pool, borders=True)
        models = evaluation.cross_models(
            examples, folds, lambda part: _fitted(material, part[~part.straddles], params.network, seed=seed)
        )
        about = f"Cross-validation on {material.name}, in {len(set(models.values()))} folds of whole groups."
    else:
        allowed = _given(material, model or Path("starter"), aim=True) if model or params.starter else []
        examples = material.examples(pool=pool, borders=True)
        allowed = allowed if model else models_for(params, examples.simulated, material.plugins)
        found = fitting_model(allowed, examples.layout, _name(model), material.continuous)
        models = dict.fromkeys(examples.groups, found)
        about = f"{getattr(model, 'name', 'The model' if model else 'The starter model')} on {material.name}."
    places = [each.place for each in material.recordings]
    if material.continuous:
        return track(examples[~examples.straddles], models, params, places), about
    spoil = material.recordings if robustness else ()
    return evaluation.evaluate(examples, models, params, spoil, seed, pool, places), about


def _given(material: Material, model: Path | Model, aim: bool = False) -> list[Model]:
    """The models meant. The features are then those of the model, but for a starter those that the graph picks."""
    if isinstance(model, Model):
        models, aim = [model], True
    else:
        models, aim = named_models(model, material.params.starter, material.plugins), aim or model.is_file()
    if aim:
        material.aim_at(models)
    return models


def _name(model: Path | Model | None) -> Path | str | None:
    return "model" if isinstance(model, Model) else model


def _fitting(
    material: Material, models: list[Model], examples: Examples, given: Path | Model | None
) -> Model:
    model = fitting_model(models, examples.layout, _name(given), material.continuous)
    for doubt in model.card.layout.doubts(examples.layout):
        material.warn(f"{doubt}, which the model was trained on")
    return model


def _fitted(material: Material, examples: Examples, network: Any, **how: Any) -> Model:
    with progress("Training") as report:
        shift = 0.0 if material.continuous else material.params.shift
        return fit_model(examples, network, material.plugins, shift=shift, report=report, **how)
