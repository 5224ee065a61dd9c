"""Linear models: the baseline that a network has to beat."""

from __future__ import annotations

from typing import Any

import numpy as np
from pydantic import Field

import myograph
from myograph_plugins.learning.networks import Lesson, Network, Weights


class Discriminant(Network):
    """Gaussian classes with one shared covariance and equal priors; for continuous targets, ridge regression."""

    class Params(myograph.Params):
        shrinkage: float = Field(default=0.001, gt=0, le=1)
        """How far the covariance is moved towards a sphere, which keeps it invertible."""

    continuous = True

    def fit(self, lesson: Lesson) -> Weights:
        inputs = lesson.inputs.reshape(len(lesson.inputs), -1).astype(np.float64)
        if lesson.continuous:
            centre, level = inputs.mean(axis=0), lesson.targets.mean(axis=0)
            spread = self._shrunk(inputs - centre)
            weight = np.linalg.solve(spread, (inputs - centre).T @ (lesson.targets - level) / len(inputs)).T
            return {"weight": weight, "bias": level - weight @ centre}
        present = np.bincount(lesson.targets, minlength=lesson.classes) > 0
        means = np.zeros((lesson.classes, inputs.shape[1]))
        for target in np.flatnonzero(present):
            means[target] = inputs[lesson.targets == target].mean(axis=0)
        weights = discriminant(means, self._shrunk(inputs - means[lesson.targets]))
        return {**weights, "bias": np.where(present, weights["bias"], -1e9)}

    def _shrunk(self, residuals: myograph.FloatArray) -> myograph.FloatArray:
        covariance = (1 - self.params.shrinkage) * residuals.T @ residuals / len(residuals)
        return np.asarray(
            covariance + self.params.shrinkage * np.eye(len(covariance))
        )  # inputs have unit variance

    def predict(self, weights: Weights, inputs: myograph.FloatArray) -> myograph.FloatArray:
        return affine(weights, inputs)

    def _as_onnx(self, build: Any, weights: Weights, inputs: str, shape: tuple[int, int]) -> Any:
        return build.affine(weights, inputs)


def discriminant(means: myograph.FloatArray, covariance: myograph.FloatArray) -> Weights:
    weight = np.linalg.solve(covariance, means.T).T
    return {"weight": weight, "bias": -0.5 * np.sum(weight * means, axis=1)}


def affine(weights: Weights, inputs: myograph.FloatArray) -> myograph.FloatArray:
    return np.asarray(inputs.reshape(len(inputs), -1) @ weights["weight"].T + weights["bias"])
