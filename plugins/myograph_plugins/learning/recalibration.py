"""Moves a model of any kind to today's electrodes, from one repetition of each gesture.

The model itself stays as it is. A linear part is put beside it, which needs neither torch nor the old recordings.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph import FloatArray
from myograph_plugins.learning.examples import Examples
from myograph_plugins.learning.fitting import fit_temperature, reach
from myograph_plugins.learning.model import Model
from myograph_plugins.learning.networks import Lesson, Weights
from myograph_plugins.learning.networks.lda import Discriminant, affine, discriminant
from myograph_plugins.learning.overlap import distinct
from myograph_plugins.learning.scaling import summarise, usable
from myograph_plugins.learning.scores import Scores, mean_r2
from myograph_plugins.learning.shapes import class_shapes, shapes_of, spread_of, within_classes

_OWN_MOVE = 0.7  # of a class's move; the rest is the mean move of all, since one repetition is a noisy guide
_NEW_SPREAD = 0.3
_TRUSTS, _HARM = 0.5 / 4.0 ** np.arange(7), 0.01
_RIDGE = 0.3
_OTHER_UNIT = 8  # times the size of a target
_LEAST_WINDOWS = 4


def recalibrated(model: Model, examples: Examples, plugins: myograph.Plugins) -> Model:
    """A recalibrated model replaces its linear part, and does not get a second one."""
    card, given = model.card, examples
    examples = examples.like(card.layout)
    examples = examples[usable(examples.inputs) & (examples.faults == "")]
    if len(examples) < _LEAST_WINDOWS:
        raise myograph.InputError("the recordings have next to no usable window; check their channels")
    if model.scaling.out_of_range(examples.inputs).mean() > 0.5:
        raise myograph.InputError(
            "most of the signal is on quite another scale than in training; check its unit and gain, or train afresh"
        )
    scaled = model.scaling(examples.inputs)
    flat = summarise(scaled, card.layout).reshape(len(scaled), -1)
    tune = _tune_regression if card.continuous else _tune_classifier
    parts, changes = tune(model, examples, flat, model.untuned(scaled))
    parts["seen"] = {"marks": distinct(np.concatenate([examples.marks, model.marks]))}
    changes["recalibration"]["windows"] = len(examples)
    changes["simulated"] = card.simulated or examples.simulated
    changes["trained_on"] = (*card.trained_on, *(own.fingerprint() for own in given.by_recording()))
    arrays = {f"{part}/{key}": array for part, weights in parts.items() for key, array in weights.items()}
    return Model(card.model_copy(update=changes), model.arrays | arrays, plugins)


def _tune_classifier(
    model: Model, examples: Examples, flat: FloatArray, logits: FloatArray
) -> tuple[dict[str, Weights], dict[str, Any]]:
    labels = model.card.labels
    for label, count in zip(*np.unique(examples.labels, return_counts=True), strict=True):
        if label not in labels:
            raise myograph.InputError(f"the model has no label '{label}'; {myograph.suggest(label, labels)}")
        if count < _LEAST_WINDOWS:
            raise myograph.InputError(
                f"'{label}' has only {count} usable windows; hold each for a second or more"
            )
    targets = np.array([labels.index(label) for label in examples.labels])
    if len(shown := np.unique(targets)) < 2:
        raise myograph.InputError(
            f"the recordings have only the label '{labels[shown[0]]}'; record each label once"
        )
    old, spread = shapes_of(model), spread_of(model)

    def tuning(rows: NDArray[np.bool_]) -> tuple[FloatArray, Weights]:
        moves = (
            np.array([flat[rows & (targets == each)].mean(axis=0) for each in shown]) - old["centres"][shown]
        )
        centres = old["centres"] + moves.mean(axis=0)
        centres[shown] += _OWN_MOVE * (moves - moves.mean(axis=0))
        covariance = (1 - _NEW_SPREAD) * spread + _NEW_SPREAD * within_classes(flat[rows], targets[rows])
        return centres, discriminant(centres, covariance)

    # Each half of every label is judged by the linear part of the other half.
    early, unseen = np.zeros(len(flat), bool), np.empty(logits.shape)
    for each in shown:
        rows = np.flatnonzero(targets == each)
        early[rows[: len(rows) // 2]] = True
    for half in (early, ~early):
        unseen[half] = affine(tuning(~half)[1], flat[half])
    # The old model knows more repetitions, so it keeps as much say as does no clear harm.
    right = [np.mean((unseen + trust * logits).argmax(axis=1) == targets) for trust in _TRUSTS]
    trust = next(each for each, share in zip(_TRUSTS, right, strict=True) if share >= max(right) - _HARM)
    centres, weights = tuning(np.ones(len(flat), bool))
    today = class_shapes(flat, targets)
    before = np.array(labels, object)[model.answers(examples.inputs).argmax(axis=1)]
    parts: dict[str, Weights] = {
        "tuning": {**weights, "centres": centres},
        # In the order in which `shapes_of` goes on finding those of training.
        "novelty": {
            key: np.concatenate([old[key], today[key]][:: 1 if len(shown) == len(labels) else -1])
            for key in old
        },
    }
    return parts, {
        "trust": float(trust),
        "temperature": max(1.0, fit_temperature(unseen + trust * logits, targets)),
        "recalibration": {
            "before": Scores.of(examples.labels, before).balanced_accuracy,
            "absent": [label for at, label in enumerate(labels) if at not in shown],
        },
    }


def _tune_regression(
    model: Model, examples: Examples, flat: FloatArray, values: FloatArray
) -> tuple[dict[str, Weights], dict[str, Any]]:
    truth, scale = examples.aimed_at(model.card.labels, "the model").values, model.part("targets")
    sizes, known = np.abs(truth).max(axis=0), np.maximum(np.abs(scale["low"]), np.abs(scale["high"]))
    for name, size, old in zip(model.card.labels, sizes, known, strict=True):
        if size and not 1 / _OTHER_UNIT < size / old < _OTHER_UNIT:
            raise myograph.InputError(
                f"'{name}' reaches {size:.3g} here, but {old:.3g} in the model; "
                "record it in the same unit, or train afresh"
            )
    errors = (truth - scale["mean"]) / scale["deviation"] - values
    lesson = Lesson(flat[:, None].astype(np.float32), errors, errors.shape[1], np.empty(0, np.float32))
    parts = {
        "tuning": Discriminant(Discriminant.Params(shrinkage=_RIDGE)).fit(lesson),
        "targets": reach(truth, scale),
    }
    return parts, {"recalibration": {"before": mean_r2(truth, model.answers(examples.inputs)), "absent": []}}
