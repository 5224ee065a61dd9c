"""Designs IIR filters as second-order sections, in SciPy's layout: rows of ``b0 b1 b2 1 a1 a2``.

The formulas are short, and importing scipy.signal for them would add about 2 s to every start of a graph.
An analogue prototype is moved to the prewarped cut-offs and mapped by ``s = (z - 1) / (z + 1)``
(Oppenheim and Schafer, Discrete-Time Signal Processing, chapter 7).
"""

import cmath
import math
from typing import Literal, TypeAlias

import numpy as np

from myograph import FloatArray, InputError, ParamError, suggest

__all__ = ["Design", "bandpass_sections", "highpass_sections", "lowpass_sections", "notch_sections"]

Design: TypeAlias = Literal["butter", "bessel"]
"""A filter's family: ``butter`` has the flattest pass band, and ``bessel`` best keeps a burst's shape."""

MAX_ORDER = 16
_LOWEST = 1e-7  # of the rate: below it, float64 coefficients no longer tell a pole from 1


def lowpass_sections(cutoff: float, rate: float, order: int = 4, design: Design = "butter") -> FloatArray:
    """A low-pass of ``order`` poles that is 3 dB down at ``cutoff``, in Hz."""
    edge = _prewarp("cutoff", cutoff, rate)
    pairs, reals = _prototype(order, design)
    rows = [_first_order(-p * edge, -p * edge, -p * edge) for p in reals]
    rows += [_pole_pair(abs(p * edge) ** 2, (1, 2, 1), p * edge) for p in pairs]
    return np.array(rows)


def highpass_sections(cutoff: float, rate: float, order: int = 4, design: Design = "butter") -> FloatArray:
    """A high-pass of ``order`` poles that is 3 dB down at ``cutoff``, in Hz."""
    edge = _prewarp("cutoff", cutoff, rate)
    pairs, reals = _prototype(order, design)
    rows = [_first_order(1, -1, -edge / p) for p in reals]
    rows += [_pole_pair(1, (1, -2, 1), edge / p) for p in pairs]
    return np.array(rows)


def bandpass_sections(
    low: float, high: float, rate: float, order: int = 4, design: Design = "butter"
) -> FloatArray:
    """A band-pass of ``2 * order`` poles that is 3 dB down at ``low`` and at ``high``, in Hz."""
    if low >= high:
        remedy = "swap them" if low > high else "move them apart"
        raise ParamError("low", f"low is {low:g} Hz, but it must be below high, {high:g} Hz; {remedy}")
    lower, upper = _prewarp("low", low, rate), _prewarp("high", high, rate)
    width, centre_squared = upper - lower, lower * upper
    pairs, reals = _prototype(order, design)
    rows = [_second_order(-p * width, (1, 0, -1), -p * width, centre_squared) for p in reals]
    for pole in pairs:
        half = pole * width / 2
        root = cmath.sqrt(half**2 - centre_squared)
        # The smaller root comes from their product, since the difference would cancel in a wide band.
        fast = max(half + root, half - root, key=abs)
        rows.append(_pole_pair(1, (1, -2, 1), centre_squared / fast))
        rows.append(_pole_pair(abs(pole * width) ** 2, (1, 2, 1), fast))
    return np.array(rows)


def notch_sections(frequency: float, rate: float, quality: float = 30.0, harmonics: int = 1) -> FloatArray:
    """One notch at each of the first ``harmonics`` multiples of ``frequency`` that lie below half the rate.

    Each is that of `scipy.signal.iirnotch` (Orfanidis, Introduction to Signal Processing, section 11.3).
    """
    _prewarp("frequency", frequency, rate)
    if not (quality >= 1 and harmonics >= 1):
        raise InputError(f"quality and harmonics must be at least 1, not {quality:g} and {harmonics}")
    rows = []
    for multiple in range(1, harmonics + 1):
        if multiple * frequency >= rate / 2:
            break
        angle = 2 * math.pi * multiple * frequency / rate
        gain = 1 / (1 + math.tan(angle / quality / 2))
        middle = -2 * gain * math.cos(angle)
        rows.append([gain, middle, gain, 1, middle, 2 * gain - 1])
    return np.array(rows)


def _prewarp(name: str, frequency: float, rate: float) -> float:
    if not frequency < rate / 2:
        raise ParamError(name, f"{name} is {frequency:g} Hz; it must be below half the rate, {rate / 2:g} Hz")
    if frequency < rate * _LOWEST:
        raise ParamError(
            name,
            f"{name} is {frequency:g} Hz, too low for a signal sampled at {rate:g} Hz; "
            f"raise it to {rate * _LOWEST:g} Hz or more, or resample first",
        )
    return math.tan(math.pi * frequency / rate)


def _prototype(order: int, design: Design) -> tuple[list[complex], list[float]]:
    """Poles of the low-pass that is 3 dB down at 1 rad/s: one of each conjugate pair, and the real one."""
    if not 1 <= order <= MAX_ORDER:
        raise ParamError("order", f"order is {order}; it must be from 1 to {MAX_ORDER}")
    if design == "butter":
        poles = [-cmath.exp(1j * math.pi * k / (2 * order)) for k in range(1 - order, order, 2)]
    elif design == "bessel":
        poles = _bessel_poles(order)
    else:
        raise ParamError("design", f"design is '{design}'; {suggest(design, ['butter', 'bessel'])}")
    upper = sorted(poles, key=lambda pole: pole.imag)[order // 2 :]
    return upper[order % 2 :], [pole.real for pole in upper[: order % 2]]


def _bessel_poles(order: int) -> list[complex]:
    reverse_bessel = [
        math.factorial(order + k) / (math.factorial(order - k) * math.factorial(k) * 2**k)
        for k in range(order + 1)
    ]
    poles = [complex(root) for root in np.roots(reverse_bessel)]
    below, above = 0.0, float(order + 1)
    for _ in range(60):
        edge = (below + above) / 2
        loss = math.prod(abs(1 - 1j * edge / pole) for pole in poles)
        below, above = (edge, above) if loss < math.sqrt(2) else (below, edge)
    return [pole / above for pole in poles]


def _first_order(b0: float, b1: float, corner: float) -> list[float]:
    """The section whose analogue denominator is ``s + corner``."""
    return [value / (1 + corner) for value in (b0, b1, 0, 1 + corner, corner - 1, 0)]


def _pole_pair(gain: float, zeros: tuple[int, int, int], pole: complex) -> list[float]:
    return _second_order(gain, zeros, -2 * pole.real, abs(pole) ** 2)


def _second_order(gain: float, zeros: tuple[int, int, int], linear: float, constant: float) -> list[float]:
    """The section whose analogue denominator is ``s**2 + linear * s + constant``."""
    a = [1 + linear + constant, 2 * (constant - 1), 1 - linear + constant]
    return [value / a[0] for value in (*(gain * b for b in zeros), *a)]
