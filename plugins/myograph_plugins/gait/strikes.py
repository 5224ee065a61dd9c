"""Heel strikes in the signal of one sensor.

Each decision rests on ratios within the 2.5 s around it. So units and offsets do not matter, and a signal
gives the same strikes whole as in overlapping blocks.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from myograph import FloatArray, InputError, suggest
from myograph_plugins.wavelets.blocks import bridged

__all__ = ["heel_strikes"]

Sensor: TypeAlias = Literal["accelerometer", "switch", "force", "goniometer"]
Polarity: TypeAlias = Literal["auto", "positive", "negative"]

REACH = 2.5  # all lengths here are in seconds
_SURROUNDINGS = 1.5  # on each side, so that a whole stride is in view
_SHORTEST_STRIDE = 0.55  # below that of running, and above the time from toe-off to heel strike


def heel_strikes(
    samples: ArrayLike, rate: float, sensor: Sensor, polarity: Polarity = "auto"
) -> NDArray[np.intp]:
    """The positions of the heel strikes in one channel. The `steps` node describes the rules."""
    if sensor not in get_args(Sensor):
        raise InputError(f"there is no sensor '{sensor}'; {suggest(sensor, get_args(Sensor))}")
    raw = np.asarray(samples, np.float64)
    if raw.ndim != 1:
        raise InputError(f"samples must be one channel, not an array of shape {raw.shape}")
    if not len(raw):
        return np.empty(0, np.intp)
    trace = bridged(raw[:, None])[:, 0]
    signs = {"auto": (1,) if sensor == "switch" else (1, -1), "positive": (1,), "negative": (-1,)}[polarity]
    if sensor == "accelerometer":
        found = list(_impacts(trace, rate))
    else:
        find = _extensions if sensor == "goniometer" else _loadings
        found = [at for sign in signs for at in find(sign * trace, rate, len(signs) > 1)]
    return np.array(
        [at for at in sorted(set(found)) if np.isfinite(_near(raw, at, 0.05 * rate)).all()], np.intp
    )


def _impacts(trace: FloatArray, rate: float) -> Iterator[int]:
    jolt = np.abs(trace - _smooth(trace, 0.05 * rate, least=3))
    envelope = _smooth(jolt, 0.01 * rate)
    for peak in _peaks(envelope, rate):
        around = _near(envelope, peak, _SURROUNDINGS * rate)
        # The peaks of Gaussian noise stay below 7 times its median magnitude, and far lower once smoothed.
        if envelope[peak] > max(0.4 * around.max(), (5 if rate >= 500 else 7) * float(np.median(around))):
            first = max(0, peak - round(0.04 * rate))
            rise = jolt[first : peak + round(0.005 * rate) + 1]
            yield first + int(np.argmax(rise >= 0.5 * rise.max()))


def _loadings(trace: FloatArray, rate: float, judge_sign: bool) -> Iterator[int]:
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    load = _smooth(trace, 0.005 * rate)
    size = 2 * round(_SURROUNDINGS * rate) + 1
    low = minimum_filter1d(load, size)
    span = maximum_filter1d(load, size) - low
    loaded = load > low + 0.1 * span
    swing = max(2, round(0.15 * rate))
    for at in (np.flatnonzero(loaded[1:] & ~loaded[:-1]) + 1).tolist():
        if at < swing or loaded[at - swing : at].any():
            continue
        share = (_near(load, at, _SURROUNDINGS * rate) - low[at]) / span[at]
        # A plate without load is steadier than one at its peak, whichever way it is wired.
        if judge_sign and np.sum(share < 0.05) <= np.sum(share > 0.95):
            continue
        if load[at : at + swing].mean() > low[at] + 0.25 * span[at]:
            yield at


def _extensions(trace: FloatArray, rate: float, judge_sign: bool) -> Iterator[int]:
    angle = _smooth(_smooth(trace, 0.04 * rate), 0.04 * rate)
    noise = np.abs(trace - _smooth(trace, 0.04 * rate, least=3))
    for peak in _peaks(angle, rate):
        around = _near(angle, peak, _SURROUNDINGS * rate)
        low, span = around.min(), np.ptp(around)
        # The knee is nearly straight for most of a stride, which tells flexion from extension.
        if judge_sign and np.median(around) > low + span / 2:
            continue
        if angle[peak] < low + 0.6 * span or span < 30 * _near(noise, peak, _SURROUNDINGS * rate).mean():
            continue
        swing = angle[peak : peak + round(0.7 * rate) + 2]
        speed = -np.diff(swing)
        extended = swing[:-1] < low + 0.4 * (angle[peak] - low)
        halted = np.flatnonzero(extended & (speed < 0.1 * np.maximum.accumulate(speed)))
        if len(halted):
            yield peak + int(halted[0])


def _peaks(curve: FloatArray, rate: float) -> Iterator[int]:
    """Where the curve is highest within the shortest stride on each side. Of equals, the first counts."""
    from scipy.ndimage import maximum_filter1d

    reach = max(1, round(_SHORTEST_STRIDE * rate))
    highest = curve == maximum_filter1d(curve, 2 * reach + 1)
    for at in np.flatnonzero(highest[1:] & (np.diff(curve) > 0)) + 1:
        if curve[at] > curve[max(0, at - reach) : at].max():
            yield int(at)


def _smooth(curve: FloatArray, samples: float, least: int = 1) -> FloatArray:
    size = max(least, int(samples) | 1)
    # Unlike a running sum, this rounds the same wherever the block begins.
    return np.convolve(np.pad(curve, size // 2, "reflect"), np.full(size, 1 / size), "valid")


def _near(curve: FloatArray, at: int, reach: float) -> FloatArray:
    return curve[max(0, at - round(reach)) : at + round(reach) + 1]
