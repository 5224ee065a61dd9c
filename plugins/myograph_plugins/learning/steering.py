"""Turns a model's answers into commands: the strength of a gesture, a dead band, and smoothing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

import myograph
from myograph import FloatArray
from myograph_plugins.learning.layout import Layout
from myograph_plugins.learning.model import Model
from myograph_plugins.learning.order import folded
from myograph_plugins.learning.shapes import shapes_of

_AMPLITUDES = ("mav", "rms", "iemg", "sd", "damv", "wl", "iav", "mavfd", "dasdv", "ls")
_REST = ("rest", "neutral", "relax", "relaxed", "idle", "none", "no motion", "no_motion", "no movement")
_QUIET = 0.7  # of the next class's amplitude
_FULL_EFFORT = 1.5  # times the mean effort of training


class Steadied(myograph.Params):
    dead_band: float = Field(default=0.0, ge=0, lt=1)
    """Strengths or values within this share of their full scale from 0 become 0. The rest is stretched to fit."""
    smoothing: myograph.Length | None = None
    """The time constant over which strengths or values are smoothed, such as 100ms. It adds about that much lag."""


class Steady:
    """Smooths ``(time, channel)`` values, and then takes out the dead band. After a NaN it starts afresh."""

    def __init__(self, full: FloatArray | float, rate: float) -> None:
        self._full, self._rate = full, rate
        self._last: FloatArray | None = None

    def __call__(self, values: FloatArray, params: Any) -> FloatArray:
        if params.smoothing and len(values):
            kept = math.exp(-1 / (self._rate * params.smoothing.seconds(self._rate)))
            values, last = values.copy(), values[0] if self._last is None else self._last
            for row in values:
                row += kept * np.nan_to_num(last - row)
                last = row
            self._last = last.copy()
        else:
            self._last = None
        if band := params.dead_band:
            return np.asarray(
                np.sign(values) * np.maximum(np.abs(values) - band * self._full, 0) / (1 - band) + 0.0
            )
        return values


class Effort:
    """How hard a gesture is made: the channels' amplitudes, projected on that class's pattern (Scheme et al. 2014).

    It is 0 at the level of rest, and 1 at `_FULL_EFFORT` times the way from there to the class's mean in training.
    """

    def __init__(self, model: Model, feature: int, log: bool, rest: str | None) -> None:
        self._feature, self._log, self._rows = (
            feature,
            log,
            {label: n for n, label in enumerate(model.card.labels)},
        )
        centres = model.part("tuning").get("centres", shapes_of(model)["centres"])
        patterns = self._amplitudes(
            centres.reshape(-1, *model.card.layout.shape) * model.scaling.deviation + model.scaling.mean
        )
        self.rest = rest_label(model.card.labels, rest, patterns.mean(axis=1))
        floor = patterns[self._rows[self.rest]] if self.rest else np.zeros(patterns.shape[1])
        rises = np.maximum(patterns - floor, 0)
        weights = rises / np.maximum(_FULL_EFFORT * np.sum(rises**2, axis=1, keepdims=True), 1e-300)
        self._floor, self._weights = floor.tolist(), weights.tolist()  # for one example, NumPy is the slower

    @classmethod
    def of(cls, model: Model, rest: str | None) -> Effort | None:
        """None if no feature is an amplitude."""
        found = _amplitude(model.card.layout) if model.card.layout.channels else None
        return cls(model, *found, rest) if found else None

    def _amplitudes(self, inputs: NDArray[Any]) -> FloatArray:
        values = inputs[:, :, self._feature]
        return np.asarray(np.exp(values) if self._log else values)

    def __call__(self, inputs: NDArray[Any], labels: Sequence[str]) -> FloatArray:
        """``(example, label)``: 0 but for the label that was decided."""
        strengths = np.zeros((len(labels), len(self._rows)))
        for row, (label, levels) in enumerate(zip(labels, self._amplitudes(inputs).tolist(), strict=True)):
            if (column := self._rows.get(label)) is not None:
                terms = zip(levels, self._floor, self._weights[column], strict=True)
                effort = sum(
                    [weight * (level - floor) for level, floor, weight in terms if math.isfinite(level)]
                )
                strengths[row, column] = min(max(effort, 0), 1)
        return strengths


def rest_label(labels: Sequence[str], given: str | None, levels: FloatArray | None = None) -> str | None:
    """The given one, or one that is named like rest, or one that is clearly the quietest."""
    if given is not None:
        if found := [label for label in labels if folded(label) == folded(given)]:
            return found[0]
        raise myograph.ParamError(
            "rest", f"the model has no label '{given}'; {myograph.suggest(given, labels)}"
        )
    if named := [label for label in labels if folded(label) in _REST]:
        return named[0]
    if levels is not None and levels.min() < _QUIET * np.sort(levels)[1]:
        return labels[int(levels.argmin())]
    return None


def _amplitude(layout: Layout) -> tuple[int, bool] | None:
    """The position of a feature that is an amplitude, and whether it is a logarithm."""
    logs = {bool(params.get("log")) for kind, params in layout.steps if kind == "time_features"}
    kinds = [name.rpartition("_")[2] for name in layout.features]
    position = next((kinds.index(kind) for kind in _AMPLITUDES if kind in kinds), None)
    with_it = {
        bool(params.get("log"))
        for kind, params in layout.steps
        if kind == "time_features" and position is not None and kinds[position] in params.get("features", ())
    } or logs
    return (position, with_it.pop()) if position is not None and len(with_it) == 1 else None
