"""Finds when each muscle turns on and off."""

import math
from bisect import bisect_left
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

import myograph
from myograph import Chunk, Event, EventBatch, Events, FloatArray, InputError, Length, ParamError, Signal
from myograph_plugins.events._onset_stream import Baseline, Detector, Plan
from myograph_plugins.toolkit.channels import PerChannel, require_plain, spread
from myograph_plugins.toolkit.kernels import as_rows, as_samples

__all__ = ["FoundOnsets", "find_onsets"]

_MOST_VALUES = 1 << 26


class Onsets(myograph.Transform):
    """Give one event for each activation of a muscle, from filtered EMG in any unit.

    An `activation` lies at the onset, has a duration, and comes once it is over. Its value `open` is true if
    the start, the end, a gap, NaN or `longest` cut it. Unless `baseline` or `baseline_level` states rest, it is
    found in the quietest tenth of the seconds around, follows drift, and is kept through a hold or a gap.

    `likelihood` sets two thresholds between rest and the recent peak, and moves each edge to the likeliest step
    in variance (after Staude and Wolf); it leaves out a burst as brief and as low in frequency as a heartbeat.
    `sd` compares the rectified signal's envelope with its mean plus `k` SD
    at rest, and `teager` does so for the Teager-Kaiser energy. `double` asks that 40% of the pairs of samples in
    the window have squares that sum to over `k` squared times the variance of rest (after Bonato et al.).
    """

    class Params(myograph.Params):
        method: Literal["likelihood", "sd", "teager", "double"] = "likelihood"
        """How activity is told from rest."""
        k: float = Field(3.0, gt=0)
        """Higher is stricter. For likelihood, power must reach 2 k times that of rest, and stay above k times."""
        window: Length = Length("30ms")
        """The centred window of the envelope."""
        min_duration: Length = Length("100ms")
        """A shorter activation is left out."""
        min_gap: Length = Length("125ms")
        """A shorter pause in the envelope does not end an activation."""
        baseline: tuple[float, float] | None = None
        """The start and end of a span of rest in seconds, such as [0, 2]. By default rest is found."""
        baseline_level: PerChannel | None = None
        """The RMS of rest, in the input's unit: one number, a list, or {channel: number}."""
        lookahead: Length = Length("2s")
        """How far ahead rest and peaks are sought. Shorter gives events sooner."""
        learning: Length = Length("10s")
        """How much is read before the first decision, so that rest is found after a start in activity."""
        longest: Length = Length("5min")
        """A longer activation is reported in open pieces of this length."""

    compiles = True
    examples = [
        {},
        {"method": "sd", "k": 0.5, "baseline": [0, 0.2], "min_duration": "10ms", "min_gap": "5ms"},
        {"method": "teager", "baseline_level": 0.1, "lookahead": "50ms", "longest": "300ms"},
        {"method": "double", "k": 1.5, "learning": "200ms", "lookahead": "100ms", "min_duration": "20ms"},
    ]

    def setup(self, signal: Signal) -> Events:
        require_plain(signal)
        self._signal = signal
        self._plan, self._rms, self._span = _prepare(self.params, signal)
        self.delay = self._plan.wait / signal.rate
        return Events(("open",), signal.channels, durations=True)

    @classmethod
    def in_words(cls, step: Any) -> str:
        p, rate = step.params, step.inputs[0].rate
        window, shortest, gap = (
            f"{1000 * each.seconds(rate):g} ms" for each in (p.window, p.min_duration, p.min_gap)
        )
        rule = {
            "likelihood": f"by two thresholds on the power in a {window} window, and each edge was moved to the "
            "likeliest step in variance (after Staude and Wolf)",
            "sd": f"where the rectified signal's mean in a {window} window exceeded that of rest by {p.k:g} SD",
            "teager": f"where the Teager-Kaiser energy in a {window} window exceeded that of rest by {p.k:g} SD",
            "double": f"by a double threshold in a {window} window (after Bonato et al.)",
        }[p.method]
        rest = "taken from the quietest tenth of the surrounding seconds"
        if p.baseline or p.baseline_level is not None:
            rest = "taken from {:g} to {:g} s".format(*p.baseline) if p.baseline else "given as a level"
        return (
            f"Activations were detected {rule}. Rest was {rest}. Pauses under {gap} were bridged, and activations "
            f"under {shortest} left out."
        )

    def open(self) -> None:
        channels = len(self._signal.channels)
        self._baseline = Baseline(channels, self.params.method, self._rms)
        Detector(self._plan, Baseline(channels, self.params.method, None), None).warm_up()
        self._warned = False

    def reset(self) -> None:
        self._detector: Detector | None = None
        self._waiting: list[list[float]] = []

    def process(self, chunk: Chunk) -> EventBatch | None:
        if not len(chunk):
            return None
        if self._detector is None:
            self._origin = chunk.index
            span = self._span and (self._span[0] - chunk.index, self._span[1] - chunk.index)
            self._detector = Detector(self._plan, self._baseline, span)
        return self._emit(self._detector.push(chunk.data), self._detector.settled)

    def flush(self) -> list[Event] | None:
        if self._detector is None:
            return None
        rows = self._detector.finish()
        if self._span and not self._warned and (problem := _unmeasured(self._baseline, self._signal)):
            self._warned = True
            self.context.warn(f"{problem} before a gap or the end, so rest was found instead")
        return self._events(sorted(self._waiting + rows))

    def _emit(self, rows: list[list[float]], settled: float) -> EventBatch:
        if rows:
            self._waiting = sorted(self._waiting + rows)
        ready = bisect_left(self._waiting, [settled])
        events = self._events(self._waiting[:ready])
        del self._waiting[:ready]
        return EventBatch(events, self._time(max(settled, 0)))

    def _events(self, rows: list[list[float]]) -> list[Event]:
        rate, names = self._signal.rate, self._signal.channels
        return [
            Event(self._time(onset), "activation", (offset - onset) / rate, names[int(at)], {"open": cut > 0})
            for onset, at, offset, cut in rows
        ]

    def _time(self, position: float) -> float:
        return self._signal.start + (self._origin + position) / self._signal.rate


