"""One step of the onset detector over all channels: baseline, thresholds, envelope and edges."""

import numpy as np

from myograph import FloatArray
from myograph_plugins.events._baseline import MEAN, PEAK, POWER, SQUARE, follow_peak, follow_rest
from myograph_plugins.events._edges import DOUBLE, LIKELIHOOD, envelope, is_heartbeat, scan
from myograph_plugins.toolkit.kernels import kernel

_LOWER, _UPPER = 0.3, 0.5  # shares of the way from rest to the recent peak, in decibels
_PAIRS = 0.4  # the second of the double threshold: the share of pairs in the window that exceed the first


@kernel
def thresholds(method: int, k: float, levels: FloatArray) -> tuple[float, float]:
    """The envelope's level that keeps an activation going, and the one that proves it."""
    if method == LIKELIHOOD:
        rest, contrast = levels[POWER], levels[PEAK] / levels[POWER]
        return rest * max(k, contrast**_LOWER), rest * max(2 * k, contrast**_UPPER)
    if method == DOUBLE:
        return _PAIRS, _PAIRS
    level = levels[MEAN] + k * np.sqrt(abs(levels[SQUARE] - levels[MEAN] ** 2))
    return level, level


@kernel
def step(
    ring: FloatArray,
    blocks: FloatArray,
    first: int,
    size: int,
    rate: float,
    method: int,
    k: float,
    lengths: tuple[int, int, int, int, int, int],
    stated: FloatArray,
    levels: FloatArray,
    state: FloatArray,
) -> FloatArray:
    """Rows of onset, channel, offset and open, for what ends in ``size`` samples from ``first``."""
    curve, rows = np.empty(size), np.empty((size, 3))
    found, count = np.empty((size * len(ring), 4)), 0
    for c in range(len(ring)):
        follow_peak(blocks[:, c], levels[c])
        if stated[c, POWER] > 0:
            for at in range(PEAK):
                levels[c, at] = stated[c, at]
        else:
            follow_rest(blocks[:, c], levels[c])
        lower, upper = thresholds(method, k, levels[c])
        envelope(ring[c], first, lengths[0] // 2, method, k * k * levels[c, POWER], curve)
        for n in range(scan(ring[c], curve, first, lower, upper, lengths, state[c], rows)):
            onset, offset, cut = rows[n]
            if method == LIKELIHOOD and not cut and is_heartbeat(ring[c], int(onset), int(offset), rate):
                continue
            found[count, 0], found[count, 1], found[count, 2], found[count, 3] = onset, c, offset, cut
            count += 1
    return found[:count]
