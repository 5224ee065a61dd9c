"""What a person sees while following a course: the target round the present, and their own effort."""

from __future__ import annotations

import math
import statistics
from collections import deque
from typing import Any

import numpy as np

from myograph_plugins.guide._course import Course
from myograph_plugins.guide._protocol import Trial

_PAST, _AHEAD, _STEP = 2.0, 6.0, 0.05  # seconds
_FIRST_GUESS = 10  # full effort, as a multiple of the level at rest
_LEAST_RISE = 1.2  # a full effort below this multiple is no measure
_FULL = 0.999


class Tracking:
    """Effort is the EMG's level: 0 as in the calibration, and 1 as at the first full hold of that direction.

    The scale then stays, since a person cannot repeat an effort against a measure that keeps adapting.
    """

    def __init__(self) -> None:
        self._rest: list[float] = []
        self._full: dict[tuple[str, float], tuple[Trial, list[float]]] = {}
        self._trace: deque[tuple[float, float]] = deque()

    def begin(self, trial: Trial) -> None:
        """A trial that is done again measures again."""
        self._trace.clear()
        self._full = {key: kept for key, kept in self._full.items() if kept[0] != trial}
        if trial.calibrates:
            self._rest = []

    def rest(self, level: float) -> None:
        if math.isfinite(level):
            self._rest.append(level)

    def follow(self, trial: Trial, course: Course, seconds: float, level: float) -> None:
        if not math.isfinite(level):
            return
        target = float(course.at(seconds))
        # The level has no direction, so it is drawn on the target's side.
        sign = -1.0 if target < 0 else 1.0
        if abs(target) > _FULL:
            measuring, levels = self._full.setdefault((trial.label, sign), (trial, []))
            if measuring == trial:
                levels.append(level)
        rest = statistics.median(self._rest or [0.0])
        full = statistics.median(self._full.get((trial.label, sign), (trial, [0.0]))[1])
        if full <= _LEAST_RISE * rest:
            full = max(_FIRST_GUESS * rest, level)
        self._trace.append((seconds, sign * max(0.0, level - rest) / (full - rest) if full else 0.0))
        while self._trace[0][0] < seconds - _PAST:
            self._trace.popleft()

    def shown(self, course: Course, seconds: float) -> dict[str, Any]:
        """Lines are pairs of the seconds from now and a level."""
        offsets = np.arange(-_PAST, _AHEAD + _STEP / 2, _STEP)
        return {
            "lowest": float(course.levels.min()),
            "target": float(course.at(seconds)),
            "effort": self._trace[-1][1] if self._trace else 0.0,
            "coming": course.coming(seconds),
            "line": np.column_stack([offsets, course.at(seconds + offsets)]).round(3).tolist(),
            "trace": [[round(time - seconds, 3), round(effort, 3)] for time, effort in self._trace],
        }
