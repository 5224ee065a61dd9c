"""The compiled loops that find where an activation begins and ends."""

import numpy as np

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel

LIKELIHOOD, SD, TEAGER, DOUBLE = range(4)
# A channel's state. All but CREDIT are positions, and ONSET is NaN until an activation is certain.
ONSET, BEGAN, LAST, STRONG, CREDIT, SOUND, ENDED, CUT = range(8)

_DEPTH = 0.01  # a filter smears an edge, so power below this share of the active side counts as rest


@kernel
def envelope(x: FloatArray, first: int, half: int, method: int, limit: float, out: FloatArray) -> None:
    """The mean of the method's statistic within ``half`` samples of each one from ``first``; NaN at NaN."""
    mask, width = len(x) - 1, 2 * half + 1
    values = np.empty(len(out) + width)
    total, count = 0.0, 0
    for n in range(len(out) + width - 1):
        at = first - half + n
        here = x[np.uint64(at & mask)]
        if method == LIKELIHOOD:
            value = here * here
        elif method == SD:
            value = abs(here)
        elif method == TEAGER:
            value = here * here - x[(at - 1) & mask] * x[(at + 1) & mask]
        else:
            value = (here * here + x[(at - 1) & mask] ** 2 > limit) + 0 * here
        values[n] = value
        if np.isfinite(value):
            total, count = total + value, count + 1
        if n >= width - 1:
            old = np.uint64(n - width + 1)
            out[old] = total / max(count, 1) if np.isfinite(x[np.uint64((at - half) & mask)]) else np.nan
            if np.isfinite(values[old]):
                total, count = total - values[old], count - 1


@kernel
def likeliest_step(x: FloatArray, quiet: int, active: int, otherwise: float) -> float:
    """Where the variance most likely steps up on the way from ``quiet`` to ``active``, in either direction."""
    mask, way, size = len(x) - 1, 1 if active > quiet else -1, abs(active - quiet)
    sums = np.zeros(size + 1)
    for n in range(size):
        value = x[(quiet + way * n - (way < 0)) & mask]
        if not np.isfinite(value):
            size = n
            break
        sums[n + 1] = sums[n] + value * value
    best, found = np.inf, otherwise
    for n in range(2, size - 1):
        before, after = sums[n] / n, (sums[size] - sums[n]) / (size - n)
        if after > before:
            rest = max(before, _DEPTH * after)
            cost = n * (np.log(rest) + before / rest) + (size - n) * (np.log(after) + 1)
            if cost < best:
                best, found = cost, float(quiet + way * n)
    return found


@kernel
def scan(
    x: FloatArray,
    curve: FloatArray,
    first: int,
    lower: float,
    upper: float,
    lengths: tuple[int, int, int, int, int, int],
    state: FloatArray,
    rows: FloatArray,
) -> int:
    """Follow one channel's envelope. Write rows of onset, offset and open, and give their number."""
    window, proof, gap, longest, margin, reach = lengths
    onset, began, last, strong, credit, sound, ended, cut = state
    count = 0
    for n in range(len(curve)):
        at, value = float(first + n), curve[n]
        lost = np.isnan(value)
        if value > lower:
            began, last = at if np.isnan(began) else began, at
        if value > upper:
            strong, credit = at, credit + 1
        else:
            credit = max(credit - 1, 0.0)
        if np.isnan(onset) and credit >= proof:
            cut = 1.0 if began - sound < window else 0.0
            onset = max(sound if cut else began, at - reach)
            if margin and not cut:
                onset = likeliest_step(x, int(max(onset - margin, sound, ended)), int(at), onset)
        if not np.isnan(began) and (lost or at - last > gap):
            if not np.isnan(onset):
                ended, broken = last + 1, lost and at - last <= window
                if broken:
                    ended = at
                elif margin:
                    inside = max(onset, strong - proof, last - reach)
                    ended = likeliest_step(x, int(min(ended + margin, at)), int(inside), ended)
                rows[count, 0], rows[count, 1], rows[count, 2] = onset, ended, max(cut, broken)
                count += 1
            onset, began, credit = np.nan, np.nan, 0.0
        elif at - onset >= longest and last == at:
            rows[count, 0], rows[count, 1], rows[count, 2] = onset, at, 1.0
            count, onset, cut = count + 1, at, 1.0
        if lost:
            sound = at + 1
    for field, value in enumerate((onset, began, last, strong, credit, sound, ended, cut)):
        state[field] = value
    return count
