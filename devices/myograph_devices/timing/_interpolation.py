"""Band-limited interpolation at any positions (Smith and Gossett, ICASSP 1984)."""

from __future__ import annotations

import math

import numpy as np

from myograph import FloatArray

_CROSSINGS = 16
_PHASES = 512
_BETA = 8.6  # Kaiser's value for about 85 dB
_BLOCK = 2**20  # values gathered at a time


class SincTable:
    """A Kaiser-windowed sinc that cuts at ``band`` times the Nyquist frequency."""

    def __init__(self, band: float) -> None:
        self.reach = math.ceil(_CROSSINGS / band)
        """How many samples it needs on either side."""
        self._offsets = np.arange(1 - self.reach, self.reach + 1)
        distance = self._offsets - np.linspace(0, 1, _PHASES + 1)[:, None]
        taps = np.sinc(band * distance) * np.i0(_BETA * np.sqrt(1 - (distance / self.reach) ** 2))
        self._taps = taps / taps.sum(axis=1, keepdims=True)

    def interpolate(self, samples: FloatArray, first: int, positions: FloatArray) -> FloatArray:
        """The values at fractional indices, of ``(time, column)`` samples that begin at index ``first``."""
        result = np.empty((len(positions), samples.shape[1]))
        step = max(1, _BLOCK // (2 * self.reach * samples.shape[1]))
        for at in range(0, len(positions), step):
            whole, fraction = np.divmod(positions[at : at + step], 1)
            phase, blend = np.divmod(fraction * _PHASES, 1)
            below = self._taps[phase.astype(np.intp)]
            taps = below + blend[:, None] * (self._taps[phase.astype(np.intp) + 1] - below)
            around = samples[(whole.astype(np.intp) - first)[:, None] + self._offsets]
            with np.errstate(invalid="ignore", over="ignore"):
                result[at : at + step] = (taps[:, None, :] @ around)[:, 0]
        return result
