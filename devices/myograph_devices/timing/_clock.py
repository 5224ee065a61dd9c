"""From a device's own time to the run's, learnt from stamps that are late and never early."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

_STAMPS = 180  # enough to beat the jitter, few enough to follow a clock that warms up
_STEP = 0.02  # seconds; a smaller correction is spread over _SLEW, and a larger one made at once
_SLEW = 1.0
_AGREEING = 5
MAX_DRIFT = 0.1


@dataclass(frozen=True)
class Line:
    """The run's time as a function of the device's, through the point (own, host)."""

    own: float
    host: float
    slope: float

    def at(self, own: float) -> float:
        return self.host + (own - self.own) * self.slope


def lowest_slope(stamps: Sequence[tuple[float, float]]) -> float:
    """The slope of the line under all stamps with the least summed distance to them.

    It is the edge of their lower convex hull at their mean time (Moon, Skelly and Towsley, INFOCOM 1999).
    """
    hull: list[tuple[float, float]] = []
    for point in stamps:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    middle = sum(own for own, _ in stamps) / len(stamps)
    right = next(i for i in range(1, len(hull)) if hull[i][0] >= middle)
    return _slope(hull[right - 1], hull[right])


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])


class ClockMap:
    """Line segments, each valid from its ``own`` on. A stamp changes only what lies after it."""

    def __init__(self) -> None:
        self.lines: list[Line] = []
        self.slope = 1.0
        self._stamps: deque[tuple[float, float]] = deque(maxlen=_STAMPS)
        self._fit = Line(0.0, 0.0, 1.0)
        self._needed = 4

    def forget_offset(self) -> None:
        """The device may have started again. Its pace stays the best guess until new stamps say more."""
        self._needed = max(self._needed, min(len(self._stamps), 30))
        self._stamps.clear()

    def add(self, own: float, host: float) -> None:
        stamps = self._stamps
        if stamps and own <= stamps[-1][0]:
            return
        stamps.append((own, host))
        recent = list(stamps)[-_AGREEING:]
        misses = [b - self._fit.at(a) for a, b in recent]
        # A backlog shrinks from stamp to stamp, whereas samples lost unnoticed leave all equally late.
        if len(stamps) > 2 * _AGREEING and min(misses) > _STEP > max(misses) - min(misses):
            self.forget_offset()
            stamps.extend(recent)
        if len(stamps) >= self._needed:
            self.slope = min(max(lowest_slope(stamps), 1 - MAX_DRIFT), 1 + MAX_DRIFT)
        self._fit = fit = Line(own, min(b + (own - a) * self.slope for a, b in stamps), self.slope)
        self.lines = [line for line in self.lines if line.own < own]
        if self.lines and abs(error := fit.host - self.lines[-1].at(own)) <= _STEP:
            self.lines.append(Line(own, fit.host - error, fit.slope + error / _SLEW))
            self.lines.append(Line(own + _SLEW, fit.at(own + _SLEW), fit.slope))
        else:
            self.lines.append(fit)

    def forget_before(self, own: float) -> None:
        while len(self.lines) > 1 and self.lines[1].own <= own:
            del self.lines[0]
