"""The intensity of one block. Importing this loads SciPy, so do it in ``open``."""

from __future__ import annotations

import numpy as np
import scipy.fft
import scipy.sparse

from myograph import Chunk, FloatArray
from myograph_plugins.wavelets._blocks import Block, bridged
from myograph_plugins.wavelets.bank import centre_frequencies, time_resolutions, wavelets

_NEGLIGIBLE = 5e-5  # of a wavelet's height
_SIGMAS = 4.2  # the Gaussian's tails beyond hold 3e-5 of its area
_SPOILT_PERIODS = 0.7  # of the first wavelet, whose unsmoothed intensity has fallen to 1% by then


class BlockTransform:
    """One real FFT, a small inverse FFT for each wavelet, and one sparse product.

    A band is narrow, so an inverse FFT of its own bins alone gives its magnitude, on a coarse grid. The
    Gaussian then smooths it and brings it to the output's grid at once, and only where output is due.
    """

    def __init__(self, rate: float, scale: float, count: int, kept: int, hop: int, step: int, margin: int):
        self._hop, self._margin, self._kept = hop, margin, kept
        self._size = size = scipy.fft.next_fast_len(step + 2 * margin, real=True)
        self._reach = round(_SPOILT_PERIODS * rate / centre_frequencies(scale, 1)[0])
        bank = wavelets(np.arange((size + 1) // 2) * rate / size, scale, count)
        due = margin + np.arange(0, step, hop)
        self._bands: list[tuple[slice, FloatArray, slice]] = []
        weights, columns, used = [], [], 0
        for psi, resolution in zip(bank.T[:kept], time_resolutions(scale, count), strict=False):
            low, high = np.flatnonzero(psi > _NEGLIGIBLE)[[0, -1]]
            sigma = 3 / 8 * resolution * rate
            # With a point per sigma or more, the sampled Gaussian has the same area wherever it is centred.
            points = scipy.fft.next_fast_len(max(high + 1 - low, int(size / sigma)), real=True)
            # A sine of amplitude A has A size / 2 in its bin, and is to give A^2 / 2.
            gain = psi[low : high + 1, None] * np.sqrt(2) / size
            self._bands.append((slice(low, high + 1), gain, slice(used, used + points)))
            centre, width = due[:, None] * points / size, sigma * points / size
            taps = np.ceil(centre - _SIGMAS * width) + np.arange(int(2 * _SIGMAS * width) + 1)
            gaussian = np.exp(-0.5 * ((taps - centre) / width) ** 2)
            weights.append(gaussian / gaussian.sum(axis=1, keepdims=True))
            columns.append(used + taps.astype(np.int32))
            used += points
        ends = np.cumsum([0, *np.tile([each.shape[1] for each in weights], len(due))], dtype=np.int32)
        self._smoothing = scipy.sparse.csr_array(
            (np.hstack(weights).ravel(), np.hstack(columns).ravel(), ends), shape=(len(due) * kept, used)
        )

    def __call__(self, block: Block) -> Chunk:
        """The intensity at those samples of the block's core whose index is a multiple of the hop."""
        samples, channels = bridged(block.samples), block.samples.shape[1]
        before = block.first - (block.origin - self._margin)
        # Mirrored ends add no step, so neither offset nor drift shows there.
        mirrored = np.pad(samples, ((before, self._size - before - len(samples)), (0, 0)), "reflect")
        spectrum = scipy.fft.rfft(mirrored, axis=0)
        power = np.empty((self._smoothing.shape[1], channels))
        for bins, gain, rows in self._bands:
            band = scipy.fft.ifft(spectrum[bins] * gain, rows.stop - rows.start, axis=0, norm="forward")
            squares = np.square(band.view(np.float64), out=band.view(np.float64))
            np.add(squares[:, ::2], squares[:, 1::2], out=power[rows])
        smooth = (self._smoothing @ power).reshape(-1, self._kept, channels)
        start, stop = (-(-index // self._hop) for index in (block.core.start, block.core.stop))
        cell = block.origin // self._hop
        intensity = smooth[start - cell : stop - cell].transpose(0, 2, 1).copy()
        if not (finite := np.isfinite(block.samples)).all():
            missing = np.pad(np.cumsum(~finite, axis=0), ((1, 0), (0, 0)))
            at = np.arange(start, stop) * self._hop - block.first
            since, until = (at - self._reach).clip(min=0), (at + self._reach + 1).clip(max=len(samples))
            intensity[missing[until] > missing[since]] = np.nan
        return Chunk(intensity, start)
