"""How one muscle's mean pattern changes from the reference to the other condition, in numbers and in words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from myograph import Axis, FloatArray

RESAMPLES = 50
_CLEAR = 2.5  # standard errors, from which a change is put in words
_SMOOTHING = 0.015  # of the pattern's length, as a Gaussian's sigma
_FARTHEST = 0.7  # of the pattern's length; beyond it, too little overlaps to tell a shift


@dataclass(frozen=True)
class Change:
    """Percentages are of the reference. Later, stronger and higher are positive."""

    shift: float = math.nan
    shift_se: float = math.nan
    amplitude_percent: float = math.nan
    amplitude_se: float = math.nan
    frequency_percent: float = math.nan
    frequency_se: float = math.nan
    largest_from: float = math.nan
    largest_to: float = math.nan
    largest_is: str = ""
    """The activity where the conditions differ most: more, less, higher-frequency or lower-frequency."""
    time_unit: str = ""

    @property
    def span(self) -> str:
        return f"{round(self.largest_from)} to {round(self.largest_to)}{spaced(self.time_unit)}"

    def words(self) -> str:
        """Such as ``40 ms later, 25% weaker; the largest difference is less activity at 10 to 90 ms ...``."""
        cyclic = self.time_unit == "%"
        timing = " of the cycle" * cyclic
        sizes = (
            (self.shift, self.shift_se, spaced(self.time_unit) + timing, "earlier", "later"),
            (self.amplitude_percent, self.amplitude_se, "%", "weaker", "stronger"),
            (self.frequency_percent, self.frequency_se, "%", "lower in frequency", "higher in frequency"),
        )
        clear = [
            f"{abs(value):.0f}{unit} {up if value > 0 else down}"
            for value, error, unit, down, up in sizes
            if _clear(value, error)
        ]
        return (
            f"{', '.join(clear) or 'no clear change in overall timing or strength'}; the largest difference is "
            f"{self.largest_is} activity at {self.span}{timing or ' from heel strike'}"
        )


def spaced(unit: str) -> str:
    return unit if unit in ("%", "") else f" {unit}"


def envelope(intensities: FloatArray) -> FloatArray:
    """The RMS amplitude. The wavelets, which are the last axis, sum to the signal's power."""
    return np.asarray(np.sqrt(np.maximum(intensities.sum(axis=-1), 0)))


def resampling(count: int, rng: np.random.Generator) -> FloatArray:
    """``(1 + RESAMPLES, unit)``: the weights of the plain mean, and then of bootstrap means."""
    even = np.full(count, 1 / count)
    drawn = max(count - 1, 1)  # drawing all would understate the error of few units
    return np.vstack([even, rng.multinomial(drawn, even, RESAMPLES) / drawn])


def change_of(means: FloatArray, axes: Sequence[Axis]) -> Change:
    """From both conditions' means, ``(1 + RESAMPLES, 2, point)``, or with wavelets as a further axis."""
    time, cyclic = np.array(axes[0].values, float), axes[0].name == "cycle"
    time, unit = (np.round(1000 * time, 9), "ms") if axes[0].unit == "s" else (time, axes[0].unit)
    if len(time) < 3:
        return Change()
    curves = envelope(means) if len(axes) > 1 else means
    curves = curves[..., : len(time) - cyclic]  # a cycle's last point is its first again
    amplitude = np.linalg.norm(curves, axis=-1)
    frequency = np.full_like(amplitude, np.nan)
    if len(axes) > 1:
        frequency = _mean_frequency(means.sum(axis=2), axes[1])
    curves, points = _smoothed(curves, cyclic), curves.shape[-1]
    lags = np.array([_lag(first, second, cyclic) for first, second in curves])
    if cyclic:
        lags = lags[0] + (lags - lags[0] + points / 2) % points - points / 2
    shift = _estimate(lags * (time[1] - time[0]))
    strength, pitch = (_estimate(100 * (each[:, 1] / each[:, 0] - 1)) for each in (amplitude, frequency))
    difference, kinds = curves[0, 1] - curves[0, 0], ("less", "more")
    if _clear(*pitch) and not (_clear(*shift) or _clear(*strength)):
        # The envelopes then differ by chance alone.
        first, second = _smoothed(_mean_frequency(means[0, :, :points], axes[1]), cyclic)
        difference, kinds = (second - first) * curves[0].sum(axis=0), ("lower-frequency", "higher-frequency")
    start, peak, stop = _largest(difference, cyclic)
    kind = kinds[bool(difference[peak] > 0)]
    return Change(*shift, *strength, *pitch, float(time[start]), float(time[stop]), kind, unit)


def _clear(value: float, error: float) -> bool:
    return abs(value) > _CLEAR * error and abs(value) >= 1


def _mean_frequency(intensities: FloatArray, wavelets: Axis) -> FloatArray:
    power = intensities.sum(axis=-1)
    return np.asarray(intensities @ np.array(wavelets.values, float) / np.where(power > 0, power, 1))


def _estimate(values: FloatArray) -> tuple[float, float]:
    """The value and its standard error. A quantile ignores the few resamples that match another burst."""
    return float(values[0]), float(np.quantile(np.abs(values[1:] - values[0]), 0.68))


def _smoothed(curves: FloatArray, cyclic: bool) -> FloatArray:
    points = curves.shape[-1]
    apart = np.abs(np.subtract.outer(np.arange(points), np.arange(points))) / points
    weights = np.exp(-0.5 * ((np.minimum(apart, 1 - apart) if cyclic else apart) / _SMOOTHING) ** 2)
    return np.asarray(curves @ (weights / weights.sum(axis=0)))


def _lag(first: FloatArray, second: FloatArray, cyclic: bool) -> float:
    """By how many points ``second`` comes later, where the two correlate best."""
    points = len(first)

    def match(lag: int) -> float:
        if cyclic:
            one, other = first, np.roll(second, -lag)
        else:
            one, other = (
                first[max(0, -lag) : points - max(0, lag)],
                second[max(0, lag) : points + min(0, lag)],
            )
        one, other = one - one.mean(), other - other.mean()
        return float(one @ other / (math.sqrt(one @ one) * math.sqrt(other @ other) or 1))

    # The plain cross-correlation picks the burst, but is drawn towards zero by activity at the ends. The
    # correlation of the overlap is not, but may be high by chance where little overlaps. So it only refines.
    size, reach = points * (2 - cyclic), points // 2 if cyclic else int(_FARTHEST * (points - 2))
    one, other = (np.fft.rfft(curve - curve.min(), size) for curve in (first, second))
    lags = np.arange(-reach, reach + 1)
    lag = int(lags[np.fft.irfft(other * one.conj(), size)[lags].argmax()])
    while True:
        before, here, after = match(lag - 1), match(lag), match(lag + 1)
        if here >= max(before, after):
            return lag + (after - before) / (2 * (2 * here - before - after) or 1)
        if abs(lag) >= reach:
            return lag
        lag += 1 if after > before else -1


def _largest(difference: FloatArray, cyclic: bool) -> tuple[int, int, int]:
    """The first point, peak and last point of the stretch in which the difference is over half its largest."""
    points, peak = len(difference), int(np.abs(difference).argmax())
    low = np.flatnonzero(difference * np.sign(difference[peak]) <= abs(difference[peak]) / 2)
    if not len(low):
        return 0, peak, points - 1 + cyclic
    low = np.r_[low[-1] - points, low, low[0] + points] if cyclic else np.r_[-1, low, points]
    if peak in low:
        return peak, peak, peak
    after = np.searchsorted(low, peak)
    return int(low[after - 1] + 1) % points, peak, int(low[after] - 1) % points
