"""When a marker holds. Classifiers decide by this, and reports shade the same spans."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myograph import Event, FloatArray

_EDGE = re.compile(r"(.*?)[ _](begin|start|end|stop)")
_SAME_TIME = 1e-9


def parse_marker(label: str) -> tuple[str, str]:
    """A marker's name in one spelling, and ``begin``, ``end`` or nothing: ``Stretch stop`` is a stretch's end."""
    name = label.strip().casefold()
    if edge := _EDGE.fullmatch(name[:300]):
        return edge[1], "begin" if edge[2] in ("begin", "start") else "end"
    return name, ""


@dataclass
class Span:
    name: str
    start: float
    stop: float
    standing: bool = False
    """Whether the next plain marker ends it."""


class Markers:
    """Turns events into the spans of the ``wanted`` markers.

    A marker holds for its duration, or from ``NAME begin`` to ``NAME end``. A plain one, with neither, holds until
    the next plain one. If its name is in ``lasts``, it holds for those seconds at most, and ends no other.
    """

    def __init__(self, wanted: Iterable[str], lasts: Mapping[str, float] = {}) -> None:
        self._wanted = {label.strip().casefold() for label in wanted}
        self._lasts = {label.strip().casefold(): seconds for label, seconds in lasts.items()}
        self.spans: list[Span] = []

    def nearly(self, label: str) -> str | None:
        """The wanted marker that ``label`` resembles without being it."""
        name = self._parse(label)[0]
        alike = [
            *difflib.get_close_matches(name[:100], self._wanted, cutoff=0.75),
            *(wanted for wanted in self._wanted if wanted in name),
        ]
        return alike[0] if alike and name not in self._wanted else None

    def add(self, events: Iterable[Event]) -> None:
        for event in sorted(events, key=lambda event: event.time):
            name, edge = self._parse(event.label)
            plain = event.duration <= 0 and not edge
            if edge == "end" or (plain and name not in self._lasts):
                for span in self.spans:
                    if span.name == name if edge else span.standing:
                        span.stop = min(span.stop, event.time)
            if name in self._wanted and edge != "end":
                length = event.duration if event.duration > 0 else math.inf
                length = self._lasts.get(name, length) if plain else length
                self.spans.append(Span(name, event.time, event.time + length, plain))

    def hold(self, times: FloatArray, name: str | None = None, since: float = 0.0) -> NDArray[np.bool_]:
        """Whether any marker, or the named one, holds at each time or did within ``since`` seconds before it."""
        holding, times = np.zeros(len(times), bool), times + _SAME_TIME
        for span in self.spans:
            if name in (None, span.name):
                holding |= (span.start <= times) & (times - since < span.stop)
        return holding

    def forget(self, before: float) -> None:
        self.spans = [span for span in self.spans if span.stop > before]

    def _parse(self, label: str) -> tuple[str, str]:
        name, edge = parse_marker(label)
        whole = label.strip().casefold()
        return (name, edge) if name in self._wanted and whole not in self._wanted else (whole, "")
