"""The number and arrangement of bursts in a window, and the rhythm of their envelope."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import myograph
from myograph import FloatArray, Length, Signal
from myograph_plugins.spasticity.bursts import TRACE

__all__ = ["burst_pattern"]

_FEATURES = (
    *("rate", "regularity", "duty", "silence"),
    *("level", "trough", "depth", "slow", "modulation", "rhythm", "frequency"),
)
_ENVELOPE_RATE = 64.0
_RHYTHM = 3.0, 14.0  # Hz: clonus and all common tremors
_SHORTEST = 0.5  # seconds: one and a half periods of the slowest rhythm
_BATCH_VALUES = 2**22


def _require_room(size: int, rate: float) -> None:
    if size < _SHORTEST * rate or rate < _ENVELOPE_RATE:
        raise myograph.ParamError(
            "window", f"a rhythm needs a window of {_SHORTEST:g} s or more, at {_ENVELOPE_RATE:g} Hz or more"
        )


def _patterns(trace: FloatArray, starts: NDArray[np.int64], size: int, rate: float) -> FloatArray:
    from myograph_plugins.spasticity._kernels import arrange

    step = round(rate / _ENVELOPE_RATE)
    state, height = (np.array(trace[:, :, part].T, order="C") for part in (0, 1))
    with np.errstate(invalid="ignore"):
        np.sqrt(height, out=height)
        arranged, envelope = arrange(state, height, starts, size, step)
        arranged[..., 0] *= rate / size
        arranged[..., 3] /= rate
        out = np.concatenate([arranged, _rhythm(envelope + 1, rate / step)], axis=2)
    out[~np.isfinite(out).all(axis=2)] = np.nan
    return out


def _rhythm(envelope: FloatArray, rate: float) -> FloatArray:
    """The features of ``(window, channel, time)`` amplitudes in multiples of the noise."""
    size = envelope.shape[2]
    ranked = np.sort(envelope)
    trough, crest, mean = ranked[..., size // 10], ranked[..., -1 - size // 10], envelope.mean(axis=2)
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size)
    spectrum = np.fft.rfft((envelope / mean[..., None] - 1) * taper, 2 * size)
    # Scaled so that the bins sum to the squared amplitude of a sine.
    power = (spectrum.real**2 + spectrum.imag**2) * (2 / size / np.sum(taper**2))
    frequencies = np.fft.rfftfreq(2 * size, 1 / rate)
    first, last = np.searchsorted(frequencies, _RHYTHM)
    reach = min(max(2, round(0.75 / frequencies[1])), first)
    near = sum(power[..., first + shift : last + shift] for shift in range(-reach, reach + 1))
    strongest = np.max(near, axis=2)
    features = [
        np.log10(mean),
        np.log10(trough),
        (crest - trough) / (crest + trough),
        np.sqrt(power[..., :first].sum(axis=2)),
        np.sqrt(strongest),
        strongest / (power.sum(axis=2) + 1e-3),
        np.where(strongest > 1e-12, frequencies[first + power[..., first:last].argmax(axis=2)], 0.0),
    ]
    return np.stack(features, axis=2)


def burst_pattern(trace: ArrayLike, rate: float) -> dict[str, FloatArray]:
    """Each feature of node `burst_pattern` per channel, for one window of the trace that `find_bursts` gives."""
    data = np.asarray(trace, np.float64)
    if data.ndim != 3 or data.shape[2] != 2:
        raise myograph.InputError(f"a trace is shaped (time, channel, 2), not {data.shape}; see find_bursts")
    _require_room(len(data), rate)
    return dict(zip(_FEATURES, _patterns(data, np.zeros(1, np.int64), len(data), rate)[0].T, strict=True))


class BurstPattern(myograph.Windowed):
    """Describe the bursts in each window, from the `trace` of `bursts` or `teager_bursts`.

    `rate` is the count of onsets per second. `regularity` is 1 less the coefficient of variation of their
    intervals, and 0 for fewer than three. `duty` is the share of time in bursts, and `silence` the mean pause
    between two, in seconds (0 without one).

    The rest describe the envelope, 1 + sqrt(curve), which is in multiples of the noise. `level` and `trough`
    are log10 of its mean and its 10th percentile, and `depth` is (p90 - p10) / (p90 + p10). `slow` is the
    amplitude of its swings below 3 Hz, over its mean. `modulation` is the same for its strongest rhythm from 3
    to 14 Hz, `rhythm` that rhythm's share of the variance, and `frequency` its rate in Hz.

    None depends on the signal's scale. A window with NaN gives NaN for that channel, and none spans a gap.
    """

    class Params(myograph.Windowed.Params):
        window: Length = Length("2s")
        """How much signal each pattern sums up; at least 0.5 s."""

    compiles = True
    examples = [{"window": "1s", "hop": "250ms"}]

    def describe(self, signal: Signal) -> dict[str, Any]:
        if signal.axes != (TRACE,):
            raise myograph.ParamError(
                "input", "it takes the trace of a burst detector, as in input: bursts.trace"
            )
        _require_room(self.windower.size, signal.rate)
        self._rate = signal.rate
        return {"units": "", "axes": [myograph.Axis("feature", _FEATURES)]}

    def open(self) -> None:
        self.compute_all(np.zeros((self.windower.size, 1, 2)))

    def compute_all(self, samples: FloatArray) -> FloatArray:
        size = self.windower.size
        starts = np.arange(0, len(samples) - size + 1, self.windower.hop)
        batches = min(len(starts), 1 + len(starts) * size * samples.shape[1] // _BATCH_VALUES)
        return np.concatenate(
            [
                _patterns(samples[part[0] : part[-1] + size], part - part[0], size, self._rate)
                for part in np.array_split(starts, batches)
            ]
        )
