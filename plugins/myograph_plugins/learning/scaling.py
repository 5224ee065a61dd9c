"""Puts a model's inputs on one scale, and finds those that are missing or far off it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray
from myograph_plugins.learning.layout import Layout

LIMIT = 6.0
"""Standardised inputs are clipped to this, so that one wild feature cannot outvote the rest."""

_RICH = 16  # features a channel; most of so many describe the signal's shape, and ignore its level


@dataclass(frozen=True)
class Scaling:
    """Standardises ``(example, channel, feature)``. What is missing becomes the mean.

    Among three or more channels, one with over ``wild_share`` of its features past `LIMIT` is dead or loose, and
    counts as missing.
    """

    mean: FloatArray
    deviation: FloatArray
    wild_share: Any = 1 / 3

    @classmethod
    def fit(cls, inputs: NDArray[Any], layout: Layout) -> Scaling:
        values = np.ma.masked_invalid(inputs.astype(np.float64))
        # Raw samples share one scale along the window, or a convolution would see a warped signal.
        over = (0, 2) if layout.axis == "sample" else (0,)
        mean, deviation = (f(axis=over, keepdims=True).filled(0)[0] for f in (values.mean, values.std))
        constant = deviation <= 1e-7 * np.abs(mean)
        share = 1 / 5 if layout.axis != "sample" and inputs.shape[2] > _RICH else 1 / 3
        return cls(mean, np.where(constant, np.maximum(np.abs(mean), 1), deviation), np.array(share))

    def out_of_range(self, inputs: NDArray[Any]) -> NDArray[np.bool_]:
        """Which examples have most of their channels dead, loose or on another scale than in training."""
        wild = np.abs(inputs - self.mean) > LIMIT * self.deviation
        if not wild.any():
            return np.zeros(len(inputs), bool)
        return np.asarray((wild.mean(axis=2) > self.wild_share).mean(axis=1) > 0.5)

    def __call__(self, inputs: NDArray[Any]) -> FloatArray:
        with np.errstate(over="ignore"):
            scaled = (inputs - self.mean) / self.deviation
        if np.abs(scaled).max(initial=0) <= LIMIT:  # false with any NaN
            return np.asarray(scaled)
        sound = np.isfinite(scaled)
        if scaled.shape[1] > 2 and (wild := np.abs(scaled) > LIMIT).any():
            sound &= (wild.mean(axis=2) <= self.wild_share)[:, :, None]
        return np.asarray(np.where(sound, scaled.clip(-LIMIT, LIMIT), 0.0))


def summarise(scaled: FloatArray, layout: Layout) -> FloatArray:
    """What the linear baseline and the novelty check see: the features, or two log amplitudes of raw windows."""
    if layout.axis != "sample":
        return scaled
    levels = [scaled.std(axis=2), np.abs(np.diff(scaled, axis=2)).mean(axis=2)]
    return np.asarray(np.log(np.stack(levels, axis=2) + 1e-3))


def usable(inputs: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether at least half of an example's values are numbers."""
    return np.asarray(np.isfinite(inputs).mean(axis=(1, 2)) >= 0.5)
