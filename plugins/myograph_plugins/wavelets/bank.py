"""Von Tscharner's non-linearly scaled wavelets, in the frequency domain."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from myograph import FloatArray

__all__ = ["centre_frequencies", "time_resolutions", "wavelets"]


def centre_frequencies(scale: float = 0.3, count: int = 11) -> FloatArray:
    """``cf_j = (j + 1.45)^1.959 / scale``, in Hz."""
    return (np.arange(count, dtype=np.float64) + 1.45) ** 1.959 / scale


def wavelets(frequencies: ArrayLike, scale: float = 0.3, count: int = 11, *, flat: bool = True) -> FloatArray:
    """``psi_j(f) = (f/cf_j)^e exp((1 - f/cf_j) e)`` with ``e = scale cf_j``, as ``(frequency, wavelet)``.

    With ``flat`` they are divided by ``sqrt(sum_j psi_j^2)``, so that their squares sum to 1 from the first
    centre to the last. Beyond those the divisor keeps its value there: otherwise the first wavelet would pass
    all drift, and the last all noise.
    """
    hertz = np.atleast_1d(np.asarray(frequencies, np.float64))
    centres = centre_frequencies(scale, count)
    ratio = np.maximum(hertz, 0)[:, None] / centres
    with np.errstate(divide="ignore"):
        psi: FloatArray = np.exp(scale * centres * (np.log(ratio) + 1 - ratio))
    if flat:
        within = wavelets(hertz.clip(centres[0], centres[-1]), scale, count, flat=False)
        psi /= np.linalg.norm(within, axis=1, keepdims=True)
    return psi


def time_resolutions(scale: float = 0.3, count: int = 11) -> FloatArray:
    """The 1/e width of an impulse's intensity before smoothing, in seconds."""
    # That intensity is proportional to (1 + (2 pi t / scale)^2)^-(e + 1).
    return scale / np.pi * np.sqrt(np.expm1(1 / (scale * centre_frequencies(scale, count) + 1)))
