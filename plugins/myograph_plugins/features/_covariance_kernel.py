"""The log-covariance or the correlation of a few channels, in compiled loops. Importing this loads numba."""

import math

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel

_SWEEPS = 30  # Jacobi's method converges quadratically, and needs about six


@kernel
def slide(
    samples: FloatArray,
    size: int,
    hop: int,
    shrinkage: float,
    correlation: bool,
    room: FloatArray,
    out: FloatArray,
) -> bool:
    """Fill ``out``, which starts as zeros, with each window's shrunk covariance or correlation.

    False if a window holds a value that is not finite. ``room`` has two rows of a value for each channel.
    """
    channels, mean, centred = samples.shape[1], room[0], room[1]
    for number in range(len(out)):
        first, matrix, level = number * hop, out[number], 0.0
        for a in range(channels):
            total = 0.0
            for t in range(first, first + size):
                total += samples[t, a] - samples[first, a]  # so that a flat stretch ends as exact zeros
            mean[a] = total / size
        for t in range(first, first + size):
            for a in range(channels):
                centred[a] = value = samples[t, a] - samples[first, a] - mean[a]
                for b in range(a + 1):
                    matrix[a, b] += value * centred[b]
        for a in range(channels):
            level += matrix[a, a] / (size - 1) / channels
            mean[a] = math.sqrt(matrix[a, a]) if matrix[a, a] else 1.0
        if not math.isfinite(level):
            return False
        for a in range(channels):
            for b in range(a + 1):
                if correlation:
                    value = min(1.0, max(-1.0, matrix[a, b] / (mean[a] * mean[b])))
                    value = 1.0 if a == b else (1 - shrinkage) * value
                else:
                    value = matrix[a, b] * ((1 - shrinkage) / (size - 1)) + (a == b) * shrinkage * level
                matrix[a, b] = matrix[b, a] = value
    return True


@kernel
def take_logarithms(floor: float, room: FloatArray, matrices: FloatArray) -> None:
    """In place, by Jacobi rotations. ``room`` is ``(2 * channel, channel)``: a matrix above its eigenvectors."""
    size = room.shape[1]
    for number in range(len(matrices)):
        for a in range(size):
            for b in range(size):
                room[a, b], room[size + a, b], matrices[number, a, b] = matrices[number, a, b], a == b, 0.0
        sweeps, rotated = 0, True
        while rotated and sweeps < _SWEEPS:
            sweeps, rotated = sweeps + 1, False
            for p in range(size):
                for q in range(p + 1, size):
                    if abs(room[p, q]) <= 1e-16 * math.sqrt(room[p, p]) * math.sqrt(room[q, q]):
                        continue
                    rotated = True
                    ratio = (room[q, q] - room[p, p]) / (2 * room[p, q])
                    tangent = math.copysign(1 / (abs(ratio) + math.sqrt(ratio * ratio + 1)), ratio)
                    cosine = 1 / math.sqrt(tangent * tangent + 1)
                    sine = tangent * cosine
                    for k in range(2 * size):
                        x, y = room[k, p], room[k, q]
                        room[k, p], room[k, q] = cosine * x - sine * y, sine * x + cosine * y
                    for k in range(size):
                        x, y = room[p, k], room[q, k]
                        room[p, k], room[q, k] = cosine * x - sine * y, sine * x + cosine * y
                    room[p, q] = room[q, p] = 0.0
        for k in range(size):
            logarithm = math.log(max(room[k, k], floor))
            for a in range(size):
                for b in range(size):
                    matrices[number, a, b] += room[size + a, k] * logarithm * room[size + b, k]
