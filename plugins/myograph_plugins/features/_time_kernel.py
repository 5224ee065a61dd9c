"""The compiled loops of `time_features`.

A window is read as one flat run of values, in which a channel's next sample lies ``channels`` further on. Sums
are gathered in a row of lanes whose width is a multiple of the channel count. That lets the compiler use vector
instructions for one channel as for hundreds, without the freedom to reorder additions.
"""

import math
from typing import cast

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel

# In the order of time_domain._FEATURES. Coefficient k of the autoregressive model is AR + k - 1.
MAV, RMS, WL, ZC, SSC, IEMG, WAMP, MEAN, DAMV, PEAK = range(10)
VAR, SD, SKEWNESS, KURTOSIS, ACTIVITY, MOBILITY, COMPLEXITY, AR = range(10, 18)

# NumPy integers, because numba compiles a function anew for each Python constant that it is called with.
_VALUE, _SIZE, _PRODUCT, _CUBE, _FOURTH, _LARGEST, _STEP, _JUMP = cast(list[int], list(np.arange(8)))
_NO_LAG = cast(int, np.int64(0))


@kernel
def _gather(term: int, x: FloatArray, lag: int, threshold: float, lanes: FloatArray, out: FloatArray) -> None:
    """Sum a term of each value, and of the one ``lag`` after it, by channel into ``out``."""
    width = len(lanes)
    count = len(x) - lag
    lanes[:] = 0.0
    # Unsigned positions spare the test for negative indices, which would rule out vector instructions.
    for start in range(0, count, width):
        a, b = np.uint64(start), np.uint64(start + lag)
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
def _hudgins(x: FloatArray, threshold: float, lanes: FloatArray, values: FloatArray) -> None:
    """Gather the sums behind mav, wl, zc and ssc in one loop, which shares their loads and differences."""
    channels, width = values.shape[1], lanes.shape[1]
    sizes, steps, crossings, turns = lanes[0], lanes[1], lanes[2], lanes[3]
    for j in range(width):
        sizes[j] = steps[j] = crossings[j] = turns[j] = 0.0
    count = len(x) - 2 * channels
    for start in range(0, count, width):
        a, b, c = np.uint64(start), np.uint64(start + channels), np.uint64(start + 2 * channels)
        for j in range(np.uint64(min(width, count - start))):
            before, here, after = x[a + j], x[b + j], x[c + j]
            rise, fall = here - before, here - after
            large = abs(rise) >= threshold
            sizes[j] += abs(before)
            steps[j] += abs(rise)
            crossings[j] += 1.0 if (before * here < 0) & large else 0.0
            turns[j] += 1.0 if (rise * fall > 0) & (large | (abs(fall) >= threshold)) else 0.0
    while width > channels:
        width //= 2
        half = np.uint64(width)
        for j in range(half):
            sizes[j] += sizes[half + j]
            steps[j] += steps[half + j]
            crossings[j] += crossings[half + j]
            turns[j] += turns[half + j]
    for j in range(channels):
        before, here = x[count + j], x[count + channels + j]
        values[IEMG, j] = sizes[j] + abs(before) + abs(here)
        values[WL, j] = steps[j] + abs(here - before)
        values[ZC, j] = crossings[j] + (before * here < 0 and abs(here - before) >= threshold)
        values[SSC, j] = turns[j]


@kernel
def _lane_count(size: int, channels: int) -> int:
    width = channels
    while width < (128 if size * channels >= 2048 else 32):
        width *= 2
    return width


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
    _gather(_VALUE, x, _NO_LAG, 0.0, lanes, variance)
    for c in range(channels):
        variance[c] /= len(x) // channels
    _subtract(x, variance, lanes)
    _gather(_PRODUCT, x, _NO_LAG, 0.0, lanes, variance)
    for c in range(channels):
        variance[c] /= len(x) // channels


@kernel
def _ratio(above: float, below: float) -> float:
    return above / below if below > 0 else 0.0


@kernel
def _finish(value: float, floor: float, witness: float) -> float:
    if not math.isfinite(witness):
        return math.nan
    return math.log(max(value, floor)) if floor > 0 else value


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
        _gather(_CUBE, x, _NO_LAG, 0.0, lanes, values[SKEWNESS])
    if wanted[KURTOSIS]:
        _gather(_FOURTH, x, _NO_LAG, 0.0, lanes, values[KURTOSIS])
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
    """Each window's features, as logarithms where ``floors`` is above 0. `slide_centred` adds those from ``VAR``."""
    channels, flat = samples.shape[1], samples.reshape(-1)
    out = np.empty((max(0, (len(samples) - size) // hop + 1), channels, len(codes)))
    values, rows = np.empty((VAR, channels)), np.empty((4, _lane_count(size, channels)))
    lanes, wanted = rows[0], 0
    for code in codes:
        wanted |= 1 << code if code < VAR else 0
    if not wanted:
        return out
    # One of these two sums is always taken, to show whether the window is finite.
    witness = RMS if wanted & 1 << RMS else IEMG

    for window in range(len(out)):
        x = flat[window * hop * channels : (window * hop + size) * channels]
        if wanted & (1 << ZC | 1 << SSC):
            _hudgins(x, threshold, rows, values)
        else:
            if wanted & (1 << MAV | 1 << IEMG) or witness == IEMG:
                _gather(_SIZE, x, _NO_LAG, 0.0, lanes, values[IEMG])
            if wanted & (1 << WL | 1 << DAMV):
                _gather(_STEP, x, channels, 0.0, lanes, values[WL])
        if wanted & 1 << WAMP:
            _gather(_JUMP, x, channels, threshold, lanes, values[WAMP])
        for feature, term in ((RMS, _PRODUCT), (MEAN, _VALUE), (PEAK, _LARGEST)):
            if wanted & 1 << feature:
                _gather(term, x, _NO_LAG, 0.0, lanes, values[feature])
        for f in range(len(codes)):
            code = codes[f]
            if code >= VAR:
                continue
            source = IEMG if code == MAV else WL if code == DAMV else code
            divisor = size - 1 if code == DAMV else size if code in (MAV, RMS, MEAN) else 1
            for c in range(channels):
                value = values[source, c] / divisor
                value = math.sqrt(value) if code == RMS else value
                out[window, c, f] = _finish(value, floors[f], values[witness, c])
    return out


@kernel
def slide_centred(
    samples: FloatArray, size: int, hop: int, codes: NDArray[np.int64], floors: FloatArray, out: FloatArray
) -> None:
    """Fill in the features from ``VAR`` on. They stand apart so that only those who ask wait for their compiling."""
    channels, flat, count = samples.shape[1], samples.reshape(-1), AR
    for code in codes:
        count = max(count, code + 1)
    values, wanted = np.zeros((count, channels)), np.zeros(count, np.bool_)
    for code in codes:
        wanted[code] = True
    lanes, copy = np.empty(_lane_count(size, channels)), np.empty(size * channels)
    for window in range(len(out)):
        x = flat[window * hop * channels :]
        for j in range(len(copy)):
            copy[j] = x[j]
        _about_mean(copy, wanted, lanes, values)
        for f in range(len(codes)):
            if codes[f] >= VAR:
                for c in range(channels):
                    out[window, c, f] = _finish(values[codes[f], c], floors[f], values[ACTIVITY, c])
