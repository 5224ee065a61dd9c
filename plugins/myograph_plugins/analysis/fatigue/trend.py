"""A straight line through a series, with an interval that allows for correlated points."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from myograph import FloatArray, InputError

__all__ = ["Trend", "fit_trend"]

FEWEST = 5
_SHARES = np.array([0.1, 0.3, 0.5, 0.7, 0.9, 1.0])  # of the variance that is correlated
_MEMORIES, _LONG_MEMORY = (
    16,
    10,
)  # how many lengths of correlation are tried, and up to how many points at least


class Trend(NamedTuple):
    """A line's slope per second with its 95% interval, and the same in percent of ``initial``.

    ``initial`` and ``final`` are the line's values at the first and last point. What cannot be told is NaN.
    """

    points: int
    slope: float = math.nan
    low: float = math.nan
    high: float = math.nan
    percent: float = math.nan
    percent_low: float = math.nan
    percent_high: float = math.nan
    initial: float = math.nan
    final: float = math.nan
    r: float = math.nan

    @property
    def verdict(self) -> str:
        """One of ``falls``, ``rises``, ``interval includes zero`` and ``too few points``."""
        if self.points < FEWEST:
            return "too few points"
        return "falls" if self.high < 0 else "rises" if self.low > 0 else "interval includes zero"


def fit_trend(time: ArrayLike, values: ArrayLike, step: float = 0.0) -> Trend:
    """The least-squares line through the finite ``values``, of which it needs five, at ``time`` in seconds.

    The scatter is taken as white noise plus a first-order autoregression from point to point. A short series says
    little about that correlation, so the interval is averaged over all its strengths, each by its restricted
    likelihood. The interval in percent is Fieller's, which allows for the error of the initial value.
    Values that move in steps of ``step``, and never do, may yet have changed by that much.
    """
    t, y = np.asarray(time, float), np.asarray(values, float)
    if t.ndim != 1 or t.shape != y.shape or not (np.isfinite(t).all() and (np.diff(t) > 0).all()):
        raise InputError("give one time for each value, in two flat arrays, with the times rising")
    t, y = t[np.isfinite(y)], y[np.isfinite(y)]
    if len(y) < FEWEST:
        return Trend(len(y))
    if not np.ptp(y):
        level, most = float(y[0]), step / float(t[-1] - t[0])
        scale = 100 / level if level > 0 else math.nan
        return Trend(len(y), 0.0, -most, most, 0 * scale, -most * scale, most * scale, level, level)
    # On scales of 1, so that no unit can overflow a square.
    span, size = float(t[-1] - t[0]), float(np.abs(y).max())
    design, y = np.column_stack([np.ones(len(t)), (t - t[0]) / span]), y / size
    initial, change = np.linalg.lstsq(design, y)[0].tolist()
    errors = _errors(design, y - design @ (initial, change))
    half = math.sqrt(errors[1, 1])
    slopes = [each * size / span for each in (change, change - half, change + half)]
    percents = [100 * each / span for each in _ratio(initial, change, errors)]
    ends, r = [initial * size, (initial + change) * size], float(np.corrcoef(design[:, 1], y)[0, 1])
    return Trend._make([len(y), *slopes, *percents, *ends, r])


def _errors(design: FloatArray, residuals: FloatArray) -> FloatArray:
    """The covariance of intercept and slope, scaled so that the slope's root is half its 95% interval."""
    from scipy.fft import dct
    from scipy.optimize import brentq
    from scipy.special import stdtr

    count, free = len(residuals), len(residuals) - 2
    if np.abs(residuals).max() < 1e-12:
        return np.zeros((2, 2))
    # Cosines all but decorrelate such noise, so each model of it is a row of variances and no matrix is inverted.
    x, e = dct(design, axis=0, norm="ortho"), dct(residuals, norm="ortho")
    phi = np.exp(-1 / np.geomspace(0.3, max(count / 4, _LONG_MEMORY), _MEMORIES))[:, None]
    red = (1 - phi**2) / (1 + phi**2 - 2 * phi * np.cos(np.pi * np.arange(count) / count))
    noise = (1 + _SHARES[:, None, None] * (red - 1)).reshape(-1, count)

    information, pull = np.einsum("mk,ki,kj->mij", 1 / noise, x, x), (e / noise) @ x
    left = e - np.linalg.solve(information, pull[..., None])[..., 0] @ x.T
    variance = (left**2 / noise).sum(axis=1) / free
    misfit = np.log(noise).sum(axis=1) + np.linalg.slogdet(information)[1] + free * np.log(variance)
    weights = np.exp((misfit.min() - misfit) / 2)
    weights /= weights.sum()

    line = np.linalg.pinv(x)
    covariances = np.einsum("mk,ik,jk->mij", noise * variance[:, None], line, line)
    sd = np.sqrt(covariances[:, 1, 1])
    half = brentq(lambda h: weights @ stdtr(free, h / sd) - 0.975, 0, 10 * sd.max(), xtol=1e-9 * sd.min())
    mean: FloatArray = np.tensordot(weights, covariances, 1)
    mean *= half**2 / mean[1, 1]
    return mean


def _ratio(initial: float, change: float, errors: FloatArray) -> tuple[float, float, float]:
    """Change over initial, and its limits. It has none if the initial value may be zero."""
    if initial <= 0:
        return math.nan, math.nan, math.nan
    (first, shared), (_, second) = errors.tolist()
    a, b, c = initial**2 - first, initial * change - shared, change**2 - second
    if a <= 0:
        return change / initial, math.nan, math.nan
    root = math.sqrt(max(0, b * b - a * c))
    return change / initial, (b - root) / a, (b + root) / a
