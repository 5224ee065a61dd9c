"""Cuts a signal into one pattern for each step."""

from __future__ import annotations

import math
import statistics
from collections import deque
from typing import Any

import numpy as np
from pydantic import Field

import myograph
from myograph import Axis, Chunk, Event, EventBatch, Events, FloatArray, Length, ParamError, Port, Signal

_CUT = "steps left out, cut by an end or a gap"
_SPOILT = "steps left out for NaN"
_LONG = "steps left out as too long"
_MISSED_STRIKE = 1.6  # times the usual cycle; one missed strike gives about 2
_SAME_SAMPLE = 1e-6
_MAX_VALUES = 2**26


class Epochs(myograph.Transform):
    """Cut out a pattern at each event: a fixed stretch around it, or the cycle from it to the next.

    Each step gives an event at its start event's time, which lasts as long as the pattern. Its
    `values["pattern"]` is a read-only array (point, channel, ...), interpolated linearly between samples.

    The port `mean` gives the mean of all patterns so far, as one sample (channel, time or cycle, ...), at the
    end and before each gap, if there are new ones. So its last sample is the mean of the whole run.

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

    inputs = {"signal": Port(Signal), "events": Port(Events)}
    examples = [{"before": "100ms", "after": "200ms"}, {"cycle": True, "points": 51}]

    def setup(self, signal: Signal, events: Events) -> dict[str, Signal | Events]:
        params, rate, self._signal = self.params, signal.rate, signal
        self._before = params.before.samples(rate) if params.before and not params.cycle else 0
        self._after = (params.longest if params.cycle else params.after).samples(rate)
        held = max(self._before + self._after, params.points * params.cycle)
        if held * math.prod(signal.shape) > _MAX_VALUES:
            raise ParamError(
                "longest" if params.cycle else "after",
                f"one step would hold over {_MAX_VALUES:,} values; shorten it, or lower the rate",
            )
        self._offsets = np.arange(-self._before, self._after + 1)
        if params.cycle:
            axis = Axis("cycle", tuple(np.linspace(0, 100, params.points)), "%")
        else:
            axis = Axis("time", tuple(self._offsets / rate), "s")
        self.delay = self._after / rate
        return {
            "patterns": Events(durations=True),
            "mean": signal.replace(rate=1, start=0, span=0, axes=[axis, *signal.axes]),
        }

    def open(self) -> None:
        self._sum: FloatArray | float = 0.0
        self._used = self._averaged = self._means = 0
        self._until = -math.inf
        self._cycles: deque[float] = deque(maxlen=9)

    def reset(self) -> None:
        self._held: deque[Chunk] = deque()
        self._waiting: deque[Event] = deque()

    def process(self, chunk: Chunk, events: EventBatch) -> EventBatch:
        if len(chunk):
            self._held.append(chunk)
        self._waiting.extend(events)
        self._until = events.until
        steps = []
        while self._waiting and (positions := self._next_positions(chunk.stop - 1)) is not None:
            event = self._waiting.popleft()
            if len(positions) and (pattern := self._cut(positions)) is not None:
                self._sum, self._used = self._sum + pattern, self._used + 1
                length = float(positions[-1] - positions[0]) / self._signal.rate
                steps.append(Event(event.time, event.label, length, values={"pattern": pattern}))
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
        return {"mean": Chunk(np.swapaxes(self._sum / self._used, 0, 1)[None], self._means - 1)}

    def close(self) -> None:
        if not self._used:
            self.context.warn("no whole step was found, so there is no pattern")

    def _position(self, event: Event) -> float:
        position = (event.time - self._signal.start) * self._signal.rate
        return round(position) if abs(position - round(position)) < _SAME_SAMPLE else position

    def _next_positions(self, latest: int) -> FloatArray | None:
        """Where to sample the first waiting step: None if it is too early to say, and empty to leave it out."""
        start = self._position(self._waiting[0])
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
                return np.linspace(start, end, self.params.points)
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
