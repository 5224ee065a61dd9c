"""The compiled loops of the filters. Importing this loads numba."""

import math

import numpy as np

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel

_VECTOR_FROM = 4  # channels: with fewer, entering a vector loop costs more than it saves
_NEGLIGIBLE = 1e-100  # far above the denormal numbers, which are many times slower, even once squared
_SWEEP_EVERY = 64  # samples, counted from the start so that chunking cannot change a single bit


@kernel
def run_sections(
    table: FloatArray,
    state: FloatArray,
    first: int,
    seen: int,
    backward: bool,
    data: FloatArray,
    out: FloatArray,
) -> None:
    """Filter in transposed direct form II, as `scipy.signal.sosfilt` does.

    A row of ``table`` is ``b0 b1 b2 a1 a2`` and the section's two steady states for an input of 1. ``state``
    is ``(2, section, channel)``, with these sections from ``first`` on. NaN there marks a channel that starts afresh,
    so a NaN sample sets that mark merely by passing through. Each section starts from its own input, so two tables
    in a row give the very same as one after the other.

    With the two states of a section side by side, the compiler's run-time overlap check fails and the scalar
    loop runs instead, at half the speed on 64 channels.
    """
    sections, channels = len(table), data.shape[1]
    if channels != state.shape[2]:
        raise ValueError("the filter was made for another number of channels")
    for step in range(len(data)):
        t = len(data) - 1 - step if backward else step
        irregular = False
        for c in range(channels):
            out[t, c] = data[t, c]
            irregular |= not abs(data[t, c] + state[0, first + sections - 1, c]) < math.inf
        if irregular or channels < _VECTOR_FROM:
            for c in range(channels):
                x = out[t, c]
                for s in range(sections):
                    one, two = state[0, first + s, c], state[1, first + s, c]
                    if irregular and not math.isfinite(x):
                        x = math.nan
                    elif irregular and not math.isfinite(one):
                        one, two = table[s, 5] * x, table[s, 6] * x
                    y = table[s, 0] * x + one
                    state[0, first + s, c] = table[s, 1] * x + two - table[s, 3] * y
                    state[1, first + s, c] = table[s, 2] * x - table[s, 4] * y
                    x = y
                out[t, c] = x
        else:
            for s in range(sections):
                b0, b1, b2, a1, a2 = table[s, 0], table[s, 1], table[s, 2], table[s, 3], table[s, 4]
                for c in range(channels):
                    x = out[t, c]
                    y = b0 * x + state[0, first + s, c]
                    state[0, first + s, c] = b1 * x + state[1, first + s, c] - a1 * y
                    state[1, first + s, c] = b2 * x - a2 * y
                    out[t, c] = y
        if (seen + step) % _SWEEP_EVERY == 0:
            for s in range(first, first + sections):
                for c in range(channels):
                    if abs(state[0, s, c]) + abs(state[1, s, c]) < _NEGLIGIBLE:
                        state[0, s, c] = state[1, s, c] = 0.0


@kernel
def run_polyphase(
    bank: FloatArray, step: float, first: int, data: FloatArray, origin: int, out: FloatArray
) -> None:
    """Fill ``out`` from output sample ``first`` on. Sample ``k`` lies at input position ``k * step``.

    Its first tap is row ``floor(k * step) - origin`` of ``data``, and its weights are blended from the two
    nearest phases of ``bank``.
    """
    phases, taps, channels = len(bank) - 1, bank.shape[1], data.shape[1]
    weights = np.empty(taps)
    for k in range(len(out)):
        position = (first + k) * step
        whole = math.floor(position)
        phase = min(int((position - whole) * phases), phases - 1)
        blend = (position - whole) * phases - phase
        for tap in range(taps):
            weights[tap] = bank[phase, tap] + blend * (bank[phase + 1, tap] - bank[phase, tap])
        near = data[whole - origin : whole - origin + taps]
        if channels < _VECTOR_FROM:
            for c in range(channels):
                total = 0.0
                for tap in range(taps):
                    total += weights[tap] * near[tap, c]
                out[k, c] = total
        else:
            out[k] = 0.0
            for tap in range(taps):
                weight = weights[tap]
                for c in range(channels):
                    out[k, c] += weight * near[tap, c]
        for c in range(channels):
            if not math.isfinite(out[k, c]):
                out[k, c] = math.nan
