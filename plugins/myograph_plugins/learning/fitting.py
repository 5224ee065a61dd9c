"""From labelled examples to a model: scaling, folds, the network's fits, calibration and the novelty limit."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph import FloatArray
from myograph_plugins.learning.decisions import UNKNOWN, usable
from myograph_plugins.learning.examples import Examples, in_natural_order, quoted
from myograph_plugins.learning.folds import Fold, split
from myograph_plugins.learning.model import (
    Card,
    Model,
    Scaling,
    distance_to_nearest,
    softmax,
    summarise,
)
from myograph_plugins.learning.networks import Lesson, NeuralNetwork, Weights
from myograph_plugins.learning.networks.lda import Discriminant
from myograph_plugins.learning.networks.making import make_network
from myograph_plugins.learning.overlap import distinct, is_among, repeats
from myograph_plugins.learning.scores import Scores

MAX_LABELS = 200
MAX_INPUTS = 4096
_FOLDS = 4
_FULL_WHITENING = (
    256  # features; past that, a matrix per class would dwarf the network, so variances stand in
)
_NOVELTY_MARGIN = 1.25  # over the distance within which 99.5% of the held-out examples lie


def network_choice(setting: str | Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    params = {"type": setting} if isinstance(setting, str) else dict(setting)
    return str(params.pop("type", "mlp")), params


def is_neural(network: str | Mapping[str, Any], plugins: myograph.Plugins) -> bool:
    """Whether it learns from disturbed copies. If so, this also makes sure early that Lightning is there."""
    learner = make_network(plugins, *network_choice(network))
    if isinstance(learner, NeuralNetwork):
        myograph.require("lightning", "train")
    return bool(learner.members)


def one_device(devices: str) -> int | list[int]:
    """Lightning's ``devices``, provided that it means a single one."""
    if devices.strip() in ("1", "auto"):
        return 1
    if match := re.fullmatch(r"\[(\d{1,4})\]|(\d{1,4}),", devices.replace(" ", "")):
        return [int(match[1] or match[2])]
    raise myograph.InputError(
        f"--devices {devices}: give 1, or pick one device by its number, as in [0]. For several, Lightning would "
        "start this whole command once per device, and each would compute all features and write the model"
    )


