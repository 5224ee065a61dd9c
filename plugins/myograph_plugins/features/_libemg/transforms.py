"""The formulas on a window's Fourier and wavelet transforms."""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from myograph import FloatArray, ParamError
from myograph_plugins.features._libemg.batch import Batch, Setup, dot, ln, ratio, total

_BAND_EDGES = (20, 92, 163, 235, 305, 378, 450)
# Daubechies' least asymmetric low-pass filter with eight vanishing moments, sym8.
_LOW = np.array([
    0.0018899503327594609, -0.0003029205147213668, -0.01495225833704823, 0.003808752013890615,
    0.049137179673607506, -0.027219029917056003, -0.05194583810770904, 0.3644418948353314,
    0.7771857517005235, 0.4813596512583722, -0.061273359067658524, -0.1432942383508097,
    0.007607487324917605, 0.03169508781149298, -0.0005421323317911481, -0.0033824159510061256,
])  # fmt: skip
_HIGH = _LOW[::-1] * (-1) ** np.arange(len(_LOW))


def _padded(size: int) -> int:
    return 1 << (size - 1).bit_length()


def _frequencies(setup: Setup) -> FloatArray:
    padded = _padded(setup.size)
    return np.arange(padded // 2, dtype=np.float64) * (setup.rate / padded)


def power(batch: Batch) -> FloatArray:
    """Of the window as it is, padded with zeros to a power of two, from 0 Hz to below half the rate."""
    spectrum = np.fft.rfft(batch.x, _padded(batch.size))[..., :-1]
    return np.asarray((spectrum.real**2 + spectrum.imag**2) / batch.size**2)


def spectral_moment(batch: Batch, order: int) -> FloatArray:
    return dot(batch.shared(power), _frequencies(batch.setup) ** order)


def median_frequency(batch: Batch) -> FloatArray:
    running = batch.shared(power).cumsum(axis=-1)
    return np.asarray(_frequencies(batch.setup)[(running > running[..., -1:] / 2).argmax(axis=-1)])


def fourier_bands(setup: Setup) -> list[NDArray[np.intp]]:
    """The bins of each band that ends below half the rate."""
    f, edges = _frequencies(setup), [edge for edge in _BAND_EDGES if edge < setup.rate / 2]
    bands = [np.flatnonzero((low < f) & (f < high)) for low, high in itertools.pairwise(edges)]
    if not bands:
        raise ParamError(
            "features",
            f"'dftr' begins with the band 20 to 92 Hz, but the input is sampled at {setup.rate:g} Hz; "
            "leave it out, or sample at over 184 Hz",
        )
    if not all(map(len, bands)):
        raise ParamError(
            "window",
            f"'dftr' has bands 70 Hz wide, and with {setup.size} samples one holds no value of the spectrum; "
            "lengthen the window to 15 ms or more",
        )
    return bands


def band_magnitudes(batch: Batch) -> FloatArray:
    sizes = np.sqrt(batch.shared(power))
    means = [sizes[..., bins[0] : bins[-1] + 1].mean(axis=-1) for bins in fourier_bands(batch.setup)]
    return np.asarray(np.stack(means, axis=-1) ** (2 / 3))


def wavelet_scales(setup: Setup) -> list[str]:
    """The approximation, then the details from coarse to fine."""
    depth = max(1, math.floor(math.log2(setup.rate / 4)))
    return [f"a{depth}", *(f"d{level}" for level in range(depth, 0, -1))]


@functools.lru_cache(64)
def _mirrored(size: int) -> NDArray[np.intp]:
    return np.pad(np.arange(size), (len(_LOW) - 2, len(_LOW) - 1), "symmetric")


def _squared_coefficients(batch: Batch) -> list[FloatArray]:
    rest, details = batch.x, []
    for _ in wavelet_scales(batch.setup)[1:]:
        spans = sliding_window_view(rest.take(_mirrored(rest.shape[-1]), -1), len(_LOW), -1)[..., ::2, :]
        rest = dot(spans, _LOW)
        details.append(dot(spans, _HIGH) ** 2)
    return [rest**2, *reversed(details)]


def wavelet_logs(batch: Batch, measure: Callable[[FloatArray], FloatArray]) -> FloatArray:
    values = np.stack([measure(each) for each in batch.shared(_squared_coefficients)], axis=-1)
    # LibEMG's offset swamps a signal in volts.
    return np.log(values + 1e-10) if batch.setup.libemg else ln(values)


def wavelet_entropy(batch: Batch) -> FloatArray:
    shares = [ratio(each, total(each)[..., None]) for each in batch.shared(_squared_coefficients)]
    return np.stack([-dot(share, ln(share)) for share in shares], axis=-1)
