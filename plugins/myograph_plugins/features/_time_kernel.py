"""The compiled loops of `time_features`.

A window is read as one flat run of values, in which a channel's next sample lies ``channels`` further on. Sums
are gathered in a row of lanes whose width is a multiple of the channel count. That lets the compiler use vector
instructions for one channel as for hundreds, without the freedom to reorder additions.
"""

import math

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray
from myograph_plugins.compiled import kernel

# In the order of time_domain._FEATURES. Coefficient k of the autoregressive model is AR + k - 1.
MAV, RMS, WL, ZC, SSC, IEMG, WAMP, MEAN, DAMV, PEAK = range(10)
VAR, SD, SKEWNESS, KURTOSIS, ACTIVITY, MOBILITY, COMPLEXITY, AR = range(10, 18)

_VALUE, _SIZE, _PRODUCT, _CUBE, _FOURTH, _LARGEST, _STEP, _CROSSING, _TURN, _JUMP = range(10)


@kernel
def _gather(term: int, x: FloatArray, lag: int, threshold: float, lanes: FloatArray, out: FloatArray) -> None:
    """Sum a term of each value, and of those ``lag`` and twice ``lag`` after it, by channel into ``out``."""
    width = len(lanes)
    count = len(x) - (2 * lag if term == _TURN else lag)
    lanes[:] = 0.0
    # Unsigned positions spare the test for negative indices, which would rule out vector instructions.
    for start in range(0, count, width):
        a, b, c = np.uint64(start), np.uint64(start + lag), np.uint64(start + 2 * lag)
        n = np.uint64(min(width, count - start))
        if term == _PRODUCT:
            for j in range(n):
                lanes[j] += x[a + j] * x[b + j]
        elif term == _SIZE:
            for j in range(n):
                lanes[j] += abs(x[a + j])
        elif term == _STEP:
            for j in range(n):
                lanes[j] += abs(x[b + j] - x[a + j])
        elif term == _CROSSING:
            for j in range(n):
                crosses = (x[a + j] * x[b + j] < 0) & (abs(x[b + j] - x[a + j]) >= threshold)
                lanes[j] += 1.0 if crosses else 0.0
        elif term == _TURN:
            for j in range(n):
                rise, fall = x[b + j] - x[a + j], x[b + j] - x[c + j]
                turns = (rise * fall > 0) & ((abs(rise) >= threshold) | (abs(fall) >= threshold))
                lanes[j] += 1.0 if turns else 0.0
        elif term == _JUMP:
            for j in range(n):
                step = abs(x[b + j] - x[a + j])
                lanes[j] += 1.0 if (step >= threshold) & (step > 0) else 0.0
        elif term == _VALUE:
            for j in range(n):
                lanes[j] += x[a + j]
        elif term == _LARGEST:
            for j in range(n):
                lanes[j] = max(lanes[j], abs(x[a + j]))
        elif term == _CUBE:
            for j in range(n):
                lanes[j] += x[a + j] ** 3
        else:
            for j in range(n):
                lanes[j] += x[a + j] ** 4
    while width > len(out):
        width //= 2
        half = np.uint64(width)
        for j in range(half):
            lanes[j] = max(lanes[j], lanes[half + j]) if term == _LARGEST else lanes[j] + lanes[half + j]
    for j in range(len(out)):
        out[j] = lanes[j]


@kernel
def _subtract(x: FloatArray, levels: FloatArray, lanes: FloatArray) -> None:
    """Take each channel's level off its values."""
    for start in range(0, len(lanes), len(levels)):
        for j in range(len(levels)):
            lanes[start + j] = levels[j]
    for start in range(0, len(x), len(lanes)):
        a = np.uint64(start)
        for j in range(np.uint64(min(len(lanes), len(x) - start))):
            x[a + j] -= lanes[j]


@kernel
def _centre(x: FloatArray, lanes: FloatArray, variance: FloatArray) -> None:
    """Take off the mean and find the variance. The first sample goes first, so flat input ends as exact zeros."""
    channels = len(variance)
    _subtract(x, x[:channels], lanes)
    _gather(_VALUE, x, 0, 0.0, lanes, variance)
    variance /= len(x) // channels
    _subtract(x, variance, lanes)
    _gather(_PRODUCT, x, 0, 0.0, lanes, variance)
    variance /= len(x) // channels


@kernel
def _ratio(above: float, below: float) -> float:
    return above / below if below > 0 else 0.0


