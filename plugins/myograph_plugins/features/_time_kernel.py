"""The compiled loops of `time_features`. Each fills rows of ``values``, ``(feature, window, channel)``.

A window is read as one flat run of values, in which a channel's next sample lies ``channels`` further on. Sums
are gathered in a row of lanes whose width is a multiple of the channel count. That lets the compiler use vector
instructions for one channel as for hundreds, without the freedom to reorder additions. Unsigned positions spare
the test for negative indices, which would rule those instructions out.

The loops stand apart and hardly call each other, since a kernel is compiled again with each that calls it.
"""

import math
from typing import cast

import numpy as np

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel

# In the order of time_domain._FEATURES. Coefficient k of the autoregressive model is AR + k - 1.
MAV, RMS, WL, ZC, SSC, IEMG, WAMP, MEAN, DAMV, PEAK = range(10)
VAR, SD, SKEWNESS, KURTOSIS, ACTIVITY, MOBILITY, COMPLEXITY, AR = range(10, 18)

_NO_LAG = cast(int, np.int64(0))  # numba would compile a function anew for a Python constant


@kernel
def add_up(
    samples: FloatArray,
    size: int,
    hop: int,
    wanted: int,
    threshold: float,
    lanes: FloatArray,
    values: FloatArray,
) -> None:
    """The sums behind those of rms, wl, iemg, wamp, mean and peak whose bit is set in ``wanted``."""
    x, channels = samples.reshape(-1), samples.shape[1]
    for window in range(values.shape[1]):
        for feature in range(VAR):
            if not wanted >> feature & 1:
                continue
            width, first = len(lanes), window * hop * channels
            stop = first + (size - (feature == WL or feature == WAMP)) * channels  # noqa: SIM109
            for j in range(width):
                lanes[j] = 0.0
            for start in range(first, stop, width):
                a, b, n = np.uint64(start), np.uint64(start + channels), np.uint64(min(width, stop - start))
                if feature == RMS:
                    for j in range(n):
                        lanes[j] += x[a + j] * x[a + j]
                elif feature == IEMG:
                    for j in range(n):
                        lanes[j] += abs(x[a + j])
                elif feature == WL:
                    for j in range(n):
                        lanes[j] += abs(x[b + j] - x[a + j])
                elif feature == WAMP:
                    for j in range(n):
                        step = abs(x[b + j] - x[a + j])
                        lanes[j] += 1.0 if (step >= threshold) & (step > 0) else 0.0
                elif feature == MEAN:
                    for j in range(n):
                        lanes[j] += x[a + j]
                else:
                    for j in range(n):
                        lanes[j] = max(lanes[j], abs(x[a + j]))
            while width > channels:
                width //= 2
                half = np.uint64(width)
                for j in range(half):
                    lanes[j] = (
                        max(lanes[j], lanes[half + j]) if feature == PEAK else lanes[j] + lanes[half + j]
                    )
            for c in range(channels):
                values[feature, window, c] = lanes[c]


@kernel
def hudgins(
    samples: FloatArray, size: int, hop: int, threshold: float, lanes: FloatArray, values: FloatArray
) -> None:
    """The sums behind iemg, wl, zc and ssc in one loop, which shares their loads and differences."""
    x, channels = samples.reshape(-1), samples.shape[1]
    sizes, steps, crossings, turns = lanes[0], lanes[1], lanes[2], lanes[3]
    for window in range(values.shape[1]):
        width, first = len(sizes), window * hop * channels
        stop = first + (size - 2) * channels
        for j in range(width):
            sizes[j] = steps[j] = crossings[j] = turns[j] = 0.0
        for start in range(first, stop, width):
            a, b, c = np.uint64(start), np.uint64(start + channels), np.uint64(start + 2 * channels)
            for j in range(np.uint64(min(width, stop - start))):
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
            for row in range(len(lanes)):
                for j in range(half):
                    lanes[row, j] += lanes[row, half + j]
        for j in range(channels):
            before, here = x[stop + j], x[stop + channels + j]
            values[IEMG, window, j] = sizes[j] + abs(before) + abs(here)
            values[WL, window, j] = steps[j] + abs(here - before)
            values[ZC, window, j] = crossings[j] + (before * here < 0 and abs(here - before) >= threshold)
            values[SSC, window, j] = turns[j]


@kernel
def _dot(x: FloatArray, y: FloatArray, count: int, lag: int, lanes: FloatArray, out: FloatArray) -> None:
    """Sum ``x[i] * y[i + lag]`` by channel, over the first ``count`` values."""
    width = len(lanes)
    for j in range(width):
        lanes[j] = 0.0
    for start in range(0, count - lag, width):
        a, b = np.uint64(start), np.uint64(start + lag)
        for j in range(np.uint64(min(width, count - lag - start))):
            lanes[j] += x[a + j] * y[b + j]
    while width > len(out):
        width //= 2
        half = np.uint64(width)
        for j in range(half):
            lanes[j] += lanes[half + j]
    for j in range(len(out)):
        out[j] = lanes[j]


