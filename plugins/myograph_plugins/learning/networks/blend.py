"""The linear discriminants that vote beside a network, and how much they count."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from myograph import FloatArray
from myograph_plugins.learning.networks import Lesson, Weights
from myograph_plugins.learning.networks.lda import Discriminant, affine

_SHRINKAGE = 0.05
_TELLING = 3  # features of each channel
# Factors on the weights of the rich and the simple discriminant: as given, or mostly one of the three voters.
_BLENDS = ((1, 1), (0.25, 0.25), (4, 1), (0.25, 6))
# Held-out windows are of the same day as the rest, so a small gain on them says little about another day.
_CLEAR_GAIN = 0.01


def linear_votes(lesson: Lesson, rich: float, simple: float, held_out_logits: FloatArray) -> Weights:
    """Both discriminants as one layer, in the blend that suits the held-out examples."""
    assert lesson.held_out is not None
    voters = [(rich, _rich(lesson)), (simple, _simple(lesson))]
    blends: list[dict[str, Any]] = [
        {
            name: sum(
                factor * weight * own[name] for factor, (weight, own) in zip(factors, voters, strict=True)
            )
            for name in ("weight", "bias")
        }
        for factors in (_BLENDS if simple else _BLENDS[:1])
    ]
    inputs, truth = lesson.held_out.inputs.astype(np.float64), lesson.held_out.targets
    recalls = [
        np.average(
            (held_out_logits + affine(blend, inputs)).argmax(axis=1) == truth,
            weights=1 / np.bincount(truth)[truth],
        )
        for blend in blends
    ]
    best = int(np.argmax(recalls))
    return blends[best if recalls[best] > recalls[0] + _CLEAR_GAIN else 0]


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
