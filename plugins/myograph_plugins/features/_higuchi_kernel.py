"""The compiled loops of `higuchi`.

For each interval k, the distances |x[i + k] - x[i]| are summed by i mod k, which gives Higuchi's k curves.
Overlapping windows share the sums of whole hops. Those are only ever added, never taken off a running total, so
nothing drifts, and a spike or NaN leaves no trace once it is out of the window.
"""

import math

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray
from myograph_plugins.compiled import kernel

_LANES = 128


@kernel
def _add_distances(
    x: FloatArray,
    begin: int,
    end: int,
    k: int,
    channels: int,
    origin: int,
    lanes: FloatArray,
    sums: FloatArray,
) -> None:
    """Add the distances from samples ``begin`` to ``end`` to ``sums``, by ``(origin + i) % k`` and channel."""
    period = k * channels
    start, stop = begin * channels, end * channels
    place = (origin + begin) % k * channels
    # Unsigned positions spare the test for negative indices, which would rule out vector instructions.
    lag = np.uint64(period)
    if stop - start < 2 * _LANES:
        for first in range(start, min(stop, start + period)):
            total, i = 0.0, np.uint64(first)
            while i < np.uint64(stop):
                total += abs(x[i + lag] - x[i])
                i += lag
            sums[place] += total
            place = place + 1 if place + 1 < period else 0
        return
    width = period
    while width < _LANES:
        width *= 2
    for j in range(width):
        lanes[j] = 0.0
    for row in range(start, stop, width):
        a = np.uint64(row)
        for j in range(np.uint64(min(width, stop - row))):
            lanes[j] += abs(x[a + lag + j] - x[a + j])
    while width > period:
        width //= 2
        half = np.uint64(width)
        for j in range(half):
            lanes[j] += lanes[half + j]
    for j in range(period):
        sums[place] += lanes[j]
        place = place + 1 if place + 1 < period else 0


@kernel
def slide(
    samples: FloatArray,
    size: int,
    hop: int,
    kmax: int,
    number: int,
    kept: FloatArray,
    tags: NDArray[np.int64],
) -> FloatArray:
    """The dimension of each window, of which the first is window ``number`` of its signal.

    ``kept`` has a row of sums for each hop that a window shares, or none, and ``tags`` says which hop it holds.
    """
    channels, x = samples.shape[1], samples.reshape(-1)
    out = np.empty((max(0, (len(samples) - size) // hop + 1), channels))
    sums = np.empty(kmax * (kmax + 1) // 2 * channels)
    lanes = np.empty(max(2 * _LANES, kmax * channels))
    weights, mean, spread = np.empty(kmax), 0.0, 0.0
    for k in range(kmax):
        weights[k] = -math.log(k + 1)
        mean += weights[k] / kmax
    for k in range(kmax):
        weights[k] -= mean
        spread += weights[k] ** 2

    origin, shared = number * hop, len(kept)
    for window in range(len(out)):
        begin = window * hop
        sums[:] = 0.0
        row = (number + window) % max(1, shared)
        for block in range(window, window + shared):
            held = kept[row]
            if tags[row] != number + block:
                tags[row] = number + block
                held[:] = 0.0
                for k in range(1, kmax + 1):
                    own = held[k * (k - 1) // 2 * channels :]
                    _add_distances(x, block * hop, (block + 1) * hop, k, channels, origin, lanes, own)
            for j in range(len(sums)):
                sums[j] += held[j]
            row = row + 1 if row + 1 < shared else 0
        out[window] = 0.0
        for k in range(1, kmax + 1):
            own = sums[k * (k - 1) // 2 * channels :]
            _add_distances(x, begin + shared * hop, begin + size - k, k, channels, origin, lanes, own)
            steps, longer = divmod(size - k, k)
            phase = (origin + begin) % k
            for c in range(channels):
                of_longer = of_others = 0.0
                for m in range(k):
                    total = own[(phase + m if phase + m < k else phase + m - k) * channels + c]
                    of_longer += total if m < longer else 0.0
                    of_others += 0.0 if m < longer else total
                length = (of_longer / (steps + 1) + of_others / steps) * (size - 1) / k**3
                logarithm = math.log(length) if 0 < length < math.inf else math.nan
                out[window, c] += weights[k - 1] / spread * logarithm
    return out
