"""What the nodes that compare a signal with its noise share: rectifying, the noise level and smoothing."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

import myograph
from myograph import Chunk, FloatArray, InputError, Length, Port, Signal
from myograph_plugins.files.alike import require_chain, treated_alike
from myograph_plugins.toolkit.channels import require_plain

_CALIBRATION = "60s"
_SHORTEST_CALIBRATION = 0.5  # seconds
_MAX_TAPS = 20_000


def as_channels(samples: ArrayLike) -> FloatArray:
    data = np.asarray(samples, np.float64)
    if data.ndim not in (1, 2):
        raise InputError(f"samples must be a (time, channel) array, not one of shape {data.shape}")
    return data[:, None] if data.ndim == 1 else data


def box(length: str | Length, rate: float, param: str, passes: int = 1) -> FloatArray:
    """The weights of a sliding mean over an odd number of samples, applied ``passes`` times."""
    size = Length(str(length)).samples(rate) | 1
    if size * passes > _MAX_TAPS:
        raise myograph.ParamError(param, f"{param} is {size:,} samples long; shorten it, or resample first")
    taps = np.ones(1)
    for _ in range(passes):
        taps = np.convolve(taps, np.full(size, 1 / size))
    return taps


class Smoother:
    """A symmetric filter over ``(channel, time)``. Its output lags by ``delay`` samples."""

    def __init__(self, taps: FloatArray, channels: int) -> None:
        from myograph_plugins.spasticity._kernels import convolve

        self._convolve, self._taps, self.delay = convolve, taps, len(taps) // 2
        self._past = np.zeros((channels, len(taps) - 1))

    def __call__(self, values: FloatArray) -> FloatArray:
        padded = np.concatenate([self._past, values], axis=1)
        self._past = padded[:, values.shape[1] :].copy()
        out = np.zeros(values.shape)
        self._convolve(np.ascontiguousarray(padded), self._taps, out)
        return out


class Rectifier:
    """Gives the rectified signal and its noise level, both ``(channel, time)``, for one chunk after another.

    With ``teager``, rectifying is the root of the Teager-Kaiser energy, which lags by a sample.
    """

    def __init__(self, rate: float, channels: int, teager: bool = False, steady: bool = False) -> None:
        from myograph_plugins.spasticity import _kernels

        self._track, self._rate, self._teager = _kernels.track_noise, float(rate), teager
        self._state = np.zeros((channels, _kernels.LASTING_FIELDS))
        self._state[:, :2] = np.nan
        self._passing = np.empty((channels, _kernels.PASSING_FIELDS))
        self._steady, self._histograms = steady, np.zeros((channels, 2, _kernels.BINS))
        self._block = max(4, round(_kernels.BLOCK * rate))
        self.fixed: FloatArray | None = None
        """Each channel's noise level, to use in place of the running estimate."""
        self.restart()

    def restart(self) -> None:
        """Forget the samples, but not the noise level: a gap does not change the amplifier."""
        self._passing.fill(0.0)
        self._past = np.zeros((len(self._state), 2))
        self._latest = np.zeros((len(self._state), 1)), np.zeros((len(self._state), 1))

    def calibrate(self, rest: ArrayLike) -> None:
        """Take the noise level as the median over the blocks of a recording, which a twitch does not move."""
        data, channels = as_channels(rest), len(self._state)
        if data.shape[1] != channels:
            raise InputError(f"the calibration has {data.shape[1]} channels, and the signal has {channels}")
        if len(data) < max(_SHORTEST_CALIBRATION * self._rate, self._block):
            raise InputError(
                f"the calibration is shorter than {_SHORTEST_CALIBRATION:g} s; record for longer"
            )
        blocks = self._rectify(data)[:, len(data) % self._block :].reshape(channels, -1, self._block)
        usable = [levels[levels > 0] for levels in blocks.mean(axis=2)]
        for number, levels in enumerate(usable, 1):
            if len(levels) < blocks.shape[1] / 2:
                raise InputError(f"channel {number} of the calibration is flat or missing; record it again")
        self.fixed = np.array([np.median(levels) for levels in usable])
        self.restart()

    def __call__(self, samples: FloatArray, raw: FloatArray | None = None) -> tuple[FloatArray, FloatArray]:
        rectified = self._rectify(samples)
        if self.fixed is None:
            unfiltered = np.array((samples if raw is None else raw).T, order="C")
            noise = self._track(
                rectified, unfiltered, self._rate, self._steady, self._state, self._passing, self._histograms
            )
        else:
            noise = np.repeat(self.fixed[:, None], len(samples), axis=1)
        if len(samples):
            keep = self._block
            recent = np.concatenate([self._latest[0], rectified[:, -keep:]], axis=1)[:, -keep:]
            self._latest = recent, noise[:, -1:].copy()
        return rectified, noise

    def beyond(self, count: int) -> tuple[FloatArray, FloatArray]:
        """A continuation that drains the smoothing. It mirrors the end, so that a burst there stays open."""
        recent, noise = self._latest
        return np.pad(recent, ((0, 0), (0, count)), "symmetric")[:, recent.shape[1] :], noise.repeat(count, 1)

    def _rectify(self, samples: FloatArray) -> FloatArray:
        out = np.empty(samples.shape[::-1])
        if self._teager:
            x = np.concatenate([self._past, samples.T], axis=1)
            self._past = x[:, -2:].copy()
            with np.errstate(invalid="ignore", over="ignore"):
                np.sqrt(np.abs(x[:, 1:-1] ** 2 - x[:, :-2] * x[:, 2:]), out=out)
        else:
            np.abs(samples.T, out=out)
        out[out == math.inf] = np.nan
        return out


class AgainstNoise(myograph.Transform):
    """A node that needs its input's noise level."""

    class Params(myograph.Params):
        calibration: myograph.InputPath | None = None
        """A raw recording of rest or shorted inputs, for the noise level. It is filtered like the signal."""

    compiles = True
    inputs = {"signal": Port(Signal), "raw": Port(Signal, optional=True)}

    def _accept(self, signal: Signal, raw: Signal | None) -> None:
        require_plain(signal)
        if raw and raw.shape != signal.shape:
            raise myograph.ParamError("input", "its signal and raw inputs must have the same channels")
        self._signal = signal
        self._steps = self.context.upstream("signal") if self.params.calibration else []
        require_chain(self._steps, "calibration")

    def _calibrate(self, rectifier: Rectifier) -> None:
        if path := self.params.calibration:
            try:
                rest = treated_alike(path, self._steps, self._signal, self.context.plugins, _CALIBRATION)
                rectifier.calibrate(rest.data)
            except InputError as error:
                raise InputError(f"calibration '{path}': {error}") from error

    @staticmethod
    def _data(chunk: Chunk | None) -> FloatArray | None:
        return None if chunk is None else chunk.data
