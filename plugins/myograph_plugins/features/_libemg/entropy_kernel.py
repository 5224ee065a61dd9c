"""The compiled loop of the entropies, which compare every stretch of a window with every other."""

import math

import numpy as np

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel

_NEGLIGIBLE = 700.0  # beyond this, exp(-x) nears the subnormal numbers, where it is slow


@kernel
def similarities(rows: FloatArray, length: int, tolerance: float, power: int) -> FloatArray:
    """For each row, the similarity summed over pairs of stretches: those without the last one, and those with it.

    With ``power`` 0, a pair counts 1 if its largest difference d is within the tolerance. Otherwise each
    stretch loses its mean, and a pair counts exp(-d^power / tolerance).
    """
    count = rows.shape[1] - length + 1
    out, stretches, distances = np.zeros((2, len(rows))), np.zeros((length, count)), np.zeros(count)
    for row in range(len(rows)):
        for i in range(count):
            level = 0.0
            for k in range(length if power else 0):
                level += rows[row, i + k] / length
            for k in range(length):
                stretches[k, i] = rows[row, i + k] - level
        for i in range(1, count):
            for j in range(i):
                distances[j] = 0.0
            for k in range(length):
                here = stretches[k, i]
                for j in range(i):
                    distances[j] = max(distances[j], abs(stretches[k, j] - here))
            matches, likeness = 0, 0.0
            if power:
                for j in range(i):
                    d = distances[j]
                    exponent = (d * d if power == 2 else d**power) / tolerance
                    if exponent < _NEGLIGIBLE:
                        likeness += math.exp(-exponent)
            else:
                for j in range(i):
                    matches += distances[j] <= tolerance
            out[1 if i == count - 1 else 0, row] += matches + likeness
    return out
