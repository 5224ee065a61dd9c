"""The level of rest and of recent activity, from the moments of short blocks."""

import numpy as np

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel

# Of a block, and of rest: the mean power, and the mean and mean square of the rectified signal or Teager energy.
POWER, MEAN, SQUARE, PEAK, PAST_PEAK = range(5)

_QUIETEST = 0.1  # walking leaves a muscle at rest for little more than this share of the time
_SCATTER = 3.0  # blocks of rest reach about this multiple of that quantile
_STEADY = 8  # so many blocks must agree before rest falls by half: a filter dying away in a dropout has fewer
_RECALL = 800.0  # a past peak counts as at most this multiple of rest, or it would hide a weak effort
_DROPOUT = 1e-7  # so far below the peak, a block is no noise of an amplifier
# Factors in power for each step of half a second: +0.5, +0.02 and -0.25 dB a second.
_DRIFT, _CREEP, _FADE = 1.06, 1.0023, 0.972


@kernel
def store(samples: FloatArray, ring: FloatArray, first: int) -> None:
    """Put ``(time, channel)`` samples into the ``(channel, time)`` ring, from position ``first``."""
    for start in range(0, len(samples), 64):  # in tiles that stay in the cache
        tile = samples[start : start + 64]
        for channel in range(len(ring)):
            for n in range(len(tile)):
                ring[channel, np.uint64((first + start + n) & (ring.shape[1] - 1))] = tile[n, channel]


@kernel
def measure(ring: FloatArray, first: int, size: int, count: int, teager: bool) -> FloatArray:
    """The ``(block, channel, moment)`` of ``count`` blocks of ``size`` samples from ``first``."""
    mask, out = ring.shape[1] - 1, np.empty((count, len(ring), 3))
    for channel in range(len(ring)):
        x = ring[channel]
        for block in range(count):
            power, mean, square = 0.0, 0.0, 0.0
            for n in range(first + block * size, first + (block + 1) * size):
                here = x[np.uint64(n & mask)]
                power += here * here
                if teager:
                    energy = x[(n - 1) & mask] ** 2 - x[(n - 2) & mask] * here
                    mean, square = mean + energy, square + energy * energy
                else:
                    mean += abs(here)
            out[block, channel, POWER], out[block, channel, MEAN] = power / size, mean / size
            out[block, channel, SQUARE] = (square if teager else power) / size
    return out


@kernel
def follow_peak(blocks: FloatArray, levels: FloatArray) -> None:
    """Keep the highest power that lasts three of one channel's blocks, which a spike does not."""
    peak = 0.0
    for n in range(2, len(blocks)):
        a, b, c = blocks[n - 2, POWER], blocks[n - 1, POWER], blocks[n, POWER]
        if np.isfinite(a + b + c):
            peak = max(peak, min(a, b, c))
    levels[PAST_PEAK] = max(peak, levels[PAST_PEAK] * _FADE)
    levels[PEAK] = max(peak, np.fmin(levels[PAST_PEAK], _RECALL * levels[POWER]))


@kernel
def follow_rest(blocks: FloatArray, levels: FloatArray) -> None:
    """Move one channel's rest towards its quiet blocks: down at once, and up only as drift would."""
    lowest, count = np.full(1 + int(_QUIETEST * len(blocks)), np.inf), 0
    least = _DROPOUT * levels[PEAK]
    for n in range(len(blocks)):
        if blocks[n, POWER] > least and np.isfinite(blocks[n, SQUARE]):
            count, value = count + 1, blocks[n, POWER]
            if value < lowest[-1]:
                for at in range(len(lowest)):
                    lowest[at], value = min(lowest[at], value), max(lowest[at], value)
    if not count:
        return
    most = _SCATTER * lowest[int(_QUIETEST * count)]
    power, mean, square, quiet, steady, loud = 0.0, 0.0, 0.0, 0, 0, 0
    for n in range(len(blocks)):
        if least < blocks[n, POWER] <= most and np.isfinite(blocks[n, SQUARE]):
            power, mean, square = power + blocks[n, POWER], mean + blocks[n, MEAN], square + blocks[n, SQUARE]
            quiet, steady = quiet + 1, steady + (blocks[n, POWER] > most / _SCATTER**2)
        loud += blocks[n, POWER] > 20 * most
    power, mean, square = power / quiet, mean / quiet, square / quiet
    if power < levels[POWER] / 2 and steady < _STEADY:
        return
    share = 1.0
    if power > levels[POWER]:
        # Far above rest, and with nothing that stands out from it, the quietest part is a hold.
        held = power > 4 * levels[POWER] and loud < _QUIETEST * count
        share = min(1.0, ((_CREEP if held else _DRIFT) - 1) * levels[POWER] / (power - levels[POWER]))
    for at, value in enumerate((power, mean, square)):
        levels[at] = value if share == 1 else levels[at] + share * (value - levels[at])
