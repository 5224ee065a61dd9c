"""Finds bursts: by the method of Nützel et al., or on the Teager-Kaiser energy."""

from __future__ import annotations

import math
from bisect import bisect_left
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

import myograph
from myograph import Chunk, Event, EventBatch, Events, FloatArray, Length, Signal
from myograph_plugins.files.times import tidy
from myograph_plugins.spasticity._noise import AgainstNoise, Rectifier, Smoother, as_channels, box

__all__ = ["FoundBursts", "find_bursts"]

TRACE = myograph.Axis("trace", ("state", "curve"))

_UPPER, _LOWER = 0.85, 0.55  # heights above the noise level, in multiples of it
_EDGE = 0.05  # seconds at either end of a burst in which its edge is placed


class _Params(AgainstNoise.Params):
    window: Length = Length("10ms")
    """The sliding window in which the signal is rectified."""
    smoothing: Length = Length("16ms")
    """The length of each of the three straight-line fits."""
    upper: float | None = Field(None, gt=0)
    """The smoothed amplitude that a burst must exceed, in the signal's unit. By default from the noise."""
    lower: float | None = Field(None, gt=0)
    """The smoothed amplitude below which a burst ends. Give it together with `upper`."""
    masking: float = Field(0.2, ge=0, le=0.3)
    """A burst also ends below this share of the recent peak, which parts beats on a background; 0 is off."""
    longest: Length = Length("5min")
    """A longer burst is reported in pieces of this length, all but the last as open."""


def _shape(params: _Params, rate: float) -> tuple[FloatArray, FloatArray]:
    """Check the parameters, and give the weights of the window and of the smoothing."""
    if (params.upper is None) != (params.lower is None):
        raise myograph.ParamError(
            "upper" if params.lower else "lower", "give both upper and lower, or neither"
        )
    if params.upper and params.lower:
        if params.lower >= params.upper:
            raise myograph.ParamError("lower", f"lower is {params.lower:g}; it must be below upper")
        if params.calibration:
            raise myograph.ParamError("calibration", "give either a calibration, or upper and lower")
    # A straight line fitted to a window passes through the window's mean at its centre.
    return box(params.window, rate, "window"), box(params.smoothing, rate, "smoothing", 3)


class _Detector:
    """Works through one stretch without a gap. Positions are in samples, with the delay taken off."""

    def __init__(self, rectifier: Rectifier, params: _Params, rate: float, channels: int, lag: int) -> None:
        from myograph_plugins.spasticity import _kernels

        self._rectifier, self._kernels = rectifier, _kernels
        self._window, self._fits = (Smoother(taps, channels) for taps in _shape(params, rate))
        self._delay = self._early = self._window.delay + self._fits.delay + lag
        self.tune(params, rate, channels)
        self._state = np.zeros((channels, _kernels.BURST_FIELDS))
        self._edges = np.zeros((channels, 2, max(1, round(_EDGE * rate))))
        self.position = 0

    def tune(self, params: _Params, rate: float, channels: int) -> None:
        upper = _UPPER
        if params.upper and params.lower:
            self._rectifier.fixed = np.full(channels, params.lower / (1 + _LOWER))
            upper = params.upper / params.lower * (1 + _LOWER) - 1
        longest = params.longest.samples(rate)
        self._settings = float(rate), upper, _LOWER, params.masking, longest, 2 * self._delay

    def push(self, samples: FloatArray, raw: FloatArray | None = None) -> tuple[FloatArray, FloatArray]:
        return self._follow(*self._rectifier(samples, raw))

    def finish(self) -> tuple[FloatArray, FloatArray]:
        trace, rows = self._follow(*self._rectifier.beyond(self._delay))
        end = np.full((len(self._state), 1), np.nan)
        return trace, np.concatenate([rows, self._find(end, end)[1]])

    @property
    def settled(self) -> float:
        """No burst that begins before this is still to come."""
        rising = self._state[:, self._kernels.PHASE] > 0
        return float(self._state[rising, self._kernels.ONSET].min(initial=self.position))

    def _follow(self, rectified: FloatArray, noise: FloatArray) -> tuple[FloatArray, FloatArray]:
        excess = np.maximum(self._window(rectified) - np.fmin(noise, math.inf), 0.0)
        early, self._early = self._early, max(0, self._early - excess.shape[1])
        trace, rows = self._find(self._fits(excess)[:, early:], noise[:, early:])
        self.position += len(trace)
        return trace, rows

    def _find(self, height: FloatArray, noise: FloatArray) -> tuple[FloatArray, FloatArray]:
        height, noise = np.ascontiguousarray(height), np.ascontiguousarray(noise)
        return self._kernels.find_bursts(
            height, noise, self.position, *self._settings, self._state, self._edges
        )


class FoundBursts(NamedTuple):
    """One entry per burst in order of onset, with times in seconds; and the ``(time, channel, 2)`` trace."""

    channel: NDArray[np.int64]
    onset: FloatArray
    peak: FloatArray
    offset: FloatArray
    size: FloatArray
    open: NDArray[np.bool_]
    trace: FloatArray