@kernel
def _levinson(covariances: FloatArray, variance: float, out: FloatArray) -> None:
    """Solve the Yule-Walker equations, given the autocovariances from lag 1 on."""
    error = variance
    for k in range(len(out)):
        rest = covariances[k]
        for j in range(k):
            rest -= out[j] * covariances[k - 1 - j]
        reflection = _ratio(rest, error)
        for j in range((k + 1) // 2):
            first, last = out[j], out[k - 1 - j]
            out[j], out[k - 1 - j] = first - reflection * last, last - reflection * first
        out[k] = reflection
        error *= 1 - reflection * reflection


@kernel
def _about_mean(x: FloatArray, wanted: NDArray[np.bool_], lanes: FloatArray, values: FloatArray) -> None:
    """Fill in the features from ``VAR`` on. This overwrites ``x``."""
    channels, order = values.shape[1], len(values) - AR
    size, variance = len(x) // channels, values[ACTIVITY]
    _centre(x, lanes, variance)
    if wanted[SKEWNESS]:
        _gather(_CUBE, x, 0, 0.0, lanes, values[SKEWNESS])
    if wanted[KURTOSIS]:
        _gather(_FOURTH, x, 0, 0.0, lanes, values[KURTOSIS])
    if order:
        covariances = np.empty((order, channels))
        for k in range(order):
            _gather(_PRODUCT, x, (k + 1) * channels, 0.0, lanes, covariances[k])
        for c in range(channels):
            _levinson(covariances[:, c], variance[c] * size, values[AR:, c])
    for feature in range(MOBILITY, COMPLEXITY + 1):
        if wanted[feature] or wanted[COMPLEXITY]:
            later, x = x[channels:], x[:-channels]
            for j in range(len(x)):
                x[j] = later[j] - x[j]
            _centre(x, lanes, values[feature])
    for c in range(channels):
        values[VAR, c] = variance[c] * size / (size - 1)
        values[SD, c] = math.sqrt(values[VAR, c])
        values[SKEWNESS, c] = _ratio(values[SKEWNESS, c] / size, variance[c] * math.sqrt(variance[c]))
        values[KURTOSIS, c] = _ratio(values[KURTOSIS, c] / size, variance[c] ** 2)
        of_slope = math.sqrt(_ratio(values[COMPLEXITY, c], values[MOBILITY, c]))
        values[MOBILITY, c] = math.sqrt(_ratio(values[MOBILITY, c], variance[c]))
        values[COMPLEXITY, c] = _ratio(of_slope, values[MOBILITY, c])


@kernel
def slide(
    samples: FloatArray, size: int, hop: int, codes: NDArray[np.int64], floors: FloatArray, threshold: float
) -> FloatArray:
    """The features ``codes`` of each window. Where ``floors`` is above 0, the feature is given as a logarithm."""
    channels, flat, last = samples.shape[1], samples.reshape(-1), codes.max()
    out = np.empty((max(0, (len(samples) - size) // hop + 1), channels, len(codes)))
    values = np.zeros((max(AR, last + 1), channels))
    wanted = np.zeros(len(values), np.bool_)
    for code in codes:
        wanted[code] = True
    width = channels
    while width < (128 if size * channels >= 2048 else 32):
        width *= 2
    lanes, copy = np.empty(width), np.empty(size * channels if last >= VAR else 0)
    # One of these two sums is always taken, to show whether the window is finite.
    witness = RMS if wanted[RMS] else IEMG

    for window in range(len(out)):
        x = flat[window * hop * channels : (window * hop + size) * channels]
        if wanted[RMS]:
            _gather(_PRODUCT, x, 0, 0.0, lanes, values[RMS])
        if wanted[MAV] or wanted[IEMG] or witness == IEMG:
            _gather(_SIZE, x, 0, 0.0, lanes, values[IEMG])
        if wanted[WL] or wanted[DAMV]:
            _gather(_STEP, x, channels, 0.0, lanes, values[WL])
        for feature, term in ((ZC, _CROSSING), (SSC, _TURN), (WAMP, _JUMP)):
            if wanted[feature]:
                _gather(term, x, channels, threshold, lanes, values[feature])
        for feature, term in ((MEAN, _VALUE), (PEAK, _LARGEST)):
            if wanted[feature]:
                _gather(term, x, 0, 0.0, lanes, values[feature])
        if last >= VAR:
            for j in range(len(x)):
                copy[j] = x[j]
            _about_mean(copy, wanted, lanes, values)
        for c in range(channels):
            finite = math.isfinite(values[witness, c])
            for f in range(len(codes)):
                code = codes[f]
                value = values[IEMG if code == MAV else WL if code == DAMV else code, c]
                if code == RMS:
                    value = math.sqrt(value / size)
                elif code in (MAV, MEAN):
                    value /= size
                elif code == DAMV:
                    value /= size - 1
                if floors[f] > 0:
                    value = math.log(max(value, floors[f]))
                out[window, c, f] = value if finite else np.nan
    return out
