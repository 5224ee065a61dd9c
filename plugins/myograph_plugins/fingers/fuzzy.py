"""The fuzzy classifier, as a network plugin."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from pydantic import Field

import myograph
from myograph import FloatArray
from myograph_plugins.fingers.memberships import fit_memberships, grades, histogram
from myograph_plugins.learning.networks import Lesson, Network, Weights

_MARGIN = 0.5  # in standard deviations; it lets memberships fall off beyond the training data


class Fuzzy(Network):
    """One rule per class: every feature of every channel is as it was for that class.

    Each class, channel and feature has a membership function, fitted from its smoothed histogram. A t-norm
    joins the grades into the strength of the rule, and the strongest rule names the class.
    """

    class Params(myograph.Params):
        t_norm: Literal["product", "minimum"] = "product"
        """How the grades of a rule are joined."""
        contrast: bool = True
        """Grade each channel's difference from the mean of all channels, and that mean: effort raises all alike."""
        bins: int = Field(default=48, ge=2, le=256)
        """How many bins span the training values of each feature."""
        smoothing: float = Field(default=1.0, ge=0, le=100)
        """A factor on the smoothing, whose width is 1.06 sd n^-0.2 for a class of n (Silverman's rule)."""
        floor: float = Field(default=0.01, gt=0, lt=1)
        """The least grade, so that one odd feature cannot veto a class."""

    def fit(self, lesson: Lesson) -> Weights:
        inputs = self._cues(lesson.inputs.astype(np.float64))
        margin = _MARGIN * np.maximum(inputs.std(axis=0), 0.01)
        ends = inputs.min(axis=0) - margin, inputs.max(axis=0) + margin
        edges = np.linspace(*ends, self.params.bins + 1, axis=1)
        rows = [np.flatnonzero(lesson.targets == target) for target in range(lesson.classes)]
        memberships = [
            self._memberships([values[own] for own in rows], bounds)
            for values, bounds in zip(inputs.T, edges, strict=True)
        ]
        return {"edges": edges, "memberships": np.array(memberships, np.float32)}

    def predict(self, weights: Weights, inputs: FloatArray) -> FloatArray:
        columns = zip(self._cues(inputs).T, weights["memberships"], weights["edges"], strict=True)
        join, floor = np.add if self.params.t_norm == "product" else np.minimum, self.params.floor
        strength = np.zeros((len(inputs), weights["memberships"].shape[1]))
        for column in columns:
            join(strength, np.log(floor + (1 - floor) * grades(*column)), out=strength)
        return strength

    def _as_onnx(self, build: Any, weights: Weights, inputs: str, shape: tuple[int, int]) -> Any:
        if self.params.contrast and shape[0] > 1:
            common = build.ReduceMean(inputs, [1])
            inputs = build.Concat(build.Sub(inputs, common), common, axis=1)
        edges, floor, bins = weights["edges"], self.params.floor, np.arange(float(self.params.bins))
        places = build.Div(
            build.Sub(build.Flatten(inputs), edges[:, :2].mean(axis=1)), edges[:, 1] - edges[:, 0]
        )
        distances = build.Abs(build.Sub(build.Unsqueeze(build.Clip(places, 0.0, bins[-1]), [2]), bins))
        found = build.Einsum(
            build.Relu(build.Sub(1.0, distances)), weights["memberships"], equation="efb,fcb->efc"
        )
        join = build.ReduceSum if self.params.t_norm == "product" else build.ReduceMin
        return join(build.Log(build.Add(build.Mul(found, 1 - floor), floor)), [1], keepdims=0)

    def _cues(self, inputs: FloatArray) -> FloatArray:
        if self.params.contrast and inputs.shape[1] > 1:
            common = inputs.mean(axis=1, keepdims=True)
            inputs = np.concatenate([inputs - common, common], axis=1)
        return inputs.reshape(len(inputs), inputs.shape[1] * inputs.shape[2])

    def _memberships(self, classes: list[FloatArray], edges: FloatArray) -> FloatArray:
        sizes = np.array([len(own) for own in classes])
        variances = np.array([own.var() if len(own) else 0.0 for own in classes])
        # A few trials may lie close together by chance, so each class borrows four trials' worth of the pooled spread.
        pooled = sizes @ variances / max(1, sizes.sum() - np.count_nonzero(sizes)) or 0.25
        widths = 1.06 * np.sqrt((sizes * variances + 4 * pooled) / (sizes + 3)) * np.maximum(sizes, 1) ** -0.2
        counts = [histogram(own, edges) for own in classes]
        return fit_memberships(counts, self.params.smoothing * widths / (edges[1] - edges[0]))
