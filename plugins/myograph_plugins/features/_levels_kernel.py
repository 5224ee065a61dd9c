"""The compiled search for samples that are stuck at one level. Importing this loads numba."""

import numpy as np

import myograph
from myograph_plugins.toolkit.kernels import kernel

_FLAT_RUN = 0.5  # of a window
_MIN_STEPS = 32  # a signal that spans fewer steps of its converter sits at its extremes by chance
_MIN_PILE = 5  # samples
_BESIDE = 0.05  # of the range


@kernel
def flat_and_clipped(rows: myograph.FloatArray, share: float, low: float, high: float) -> myograph.FloatArray:
    """Turn ``(row, time)`` into ``(row, 2)``. ``low`` and ``high`` are the rails, and may be infinite."""
    found = np.empty((len(rows), 2))
    for number in range(len(rows)):
        row = rows[number]
        least = most = row[0]
        step, run, longest, finite = np.inf, 1, 1, np.isfinite(row[0])
        for at in range(1, len(row)):
            finite &= np.isfinite(row[at])
            least, most = min(least, row[at]), max(most, row[at])
            if row[at] == row[at - 1]:
                run += 1
                longest = max(longest, run)
            else:
                run, step = 1, min(step, abs(row[at] - row[at - 1]))
        found[number, 0] = not finite or longest >= _FLAT_RUN * len(row)
        if not finite:
            found[number, 1] = 0.0
            continue
        margin = _BESIDE * (most - least)
        railed = bottom = top = near_bottom = near_top = 0
        for value in row:
            railed += value <= low or value >= high
            bottom += value == least
            top += value == most
            near_bottom += least < value <= least + margin
            near_top += most - margin <= value < most
        piled = 0
        if most - least >= _MIN_STEPS * step:
            piled += bottom if bottom >= max(_MIN_PILE, near_bottom) else 0
            piled += top if top >= max(_MIN_PILE, near_top) else 0
        found[number, 1] = max(railed, piled) >= share * len(row)
    return found
