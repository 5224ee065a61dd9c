"""The compiled loops of `higuchi`.

For each interval k, the distances |x[i + k] - x[i]| are summed by i mod k, which gives Higuchi's k curves.
Overlapping windows share the sums of whole hops. Those are only ever added, never taken off a running total, so
nothing drifts, and a spike or NaN leaves no trace once it is out of the window.
"""

import math

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel

_LANES = 128
_FEW = 256  # below this many values, clearing and folding the lanes costs more than they save


@kernel
def _aligned(size: int) -> FloatArray:
    """An empty array that starts on a cache line, since a vector load that straddles two costs double."""
    room = np.empty(size + 8)
    skip = -np.int64(room.ctypes.data) % 64 // 8
    return room[skip : skip + size]


@kernel
def _add_stretch(
    x: FloatArray,
    begin: int,
    end: int,
    origin: int,
    channels: int,
    kmax: int,
    lanes: FloatArray,
    sums: FloatArray,
) -> None:
    """Add the distances that start at samples ``begin`` to ``end``, by k, ``(origin + i) % k`` and channel."""
    stop, base = end * channels, 0
    for k in range(1, kmax + 1):
        start, lag, place = begin * channels, k * channels, (origin + begin) % k * channels
        # Unsigned positions spare the test for negative indices, which would rule out vector instructions.
        step, width = np.uint64(lag), lag
        if stop - start < _FEW:
            for j in range(lag):
                total, i = 0.0, np.uint64(start + j)
                while i < np.uint64(stop):
                    total += abs(x[i + step] - x[i])
                    i += step
                lanes[j] = total
        else:
            while width < _LANES:
                width *= 2
            for j in range(width):
                lanes[j] = 0.0
            n = np.uint64(width)
            while start + 4 * width <= stop:
                a = np.uint64(start)
                for j in range(n):
                    p = a + j
                    q, r, s = p + n, p + n + n, p + n + n + n
                    first = abs(x[p + step] - x[p]) + abs(x[q + step] - x[q])
                    lanes[j] += first + (abs(x[r + step] - x[r]) + abs(x[s + step] - x[s]))
                start += 4 * width
            while start < stop:
                a = np.uint64(start)
                for j in range(np.uint64(min(width, stop - start))):
                    lanes[j] += abs(x[a + step + j] - x[a + j])
                start += width
            while width > lag:
                width //= 2
                half = np.uint64(width)
                for j in range(half):
                    lanes[j] += lanes[half + j]
        for j in range(lag):
            sums[np.uint64(base + place)] += lanes[j]
            place = place + 1 if place + 1 < lag else 0
        base += lag


@kernel
def _fit(x: FloatArray, first: int, sums: FloatArray, weights: FloatArray, out: FloatArray) -> None:
    """Find the dimensions of the window ``x`` at sample ``first``. ``sums`` lacks its last ``kmax`` samples."""
    channels, kmax, base = len(out), len(weights), 0
    size = len(x) // channels
    for c in range(channels):
        out[c] = 0.0
    for k in range(1, kmax + 1):
        lag, phase = k * channels, first % k
        # The first curves, as many as `longer`, have one step more than the others.
        steps, longer = divmod(size - k, k)
        end = phase + longer
        place = (end if end < k else end - k) * channels
        for i in range(len(x) - lag - 1, len(x) - kmax * channels - 1, -1):
            place = (place if place else lag) - 1
            sums[np.uint64(base + place)] += abs(x[np.uint64(i + lag)] - x[np.uint64(i)])
        for c in range(channels):
            of_longer = of_others = 0.0
            for m in range(k):
                total = sums[np.uint64(base + (phase + m if phase + m < k else phase + m - k) * channels + c)]
                of_longer += total if m < longer else 0.0
                of_others += 0.0 if m < longer else total
            length = (of_longer / (steps + 1) + of_others / steps) * (size - 1) / (k * k * k)
            out[c] += weights[k - 1] * (math.log(length) if 0 < length < math.inf else math.nan)
        base += lag


@kernel
def slide(
    samples: FloatArray,
    size: int,
    hop: int,
    weights: FloatArray,
    number: int,
    kept: FloatArray,
    tags: NDArray[np.int64],
) -> FloatArray:
    """The dimension of each window, of which the first is window ``number`` of its signal.

    ``weights`` make the sum of each k's ln L(k) the slope. ``kept`` is empty, or has a row of sums for each hop
    that a window reaches into. The last of those hops is covered in part, and the next window completes it. A row's
    tag is twice its hop's number, plus 1 once complete.
    """
    channels, x, kmax = samples.shape[1], samples.reshape(-1), len(weights)
    out = np.empty((max(0, (len(samples) - size) // hop + 1), channels))
    sums, lanes = np.empty(kmax * (kmax + 1) // 2 * channels), _aligned(max(2 * _LANES, kmax * channels))
    copy = _aligned(0 if len(kept) else size * channels)
    origin, part = number * hop, (size - kmax) % hop
    for window in range(len(out)):
        begin = window * hop
        for j in range(len(sums)):
            sums[j] = 0.0
        if not len(kept):
            given = x[begin * channels :]
            for j in range(len(copy)):
                copy[j] = given[j]
            # With one kind of array and no constant, `_add_stretch` is compiled only once.
            _add_stretch(
                copy if size else x, begin - begin, size - kmax, origin + begin, channels, kmax, lanes, sums
            )
        row = (number + window) % max(1, len(kept))
        for block in range(window, window + len(kept)):
            begun, at = 2 * (number + block), block * hop
            if tags[row] < begun:
                tags[row] = begun
                for j in range(len(sums)):
                    kept[row, j] = 0.0
                _add_stretch(x, at, at + part, origin, channels, kmax, lanes, kept[row])
            if tags[row] == begun and block < window + len(kept) - 1:
                tags[row] += 1
                _add_stretch(x, at + part, at + hop, origin, channels, kmax, lanes, kept[row])
            for j in range(len(sums)):
                sums[j] += kept[row, j]
            row = row + 1 if row + 1 < len(kept) else 0
        _fit(x[begin * channels : (begin + size) * channels], origin + begin, sums, weights, out[window])
    return out
