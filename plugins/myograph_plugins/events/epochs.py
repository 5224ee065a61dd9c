"""Cuts a signal into one pattern for each step."""

from __future__ import annotations

import math
import statistics
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

import myograph
from myograph import (
    Axis,
    Chunk,
    Event,
    EventBatch,
    Events,
    FloatArray,
    Length,
    ParamError,
    Port,
    Signal,
    suggest,
)

__all__ = ["cut_cycles"]

_CUT = "steps left out, cut by an end or a gap"
_SPOILT = "steps left out for NaN"
_LONG = "steps left out as too long"
_UNDIVIDED = "steps left out for lack of one phase event"
_MAX_KINDS = 50
_MISSED_STRIKE = 1.6  # times the usual cycle; one missed strike gives about 2
_SAME_SAMPLE = 1e-6
_MAX_VALUES = 2**26


def cut_cycles(samples: ArrayLike, rate: float, starts: ArrayLike, points: int = 101) -> FloatArray:
    """``(cycle, point, channel)`` from ``(time, channel)`` samples, cut at ``starts`` (s) as `epochs` does."""
    events = [Event(time, "") for time in np.asarray(starts, float).ravel().tolist()]
    longest = f"{max(np.diff(sorted(event.time for event in events)), default=0) + 1}s"
    cut = myograph.apply(
        Epochs, {"signal": samples, "events": events}, rate=rate, cycle=True, points=points, longest=longest
    )
    assert isinstance(cut.stream, Events)
    shape = [len(axis.values) for axis in cut.stream.axes]
    return np.array([event.values["pattern"] for event in cut.events]).reshape(-1, *shape)


def bare_label(label: str) -> str:
    return label.strip().casefold().replace(" ", "_")


