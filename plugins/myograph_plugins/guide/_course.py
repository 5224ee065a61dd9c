"""The course of a moving target: rises, holds and falls. It knows no clock, screen or file."""

from __future__ import annotations

import random
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import myograph

_LEVELS, _SPREAD = (0.2, 0.4, 0.6, 0.8), 0.08
_EDGE = 1.0  # seconds at 0, at either end
_STAY = (1.0, 2.0)  # seconds
_SHORTEST_MOVE, _FULL_MOVE = 0.8, 1.0  # seconds, and those added for a move from 0 to 1


@dataclass(frozen=True)
class Course:
    """From each knot to the next, the target moves along half a cosine. Before and after, it is 0."""

    times: myograph.FloatArray
    levels: myograph.FloatArray

    def at(self, seconds: ArrayLike) -> myograph.FloatArray:
        place = np.interp(np.asarray(seconds, float), self.times, np.arange(len(self.times)))
        eased = np.floor(place) + (1 - np.cos(np.pi * (place % 1))) / 2
        return np.asarray(np.interp(eased, np.arange(len(self.levels)), self.levels))

    def moves(self) -> list[tuple[float, float]]:
        """The seconds that each move or hold takes, and the level that it ends at."""
        return list(zip(np.diff(self.times).tolist(), self.levels[1:].tolist(), strict=True))

    def coming(self, seconds: float) -> str:
        """The move under way, or else the next, in words."""
        for at in np.flatnonzero(np.diff(self.levels)):
            if seconds < self.times[at + 1]:
                way = "up" if self.levels[at + 1] > self.levels[at] else "down"
                way = way if self.levels[at + 1] else "back"
                move, wait = f"{way} to {self.levels[at + 1]:.0%}", self.times[at] - seconds
                return f"Stay, then {move} in {wait:.1f} s" if wait > 0 else f"Go {move}"
        return "Stay relaxed"


@dataclass(frozen=True)
class Targets:
    lowest: Mapping[str, float]
    """For each target, 0 or -1."""
    seed: int

    def course(self, target: str, repetition: int, seconds: float) -> Course:
        """It goes to the ends of the range first, so that the person has them as a measure for the rest."""
        chance, signs = random.Random(f"{self.seed} {target} {repetition}"), [1.0]
        signs += [-1.0] * (self.lowest[target] < 0)
        times, levels, waiting = [0.0, _EDGE], [0.0, 0.0], list[float]()

        def go(level: float, stay: float) -> None:
            times.append(times[-1] + _SHORTEST_MOVE + _FULL_MOVE * abs(level - levels[-1]))
            times.append(times[-1] + stay)
            levels.extend([level, level])

        for sign in signs:
            go(sign, _STAY[1])
        while times[-1] < seconds - 2 * (_EDGE + _FULL_MOVE):
            if not waiting:
                waiting = [
                    s * round(x + chance.uniform(-_SPREAD, _SPREAD), 2) for s in signs for x in _LEVELS
                ]
                waiting = chance.sample([0.0, *waiting], len(waiting) + 1)
            go(waiting.pop(), chance.uniform(*_STAY))
        go(0.0, _EDGE)
        return Course(np.array(times) * seconds / times[-1], np.array(levels))