def fit_model(
    examples: Examples,
    network: str | Mapping[str, Any],
    plugins: myograph.Plugins,
    *,
    seed: int = 0,
    start: Model | None = None,
    report: Callable[[float, float], None] = lambda done, total: None,
    accelerator: str = "cpu",
    devices: int | list[int] = 1,
) -> Model:
    """Train a model, or go on from ``start``, whose network, labels and scaling are kept."""
    trained_on = [own.fingerprint() for own in examples.by_recording()]
    if start:
        examples = examples.like(start.card.layout)
        examples = dataclasses.replace(examples, layout=examples.layout.completed_by(start.card.layout))
    offered = in_natural_order(examples.labels)
    examples = examples[usable(examples.inputs) & (examples.faults == "")]
    shown = set(examples.labels)
    unusable = [label for label in offered if label not in shown]
    labels = _labels(examples, start, unusable)
    name, params = (start.card.network, start.card.network_params) if start else network_choice(network)
    learner, layout = make_network(plugins, name, params), examples.layout
    if start and not learner.members:
        raise myograph.InputError(f"a model of the kind '{name}' cannot be fine-tuned; train it afresh")
    scaling = start.scaling if start else Scaling.fit(examples.inputs, layout)
    targets = np.array([labels.index(label) for label in examples.labels])
    inputs = scaling(examples.inputs)
    summary = summarise(inputs, layout)
    if summary[0].size > MAX_INPUTS:
        raise myograph.InputError(
            f"a window has {summary[0].size:,} features, and the limit is {MAX_INPUTS:,}; use fewer"
        )
    copies = np.empty((examples.copies.shape[1], *inputs.shape), np.float32)
    for number in range(len(copies)):
        copies[number] = scaling(examples.copies[:, number])

    def lesson(rows: NDArray[np.bool_] | slice, **more: Any) -> Lesson:
        return Lesson(inputs[rows].astype(np.float32), targets[rows], len(labels), copies[:, rows], **more)

    folds, held_out = split(examples, max(_FOLDS, learner.members))
    folds = folds[: learner.members or None]
    members: list[Weights] = []
    logits, distances = [], []
    for number, fold in enumerate(folds):
        member_seed = seed * 100 + number
        weights = learner.fit(
            lesson(
                fold.training,
                held_out=lesson(fold.held_out, seed=member_seed) if learner.members else None,
                seed=member_seed,
                start=start.members[number % len(start.members)] if start else None,
                report=lambda fraction: report(len(members) + fraction, len(folds)),
                accelerator=accelerator,
                devices=devices,
            )
        )
        members.append(weights)
        unseen = np.array_split(inputs[fold.held_out], 1 + fold.held_out.sum() // 4096)
        logits += [learner.predict(weights, part) for part in unseen]
        classes = _classes(summary[fold.training], targets[fold.training])
        distances.append(distance_to_nearest(classes, summary[fold.held_out]))
    if not learner.members:
        members = [learner.fit(lesson(slice(None), seed=seed))]

    truth, unseen_logits = np.concatenate([targets[fold.held_out] for fold in folds]), np.concatenate(logits)
    names = np.array(labels, object)
    card = Card(
        labels=tuple(labels),
        layout=layout,
        network=name,
        network_params=learner.params.model_dump(mode="json"),
        members=len(members),
        temperature=fit_temperature(unseen_logits, truth),
        novelty_limit=_NOVELTY_MARGIN * float(np.quantile(np.concatenate(distances), 0.995)),
        simulated=examples.simulated or bool(start and start.card.simulated),
        trained_on=(*(start.card.trained_on if start else ()), *trained_on),
        validation={
            "held_out": held_out,
            **Scores.of(names[truth], names[unseen_logits.argmax(axis=1)]).headline(),
            "not_covered": np.delete(names, np.unique(truth)).tolist(),
            "unusable": unusable,
            "overlapping": _overlapping(examples, folds, start),
        },
    )
    linear = Lesson(summary.astype(np.float32), targets, len(labels), copies[:0])
    parts: dict[str, Weights] = {f"member{number}": weights for number, weights in enumerate(members)}
    parts["scaling"] = dataclasses.asdict(scaling)
    parts["baseline"] = Discriminant(Discriminant.Params()).fit(linear)
    parts["novelty"] = _classes(summary, targets)
    arrays = {f"{part}/{key}": array for part, weights in parts.items() for key, array in weights.items()}
    if start:  # what the old model knew is not novel, though the new person did not show it
        for key in [key for key in arrays if key.startswith("novelty/")]:
            arrays[key] = np.concatenate([arrays[key], start.arrays[key][-len(labels) :]])
    arrays["seen/marks"] = distinct(np.concatenate([examples.marks, *([start.marks] if start else [])]))
    return Model(card, arrays, plugins)


def _overlapping(examples: Examples, folds: list[Fold], start: Model | None) -> int:
    """How many recordings were held out while the same signal was learnt from."""
    marks, recordings, found = examples.marks, examples.recordings, set()
    twins = np.unique(repeats(marks, recordings))
    for fold in folds if len(twins) or start else ():
        learnt = distinct(marks[fold.training])
        for number in np.unique(recordings[fold.held_out]):
            own = marks[fold.held_out & (recordings == number)]
            if (number in twins and is_among(own, learnt)) or (start and is_among(own, start.marks)):
                found.add(number)
    return len(found)


def validation_notes(validation: Mapping[str, Any]) -> list[str]:
    """What must be said beside the figure of a model that was just trained."""
    notes = []
    if labels := validation["not_covered"]:
        notes.append(
            f"this figure does not cover {quoted(labels)}, of which nothing could be held out; "
            f"record each label in several {validation['held_out']}"
        )
    if labels := validation["unusable"]:
        notes.append(
            f"nothing was learnt of {quoted(labels)}, where every window is mostly NaN or faulty, "
            "and the figure does not cover that; check those recordings"
        )
    if count := validation["overlapping"]:
        notes.append(
            f"{count} of the held-out recordings overlap with what the model was trained on, "
            "so the figure flatters it; remove the copies, or give them one group"
        )
    return notes


def fit_temperature(logits: FloatArray, targets: NDArray[np.int64]) -> float:
    """The divisor of the logits under which held-out labels are likeliest (Guo et al. 2017).

    Classes weigh the same, as in training. Where validation has almost no errors, targets are softened up to
    the error rate that the rule of succession expects, or confidence would be driven to 1.
    """
    weights = 1 / np.bincount(targets)[targets]
    observations = min(len(targets), 200)  # overlapping windows are far fewer than they seem
    doubt = max(0.0, 1 / (observations + 2) - float(np.mean(logits.argmax(axis=1) != targets)))
    wanted = np.where(np.eye(logits.shape[1], dtype=bool)[targets], 1 - doubt, doubt / (logits.shape[1] - 1))

    def loss(temperature: float) -> float:
        return float(-weights @ np.sum(wanted * np.log(softmax(logits / temperature) + 1e-6), axis=1))

    return float(min(np.geomspace(0.2, 50, 81), key=loss))


def _labels(examples: Examples, start: Model | None, unusable: list[str]) -> list[str]:
    labels = in_natural_order(examples.labels)
    if len(labels) < 2:
        found = f"only the label '{labels[0]}'" if labels else "no usable window"
        if labels and unusable:
            found += f", since every window of {quoted(unusable)} is mostly NaN or faulty"
        raise myograph.InputError(f"the recordings have {found}; a classifier needs at least two labels")
    if len(labels) > MAX_LABELS:
        raise myograph.InputError(
            f"there are {len(labels)} labels, and the limit is {MAX_LABELS}; is label_column right?"
        )
    if UNKNOWN in labels:
        raise myograph.InputError(
            f"the label '{UNKNOWN}' is kept for rejected decisions; rename it, or leave it empty"
        )
    spellings: dict[str, str] = {}
    for label in labels:
        if (other := spellings.setdefault(label.casefold(), label)) != label:
            raise myograph.InputError(
                f"the labels '{other}' and '{label}' differ only in case; spell them alike"
            )
    if start and (new := [label for label in labels if label not in start.card.labels]):
        raise myograph.InputError(
            f"the model to fine-tune has no label '{new[0]}'; {myograph.suggest(new[0], start.card.labels)}"
        )
    return list(start.card.labels) if start else labels


def _classes(summary: FloatArray, targets: NDArray[np.int64]) -> Weights:
    """Each class's centre, and the matrix that makes its spread a sphere."""
    flat = summary.reshape(len(summary), -1)
    centres, whitening = [], []
    for target in np.unique(targets):
        own = flat[targets == target]
        centres.append(own.mean(axis=0))
        if flat.shape[1] > _FULL_WHITENING:
            whitening.append(1 / np.sqrt(own.var(axis=0) + 0.05))
            continue
        covariance = (own - centres[-1]).T @ (own - centres[-1]) / len(own) + 0.05 * np.eye(flat.shape[1])
        whitening.append(np.linalg.inv(np.linalg.cholesky(covariance)).T)
    return {"centres": np.array(centres, np.float32), "whitening": np.array(whitening, np.float32)}