class Epochs(myograph.Transform):
    """Cut out a pattern at each event: a fixed stretch around it, or the cycle from it to the next.

    Each step gives an event at its start event's time, which lasts as long as the pattern. Its
    `values["pattern"]` is a read-only array (point, channel, ...), interpolated linearly between samples.

    A `csv` node writes these curves. With events of several labels, say which to take in `label`.

    The port `mean` gives the mean of all patterns so far, as one sample (channel, time or cycle, ...), at the
    end and before each gap, if there are new ones. So its last sample is the mean of the whole run. The
    port `sd` gives their sample standard deviation likewise.

    Steps that are cut by an end or a gap, or hold a NaN in any channel, are left out and counted. So are cycles
    over `longest`, or over 1.6 times the median of the three to nine before them, as when a strike was missed.
    """

    class Params(myograph.Params):
        before: Length | None = Length("300ms")
        """How long before the event a pattern starts; null starts it at the event."""
        after: Length = Length("700ms")
        """How long after the event it ends."""
        cycle: bool = False
        """Whether to stretch each cycle to 0-100%, in place of using before and after."""
        points: int = Field(default=101, ge=2, le=10_001)
        """How many points a cycle gets, with both ends."""
        longest: Length = Length("3s")
        """The longest cycle that counts as a step."""
        label: str | None = None
        """Take only events of this label, in any case, such as heel_strike."""
        channel: str | None = None
        """Take only events of this channel, such as one muscle's from `onsets`."""
        within: bool = False
        """Stretch each event's own duration to 0-100%, such as an activation from its onset to its offset."""
        phase: str | None = None
        """With cycle: the label of an event within it, such as toe_off. The parts on its sides are scaled apart."""
        phase_at: float = Field(default=60.0, gt=0, lt=100)
        """The percent of the cycle at which that event is put. Each pattern's `phase` says where it really was."""
        optional: bool = False
        """True if a run without any event is no cause for a warning."""

    inputs = {"signal": Port(Signal), "events": Port(Events)}
    examples = [
        {"before": "100ms", "after": "200ms"},
        {"cycle": True, "points": 51, "label": "a", "phase": "b"},
    ]

    def setup(self, signal: Signal, events: Events) -> dict[str, Signal | Events]:
        params, rate, self._signal = self.params, signal.rate, signal
        if params.phase and (params.within or not params.cycle):
            raise ParamError("phase", "phase divides a cycle; set cycle: true, and not within")
        if params.channel and events.channels and params.channel not in events.channels:
            raise ParamError(
                "channel", f"no channel '{params.channel}'; {suggest(params.channel, events.channels)}"
            )
        stretched = params.cycle or params.within
        self._before = params.before.samples(rate) if params.before and not stretched else 0
        self._after = (params.longest if stretched else params.after).samples(rate)
        held = max(self._before + self._after, params.points * stretched)
        if held * math.prod(signal.shape) > _MAX_VALUES:
            raise ParamError(
                "longest" if stretched else "after",
                f"one step would hold over {_MAX_VALUES:,} values; shorten it, or lower the rate",
            )
        self._offsets = np.arange(-self._before, self._after + 1)
        if stretched:
            axis = Axis("cycle", tuple(np.linspace(0, 100, params.points)), "%")
        else:
            axis = Axis("time", tuple(self._offsets / rate), "s")
        self.delay = self._after / rate
        mean = signal.replace(rate=1, start=0, span=0, axes=[axis, *signal.axes])
        axes = axis, Axis("channel", signal.channels), *signal.axes
        return {"patterns": Events(durations=True, axes=axes), "mean": mean, "sd": mean}

    def open(self) -> None:
        self._sum: FloatArray | float = 0.0
        self._squares: FloatArray | float = 0.0
        """The sum of squared deviations, by Welford's method."""
        self._kinds: dict[tuple[str, str | None], None] = {}
        self._labels: dict[str, None] = {}
        self._used = self._averaged = self._means = 0
        self._until = -math.inf
        self._division: dict[str, float] = {}
        self._cycles: deque[float] = deque(maxlen=9)

    def reset(self) -> None:
        self._held: deque[Chunk] = deque()
        self._waiting: deque[Event] = deque()
        self._phases: deque[float] = deque()

    def process(self, chunk: Chunk, events: EventBatch) -> EventBatch:
        if len(chunk):
            self._held.append(chunk)
        for event in events:
            self._sort(event)
        self._until = events.until
        steps = []
        while self._waiting and (positions := self._next_positions(chunk.stop - 1)) is not None:
            event = self._waiting.popleft()
            if len(positions) and (pattern := self._cut(positions)) is not None:
                self._squares += (pattern - self._sum / max(1, self._used)) ** 2 * (
                    self._used / (self._used + 1)
                )
                self._sum, self._used = self._sum + pattern, self._used + 1
                length = float(positions[-1] - positions[0]) / self._signal.rate
                steps.append(
                    Event(event.time, event.label, length, values={"pattern": pattern, **self._division})
                )
        needed = min(self._position(self._waiting[0]), chunk.stop) if self._waiting else chunk.stop
        while self._held and self._held[0].stop < needed - self._before - 2:
            self._held.popleft()
        return EventBatch(steps, self._waiting[0].time if self._waiting else self._until)

    def flush(self) -> dict[str, Any]:
        if self._waiting:
            self.context.count(_CUT, len(self._waiting))
        self._waiting.clear()
        if self._used == self._averaged:
            return {}
        self._averaged, self._means = self._used, self._means + 1
        spread = np.sqrt(self._squares / (self._used - 1 or math.nan))
        ports = {"mean": self._sum / self._used, "sd": spread}
        return {port: Chunk(np.swapaxes(each, 0, 1)[None], self._means - 1) for port, each in ports.items()}

    def close(self) -> None:
        for name in filter(None, (self.params.label, self.params.phase)):
            if bare_label(name) not in map(bare_label, self._labels):
                self.context.warn(f"no event is labelled '{name}'; {suggest(name, self._labels)}")
        for at, (what, param) in enumerate((("labels", "label"), ("channels", "channel"))):
            if len(mixed := list(dict.fromkeys(str(kind[at]) for kind in self._kinds))) > 1:
                self.context.warn(
                    f"events of several {what} ({', '.join(mixed[:5])}) were averaged together; pick one with {param}"
                )
        if not self._used and (self._labels or not self.params.optional):
            self.context.warn("no whole step was found, so there is no pattern")

    @classmethod
    def in_words(cls, step: Any) -> str:
        params = step.params
        if not (params.cycle or params.within):
            return f"Epochs ran from {params.before or '0 s'} before to {params.after} after each event."
        parts = f", with '{params.phase}' placed at {params.phase_at:g}%" * bool(params.phase)
        each = "event's duration" if params.within else "cycle"
        return f"Each {each} was interpolated linearly to {params.points} points{parts}."

    @property
    def _unused_ports(self) -> tuple[str, ...]:
        return ("patterns", "mean", "sd") if self.params.optional and not self._labels else ()

    def _sort(self, event: Event) -> None:
        params, label = self.params, bare_label(event.label)
        if len(self._labels) < _MAX_KINDS:
            self._labels[event.label] = None
        if params.phase and label == bare_label(params.phase):
            if self._waiting:
                self._phases.append(self._position(event))
        elif label == bare_label(params.label or label) and params.channel in (None, event.channel):
            self._waiting.append(event)
            if len(self._kinds) < _MAX_KINDS:
                self._kinds[label, event.channel] = None

    def _spread(self, start: float, end: float) -> FloatArray:
        """The positions of a cycle's points, or none if it lacks its one phase event."""
        params = self.params
        if not params.phase:
            return np.linspace(start, end, params.points)
        while self._phases and self._phases[0] <= start:
            self._phases.popleft()
        if len(inside := [at for at in self._phases if at < end]) != 1:
            self.context.count(_UNDIVIDED)
            return np.empty(0)
        self._division = {"phase": 100 * (inside[0] - start) / (end - start), "phase_at": params.phase_at}
        return np.interp(np.linspace(0, 100, params.points), [0, params.phase_at, 100], [start, *inside, end])

    def _position(self, event: Event) -> float:
        position = (event.time - self._signal.start) * self._signal.rate
        return round(position) if abs(position - round(position)) < _SAME_SAMPLE else position

    def _next_positions(self, latest: int) -> FloatArray | None:
        """Where to sample the first waiting step: None if it is too early to say, and empty to leave it out."""
        start = self._position(self._waiting[0])
        if self.params.within:
            length = self._waiting[0].duration * self._signal.rate
            if 0 < length <= self._after and not self._waiting[0].values.get("open"):
                return (
                    np.linspace(start, start + length, self.params.points)
                    if start + length <= latest
                    else None
                )
            self.context.count(_LONG if length > self._after else _CUT)
            return np.empty(0)
        if not self.params.cycle:
            return np.asarray(start + self._offsets, np.float64) if start + self._after <= latest else None
        end = self._position(self._waiting[1]) if len(self._waiting) > 1 else math.inf
        if end - start > self._after:
            if latest <= start + self._after:
                return None
        elif end > latest:
            return None
        else:
            usual = statistics.median(self._cycles) if len(self._cycles) >= 3 else math.inf
            if end == start:
                return np.empty(0)
            self._cycles.append(end - start)
            if end - start <= _MISSED_STRIKE * usual:
                return self._spread(start, end)
        self.context.count(_LONG)
        return np.empty(0)

    def _cut(self, positions: FloatArray) -> FloatArray | None:
        first, stop = math.floor(positions[0]), math.ceil(positions[-1]) + 1
        if not self._held or first < self._held[0].index:
            self.context.count(_CUT)
            return None
        samples = np.concatenate(
            [c.data[max(0, first - c.index) : stop - c.index] for c in self._held if c.index < stop]
        )
        if not (finite := np.isfinite(samples)).all():
            channel = self._signal.channels[np.argwhere(~finite)[0, 1]]
            self.context.warn(f"steps are left out where '{channel}' has no values; if it is dead, drop it")
            self.context.count(_SPOILT)
            return None
        below = (positions - first).astype(np.intp)
        share = (positions - first - below).reshape(-1, *[1] * (samples.ndim - 1))
        pattern: FloatArray = samples[below] * (1 - share) + samples.take(below + 1, 0, mode="clip") * share
        pattern.setflags(write=False)
        return pattern