def find_bursts(
    samples: ArrayLike,
    rate: float,
    *,
    method: Literal["rectified", "teager"] = "rectified",
    calibration: ArrayLike | None = None,
    **params: Any,
) -> FoundBursts:
    """What `bursts` or `teager_bursts` finds in filtered ``(time, channel)`` samples, with their ``params``.

    ``calibration`` holds samples of rest, filtered alike. Channels count from 0.
    """
    if method not in ("rectified", "teager"):
        raise myograph.InputError(f"there is no method '{method}'; choose rectified or teager")
    data, teager = as_channels(samples), method == "teager"
    rectifier = Rectifier(rate, data.shape[1], teager)
    if calibration is not None:
        rectifier.calibrate(calibration)
    detector = _Detector(rectifier, _Params(**params), rate, data.shape[1], teager)
    trace, rows = map(np.concatenate, zip(detector.push(data), detector.finish(), strict=True))
    onset, channel, peak, offset, size, cut = rows[np.lexsort((rows[:, 1], rows[:, 0]))].T
    return FoundBursts(
        channel.astype(np.int64), onset / rate, peak / rate, offset / rate, size, cut > 0, trace
    )


class Bursts(AgainstNoise):
    """Find bursts in filtered EMG, in three steps and with two thresholds (Nützel et al.).

    It rectifies in a sliding window, subtracts the mean n of the rectified noise and sets negatives to zero;
    smooths by three sliding straight-line fits; and squares. A maximum of this curve is a burst if it lies
    above (0.85 n)^2 and the curve then falls below (0.55 n)^2. n comes from `calibration`, from `lower`, or else
    from the quietest 50 ms blocks so far: it drops at once in a pause, and rises by at most 1 dB a minute,
    but a quiet moment that does not recur within 2 s, such as a fade-in, is forgotten.
    Connect the unfiltered signal to `raw`, and dropouts that the filters have blurred are not taken for rest.

    Each `burst` event lies at the onset and comes once the burst is over. It has the times `peak` and
    `offset`, and `size`: the peak's height above n, in the signal's unit. The output `trace` never waits for
    a burst to end: per sample it has `state` (1 in a burst) and `curve` (over n^2). All times are corrected
    for the smoothing. The end, a gap or NaN cuts a burst off with `open` true; n is kept.
    """

    class Params(_Params):
        pass

    examples = [{}, {"upper": 0.3, "lower": 0.1, "smoothing": "30ms", "longest": "100ms"}]
    tunable = ("upper", "lower", "masking")
    _teager: ClassVar[bool] = False

    def setup(self, signal: Signal, raw: Signal | None = None) -> dict[str, Events | Signal]:
        self._accept(signal, raw)
        self.delay = (
            sum(len(taps) // 2 for taps in _shape(self.params, signal.rate)) + self._teager
        ) / signal.rate
        return {
            "bursts": Events(("peak", "offset", "size", "open"), signal.channels, durations=True),
            "trace": signal.replace(units="", axes=[TRACE]),
        }

    def open(self) -> None:
        self._rectifier = Rectifier(self._signal.rate, len(self._signal.channels), self._teager)
        self._calibrate(self._rectifier)
        self.reset()
        self._detector.push(np.empty((0, *self._signal.shape)))

    def reset(self) -> None:
        signal = self._signal
        self._rectifier.restart()
        self._detector = _Detector(
            self._rectifier, self.params, signal.rate, len(signal.channels), self._teager
        )
        self._origin: int | None = None
        self._waiting: list[list[float]] = []

    def retune(self) -> None:
        if not (self.params.upper or self.params.calibration):
            self._rectifier.fixed = None
        self._detector.tune(self.params, self._signal.rate, len(self._signal.channels))

    def process(self, chunk: Chunk, raw: Chunk | None = None) -> dict[str, Any] | None:
        if self._origin is None and not len(chunk):
            return None
        self._origin = chunk.index if self._origin is None else self._origin
        return self._emit(*self._detector.push(chunk.data, self._data(raw)))

    def flush(self) -> dict[str, Any] | None:
        return None if self._origin is None else self._emit(*self._detector.finish())

    def _emit(self, trace: FloatArray, rows: FloatArray) -> dict[str, Any]:
        signal, origin, settled = self._signal, self._origin or 0, self._detector.settled

        def time(position: float) -> float:
            return signal.start + (origin + position) / signal.rate

        if len(rows):
            self._waiting = sorted(self._waiting + rows.tolist())
        ready = bisect_left(self._waiting, [settled])
        events = [
            Event(
                time(onset),
                "burst",
                (offset - onset) / signal.rate,
                signal.channels[int(channel)],
                {"peak": tidy(time(peak)), "offset": tidy(time(offset)), "size": size, "open": cut > 0},
            )
            for onset, channel, peak, offset, size, cut in self._waiting[:ready]
        ]
        del self._waiting[:ready]
        outputs: dict[str, Any] = {"bursts": EventBatch(events, time(settled))}
        if len(trace):
            outputs["trace"] = Chunk(trace, origin + self._detector.position - len(trace))
        return outputs


class TeagerBursts(Bursts):
    """Find bursts on the Teager-Kaiser energy, ``x[k]^2 - x[k-1] x[k+1]`` (Li, Zhou and Aruin 2007).

    The energy weighs amplitude by frequency, so slow movement artefacts count for less. The root of its
    magnitude takes the place of the rectified signal, which keeps `upper`, `lower` and `size` in the signal's
    unit. Inputs, outputs, thresholds, gaps and NaN are as for `bursts`.
    """

    _teager = True
