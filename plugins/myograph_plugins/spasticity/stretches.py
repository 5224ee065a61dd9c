"""Finds stretches in a joint angle, and the reflex that each muscle answers with."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from pydantic import Field

import myograph
from myograph import Chunk, Event, EventBatch, Events, FloatArray, Length, Port, Signal
from myograph_plugins.spasticity._noise import Rectifier
from myograph_plugins.toolkit.channels import find_all, require_plain

_BLOCK = Length("12.5ms")
_STEADY = 8  # blocks to either side in the angle's running median, which takes out a sensor's glitches
_BEFORE, _AFTER, _PAUSE, _LONGEST = 0.4, 0.3, 0.4, 60.0  # seconds
_GOES_ON = 1.0  # seconds after a voluntary movement within which the next is voluntary too, as in walking
_SLOWEST = 2.0  # degrees a second
_PROGRESS = 0.5  # degrees by which a movement must go on within `_PAUSE`
_FURTHEST = 250.0  # degrees; no joint moves further
_QUIET, _REFLEX, _SUSTAINED = 2.0, 3.0, 0.35  # two multiples of the level at rest, and a share of `_AFTER`
_TICK, HOLDS = 0.25, 3.0  # seconds between two markers, and for which one of a stretch holds
_VALUES = ("direction", "start_angle", "end_angle", "speed", "passive", "reflex", "reflex_angle")


@dataclass
class _Movement:
    """Its blocks count from the first of the signal."""

    first: int
    sign: float
    passive: bool
    last: int
    reached: float


class Stretches(myograph.Transform):
    """Find each movement of a joint, and each muscle's reflex to it.

    A movement covers `least` degrees at 2 degrees a second or more. It is `passive`, and so a stretch, if all muscles
    were quiet for 0.4 s before it began; a voluntary one starts with EMG, or follows another.
    There is an event for each muscle, with the
    `direction` (rising or falling), the mean `speed` over the middle 80% of the way, and `start_angle` and `end_angle`.

    A reflex starts where the rectified EMG passes 3 times its level before, and stays over twice that for 35% of the
    next 0.3 s; so neither a heartbeat nor a lone tendon jerk counts. `reflex_angle` is the angle there, and `reflex`
    the mean rectified EMG beyond rest from then until 0.3 s after the movement. Without one they are NaN and 0.

    `markers` says at once what the joint does, for `classify` and `activity_causes`: `stretch`, which holds for 3 s
    past the movement, `movement` or `still`. A gap cuts the movement under way short, and NaN discards it.
    """

    class Params(myograph.Params):
        channel: int | str | None = None
        """The channel of the input `angle` that has the joint angle. Without one the node gives nothing."""
        scale: float | None = None
        """Degrees for each unit of that channel. By default 1, unless it is in radians."""
        least: float = Field(8.0, ge=1, le=180)
        """The smallest movement that counts, in degrees."""

    inputs = {"signal": Port(Signal), "angle": Port(Signal)}
    examples = [{"channel": 1, "least": 1, "scale": 30}]

    def setup(self, signal: Signal, angle: Signal) -> dict[str, Events]:
        require_plain(signal)
        params, self._signal = self.params, signal
        if params.channel is not None:
            (self._column,) = find_all(angle, "channel", [params.channel])
            radians = angle.units[self._column].strip().casefold().startswith("rad")
            self._scale = params.scale or (180 / math.pi if radians else 1.0)
            self._windower = myograph.Windower(signal, _BLOCK)
        return {
            "stretches": Events(_VALUES, signal.channels, durations=True),
            "markers": Events(durations=True),
        }

    def open(self) -> None:
        if self.params.channel is not None:
            self._rectifier = Rectifier(self._signal.rate, len(self._signal.channels), steady=True)
            self._rate = self._windower.output.rate
            self._reach = self._blocks(self.params.least / _SLOWEST)

    def reset(self) -> None:
        self._recent: deque[FloatArray] = deque(maxlen=2 * _STEADY + 1)
        self._past: deque[FloatArray] = deque()
        """For each block the angle, each muscle's level, and its noise."""
        self._angles: deque[float] = deque()
        """Since the last movement, as far back as the slowest one reaches."""
        self._movement: _Movement | None = None
        self._next, self._marked, self._voluntary = 0, False, -math.inf

    def process(self, chunk: Chunk, angle: Chunk) -> dict[str, Any] | None:
        if self.params.channel is None:
            return None
        rectified, noise = self._rectifier(chunk.data)
        columns = np.column_stack([angle.data[:, self._column] * self._scale, rectified.T, noise.T])
        stretches: list[Event] = []
        markers: list[Event] = []
        if ready := self._windower.push(Chunk(columns, chunk.index)):
            for number, block in enumerate(self._windower.split(ready[1]).mean(axis=1), ready[0]):
                self._recent.append(block)
                if len(self._recent) > 2 * _STEADY:
                    self._next, block = number + 1 - _STEADY, self._recent[_STEADY].copy()
                    block[0] = np.median([each[0] for each in self._recent])
                    markers += self._follow(block, stretches)
        settled = self._time(self._next - len(self._past)) if self._past else -math.inf
        return {"stretches": EventBatch(stretches, settled), "markers": markers}

    def flush(self) -> list[Event]:
        return list(self._measure(self._movement)) if self._movement else []

    def _follow(self, block: FloatArray, stretches: list[Event]) -> list[Event]:
        """Take one block, add the events of a movement that it ends, and return any marker that is due."""
        angle, now, movement = float(block[0]), self._next - 1, self._movement
        if not math.isfinite(angle):
            self.reset()
            return []
        self._past.append(block)
        self._angles.append(angle)
        if movement is None:
            if len(self._angles) > self._reach:
                self._angles.popleft()
            while len(self._past) > len(self._angles) + self._blocks(_BEFORE):
                self._past.popleft()
            self._movement = movement = self._begun(angle)
        elif (angle - movement.reached) * movement.sign >= _PROGRESS:
            movement.last, movement.reached = now, angle
        elif now - movement.last > self._blocks(_PAUSE) or now - movement.first > self._blocks(_LONGEST):
            stretches += self._measure(movement)
            self._voluntary = self._voluntary if movement.passive else movement.last
            self._movement, self._angles = None, deque(list(self._angles)[movement.last - self._next :])
        if now % self._blocks(_TICK) and not (movement and movement.last == now and not self._marked):
            return []
        self._marked = movement is not None
        label = "still" if movement is None else "stretch" if movement.passive else "movement"
        return [Event(self._time(now + _STEADY), label, HOLDS if label == "stretch" else 2 * _TICK)]

    def _begun(self, angle: float) -> _Movement | None:
        low, high, least = min(self._angles), max(self._angles), self.params.least
        if max(angle - low, high - angle) < least:
            return None
        sign, angles = 1.0 if angle - low >= least else -1.0, np.array(self._angles)
        away = sign * (angles - (low if sign > 0 else high))
        first = self._next - len(angles) + int(np.flatnonzero(away <= least / 8)[-1])
        before = self._between(first - self._blocks(_BEFORE), first)
        level, noise = np.split(before[:, 1:], 2, axis=1)
        passive = len(before) > 1 and not (np.percentile(level, 60, axis=0) > _QUIET * noise[-1]).any()
        passive = passive and first - self._voluntary > self._blocks(_GOES_ON)
        return _Movement(first, sign, passive, self._next - 1, angle)

    def _measure(self, movement: _Movement) -> Iterator[Event]:
        channels, length, after = (
            self._signal.channels,
            movement.last + 1 - movement.first,
            self._blocks(_AFTER),
        )
        before = self._between(movement.first - self._blocks(_BEFORE), movement.first + 1)
        during = self._between(movement.first, movement.last + 1 + after)
        angles = during[:, 0]
        way = np.maximum.accumulate(movement.sign * (angles[:length] - angles[0]))
        if way[-1] > _FURTHEST:
            self.context.warn(f"the angle moves by {way[-1]:.0f}, so it is not in degrees; set its scale")
            return
        early, late = np.interp(np.array([0.1, 0.9]) * way[-1], way, np.arange(length) / self._rate)
        common = {
            "direction": "rising" if movement.sign > 0 else "falling",
            "start_angle": float(angles[0]),
            "end_angle": movement.reached,
            "speed": float(0.8 * way[-1] / (late - early)),
            "passive": movement.passive,
        }
        for at, name in enumerate(channels, 1):
            rest, level = np.fmax(np.median(before[:, at]), before[-1, at + len(channels)]), during[:, at]
            ahead = np.convolve(level > _QUIET * rest, np.ones(after) / after)[after - 1 :]
            onsets = np.flatnonzero(((level > _REFLEX * rest) & (ahead >= _SUSTAINED))[:length])
            reflex, where = (
                (level[onsets[0] :].mean() - rest, angles[onsets[0]]) if len(onsets) else (0, math.nan)
            )
            values = common | {"reflex": float(reflex), "reflex_angle": float(where)}
            label = "stretch" if movement.passive else "movement"
            yield Event(self._time(movement.first), label, (length - 1) / self._rate, name, values)

    def _between(self, first: int, stop: int) -> FloatArray:
        origin = self._next - len(self._past)
        rows = list(islice(self._past, max(0, first - origin), stop - origin))
        return np.array(rows).reshape(len(rows), 1 + 2 * len(self._signal.channels))

    def _blocks(self, seconds: float) -> int:
        return round(seconds * self._rate)

    def _time(self, block: int) -> float:
        return self._windower.output.start + block / self._rate
