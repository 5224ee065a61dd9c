"""The power of a signal by time and wavelet (von Tscharner)."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

import myograph
from myograph import Axis, Chunk, FloatArray, InputError, Length, ParamError, Signal
from myograph_plugins.toolkit.channels import require_plain
from myograph_plugins.wavelets.bank import centre_frequencies, wavelets
from myograph_plugins.wavelets.blocks import Block, Blocks

__all__ = ["wavelet_intensity"]

_MARGIN_PERIODS = 7  # of the first wavelet, whose tail falls only with the cube of time
_MAX_AT_NYQUIST = 0.1  # of a wavelet's height, so 1% of its power
_MAX_MARGIN = 2**18
_MAX_VALUES = 2**26


def wavelet_intensity(samples: ArrayLike, rate: float, scale: float = 0.3, count: int = 11) -> FloatArray:
    """The intensity of ``(time, channel)`` samples, as ``(time, channel, wavelet)``; see node `wavelet_intensity`."""
    return myograph.apply(WaveletIntensity, samples, rate=rate, scale=scale, count=count).data


class WaveletIntensity(myograph.Transform):
    """Resolve the power of EMG by time and frequency, as (time, channel, wavelet), after von Tscharner.

    Wavelet j is centred on `(j + 1.45)^1.959 / scale` Hz. Its intensity is the squared magnitude of its analytic
    band signal, smoothed by a Gaussian, in the input's unit squared. The bands of a sine of amplitude A sum to
    A^2/2; some programs give twice that. An offset has no effect. Wavelets that reach past half the sample rate
    are left out, with a warning.

    It works in blocks and looks ahead, so output comes 1 to 3 s late at the default scale, with its true times.
    At the ends and at a gap the signal is mirrored, so every sample has output. A NaN makes its channel NaN for
    0.1 s on either side.
    """

    class Params(myograph.Params):
        scale: float = Field(default=0.3, ge=0.01, le=10)
        """A larger scale moves all wavelets to lower frequencies, and makes them narrower and slower."""
        count: int = Field(default=11, ge=1, le=40)
        """How many wavelets, from the lowest up."""
        hop: Length | None = None
        """Keep one sample in each such stretch; by default all. Past 5 ms, the fastest changes are missed."""

    compiles = True
    examples = [{}, {"hop": "5ms", "scale": 0.2, "count": 8}]

    def setup(self, signal: Signal) -> Signal:
        require_plain(signal)
        self._rate = rate = signal.rate
        centres = self._carried_centres()
        self._kept = len(centres)
        self._hop = self.params.hop.samples(rate) if self.params.hop else 1
        self._margin = math.ceil(_MARGIN_PERIODS * rate / centres[0])
        if self._hop > 2 * self._margin:
            raise ParamError(
                "hop", f"hop is over {2 * self._margin / rate:.2g} s; shorten it, and add intensity_means"
            )
        self._step = 2 * self._margin // self._hop * self._hop
        if self._margin > _MAX_MARGIN or self._step * len(signal.channels) * self._kept > _MAX_VALUES:
            raise InputError(f"{signal} is too much for these wavelets; resample it, or pick fewer channels")
        self.delay = (self._step + self._margin) / rate
        return signal.replace(
            rate=rate / self._hop,
            units=[unit and (f"{unit}^2" if unit.isalpha() else f"({unit})^2") for unit in signal.units],
            axes=[Axis("wavelet", tuple(centres), "Hz")],
        )

    def open(self) -> None:
        from myograph_plugins.wavelets._transform import block_transform

        self._transform = block_transform(
            self._rate, self.params.scale, self.params.count, self._kept, self._hop, self._step, self._margin
        )
        self._transform(Block(np.zeros((2, 1)), 0, range(2), 0))

    def reset(self) -> None:
        self._blocks = Blocks(self._step, self._margin)

    def process(self, chunk: Chunk) -> list[Chunk]:
        self._blocks.push(chunk.data, chunk.index)
        return [self._transform(block) for block in self._blocks.take()]

    def flush(self) -> list[Chunk]:
        return [self._transform(block) for block in self._blocks.take(final=True)]

    def _carried_centres(self) -> FloatArray:
        scale, count, nyquist = self.params.scale, self.params.count, self._rate / 2
        centres = centre_frequencies(scale, count)
        at_nyquist = wavelets(nyquist, scale, count, flat=False)[0]
        kept = int(np.count_nonzero((centres < nyquist) & (at_nyquist < _MAX_AT_NYQUIST)))
        if not kept:
            raise ParamError(
                "scale",
                f"a rate of {self._rate:g} Hz cannot carry even the first wavelet, at {centres[0]:.3g} Hz; "
                "check the rate, or raise scale",
            )
        if kept < count:
            self.context.warn(
                f"a rate of {self._rate:g} Hz carries only {kept} of the {count} wavelets; "
                f"those from {centres[kept]:.0f} Hz up are left out"
            )
        return centres[:kept]
