"""Picks channels and stretches of time out of what a result holds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from myograph._errors import InputError
from myograph._streams import Axis, Event, Events, Signal

_FORMS = 'index by channel or by seconds, as in result["TA"], result[2:4.5] or result[2:4.5, ["TA", "SO"]]'
SAME_TIME = 1e-9  # seconds; 0.1 + 0.2 is not to fall behind 0.3


def parse(key: Any) -> tuple[tuple[float, float] | None, list[str] | None]:
    """The seconds and the channels that an index asks for; None stands for all."""
    parts = key if isinstance(key, tuple) else (key,)
    slices = [part for part in parts if isinstance(part, slice)]
    names: list[Any] = []
    for part in parts:
        if not isinstance(part, slice):
            names += list(part) if isinstance(part, list | tuple) else [part]
    if len(slices) > 1 or (len(slices) < len(parts) and not names) or not parts:
        raise InputError(_FORMS)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{_FORMS}; positions count in result.data and result.events")
    if not slices:
        return None, names
    start, stop = (
        default if edge is None else edge
        for edge, default in ((slices[0].start, -math.inf), (slices[0].stop, math.inf))
    )
    if slices[0].step is not None or not all(isinstance(e, Real) and e == e for e in (start, stop)):
        raise InputError(f"a stretch is two times in seconds, without a step; {_FORMS}")
    if stop < start:
        raise InputError(
            f"the stretch from {start:g} to {stop:g} s ends before it begins; times do not wrap round"
        )
    return (float(start), float(stop)), names or None


def positions(channels: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Where the wanted channels stand, found as a node's ``channels`` are."""
    if not channels:
        raise InputError("these events belong to no channel; pick among .events by their label")
    signal = Signal(1, channels)
    return list(dict.fromkeys(signal.find(name) for name in wanted))


def events_of(stream: Events, events: Sequence[Event], wanted: Sequence[str]) -> tuple[Events, list[Event]]:
    """The events of some channels. Where each carries a pattern of all channels, that is narrowed instead."""
    for at, axis in enumerate(stream.axes):
        if axis.name == "channel":
            kept = positions(axis.labels, wanted)
            axes = list(stream.axes)
            axes[at] = Axis(axis.name, tuple(axis.values[each] for each in kept), axis.unit)
            return stream.replace(axes=tuple(axes)), [
                replace(e, values={**e.values, "pattern": np.take(e.values["pattern"], kept, at)})
                for e in events
            ]
    names = tuple(stream.channels[at] for at in positions(stream.channels, wanted))
    return stream.replace(channels=names), [event for event in events if event.channel in (None, *names)]


def markers_within(markers: Sequence[Event], start: float, stop: float) -> list[Event]:
    """The markers that touch a stretch, with spans cut to it."""
    kept = []
    for marker in markers:
        first, last = max(marker.time, start), min(marker.time + marker.duration, stop)
        if last > first or start - SAME_TIME <= marker.time < stop - SAME_TIME:
            whole = first == marker.time and last < stop
            kept.append(marker if whole else replace(marker, time=first, duration=max(last - first, 0.0)))
    return kept


def labels_within(labels: Sequence[Event], start: float, stop: float) -> list[Event]:
    """The changes of label in a stretch, led by the label that holds at its start."""
    before = [replace(label, time=start) for label in labels if label.time <= start + SAME_TIME]
    return before[-1:] + [label for label in labels if start + SAME_TIME < label.time < stop - SAME_TIME]
