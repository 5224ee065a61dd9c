"""What follows from wavelet intensities: their total, their mean frequency, and features for a classifier."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import myograph
from myograph import Axis, Chunk, FloatArray, Signal
from myograph_plugins.features.power import LOG_FLOOR

__all__ = ["mean_frequency"]


def mean_frequency(intensity: ArrayLike, centres: ArrayLike) -> FloatArray:
    """``sum_j cf_j I_j / sum_j I_j`` over the last axis, in Hz, and 0 where there is no intensity."""
    bands = np.asarray(intensity, np.float64)
    total = bands.sum(axis=-1)
    with np.errstate(invalid="ignore"):
        return np.asarray(bands @ np.asarray(centres, np.float64) / np.where(total == 0, 1, total))


def _centres(signal: Signal) -> FloatArray:
    if [axis.name for axis in signal.axes] != ["wavelet"]:
        raise myograph.InputError(f"its input is {signal}; connect it to a wavelet_intensity node")
    return np.array(signal.axes[0].values, np.float64)


class IntensitySummary(myograph.Transform):
    """Give the `total` and `mean_frequency` of wavelet intensities, as (time, channel, feature).

    The total is the sum over the wavelets, in their unit. The mean frequency is that of their centres, weighted
    by intensity, in Hz; it is 0 where the total is. NaN and gaps pass.
    """

    keeps_timing = True

    def setup(self, signal: Signal) -> Signal:
        self._centres = _centres(signal)
        return signal.replace(units="", axes=[Axis("feature", ("total", "mean_frequency"))])

    def process(self, chunk: Chunk) -> Chunk:
        features = [chunk.data.sum(axis=-1), mean_frequency(chunk.data, self._centres)]
        return chunk.with_data(np.stack(features, axis=-1))


class IntensityMeans(myograph.Windowed):
    """Average wavelet intensities over each window, as (time, channel, wavelet), such as for `classify`.

    A NaN spoils the windows that hold it, and no window spans a gap.
    """

    class Params(myograph.Windowed.Params):
        log: bool = False
        """Whether to give ln(max(mean, 1e-30)), in which a change of gain is a mere shift."""

    examples = [{"window": "200ms", "hop": "50ms", "log": True}]

    def describe(self, signal: Signal) -> dict[str, Any]:
        _centres(signal)
        return {"units": ""} if self.params.log else {}

    def compute(self, windows: FloatArray) -> FloatArray:
        means: FloatArray = windows.mean(axis=1)
        return np.log(np.maximum(means, LOG_FLOOR)) if self.params.log else means
