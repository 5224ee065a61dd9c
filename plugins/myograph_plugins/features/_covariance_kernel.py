"""The log-covariance or the correlation of a few channels in one compiled call. Importing this loads numba."""

import math

import numpy as np

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel

_SWEEPS = 30  # Jacobi's method converges quadratically, and needs about six


@kernel
def _diagonalise(matrix: FloatArray, vectors: FloatArray) -> None:
    """Jacobi rotations. They leave the eigenvalues on the diagonal, and the eigenvectors in the columns."""
    size = len(matrix)
    for a in range(size):
        for b in range(size):
            vectors[a, b] = a == b
    for _ in range(_SWEEPS):
        rotated = False
        for p in range(size):
            for q in range(p + 1, size):
                if abs(matrix[p, q]) <= 1e-16 * math.sqrt(matrix[p, p]) * math.sqrt(matrix[q, q]):
                    continue
                rotated = True
                ratio = (matrix[q, q] - matrix[p, p]) / (2 * matrix[p, q])
                tangent = math.copysign(1 / (abs(ratio) + math.sqrt(ratio * ratio + 1)), ratio)
                cosine = 1 / math.sqrt(tangent * tangent + 1)
                sine = tangent * cosine
                for both in (matrix, vectors):
                    for k in range(size):
                        x, y = both[k, p], both[k, q]
                        both[k, p], both[k, q] = cosine * x - sine * y, sine * x + cosine * y
                for k in range(size):
                    x, y = matrix[p, k], matrix[q, k]
                    matrix[p, k], matrix[q, k] = cosine * x - sine * y, sine * x + cosine * y
                matrix[p, q] = matrix[q, p] = 0.0
        if not rotated:
            return


@kernel
def slide(
    samples: FloatArray, size: int, hop: int, shrinkage: float, floor: float, log: bool, out: FloatArray
) -> bool:
    """Fill ``out``, which starts as zeros, with each window's log-covariance, or else its correlation.

    False if a window holds a value that is not finite.
    """
    channels = samples.shape[1]
    matrix, vectors = np.empty((channels, channels)), np.empty((channels, channels))
    mean, centred = np.empty(channels), np.empty(channels)
    for number in range(len(out)):
        first = number * hop
        mean.fill(0.0)
        matrix.fill(0.0)
        for t in range(first, first + size):
            for a in range(channels):
                mean[a] += samples[t, a] - samples[first, a]  # so that a flat stretch ends as exact zeros
        for t in range(first, first + size):
            for a in range(channels):
                centred[a] = samples[t, a] - samples[first, a] - mean[a] / size
            for a in range(channels):
                for b in range(channels):
                    matrix[a, b] += centred[a] * centred[b]
        level = 0.0
        for a in range(channels):
            level += matrix[a, a] / (size - 1) / channels
        if not math.isfinite(level):
            return False
        if not log:
            for a in range(channels):
                mean[a] = math.sqrt(matrix[a, a]) if matrix[a, a] else 1.0
            for a in range(channels):
                for b in range(channels):
                    out[number, a, b] = (1 - shrinkage) * min(
                        1.0, max(-1.0, matrix[a, b] / (mean[a] * mean[b]))
                    )
                out[number, a, a] = 1.0
            continue
        for a in range(channels):
            for b in range(channels):
                matrix[a, b] *= (1 - shrinkage) / (size - 1)
            matrix[a, a] += shrinkage * level
        _diagonalise(matrix, vectors)
        for k in range(channels):
            logarithm = math.log(max(matrix[k, k], floor))
            for a in range(channels):
                for b in range(channels):
                    out[number, a, b] += vectors[a, k] * logarithm * vectors[b, k]
    return True
