"""The normalised spectrum of the active samples."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

import myograph
from myograph import Chunk, FloatArray, Frequency, Length, ParamError, Port, Signal
from myograph_plugins.spasticity._noise import as_channels
from myograph_plugins.toolkit.channels import require_plain

__all__ = ["active_spectrum"]

_STATIONARY = 0.64  # seconds, by Nützel et al.
_BATCH_VALUES = 2**20


class _Welch:
    def __init__(self, rate: float, size: int, segment: Length, low: float, high: float, bands: int) -> None:
        if segment.seconds(rate) > _STATIONARY + 1e-9:
            raise ParamError("segment", f"segment is {segment}, but EMG is stationary for 0.64 s at most")
        if not 0 < low < high <= rate / 2:
            raise ParamError("low", f"low must be below high, and high at most {rate / 2:g} Hz")
        length = min(segment.samples(rate), size)
        self.edges, spacing = np.linspace(low, high, bands + 1), rate / length
        if (high - low) / bands < spacing:
            raise ParamError("bands", f"the segments resolve only {spacing:.3g} Hz; ask for fewer bands")
        self._taper = np.sin(np.pi * np.arange(length) / length) ** 2
        self._offsets = np.arange(size - length, -1, -max(1, length // 2))
        bins = np.fft.rfftfreq(length, 1 / rate)[:, None]
        overlap = np.minimum(bins + spacing / 2, self.edges[1:]) - np.maximum(
            bins - spacing / 2, self.edges[:-1]
        )
        self._bands = overlap.clip(0)

    def __call__(self, gated: FloatArray, starts: NDArray[np.int64]) -> FloatArray:
        # Overlapping windows share most of their segments.
        wanted, places = np.unique(starts[:, None] + self._offsets, return_inverse=True)
        segments = np.lib.stride_tricks.sliding_window_view(gated, len(self._taper), axis=0)
        power = []
        with np.errstate(invalid="ignore", over="ignore"):
            for part in np.array_split(wanted, 1 + len(wanted) * segments[0].size // _BATCH_VALUES):
                spectra = np.fft.rfft(segments[part] * self._taper)
                power.append((spectra.real**2 + spectra.imag**2) @ self._bands)
            each = np.concatenate(power)
            summed: FloatArray = sum(each[column] for column in places.reshape(len(starts), -1).T)  # type: ignore[assignment]
            total = summed.sum(axis=2, keepdims=True)
            return np.asarray(summed / np.where(total == 0, 1.0, total))


def active_spectrum(
    samples: ArrayLike,
    activity: ArrayLike,
    rate: float,
    *,
    segment: str | Length = "250ms",
    low: float = 30.0,
    high: float = 300.0,
    bands: int = 9,
) -> FloatArray:
    """The ``(channel, band)`` shares of node `active_spectrum`, for one window of ``(time, channel)`` samples."""
    data, factor = as_channels(samples), as_channels(activity)
    if data.shape != factor.shape or not len(data):
        raise myograph.InputError(
            f"samples {data.shape} and activity {factor.shape} must be alike, and not empty"
        )
    welch = _Welch(rate, len(data), Length(str(segment)), low, high, bands)
    return np.asarray(welch(data * factor, np.zeros(1, np.int64))[0])


class ActiveSpectrum(myograph.Transform):
    """The share of the power in each of some equal frequency bands, from active samples only.

    Each sample is multiplied by its `activity` factor. The power spectral density is Welch's, from Hann
    segments that overlap by half. The shares sum to 1, so they have no unit; all are 0 if no sample is active.
    A window with NaN gives NaN for that channel, and none spans a gap.
    """

    class Params(myograph.Params):
        window: Length = Length("2s")
        """How much signal each spectrum sums up."""
        hop: Length | None = None
        """The step from one window to the next. By default it equals the window."""
        segment: Length = Length("250ms")
        """The length of one Fourier transform: at most 0.64 s, for which EMG counts as stationary."""
        low: Frequency = 30.0
        """Where the first band begins, in Hz."""
        high: Frequency = 300.0
        """Where the last band ends, in Hz."""
        bands: int = Field(9, ge=2, le=512)
        """How many bands."""

    inputs = {"signal": Port(Signal), "activity": Port(Signal)}
    examples = [{"window": "1s", "hop": "250ms"}, {"window": "640ms", "segment": "640ms", "bands": 27}]

    def setup(self, signal: Signal, activity: Signal) -> Signal:
        params = self.params
        require_plain(signal)
        if activity.shape != signal.shape:
            raise ParamError("input", "its signal and activity inputs must have the same channels")
        before = [each for step in self.context.upstream("signal") for each in step.inputs]
        slowest = min((each.rate for each in before if isinstance(each, Signal)), default=math.inf)
        if slowest <= 2 * params.high:
            raise ParamError(
                "high",
                f"the spectrum reaches {params.high:g} Hz, but a signal sampled at {slowest:g} Hz holds nothing "
                f"above {slowest / 2:g} Hz; record at more than {2 * params.high:g} Hz",
            )
        self._windower = myograph.Windower(signal, params.window, params.hop)
        self._welch = _Welch(
            signal.rate, self._windower.size, params.segment, params.low, params.high, params.bands
        )
        centres = (self._welch.edges[:-1] + self._welch.edges[1:]) / 2
        return self._windower.output.replace(
            units="", axes=[myograph.Axis("frequency", tuple(centres), "Hz")]
        )

    def process(self, chunk: Chunk, activity: Chunk) -> Chunk | None:
        windower = self._windower
        with np.errstate(invalid="ignore"):
            ready = windower.push(chunk.with_data(chunk.data * activity.data))
        if ready is None:
            return None
        number, gated = ready
        return Chunk(self._welch(gated, np.arange(0, len(gated) - windower.size + 1, windower.hop)), number)
