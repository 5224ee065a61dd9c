"""The intensity of one block. Importing this loads SciPy and numba, so do it in ``open``."""

from __future__ import annotations

import functools

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from myograph import Chunk, FloatArray
from myograph_plugins.toolkit.kernels import kernel
from myograph_plugins.wavelets.bank import centre_frequencies, time_resolutions, wavelets
from myograph_plugins.wavelets.blocks import Block, bridged

_NEGLIGIBLE = 5e-5  # of a wavelet's height
_TAPS = 10  # at 1 to 1.25 a sigma, the Gaussian's tails beyond hold under 1e-4 of its area
_SPOILT_PERIODS = 0.7  # of the first wavelet, whose unsmoothed intensity has fallen to 1% by then


class BlockTransform:
    """One real FFT, a small inverse FFT for each wavelet, and one pass of smoothing.

    A band is narrow, so an inverse FFT of its own bins alone gives its magnitude, on a coarse grid. The
    Gaussian then smooths it and brings it to the output's grid at once, and only where output is due.
    """

    def __init__(self, rate: float, scale: float, count: int, kept: int, hop: int, step: int, margin: int):
        self._hop, self._margin = hop, margin
        self._size = size = scipy.fft.next_fast_len(step + 2 * margin, real=True)
        self._reach = round(_SPOILT_PERIODS * rate / centre_frequencies(scale, 1)[0])
        bank = wavelets(np.arange((size + 1) // 2) * rate / size, scale, count)
        sigmas = 3 / 8 * rate * time_resolutions(scale, count)
        due = margin + np.arange(0, step, hop)
        self._bands: list[tuple[int, FloatArray, int, int]] = []
        self._firsts = np.empty((len(due), kept), np.uint32)
        self._weights = np.empty((len(due), kept, _TAPS))
        self._points = 0
        for j in range(kept):
            low, high = np.flatnonzero(bank[:, j] > _NEGLIGIBLE)[[0, -1]]
            # With a point per sigma, the Gaussian also suppresses what the coarse grid aliases.
            points = scipy.fft.next_fast_len(int(size / sigmas[j]))
            # A sine of amplitude A has A size / 2 in its bin, and is to give A^2 / 2.
            self._bands.append((int(low), bank[low : high + 1, j] * np.sqrt(2) / size, self._points, points))
            centre = due * points / size
            first = np.ceil(centre - _TAPS / 2)
            distance = ((first - centre)[:, None] + np.arange(_TAPS)) * (size / points / sigmas[j])
            gaussian = np.exp(-0.5 * distance**2)
            self._firsts[:, j] = self._points + first
            self._weights[:, j] = gaussian / gaussian.sum(axis=1, keepdims=True)
            self._points += points

    def __call__(self, block: Block) -> Chunk:
        """The intensity at those samples of the block's core whose index is a multiple of the hop."""
        samples, channels = bridged(block.samples), block.samples.shape[1]
        before = block.first - (block.origin - self._margin)
        # Mirrored ends add no step, so neither offset nor drift shows there.
        mirrored = np.pad(samples.T, ((0, 0), (before, self._size - before - len(samples))), "reflect")
        spectrum = np.ascontiguousarray(scipy.fft.rfft(mirrored))
        power = np.empty((channels, self._points))
        for low, gain, first, points in self._bands:
            band = scipy.fft.ifft(_fold(spectrum, low, gain, points), norm="forward", overwrite_x=True)
            _square(band, power, first)
        start, stop = (-(-index // self._hop) for index in (block.core.start, block.core.stop))
        due = slice(start - block.origin // self._hop, stop - block.origin // self._hop)
        intensity = np.empty((stop - start, channels, len(self._bands)))
        _smooth(power, self._firsts[due], self._weights[due], intensity)
        if not (finite := np.isfinite(block.samples)).all():
            missing = np.pad(np.cumsum(~finite, axis=0), ((1, 0), (0, 0)))
            at = np.arange(start, stop) * self._hop - block.first
            since, until = (at - self._reach).clip(min=0), (at + self._reach + 1).clip(max=len(samples))
            intensity[missing[until] > missing[since]] = np.nan
        return Chunk(intensity, start)


block_transform = functools.lru_cache(maxsize=1)(BlockTransform)
"""A transform holds no state, so the recordings of a study can share one."""


@kernel
def _fold(
    spectrum: NDArray[np.complex128], low: int, gain: FloatArray, points: int
) -> NDArray[np.complex128]:
    """A band's bins, wrapped onto ``points``: their inverse FFT is the band signal at that many times."""
    band = np.zeros((len(spectrum), points), np.complex128)
    for channel in range(len(spectrum)):
        for start in range(0, len(gain), points):
            bins, gains = spectrum[channel, low + start :], gain[start : start + points]
            for at in range(len(gains)):
                band[channel, at] += complex(bins[at].real * gains[at], bins[at].imag * gains[at])
    return band


@kernel
def _square(band: NDArray[np.complex128], power: FloatArray, first: int) -> None:
    for channel in range(len(band)):
        row = power[channel, first:]
        for at in range(band.shape[1]):
            row[at] = band[channel, at].real ** 2 + band[channel, at].imag ** 2


@kernel
def _smooth(power: FloatArray, firsts: NDArray[np.uint32], weights: FloatArray, out: FloatArray) -> None:
    for time in range(out.shape[0]):
        for wavelet in range(out.shape[2]):
            first = firsts[time, wavelet]
            for channel in range(out.shape[1]):
                total = 0.0
                for tap in range(_TAPS):
                    # An unsigned index spares the check for a negative one.
                    total += weights[time, wavelet, tap] * power[channel, first + np.uint32(tap)]
                out[time, channel, wavelet] = total
