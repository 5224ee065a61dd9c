"""The compiled recursions.

The spectrum is linear in K, so the adaptive mean may be taken after the transform: bin k is the mean of x[n]
times the transform of the last N samples. That transform slides in a few operations per bin, where transforming K
anew would take N. With z = exp(-2 pi i k / N), and sums over the lags t = 0..N-1:

    S[n] = sum of x[n-t] z^t          = z S[n-1] + x[n] - z^N x[n-N]
    B[n] = sum of (N-t) x[n-t] z^t    = z (B[n-1] - S[n-1]) + N x[n]
"""

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel

_LARGEST = 1e140  # products of larger samples could overflow, and would then stay in the state
_SMALLEST = 1e-280  # a decay into subnormal numbers would slow every later sample
_RENEWAL = 16  # in depths: how long rounding errors may gather in the sliding sums

# All fields of a block of bins lie in one row, at fixed distances. The compiler can then see that they do not
# overlap, and vectorises without testing that on every sample. In a pair, x keeps the real part of the
# cross-spectrum and y the imaginary part.
_LANES = 40
_S_REAL, _S_IMAG, _B_REAL, _B_IMAG, _POWER, _CROSS, _COS, _SIN, _SIZE = range(0, 9 * _LANES, _LANES)


@kernel
def run_mean(c: float, start: float, level: FloatArray, samples: FloatArray, out: FloatArray) -> None:
    """A level of NaN starts afresh: from ``start``, or from the sample if that is NaN too."""
    for n in range(len(samples)):
        for column in range(len(level)):
            x, mean = samples[n, column], level[column]
            if np.isnan(mean):
                mean = x if np.isnan(start) else start
            mean += c * (x - mean)
            mean = 0.0 if abs(mean) < _SMALLEST else mean
            level[column] = out[n, column] = mean if np.isfinite(mean) else np.nan


