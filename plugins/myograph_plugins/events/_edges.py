"""The compiled loops that find where an activation begins and ends."""

import numpy as np

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel

LIKELIHOOD, SD, TEAGER, DOUBLE = range(4)
# A channel's state. All but CREDIT are positions, and ONSET is NaN until an activation is certain.
ONSET, BEGAN, LAST, STRONG, CREDIT, SOUND, ENDED, CUT = range(8)

_DEPTH = 0.015  # a filter smears an edge, so power below this share of the active side counts as rest
_COARSE = 64  # places at which an edge is first tried


@kernel
def unroll(x: FloatArray, first: int, size: int) -> FloatArray:
    """A stretch of a ring whose length is a power of two."""
    out = np.empty(size)
    for n in range(size):
        out[n] = x[np.uint64((first + n) & (len(x) - 1))]
    return out


@kernel
def statistic(x: FloatArray, method: int, limit: float) -> FloatArray:
    """What the method averages, for each sample but the first and the last."""
    before, here, after = x[:-2], x[1:-1], x[2:]
    if method == LIKELIHOOD:
        return here * here
    if method == SD:
        return np.abs(here)
    if method == TEAGER:
        return here * here - before * after
    return 0 * here + (here * here + before * before > limit)


@kernel
def envelope(x: FloatArray, first: int, half: int, method: int, limit: float, out: FloatArray) -> None:
    """The mean of the statistic within ``half`` samples of each one from ``first``; NaN where that is lost."""
    samples = unroll(x, first - half - 1, len(out) + 2 * half + 2)
    values = statistic(samples, method, limit)
    entering, centre = values[2 * half :], samples[half + 1 :]
    total, scale = values[: 2 * half].sum(), 1 / (2 * half + 1)
    for n in range(len(out)):
        out[n] = (total + entering[n]) * scale
        total += entering[n] - values[n]
    if np.isfinite(total):
        return
    total, count = 0.0, 0
    for n in range(-2 * half, len(out)):
        if np.isfinite(values[n + 2 * half]):
            total, count = total + values[n + 2 * half], count + 1
        if n >= 0:
            out[n] = total / max(count, 1) if np.isfinite(centre[n]) else np.nan
            if np.isfinite(values[n]):
                total, count = total - values[n], count - 1


@kernel
def is_heartbeat(x: FloatArray, onset: int, offset: int, rate: float) -> bool:
    """Whether a stretch is brief, has most of its energy within 60 ms, and lies below about 50 Hz."""
    if offset - onset > 0.25 * rate:
        return False
    samples, lag, beat = unroll(x, onset, offset - onset), max(1, round(0.004 * rate)), round(0.06 * rate)
    energy = (samples * samples).sum()
    inside = most = 0.0
    for n in range(len(samples)):
        inside += samples[n] ** 2 - (samples[n - beat] ** 2 if n >= beat else 0.0)
        most = max(most, inside)
    return bool(most > 0.6 * energy and (samples[lag:] * samples[:-lag]).sum() > 0.25 * energy)


@kernel
def likeliest_step(x: FloatArray, quiet: int, active: int, most: float, otherwise: float) -> float:
    """Where the variance most likely steps up on the way from ``quiet`` to ``active``, in either direction.

    Rest has at ``most`` that variance, or a later and larger step would be taken for the edge.
    """
    mask, way, size = len(x) - 1, 1 if active > quiet else -1, abs(active - quiet)
    sums = np.zeros(size + 1)
    for n in range(size):
        value = x[(quiet + way * n - (way < 0)) & mask]
        if not np.isfinite(value):
            size = n
            break
        sums[n + 1] = sums[n] + value * value
    best, found, low, high = np.inf, 0, 2, size - 1
    for stride in (1 + size // _COARSE, 1):  # a coarse pass, and every sample around its best
        for n in range(low, high, stride):
            before, after = sums[n] / n, (sums[size] - sums[n]) / (size - n)
            if after > before:
                rest = max(min(before, most), _DEPTH * after)
                cost = n * (np.log(rest) + before / rest) + (size - n) * (np.log(after) + 1)
                if cost < best:
                    best, found = cost, n
        low, high = max(low, found - stride), min(high, found + stride)
    return float(quiet + way * found) if found else otherwise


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
        if value <= lower and credit == 0 and np.isnan(began):
            continue
        lost = np.isnan(value)
        if value > lower:
            began, last = at if np.isnan(began) else began, at
        if value > upper:
            strong, credit = at, credit + 1
        else:
            credit = max(credit - 1, 0.0)
        if np.isnan(onset) and credit >= proof:
            cut = 1.0 if began - sound < window and at - sound <= reach else 0.0
            onset = max(sound if cut else began, at - reach)
            if margin and not cut:
                onset = likeliest_step(x, int(max(onset - margin, sound, ended)), int(at), lower, onset)
        if not np.isnan(began) and (lost or at - last > gap):
            if not np.isnan(onset):
                ended, broken = last + 1, lost and at - last <= window
                if broken:
                    ended = at
                elif margin:
                    inside = max(onset, strong - proof, last - reach)
                    ended = likeliest_step(x, int(min(ended + margin, at)), int(inside), lower, ended)
                rows[count, 0], rows[count, 1], rows[count, 2] = onset, ended, 1.0 if broken else cut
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
