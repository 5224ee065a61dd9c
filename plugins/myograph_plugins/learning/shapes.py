"""Where each class lies among the features, and how it spreads. Novelty, strength and recalibration rest on this."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray
from myograph_plugins.learning.networks import Weights

FLOOR = 0.05
"""The variance that is added to every standardised feature."""

_FULL_WHITENING = (
    256  # features; past that, a matrix per class would dwarf the network, so variances stand in
)
_FULL_SPREAD = 1536


def class_shapes(summary: FloatArray, targets: NDArray[np.int64]) -> Weights:
    """Each class's centre, and the matrix that makes its spread a sphere."""
    flat = summary.reshape(len(summary), -1)
    centres, whitening = [], []
    for target in np.unique(targets):
        own = flat[targets == target]
        centres.append(own.mean(axis=0))
        if flat.shape[1] > _FULL_WHITENING:
            whitening.append(1 / np.sqrt(own.var(axis=0) + FLOOR))
            continue
        covariance = (own - centres[-1]).T @ (own - centres[-1]) / len(own) + FLOOR * np.eye(flat.shape[1])
        whitening.append(np.linalg.inv(np.linalg.cholesky(covariance)).T)
    return {"centres": np.array(centres, np.float32), "whitening": np.array(whitening, np.float32)}


def distance_to_nearest(classes: Weights, summary: FloatArray) -> FloatArray:
    """The root mean square of whitened differences from each class's centre, and of those the least."""
    flat = summary.reshape(len(summary), -1)
    whiten = np.matmul if classes["whitening"].ndim == 3 else np.multiply
    pairs = zip(classes["centres"], classes["whitening"], strict=True)
    return np.asarray(np.sqrt(np.min([np.mean(whiten(flat - c, w) ** 2, axis=1) for c, w in pairs], axis=0)))


def pooled_spread(summary: FloatArray, targets: NDArray[np.int64]) -> Weights:
    """The covariance within classes, where the `class_shapes` do not hold it and it is not too large."""
    flat = summary.reshape(len(summary), -1)
    if not _FULL_WHITENING < flat.shape[1] <= _FULL_SPREAD:
        return {}
    return {"covariance": within_classes(flat, targets).astype(np.float32)}


def within_classes(flat: FloatArray, targets: NDArray[np.int64]) -> FloatArray:
    own = [flat[targets == target] for target in np.unique(targets)]
    residuals = np.concatenate([(each - each.mean(axis=0)) / np.sqrt(len(each) * len(own)) for each in own])
    return np.asarray(residuals.T @ residuals + FLOOR * np.eye(flat.shape[1]))


def shapes_of(model: Any) -> Weights:
    """One shape for each label: a model's first ones, or its last if it was adapted with only some labels."""
    shapes, count = model.part("novelty"), len(model.card.labels)
    rows = slice(-count, None) if len(shapes["centres"]) % count else slice(count)
    return {key: array[rows].astype(np.float32) for key, array in shapes.items()}


def spread_of(model: Any) -> FloatArray:
    """The covariance within the classes that a model learnt."""
    if stored := model.part("spread"):
        return np.asarray(stored["covariance"])
    whitening = shapes_of(model)["whitening"].astype(np.float64)
    if whitening.ndim == 2:
        return np.diag(np.mean(whitening**-2, axis=0))
    return np.asarray(np.linalg.inv(whitening @ whitening.mT).mean(axis=0))