def _prepare(p: Onsets.Params, signal: Signal) -> tuple[Plan, FloatArray | None, tuple[int, int] | None]:
    """Check the parameters. Give the plan, the stated level, and the stated span in samples."""
    rate, rms, span = signal.rate, None, None
    names = ("window", "min_duration", "min_gap", "longest", "lookahead", "learning")
    size = {name: getattr(p, name).samples(rate) for name in names}
    if size["longest"] < size["min_duration"]:
        raise ParamError("longest", f"longest is {p.longest}, below min_duration; make it longer")
    if p.baseline_level is not None:
        if p.baseline:
            raise ParamError("baseline", "give either baseline or baseline_level, not both")
        rms, size["learning"] = spread(signal, "baseline_level", p.baseline_level), 0
        if not (rms > 0).all():
            raise ParamError("baseline_level", "baseline_level must be above 0; give the RMS of rest")
    if p.baseline:
        start, end = p.baseline
        if not (math.isfinite(end - start) and end - max(start, signal.start) >= 0.1 - 1e-9):
            raise ParamError(
                "baseline",
                f"baseline is {start:g} to {end:g} s, and the input starts at {signal.start:g} s; "
                "give [start, end] with at least 0.1 s of the input between them",
            )
        span = max(0, round((start - signal.start) * rate)), round((end - signal.start) * rate)
        size["learning"] = span[1]
    plan = Plan(rate, p.method, p.k, *size.values())
    if plan.held * len(signal.channels) > _MOST_VALUES:
        name = max(("window", "min_gap", "lookahead", "learning"), key=size.__getitem__)
        name = "baseline" if span and name == "learning" else name
        remedy = "choose an earlier span, or give baseline_level" if name == "baseline" else "shorten it"
        raise ParamError(name, f"{name} would hold {plan.held / rate:,.0f} s of signal in memory; {remedy}")
    return plan, rms, span


def _unmeasured(baseline: Baseline, signal: Signal) -> str:
    missing = [name for name, row in zip(signal.channels, baseline.stated, strict=True) if not row[0] > 0]
    return f"channel '{missing[0]}' has no signal in the span of baseline" if missing else ""


class FoundOnsets(NamedTuple):
    """One entry for each activation, in order of onset. Times are in seconds, and channels count from 0."""

    time: FloatArray
    duration: FloatArray
    channel: NDArray[np.int64]
    open: NDArray[np.bool_]


def find_onsets(samples: ArrayLike, rate: float, **params: Any) -> FoundOnsets:
    """What node `onsets` finds, with its ``params``, in filtered samples: ``(time,)`` or ``(time, channel)``."""
    data = as_samples(samples)
    if data.ndim > 2 or (data.ndim == 2 and data.shape[1] > max(len(data), 1024)):
        raise InputError(f"samples must be a (time, channel) array, not one of shape {data.shape}")
    data = as_rows(data)
    signal = Signal(rate, [str(n + 1) for n in range(data.shape[1])])
    plan, rms, span = _prepare(Onsets.Params(**params), signal)
    baseline = Baseline(data.shape[1], plan.method, rms)
    detector = Detector(plan, baseline, span)
    rows = sorted(detector.push(data) + detector.finish())
    if span and (problem := _unmeasured(baseline, signal)):
        raise ParamError("baseline", f"{problem}; choose another span, or leave baseline out")
    onset, channel, offset, cut = np.reshape(rows, (-1, 4)).T
    return FoundOnsets(onset / rate, (offset - onset) / rate, channel.astype(np.int64), cut > 0)
