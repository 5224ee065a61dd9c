"""The compiled loops that take one pulse out of one channel. Importing this loads numba.

A pulse's stretch runs from just before it to just before the next. Positions are in samples.
"""

import math

import numpy as np

from myograph import FloatArray
from myograph_plugins.filters._pulse_fill import take_hum
from myograph_plugins.toolkit.kernels import kernel

_GAIN_SPREAD = 0.3  # how much an evoked wave is expected to differ from its neighbours'
_MEMORY = 0.004  # seconds for which voluntary EMG resembles itself


@kernel
def _ranked(values: FloatArray, share: float) -> float:
    """A quantile, of at most 64 evenly spread values. NumPy's takes seconds to compile."""
    count = min(len(values), 64)
    ordered = np.empty(count)
    for n in range(count):
        value, at = values[n * len(values) // count], n
        while at and ordered[at - 1] > value:
            ordered[at] = ordered[at - 1]
            at -= 1
        ordered[at] = value
    return float(ordered[int(share * count)])


@kernel
def even_out(times: FloatArray, slack: float) -> FloatArray:
    """Put each run of nearly even pulses on a straight line, which is far more exact than a single pulse."""
    out, first = times.copy(), 0
    while first < len(times) - 2:
        stop, step = first + 2, times[first + 1] - times[first]
        while stop < len(times) and abs(times[stop] - times[stop - 1] - step) < slack:
            step = (times[stop] - times[first]) / (stop - first)
            stop += 1
        count, middle = stop - first, (first + stop - 1) / 2
        mean = slope = 0.0
        for n in range(first, stop):
            mean += times[n] / count
            slope += (n - middle) * (times[n] - times[first]) * 12 / (count**3 - count)
        for n in range(first, stop):
            out[n] = mean + slope * (n - middle)
        first = stop if count > 2 else first + 1
    return out


@kernel
def _gather(
    x: FloatArray, starts: FloatArray, own: FloatArray, late: int, tones: FloatArray, quiet: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The other stretches less their level and hum, how far off their samples lie, and a weight for each.

    One that is unlike this stretch, for a burst or another strength, weighs less.
    """
    count, size = len(starts), len(own)
    rows, shifts, weights = np.empty((count, size)), np.empty(count), np.empty(count)
    for j in range(count):
        first = math.floor(starts[j] + 0.5)
        level = distance = used = 0.0
        for i in range(size):
            rows[j, i] = x[first + i]
        take_hum(rows[j], tones, quiet)
        for i in range(late, size):
            if math.isfinite(own[i]):
                level, used = level + rows[j, i] - own[i], used + 1
        for i in range(size):
            rows[j, i] -= level / max(used, 1.0)
            if i >= late and math.isfinite(own[i]):
                distance += (rows[j, i] - own[i]) ** 2
        shifts[j], weights[j] = first - starts[j], distance
    usual, total = 2.5 * _ranked(weights, 0.2), 0.0
    for j in range(count):
        weights[j] = 1.0 if weights[j] <= usual else (usual / weights[j]) ** 3
        total += weights[j]
    for j in range(count):
        weights[j] /= total
    return rows, shifts, weights


@kernel
def learn(
    x: FloatArray, starts: FloatArray, own: FloatArray, late: int, tones: FloatArray, quiet: int
) -> tuple[FloatArray, FloatArray, float]:
    """What the stretches at ``starts`` have in common, their variance about it, and how many they count for.

    Interpolating would smear the artefact. So each sample is regressed on how far off the others' samples lie.
    """
    rows, shifts, weights = _gather(x, starts, own, late, tones, quiet)
    count, size = rows.shape
    wave, scatter, many = np.zeros(size), np.zeros(size), 0.0
    for j in range(count):
        many += weights[j] ** 2
    many = 1 / many
    # Orthonormal polynomials of the shift. The last column is their value at no shift.
    basis, orders = np.empty((3, count + 1)), 0
    for order in range(1 + (many > 3.5) + (many > 7)):
        for j in range(count + 1):
            basis[order, j] = (shifts[j] if j < count else 0.0) ** order
        for other in range(order + 1):
            dot = 0.0
            for j in range(count):
                dot += weights[j] * basis[order, j] * basis[other, j]
            for j in range(count + 1):
                basis[order, j] -= dot * basis[other, j] if other < order else 0.0
                basis[order, j] /= math.sqrt(dot) if other == order else 1.0
        if not (dot > 1e-4 and abs(basis[order, count]) < 3):
            break
        orders += 1
    terms = np.zeros((3, size))
    for order in range(orders):
        for j in range(count):
            for i in range(size):
                terms[order, i] += weights[j] * basis[order, j] * rows[j, i]
        for j in range(count):
            for i in range(size):
                rows[j, i] -= basis[order, j] * terms[order, i]
    level = _ranked(terms[0], 0.5)
    for j in range(count):
        dot = energy = 0.0
        for i in range(late, size):
            dot, energy = dot + rows[j, i] * (terms[0, i] - level), energy + (terms[0, i] - level) ** 2
        gain = min(max(dot / energy, -1.0), 1.0) if energy else 0.0
        for i in range(size):
            scatter[i] += weights[j] * (rows[j, i] - gain * (terms[0, i] - level)) ** 2
    for i in range(size):
        scatter[i] *= many / max(many - orders, 0.5)
        wave[i] = terms[0, i]
        for order in range(1, orders):
            if terms[order, i] ** 2 * many > 6 * scatter[i]:
                wave[i] += terms[order, i] * basis[order, count]
    return wave, scatter, many


@kernel
def level_out(wave: FloatArray, scatter: FloatArray, many: float, late: int, rate: float) -> None:
    """Take offset and drift out of a wave whose last sample is one period after its first.

    A long one is mostly noise from the other stretches, which is faded out.
    """
    size = len(wave)
    third = max(size // 3, 3)
    mean = end = unrest = 0.0
    for i in range(1, size):  # with a straight line across the artefact
        mean += (wave[i] if i >= late else wave[0] + (wave[late] - wave[0]) * i / late) / (size - 1)
    for i in range(size - third, size):
        end += wave[i] / third
    for i in range(size - third, size):
        unrest += (wave[i] - end) ** 2 / third
    slope = (wave[-1] - wave[0]) / (size - 1)
    if size < 0.06 * rate:
        # The ends show the baseline only if the wave has died down by then. If not, its mean does.
        calm = 1 / (1 + (5 * unrest / (end - mean) ** 2) ** 2) if end != mean and size > 0.015 * rate else 0.0
        for i in range(size):
            wave[i] -= mean + calm * (end - mean + slope * (i - size + (third + 1) / 2))
        return
    for i in range(size):
        wave[i] -= slope * i
    level, reach = _ranked(wave, 0.5), int(0.005 * rate) + 1
    power, spread, usual = np.zeros(size + 1), np.zeros(size + 1), _ranked(scatter, 0.5)
    for i in range(size):
        wave[i] -= level
        power[i + 1] = power[i] + wave[i] ** 2
        spread[i + 1] = spread[i] + (max(scatter[i], usual) if i > 0.06 * rate else usual) / many
    for i in range(size):
        low, high = max(0, i - reach), min(size, i + reach + 1)
        local, noise = power[high] - power[low], spread[high] - spread[low]
        wave[i] *= 1 - (2.5 * noise / local) ** 2 if local > 2.5 * noise else 0.0


@kernel
def subtract(
    out: FloatArray, wave: FloatArray, scatter: FloatArray, many: float, at: float, late: int, rate: float
) -> tuple[float, FloatArray]:
    """Fit the wave's size and subtract it. Gives that gain, and 1 for each sample that cannot be trusted."""
    size, used, mean, level = len(out), 0, 0.0, 0.0
    for i in range(late, size):
        if math.isfinite(out[i]):
            used, mean, level = used + 1, mean + wave[i], level + out[i]
    mean, level = mean / max(used, 1), level / max(used, 1)
    dot = energy = rest = 0.0
    for i in range(late, size):
        if math.isfinite(out[i]):
            shape, left = wave[i] - mean, out[i] - level - wave[i] + mean
            dot, energy, rest = dot + shape * left, energy + shape**2, rest + left**2
    gain, usual, blank = 1.0, _ranked(scatter, 0.3), np.zeros(size)
    rest = max(rest - (dot**2 / energy if energy else 0.0), 0.0) / max(used - 2, 1)
    if energy:
        gain += min(max(dot / (energy + max(rest, usual) * _MEMORY * rate / _GAIN_SPREAD**2), -1.0), 3.0)
    for i in range(size):
        # A short wave tells its gain too roughly to scale the artefact by it.
        out[i] -= wave[i] + (gain - 1) * (wave[i] if used > 0.008 * rate else (wave[i] - mean) * (i >= late))
        lag = (i - at) / rate
        if i < late:
            odd = (out[i] - level + (gain if used > 0.008 * rate else 1.0) * mean) ** 2 > 12 * max(
                rest, usual
            )
            blank[i] = odd or scatter[i] > (2.5 + 8 / many) * usual or abs(i - at) <= 0.5 + 0.0003 * rate
        elif lag < 0.04 or size - i < 0.01 * rate:
            blank[i] = scatter[i] > (3.5 + 20 / many) * usual
    return gain, blank
