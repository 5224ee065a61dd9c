"""What training is told of a recording: continuous targets, or labels from a file of spans."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

import myograph
from myograph_plugins.files.text.event_table import read_events
from myograph_plugins.learning.decisions import UNKNOWN
from myograph_plugins.learning.order import folded

TRACKED = "target"
"""The label of every window of a regression."""

_MANY = 30  # different labels


def targets_at(targets: myograph.Result, times: myograph.FloatArray) -> myograph.FloatArray:
    """``(time, target)``, interpolated, and NaN wherever the targets have no sample near."""
    if not len(targets):
        return np.full((len(times), len(targets.channels)), np.nan)
    position = np.round((times - targets.signal.start) * targets.rate, 6)
    values = np.column_stack([np.interp(position, targets.index, each) for each in targets.data.T])
    after = np.searchsorted(targets.index, position).clip(max=len(targets) - 1)
    values[np.abs(targets.index[after] - position) >= 1] = np.nan
    return values


def refuse_continuous(labels: Sequence[myograph.Event], span: float, place: str) -> None:
    """Many numbers that each hold for less than a window are a measurement."""
    names = {event.label for event in labels} - {""}
    if len(names) <= _MANY or np.median(np.diff([event.time for event in labels])) > max(span, 0.1):
        return
    try:
        [float(name.replace(",", ".")) for name in names]
    except ValueError:
        return
    raise myograph.InputError(
        f"{place}: the label column holds {len(names):,} different numbers, so it is a continuous target. "
        "Train the graph 'control', and name it as target_column in place of label_column"
    )


def labels_in(
    path: Path, channels: Sequence[str], per_channel: bool, skip: Collection[str]
) -> list[myograph.Event]:
    """The spans of an event file as changes of label. Time in no span, or in two that differ, has no label."""
    spans = [each for each in read_events(path) if each.duration and each.label not in (UNKNOWN, *skip)]
    if not spans:
        raise myograph.InputError(
            f"{path}: it has no spans; mark some with 'myograph view', or add a column 'duration'"
        )
    changes = []
    for channel in channels if per_channel else [None]:
        own = [
            each
            for each in spans
            if channel is None or each.channel is None or folded(each.channel) == folded(channel)
        ]
        edges = [
            (round(each.time + side * each.duration, 7), 1 - 2 * side, each.label)
            for each in own
            for side in (0, 1)
        ]
        holding: Counter[str] = Counter()
        for time, group in itertools.groupby(sorted(edges), key=lambda edge: edge[0]):
            for _, step, label in group:
                holding[label] += step
            holding = +holding
            changes.append(myograph.Event(time, next(iter(holding)) if len(holding) == 1 else "", 0, channel))
    return sorted(changes, key=lambda event: event.time)
