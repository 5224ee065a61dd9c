"""Continuous targets, as training takes them from a recording."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import myograph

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
