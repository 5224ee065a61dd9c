"""The linear discriminants that vote beside a network, and how much they count."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray
from myograph_plugins.learning.networks import Lesson, Weights
from myograph_plugins.learning.networks.lda import Discriminant

_SHRINKAGE = 0.05
_TELLING = 3  # features of each channel
# Factors on the weights of the rich and the simple discriminant: as given, or mostly one of the three voters.
_BLENDS = ((1, 1), (0.25, 0.25), (4, 1), (0.25, 6))
# Held-out windows are of the same day as the rest, so a small gain on them says little about another day.
_CLEAR_GAIN = 0.01


def linear_votes(lesson: Lesson, rich: float, simple: float) -> dict[str, NDArray[Any]]:
    """Both discriminants as one layer, ``linear``, and the simple one's part of it, which `settled` takes out."""
    own = {name: simple * array for name, array in _simple(lesson).items()} if simple else {}
    both = {name: rich * array + own.get(name, 0) for name, array in _rich(lesson).items()}
    return {f"linear.{name}": both[name] for name in both} | {f"simple.{name}": own[name] for name in own}


def settled(
    members: Sequence[Weights], predict: Callable[[Weights, int], FloatArray], truth: NDArray[np.int64]
) -> list[Weights]:
    """The members in the one blend that suits all their held-out parts together. ``predict`` takes a part's number."""
    if not any("simple.weight" in member for member in members):
        return list(members)
    blends = [[_blended(member, *factors) for member in members] for factors in _BLENDS]
    decided = [
        np.concatenate([predict(each, at) for at, each in enumerate(blend)]).argmax(axis=1)
        for blend in blends
    ]
    recalls = [np.average(each == truth, weights=1 / np.bincount(truth)[truth]) for each in decided]
    best = int(np.argmax(recalls))
    return blends[best if recalls[best] > recalls[0] + _CLEAR_GAIN else 0]


def _blended(member: Weights, rich: float, simple: float) -> Weights:
    weights = dict(member)
    for name in ("weight", "bias") if "simple.weight" in member else ():
        own = weights.pop(f"simple.{name}")
        weights[f"linear.{name}"] = rich * (weights[f"linear.{name}"] - own) + simple * own
    return weights


def _rich(lesson: Lesson) -> Weights:
    if lesson.shifted:
        inputs = lesson.shifted(np.concatenate([lesson.inputs] * 2), np.random.default_rng(lesson.seed))
        lesson = dataclasses.replace(lesson, inputs=inputs, targets=np.tile(lesson.targets, 2))
    return Discriminant(Discriminant.Params(shrinkage=_SHRINKAGE)).fit(lesson)


def _simple(lesson: Lesson) -> Weights:
    """It sees only the features whose class means lie furthest apart. For EMG, these are amplitudes."""
    means = np.array([lesson.inputs[lesson.targets == each].mean(axis=0) for each in range(lesson.classes)])
    kept = np.argsort(-means.var(axis=0).mean(axis=0), kind="stable")[:_TELLING]
    found = Discriminant(Discriminant.Params()).fit(
        dataclasses.replace(lesson, inputs=lesson.inputs[:, :, kept])
    )
    weight = np.zeros(means.shape)
    weight[:, :, kept] = found["weight"].reshape(*means.shape[:2], -1)
    return {"weight": weight.reshape(len(weight), -1), "bias": found["bias"]}