@kernel
def moments(
    samples: FloatArray,
    size: int,
    hop: int,
    wanted: int,
    lanes: FloatArray,
    room: FloatArray,
    values: FloatArray,
) -> None:
    """About the mean: the variances of the signal and of its differences, sums of higher powers and of products.

    ``room`` has three rows of a window's size, and the last is all ones. `relate` makes features of the results.
    """
    flat, channels, width = samples.reshape(-1), samples.shape[1], len(lanes)
    x, squares, ones = room[0], room[1], room[2]
    differences = 2 if wanted >> COMPLEXITY & 1 else wanted >> MOBILITY & 1
    for window in range(values.shape[1]):
        first = np.uint64(window * hop * channels)
        for j in range(np.uint64(len(x))):
            x[j] = flat[first + j]
        for taken in range(differences + 1):
            count, out = (size - taken) * channels, values[ACTIVITY + taken, window]
            for j in range(count if taken else 0):
                x[j] = x[j + channels] - x[j]
            # The first sample is taken off before the mean, so that flat input ends as exact zeros.
            for is_mean in range(2):
                for j in range(width):
                    lanes[j] = lanes[j - channels] if j >= channels else out[j] if is_mean else x[j]
                for start in range(0, count, width):
                    a = np.uint64(start)
                    for j in range(np.uint64(min(width, count - start))):
                        x[a + j] -= lanes[j]
                _dot(x, x if is_mean else ones, count, _NO_LAG, lanes, out)
                for c in range(channels):
                    out[c] /= size - taken
            for feature in range(SKEWNESS, 0 if taken else len(values)):
                is_power = feature <= KURTOSIS
                if feature >= AR or (is_power and wanted >> feature & 1):
                    for j in range(count if is_power else 0):
                        squares[j] = x[j] * x[j]
                    left, right = squares if is_power else x, squares if feature == KURTOSIS else x
                    _dot(
                        left,
                        right,
                        count,
                        max(0, feature - AR + 1) * channels,
                        lanes,
                        values[feature, window],
                    )


@kernel
def _ratio(above: float, below: float) -> float:
    return above / below if below > 0 else 0.0


@kernel
def relate(size: int, lagged: FloatArray, values: FloatArray) -> None:
    """The features that are ratios of `moments`. Levinson's recursion solves the Yule-Walker equations."""
    for w in range(values.shape[1]):
        for c in range(values.shape[2]):
            variance, of_steps = values[ACTIVITY, w, c], values[MOBILITY, w, c]
            values[SKEWNESS, w, c] = _ratio(values[SKEWNESS, w, c] / size, variance * math.sqrt(variance))
            values[KURTOSIS, w, c] = _ratio(values[KURTOSIS, w, c] / size, variance * variance)
            values[MOBILITY, w, c] = mobility = math.sqrt(_ratio(of_steps, variance))
            values[COMPLEXITY, w, c] = _ratio(math.sqrt(_ratio(values[COMPLEXITY, w, c], of_steps)), mobility)
            error = variance * size
            for k in range(len(values) - AR):
                rest = lagged[k] = values[AR + k, w, c]
                for j in range(k):
                    rest -= values[AR + j, w, c] * lagged[k - 1 - j]
                reflection = _ratio(rest, error)
                for j in range((k + 1) // 2):
                    first, last = values[AR + j, w, c], values[AR + k - 1 - j, w, c]
                    values[AR + j, w, c] = first - reflection * last
                    values[AR + k - 1 - j, w, c] = last - reflection * first
                values[AR + k, w, c] = reflection
                error *= 1 - reflection * reflection


@kernel
def tally(
    samples: FloatArray, index: int, size: int, hop: int, first: int, sums: FloatArray, values: FloatArray
) -> None:
    """The sums behind rms and iemg, as samples stream by from ``index``, for the windows from number ``first`` on.

    The samples from one edge of any window to the next are summed once, in the last row of ``sums``. That row is then
    added to those of the windows that are open. Nothing is ever taken off, so nothing drifts, and NaN leaves no trace.
    """
    rows, channels = sums.shape[1] - 1, samples.shape[1]
    squares, sizes = sums[0, rows], sums[1, rows]
    at, end = index, index + len(samples)
    while at < end:
        edge = at + min(hop - at % hop, hop - (at - size) % hop)
        for t in range(at - index, min(edge, end) - index):
            for c in range(channels):
                squares[c] += samples[t, c] * samples[t, c]
                sizes[c] += abs(samples[t, c])
        if (at := edge) > end:
            return
        for window in range(max(first, -((size - edge) // hop)), (edge - 1) // hop + 1):
            row, is_whole = window % rows, window * hop + size == edge
            for kind in range(2):
                for c in range(channels):
                    sums[kind, row, c] += sums[kind, rows, c]
                for c in range(channels if is_whole else 0):
                    values[IEMG if kind else RMS, window - first, c] = sums[kind, row, c]
                    sums[kind, row, c] = 0.0
        for c in range(channels):
            squares[c] = sizes[c] = 0.0


@kernel
def finish(values: FloatArray, recipes: FloatArray, out: FloatArray) -> None:
    """Fill ``(window, channel, feature)``. See `_time_slider` for a feature's recipe."""
    for f in range(len(recipes)):
        source, witness, factor, divisor = (
            int(recipes[f, 0]),
            int(recipes[f, 1]),
            recipes[f, 2],
            recipes[f, 3],
        )
        takes_root, floor = recipes[f, 4] > 0, recipes[f, 5]
        for window in range(len(out)):
            for c in range(out.shape[1]):
                value = values[source, window, c] * factor / divisor
                value = math.sqrt(value) if takes_root else value
                value = math.log(max(value, floor)) if floor > 0 else value
                out[window, c, f] = value if math.isfinite(values[witness, window, c]) else math.nan
