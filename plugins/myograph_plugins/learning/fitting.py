"""From labelled examples to a model: folds, the choice of blend, calibration and the novelty limit."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph import FloatArray
from myograph_plugins.learning.course import Course, Training, network_choice
from myograph_plugins.learning.decisions import UNKNOWN
from myograph_plugins.learning.examples import Examples, in_natural_order, quoted
from myograph_plugins.learning.folds import Fold, split
from myograph_plugins.learning.model import Model, softmax
from myograph_plugins.learning.networks import Weights
from myograph_plugins.learning.networks.blend import settled
from myograph_plugins.learning.networks.making import make_learner
from myograph_plugins.learning.networks.mlp import Perceptron
from myograph_plugins.learning.overlap import distinct, is_among, repeats
from myograph_plugins.learning.scores import Scores, mean_r2
from myograph_plugins.learning.shapes import class_shapes, distance_to_nearest, pooled_spread, shapes_of

MAX_LABELS = 200
_FOLDS = 4
_NOVELTY_MARGIN = 1.25  # over the distance within which 99.5% of the held-out examples lie


def is_neural(network: str | Mapping[str, Any], plugins: myograph.Plugins, continuous: bool = False) -> bool:
    """Whether it learns from disturbed copies. This also makes sure early that it can be trained for the task."""
    return bool(make_learner(plugins, *network_choice(network), continuous).members)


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
    examples: Examples, network: str | Mapping[str, Any], plugins: myograph.Plugins, **how: Any
) -> Model:
    """Train a classifier, or a regression if the examples have targets. ``how`` is the rest of a `Training`."""
    course = Course(examples, Training(network, plugins, **how))
    return _fit_regression(course) if examples.targets else _fit_classifier(course)


def _fit_classifier(course: Course) -> Model:
    examples, learner, start = course.examples, course.learner, course.how.start
    shown = set(examples.labels)
    unusable = [label for label in course.offered if label not in shown]
    labels = _labels(examples, start, unusable)
    targets = np.array([labels.index(label) for label in examples.labels])
    folds, held_out = split(examples, max(_FOLDS, learner.members))
    folds = folds[: learner.members or None]
    total = len(folds) + (not learner.members)
    members, distances = [], []
    for number, fold in enumerate(folds):
        members.append(course.fit(fold, targets, len(labels), number, total))
        classes = class_shapes(course.summary[fold.training], targets[fold.training])
        distances.append(distance_to_nearest(classes, course.summary[fold.held_out]))
    truth = np.concatenate([targets[fold.held_out] for fold in folds])
    if isinstance(learner, Perceptron):
        members = settled(members, lambda weights, at: course.predict(weights, folds[at].held_out), truth)
    unseen = np.concatenate(
        [course.predict(each, fold.held_out) for each, fold in zip(members, folds, strict=True)]
    )
    if not learner.members:
        members = [course.fit(course.whole(), targets, len(labels), len(folds), total)]
    names, novelty = np.array(labels, object), class_shapes(course.summary, targets)
    if start:  # what the old model knew is not novel, though the new person did not show it
        novelty = {key: np.concatenate([own, shapes_of(start)[key]]) for key, own in novelty.items()}
    return course.model(
        members,
        targets,
        {"novelty": novelty, "spread": pooled_spread(course.summary, targets)},
        labels=tuple(labels),
        temperature=fit_temperature(unseen, truth),
        novelty_limit=_NOVELTY_MARGIN * float(np.quantile(np.concatenate(distances), 0.995)),
        validation={
            "held_out": held_out,
            **Scores.of(names[truth], names[unseen.argmax(axis=1)]).headline(),
            "not_covered": np.delete(names, np.unique(truth)).tolist(),
            "unusable": unusable,
            "overlapping": _overlapping(examples, folds, start),
        },
    )


def _fit_regression(course: Course) -> Model:
    """Folds only give the figure. A stretch of movement is too scarce to hold out, so members learn from all."""
    examples, start = course.examples, course.how.start
    if not len(examples):
        raise myograph.InputError("the recordings have no usable window; check their channels")
    if start:
        examples = examples.aimed_at(start.card.labels, "the model")
    values, count = examples.values, len(examples.targets)
    for name, moves in zip(examples.targets, np.ptp(values, axis=0), strict=True):
        if not (moves or start):
            raise myograph.InputError(f"the target '{name}' never changes; leave it out of target_column")
    scale = start.part("targets") if start else {"mean": values.mean(axis=0), "deviation": values.std(axis=0)}
    targets = ((values - scale["mean"]) / scale["deviation"]).astype(np.float32)
    folds, held_out = split(examples, _FOLDS)
    total = len(folds) + (course.learner.members or 1)
    fits = [
        course.fit(fold, targets, count, number, total)
        for number, fold in enumerate([*folds, *[course.whole()] * (total - len(folds))])
    ]
    unseen = np.concatenate(
        [course.predict(each, fold.held_out) for each, fold in zip(fits, folds, strict=False)]
    )
    truth = np.concatenate([targets[fold.held_out] for fold in folds])
    return course.model(
        fits[len(folds) :],
        targets,
        {"targets": scale | reach(values, scale)},
        labels=tuple(examples.targets),
        units=tuple(examples.targets.values()),
        continuous=True,
        validation={
            "held_out": held_out,
            "r2": mean_r2(truth, unseen),
            "overlapping": _overlapping(examples, folds, start),
        },
    )


def reach(values: FloatArray, earlier: Weights) -> dict[str, FloatArray]:
    """The range of each target, to which a model's answers are held."""
    return {
        "low": np.minimum(values.min(axis=0), earlier.get("low", np.inf)),
        "high": np.maximum(values.max(axis=0), earlier.get("high", -np.inf)),
    }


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
