"""The compiled loops that fill blanks and spare the hum. Importing this loads numba.

Hum has to go on in phase, since a notch would ring at each break, in the rhythm of the pulses. ``tones`` has a
row of cosines and a row of sines for each of its frequencies.
"""

import math

import numpy as np

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel

_LOUD = 0.2  # the share of the power from which a tone is hum


@kernel
def hum_of(before: FloatArray, tones: FloatArray, size: int) -> tuple[FloatArray, FloatArray]:
    """The hum of ``before`` and of the ``size`` samples after it, and 1 for each row of ``tones`` that it has."""
    past, mean, power = len(before), 0.0, 0.0
    hum, loud = np.zeros(past + size), np.zeros(len(tones))
    for i in range(past):
        mean += before[i] / past
    for i in range(past):
        power += (before[i] - mean) ** 2 / past
    for tone in range(0, len(tones), 2):
        a = b = 0.0
        for i in range(past):
            a += (before[i] - mean) * tones[tone, i] * 2 / past
            b += (before[i] - mean) * tones[tone + 1, i] * 2 / past
        if (a * a + b * b) / 2 > _LOUD * power:
            loud[tone] = loud[tone + 1] = 1
            for i in range(len(hum)):
                hum[i] += a * tones[tone, i] + b * tones[tone + 1, i]
    return hum, loud


@kernel
def take_hum(row: FloatArray, tones: FloatArray, quiet: int) -> None:
    """Subtract from all of ``row`` the tones that it has from ``quiet`` on."""
    size = len(row)
    for tone in range(2 * len(tones)):  # twice over, as they are not quite orthogonal
        wave, mean, dot, energy = tones[tone % len(tones)], 0.0, 0.0, 0.0
        for i in range(quiet, size):
            mean += row[i] / (size - quiet)
        for i in range(quiet, size):
            dot, energy = dot + (row[i] - mean) * wave[i], energy + wave[i] ** 2
        if math.isfinite(dot):
            for i in range(size):
                row[i] -= dot / energy * wave[i]


@kernel
def fill(y: FloatArray, first: int, blank: FloatArray, hum: FloatArray) -> int:
    """Replace the marked samples from ``first`` on by their mirrored neighbours, and count them.

    ``hum`` ends where ``blank`` does, and starts earlier.
    """
    size, past = len(blank), len(hum) - len(blank)
    count = low = 0
    while low < size:
        high = low
        while high < size and blank[high]:
            high += 1
        for i in range(low, high):
            source = 2 * high - i
            if i - low <= high - 1 - i or source >= size or blank[source]:
                source = max(2 * low - 2 - i, -past)
            if source < i and source >= low:  # nothing lies before it
                source = min(high, size - 1)
            if math.isfinite(y[first + i] + y[first + source]):
                y[first + i] = y[first + source] - hum[past + source] + hum[past + i]
                count += 1
        low = high + 1
    return count
