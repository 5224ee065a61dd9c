"""Puts together the loops that some time features need, so that no others are compiled. Importing this loads numba."""

from collections.abc import Callable, Sequence

import numpy as np

from myograph import Chunk, FloatArray
from myograph_plugins.features import _time_kernel as loops
from myograph_plugins.features._time_kernel import (
    ACTIVITY,
    AR,
    DAMV,
    IEMG,
    MAV,
    MEAN,
    RMS,
    SD,
    SSC,
    VAR,
    WL,
    ZC,
)


def _recipes(codes: Sequence[int], floors: Sequence[float], size: int) -> FloatArray:
    """For each feature: the row of its sum, a row that is finite only if the window is, a factor, a divisor,
    whether to take the root, and the floor of its logarithm, or 0 for none.
    """
    ways = {
        MAV: (IEMG, 1, size), RMS: (RMS, 1, size), MEAN: (MEAN, 1, size), DAMV: (WL, 1, size - 1),
        VAR: (ACTIVITY, size, size - 1), SD: (ACTIVITY, size, size - 1),
    }  # fmt: skip
    rows = []
    for code, floor in zip(codes, floors, strict=True):
        source, factor, divisor = ways.get(code, (code, 1, 1))
        witness = ACTIVITY if code >= VAR else RMS if RMS in codes else IEMG
        rows.append([source, witness, factor, divisor, code in (RMS, SD), floor])
    return np.array(rows, np.float64)


def slider(
    codes: Sequence[int], floors: Sequence[float], shape: tuple[int, int], hop: int, threshold: float
) -> Callable[[FloatArray], FloatArray]:
    """A function from ``(time, channel)`` samples to the features of all their windows, each of ``shape``."""
    size, channels = shape
    recipes, rows = _recipes(codes, floors, size), max(AR, max(codes) + 1)
    sources = {int(row) for row in recipes[:, :2].ravel()}
    counts = bool(sources & {ZC, SSC})
    sums = sum(1 << row for row in sources - ({IEMG, WL, ZC, SSC} if counts else set()) if row < VAR)
    centred = sum(1 << row for row in sources if VAR <= row < AR)
    relative = max(sources) >= AR or (centred > 0 and centred != 1 << ACTIVITY)
    width = channels
    while width < (128 if size * channels >= 2048 else 32):
        width *= 2
    four, lagged = np.empty((4, width)), np.empty(rows)
    lanes, room = four[0], np.empty((3, size * channels if centred else 0))
    room[2] = 1.0

    def slide(samples: FloatArray) -> FloatArray:
        count = max(0, (len(samples) - size) // hop + 1)
        values, out = np.empty((rows, count, channels)), np.empty((count, channels, len(recipes)))
        if counts:
            loops.hudgins(samples, size, hop, threshold, four, values)
        if sums:
            loops.add_up(samples, size, hop, sums, threshold, lanes, values)
        if centred:
            loops.moments(samples, size, hop, centred, lanes, room, values)
        if relative:
            loops.relate(size, lagged, values)
        loops.finish(values, recipes, out)
        return out

    return slide


class Tally:
    """Gives mav, rms and iemg of a stream on the grid of `myograph.Windower`, but holds sums and no samples."""

    def __init__(
        self, codes: Sequence[int], floors: Sequence[float], shape: tuple[int, int], hop: int
    ) -> None:
        (self._size, self._channels), self._hop = shape, hop
        self._recipes = _recipes(codes, floors, self._size)
        self._sums = np.zeros((2, -(-self._size // hop) + 1, self._channels))
        self._nothing = np.empty((IEMG + 1, 0, self._channels))
        self._stop = self._next = 0
        self(Chunk(np.empty((0, self._channels)), 0).data, 0)
        loops.finish(self._nothing, self._recipes, np.empty((0, self._channels, len(codes))))

    def __call__(self, samples: FloatArray, index: int) -> Chunk | None:
        size, hop = self._size, self._hop
        if index != self._stop:
            self._sums.fill(0.0)
            self._next = -(-index // hop)
        self._stop, first = index + len(samples), self._next
        if (count := (self._stop - size) // hop + 1 - first) <= 0:
            loops.tally(samples, index, size, hop, first, self._sums, self._nothing)
            return None
        values = np.empty((IEMG + 1, count, self._channels))
        out = np.empty((count, self._channels, len(self._recipes)))
        loops.tally(samples, index, size, hop, first, self._sums, values)
        loops.finish(values, self._recipes, out)
        self._next += count
        out.setflags(write=False)
        return Chunk(out, first)
