"""The adaptive mean, and the second moment and trend that are built on it."""

import math

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

import myograph
from myograph import Chunk, FloatArray, Length, Signal
from myograph_plugins.spectra._inputs import Constant, squared, weight
from myograph_plugins.toolkit.kernels import as_rows, as_samples

__all__ = ["adaptive_mean", "adaptive_moment", "adaptive_trend"]


class _Mean:
    def __init__(self, c: float, shape: tuple[int, ...], start: float | None = None) -> None:
        from myograph_plugins.spectra._kernels import run_mean

        self._run, self._c, self._start = run_mean, c, math.nan if start is None else float(start)
        self._level = np.full(math.prod(shape), np.nan)
        _Mean.__call__(self, np.empty((0, *shape)))

    def reset(self) -> None:
        self._level.fill(np.nan)

    def __call__(self, samples: FloatArray) -> FloatArray:
        out = np.empty((len(samples), len(self._level)))
        self._run(self._c, self._start, self._level, as_rows(samples), out)
        return out.reshape(samples.shape)


class _Moment(_Mean):
    def __call__(self, samples: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            return super().__call__(samples * samples)


class _Trend(_Mean):
    def __init__(self, c: float, shape: tuple[int, ...], start: float | None = None) -> None:
        super().__init__(c, shape, start)
        self._lag = _Mean(c, shape, 0.0)

    def reset(self) -> None:
        super().reset()
        self._lag.reset()

    def __call__(self, samples: FloatArray) -> FloatArray:
        mean = super().__call__(samples)
        return mean + self._lag(samples - mean)


def adaptive_mean(
    samples: ArrayLike, c: float | str, *, rate: float | None = None, start: float | None = None
) -> FloatArray:
    """The `adaptive_mean` node's work along the first axis. A time constant such as ``"1s"`` needs ``rate``."""
    data = as_samples(samples)
    return _Mean(weight(c, rate), data.shape[1:], start)(data)


def adaptive_moment(
    samples: ArrayLike, c: float | str, *, rate: float | None = None, start: float = 0.0
) -> FloatArray:
    """The `adaptive_moment` node's work along the first axis. A time constant such as ``"1s"`` needs ``rate``."""
    data = as_samples(samples)
    return _Moment(weight(c, rate), data.shape[1:], start)(data)


def adaptive_trend(
    samples: ArrayLike, c: float | str, *, rate: float | None = None, start: float | None = None
) -> FloatArray:
    """The `adaptive_trend` node's work along the first axis. A time constant such as ``"1s"`` needs ``rate``."""
    data = as_samples(samples)
    return _Trend(weight(c, rate), data.shape[1:], start)(data)


class _Adapting(myograph.Params):
    c: Constant = Length("1s")
    """The weight of the newest sample, above 0 and up to 1; or a time constant, such as 1s."""


class AdaptiveMean(myograph.Transform):
    """Follow the mean of a signal: M[n] = M[n-1] + c (x[n] - M[n-1]), a low-pass of the first order.

    A time constant T stands for c = 1 - exp(-1 / (T rate)). After a gap it starts afresh. A NaN or infinite
    sample gives one NaN, and that channel then starts afresh.
    """

    class Params(_Adapting):
        start: float | None = None
        """The estimate before the first sample. By default that sample itself, so an offset gives no step."""

    compiles = True
    examples = [{"c": "100ms"}, {"c": 0.01, "start": 0}]
    keeps_timing = True
    _estimator = _Mean

    def setup(self, signal: Signal) -> Signal:
        self._c, self._shape = weight(self.params.c, signal.rate), signal.shape
        return signal

    def open(self) -> None:
        self._estimate = self._estimator(self._c, self._shape, self.params.start)

    def reset(self) -> None:
        self._estimate.reset()

    def process(self, chunk: Chunk) -> Chunk:
        return Chunk(self._estimate(chunk.data), chunk.index)


class AdaptiveMoment(AdaptiveMean):
    """Follow the power of a signal: the adaptive mean of its square, in the square of its unit.

    A sine of amplitude A gives A^2 / 2. After a gap it starts afresh. A NaN or infinite sample gives one NaN,
    and that channel then starts afresh.
    """

    class Params(_Adapting):
        start: float = Field(0.0, ge=0)
        """The estimate before the first sample."""

    _estimator = _Moment

    def setup(self, signal: Signal) -> Signal:
        return super().setup(signal).replace(units=squared(signal))


class AdaptiveTrend(AdaptiveMean):
    """Follow a drifting signal without lag: M(x) + M(x - M(x)), where M is the adaptive mean.

    This is double exponential smoothing. It settles on a ramp, which the mean trails by (1 - c) / c samples, and
    it overshoots a step by up to 14%. After a gap it starts afresh. A NaN or infinite sample gives one NaN, and
    that channel then starts afresh.
    """

    _estimator = _Trend