def new_state(columns: int, z: NDArray[np.complex128]) -> FloatArray:
    """The state of every bin, as ``(column, block, field * lane)``."""
    blocks = -(-len(z) // _LANES)
    padded = np.pad(z, (0, blocks * _LANES - len(z))).reshape(blocks, _LANES)
    state = np.zeros((columns, blocks, _SIZE))
    state[..., _COS:_SIN], state[..., _SIN:] = padded.real, padded.imag
    return state


def forget(state: FloatArray) -> None:
    state[..., :_COS] = 0.0


@kernel
def _slide(state: FloatArray, column: int, block: int, k: int, change: float, newest: float) -> None:
    real, imag = state[column, block, _S_REAL + k], state[column, block, _S_IMAG + k]
    rest_real, rest_imag = state[column, block, _B_REAL + k] - real, state[column, block, _B_IMAG + k] - imag
    cos, sin = state[column, block, _COS + k], state[column, block, _SIN + k]
    state[column, block, _S_REAL + k] = cos * real - sin * imag + change
    state[column, block, _S_IMAG + k] = cos * imag + sin * real
    state[column, block, _B_REAL + k] = cos * rest_real - sin * rest_imag + newest
    state[column, block, _B_IMAG + k] = cos * rest_imag + sin * rest_real


@kernel
def _renew(state: FloatArray, pasts: FloatArray, column: int, bins: int) -> None:
    """Build the sliding sums anew from the last samples, which at this point lie in order."""
    depth = pasts.shape[1]
    for block in range(state.shape[1]):
        for k in range(_POWER):
            state[column, block, k] = 0.0
        for k in range(_POWER, _COS):
            if abs(state[column, block, k]) < _SMALLEST:
                state[column, block, k] = 0.0
        for n in range(depth):
            x = pasts[column, n]
            for k in range(min(_LANES, bins - block * _LANES)):
                _slide(state, column, block, k, x, depth * x)


@kernel
def _restart(state: FloatArray, pasts: FloatArray, column: int) -> None:
    for block in range(state.shape[1]):
        for k in range(_COS):
            state[column, block, k] = 0.0
    for n in range(pasts.shape[1]):
        pasts[column, n] = 0.0


@kernel
def run_power(
    c: float,
    taper: bool,
    scale: FloatArray,
    seen: int,
    hop: int,
    pasts: FloatArray,
    state: FloatArray,
    samples: FloatArray,
    out: FloatArray,
) -> None:
    """Turn whole hops of ``(time, channel)`` into ``(hop, channel, bin)``."""
    depth, bins = pasts.shape[1], len(scale)
    of_s, of_b = (0.0, 2 * c / depth) if taper else (2 * c, 0.0)
    for step in range(len(out)):
        first, first_age = (seen + step * hop) % depth, (seen + step * hop) % (_RENEWAL * depth)
        for channel in range(samples.shape[1]):
            at, age, mark = first, first_age, 1.0
            for n in range(step * hop, (step + 1) * hop):
                x = samples[n, channel]
                if not abs(x) < _LARGEST:
                    _restart(state, pasts, channel)
                    x, mark = 0.0, np.nan
                change, pasts[channel, at] = x - pasts[channel, at], x
                for block in range(state.shape[1]):
                    for k in range(min(_LANES, bins - block * _LANES)):
                        _slide(state, channel, block, k, change, depth * x)
                        s, b = state[channel, block, _S_REAL + k], state[channel, block, _B_REAL + k]
                        kept = (1 - c) * state[channel, block, _POWER + k]
                        state[channel, block, _POWER + k] = kept + x * (of_s * s + of_b * b - c * x)
                at, age = (at + 1 if at + 1 < depth else 0), age + 1
                if age == _RENEWAL * depth:
                    age = 0
                    _renew(state, pasts, channel, bins)
            for block in range(state.shape[1]):
                for k in range(min(_LANES, bins - block * _LANES)):
                    place = np.uint64(block * _LANES + k)  # unsigned, or numba tests each for wrapping around
                    out[step, channel, place] = state[channel, block, _POWER + k] * scale[place] * mark


@kernel
def run_cross(
    c: float,
    taper: bool,
    scale: FloatArray,
    seen: int,
    hop: int,
    pasts: FloatArray,
    state: FloatArray,
    samples: FloatArray,
    out: FloatArray,
) -> None:
    """Turn columns x, y, x, y... into ``(4, hop, pair, bin)``: Pxx, Pyy, and the two parts of Pxy."""
    depth, bins = pasts.shape[1], len(scale)
    real, imag, gain = (_B_REAL, _B_IMAG, c / depth) if taper else (_S_REAL, _S_IMAG, c)
    for pair in range(samples.shape[1] // 2):
        i, j = 2 * pair, 2 * pair + 1
        last = state[i, 0, _COS] ** depth
        for step in range(out.shape[1]):
            mark = 1.0
            for n in range(step * hop, (step + 1) * hop):
                x, y, at = samples[n, i], samples[n, j], (seen + n) % depth
                if not (abs(x) < _LARGEST and abs(y) < _LARGEST):
                    _restart(state, pasts, i)
                    _restart(state, pasts, j)
                    x, y, mark = 0.0, 0.0, np.nan
                for block in range(state.shape[1]):
                    lanes = min(_LANES, bins - block * _LANES)
                    for column, new in ((i, x), (j, y)):
                        change = new - last * pasts[column, at]
                        for k in range(lanes):
                            _slide(state, column, block, k, change, depth * new)
                    of_x, of_y = state[i, block], state[j, block]
                    for k in range(lanes):
                        even = gain * (y * of_x[real + k] + x * of_y[real + k]) - c * x * y
                        odd = gain * (y * of_x[imag + k] - x * of_y[imag + k])
                        of_x[_POWER + k] += x * (2 * gain * of_x[real + k] - c * x) - c * of_x[_POWER + k]
                        of_y[_POWER + k] += y * (2 * gain * of_y[real + k] - c * y) - c * of_y[_POWER + k]
                        of_x[_CROSS + k] += even - c * of_x[_CROSS + k]
                        of_y[_CROSS + k] += odd - c * of_y[_CROSS + k]
                pasts[i, at], pasts[j, at] = x, y
                if (seen + n + 1) % (_RENEWAL * depth) == 0:
                    _renew(state, pasts, i, bins)
                    _renew(state, pasts, j, bins)
            for part, (column, field) in enumerate(((i, _POWER), (j, _POWER), (i, _CROSS), (j, _CROSS))):
                for k in range(bins):
                    out[part, step, pair, k] = (
                        state[column, k // _LANES, field + k % _LANES] * scale[k] * mark
                    )
