"""Prepares a stretch of one channel for the search for heartbeats, whatever its rate, offset and unit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray

RATE = 1000  # Hz, of every trace
STEP = 4  # beats are sought on every fourth sample
_MARGIN = 0.75  # s to either side, so that a beat at an end can be cut out whole


@dataclass(frozen=True)
class Trace:
    """A stretch without drift and hum, at 1000 Hz. Sample ``i`` lies ``start + i * period`` s into the stretch."""

    wave: FloatArray
    muscle: FloatArray
    """The power above 60 Hz, where the heart has little."""
    known: NDArray[np.bool_]
    """False in the margins, and where the input was NaN."""
    spectrum: NDArray[np.complex128]
    start: float
    period: float

    def band(self, low: float, high: float) -> FloatArray:
        """Every fourth sample of a band, with no shift in time."""
        size = len(self.wave) // STEP
        hertz = np.fft.rfftfreq(size, STEP / RATE)
        return np.fft.irfft(self.spectrum[: len(hertz)] * above(hertz, low) * (1 - above(hertz, high)), size)


def prepare(samples: FloatArray, rate: float) -> tuple[Trace, float] | None:
    """The trace, and the size of its unit in the input's. None if the stretch is flat or all NaN."""
    finite = np.isfinite(samples)
    if not finite.any():
        return None
    if not finite.all():
        samples = np.interp(np.arange(len(samples)), np.flatnonzero(finite), samples[finite])
    unit = float(np.ptp(samples))
    if not 0 < unit < np.inf:
        return None
    count, margin, edge = len(samples), round(_MARGIN * rate), round(0.1 * rate)
    size = _fast_size(count + 2 * margin)
    # Held ends that meet in a straight line leave the circular transform no step to ring at.
    ends = np.median(samples[:edge]), np.median(samples[-edge:])
    level = np.interp(np.arange(size), [margin, margin + count], ends)
    padded = np.zeros(size)
    padded[margin : margin + count] = (samples - level[margin : margin + count]) / unit
    length = STEP * _fast_size(round(size * RATE / rate / STEP))
    spectrum = np.zeros(length // 2 + 1, np.complex128)
    given = np.fft.rfft(padded)[: len(spectrum)] * (length / size)
    spectrum[: len(given)] = given
    hertz = np.arange(len(spectrum)) * rate / size
    spectrum *= above(hertz, 0.4)
    _drop_hum(spectrum, hertz)
    period = size / rate / length
    at = np.round(np.arange(length) * period * rate).astype(int) - margin
    known = (at >= 0) & (at < count) & finite[at.clip(0, count - 1)]
    muscle = np.fft.irfft(spectrum * above(hertz, 60), length) ** 2
    return Trace(np.fft.irfft(spectrum, length), muscle, known, spectrum, -margin / rate, period), unit


def above(hertz: NDArray[np.floating[Any]], cutoff: float) -> FloatArray:
    """The gain of a Butterworth high-pass of order 2, run forwards and backwards."""
    ratio: FloatArray = np.square(np.square(hertz / cutoff))
    return ratio / (1 + ratio)


def smooth(values: NDArray[np.floating[Any]], reach: int) -> FloatArray:
    """The mean over ``reach`` samples to either side, along the last axis."""
    first, last = values[..., :1].repeat(reach + 1, axis=-1), values[..., -1:].repeat(reach, axis=-1)
    sums: FloatArray = np.cumsum(np.concatenate([first, values, last], axis=-1), axis=-1)
    return (sums[..., 2 * reach + 1 :] - sums[..., : -2 * reach - 1]) / (2 * reach + 1)


def cut(values: FloatArray, positions: FloatArray, before: int, after: int) -> FloatArray:
    """One row of samples round each position, which may lie between two samples."""
    whole = positions.astype(int)
    rows = values.take(whole[:, None] + np.arange(-before, after + 2), mode="clip")
    blended: FloatArray = rows[:, :-1] + (positions - whole)[:, None] * np.diff(rows)
    return blended


def _drop_hum(spectrum: NDArray[np.complex128], hertz: FloatArray) -> None:
    """Hum in the mean beat would come out at each beat in another phase, where no later notch could take it."""
    for line in (50, 60, 100, 120, 150, 180, 200, 240, 250, 300):
        near = slice(*np.searchsorted(hertz, [line - 6, line + 6]))
        size, offset = np.abs(spectrum[near]), hertz[near] - line
        top = (size * (abs(offset) < 0.6)).argmax()
        height = size[top] / (np.median(size) + 1e-18)
        if height > 6:
            # A notch takes some of the beat with it, so it is no wider than the line's skirts.
            spectrum[near] *= above(offset - offset[top], min(1.5, 0.06 * height**0.5))


def _fast_size(count: int) -> int:
    """The next size that has only small prime factors."""
    return min(odd << ((count - 1) // odd).bit_length() for odd in (1, 3, 5, 9, 15, 25, 27, 45, 75))
