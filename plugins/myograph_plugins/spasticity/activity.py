"""The activity factor, which decides which samples enter the analysis."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from myograph import Chunk, FloatArray, Length, Signal
from myograph_plugins.spasticity._noise import AgainstNoise, Rectifier, Smoother, as_channels, box

__all__ = ["activity_factor"]

_DEVIATION = math.sqrt(math.pi / 2)  # of Gaussian noise, over its mean magnitude


class _Gate:
    def __init__(self, rectifier: Rectifier, taps: FloatArray, channels: int, threshold: float) -> None:
        self._rectifier, self._threshold = rectifier, threshold
        self._smoother = Smoother(taps, channels)
        self._early = self._smoother.delay

    def push(self, samples: FloatArray, raw: FloatArray | None = None) -> FloatArray:
        return self._factor(*self._rectifier(samples, raw))

    def finish(self) -> FloatArray:
        return self._factor(*self._rectifier.beyond(self._smoother.delay))

    def _factor(self, rectified: FloatArray, noise: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            deviation = np.sqrt(self._smoother(rectified * rectified))
            ramp = deviation / noise * (2 / (_DEVIATION * self._threshold)) - 1.5
        factor = np.fmin(np.fmax(ramp, 0.0), 1.0)
        factor[np.isnan(deviation)] = np.nan
        early, self._early = self._early, max(0, self._early - factor.shape[1])
        return np.ascontiguousarray(factor[:, early:].T)


def activity_factor(
    samples: ArrayLike,
    rate: float,
    *,
    smoothing: str | Length = "25ms",
    threshold: float = 2.0,
    calibration: ArrayLike | None = None,
) -> FloatArray:
    """The factor of node `activity` for filtered ``(time, channel)`` samples; ``calibration`` is filtered alike."""
    data = as_channels(samples)
    rectifier = Rectifier(rate, data.shape[1])
    if calibration is not None:
        rectifier.calibrate(calibration)
    gate = _Gate(rectifier, box(smoothing, rate, "smoothing", 2), data.shape[1], threshold)
    return np.concatenate([gate.push(data), gate.finish()])


class Activity(AgainstNoise):
    """The activity factor of filtered EMG: 0 for noise, 1 for an active muscle (Nützel et al.).

    With s the low-passed standard deviation and n that of the noise, it rises in a straight line from 0 to 1
    as s / n goes from 0.75 to 1.25 times `threshold`. The noise level and the optional input `raw` are as for
    `bursts`. Times are corrected for the smoothing. NaN gives NaN as far as the smoothing reaches. After a gap
    the smoothing starts afresh, and the noise level is kept.
    """

    class Params(AgainstNoise.Params):
        smoothing: Length = Length("25ms")
        """The low-pass: the squared signal goes twice through a sliding mean of this length."""
        threshold: float = Field(2.0, ge=1, le=1000)
        """The multiple of the noise's standard deviation at which the factor is one half."""

    examples = [{}, {"smoothing": "50ms", "threshold": 3}]
    keeps_timing = True

    def setup(self, signal: Signal, raw: Signal | None = None) -> Signal:
        self._accept(signal, raw)
        self._taps = box(self.params.smoothing, signal.rate, "smoothing", 2)
        self.delay = len(self._taps) // 2 / signal.rate
        return signal.replace(units="")

    def open(self) -> None:
        self._rectifier = Rectifier(self._signal.rate, len(self._signal.channels))
        self._calibrate(self._rectifier)
        self.reset()
        self._gate.push(np.empty((0, *self._signal.shape)))

    def reset(self) -> None:
        self._rectifier.restart()
        self._gate = _Gate(self._rectifier, self._taps, len(self._signal.channels), self.params.threshold)
        self._next: int | None = None

    def process(self, chunk: Chunk, raw: Chunk | None = None) -> Chunk | None:
        if not len(chunk):
            return None
        self._next = chunk.index if self._next is None else self._next
        return self._emit(self._gate.push(chunk.data, self._data(raw)))

    def flush(self) -> Chunk | None:
        return None if self._next is None else self._emit(self._gate.finish())

    def _emit(self, factor: FloatArray) -> Chunk | None:
        assert self._next is not None
        index, self._next = self._next, self._next + len(factor)
        return Chunk(factor, index) if len(factor) else None
