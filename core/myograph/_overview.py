"""The tables by which a result prints itself."""

from collections.abc import Sequence

import numpy as np

from myograph._display import counted
from myograph._streams import Axis, Event, FloatArray, Signal

_MOST_ROWS = 32


def channel_rows(signal: Signal, data: FloatArray) -> list[list[str]]:
    """Each channel's range; or each feature's, since features differ in scale."""
    named = signal.axes[0] if len(signal.axes) == 1 and _is_named(signal.axes[0]) else None
    if named:
        header = [named.name]
        parts = [([label], data[:, :, at]) for at, label in enumerate(named.labels)]
    else:
        header = ["channel", "unit"]
        parts = [([name, signal.units[at]], data[:, at]) for at, name in enumerate(signal.channels)]
    rows = [[*header, "least", "mean", "greatest", "not finite"]]
    for names, values in parts[:_MOST_ROWS]:
        finite = values[np.isfinite(values)]
        figures = [f"{each(finite):.4g}" if finite.size else "-" for each in (np.min, np.mean, np.max)]
        rows.append([*names, *figures, f"{values.size - finite.size:,}"])
    return _closed(rows, len(parts))


def event_rows(heading: str, events: Sequence[Event]) -> list[list[str]]:
    """How often and when each label occurs, on each channel."""
    groups: dict[tuple[str, str], list[Event]] = {}
    for event in events:
        groups.setdefault((str(event.label), event.channel or ""), []).append(event)
    rows = [[heading, "channel", "count", "first (s)", "last (s)", "mean duration (s)"]]
    for key, own in list(groups.items())[:_MOST_ROWS]:
        lasts = sum(event.duration for event in own) / len(own)
        times = f"{own[0].time:.3f}", f"{own[-1].time:.3f}", f"{lasts:.3f}" if lasts else ""
        rows.append([*key, f"{len(own):,}", *times])
    used = [at for at in range(len(rows[0])) if not at or any(row[at] for row in rows[1:])]
    return _closed([[row[at] for at in used] for row in rows], len(groups))


def axis_line(axis: Axis) -> str:
    """An axis in a few words."""
    if _is_named(axis) or len(axis.values) < 2:
        return (
            f"{axis.name}: {', '.join(axis.labels[:_MOST_ROWS])}{', ...' * (len(axis.values) > _MOST_ROWS)}"
        )
    return f"{axis.name}: {counted(len(axis.values), 'point')} from {axis.labels[0]} to {axis.labels[-1]}"


def _is_named(axis: Axis) -> bool:
    return any(isinstance(value, str) for value in axis.values)


def _closed(rows: list[list[str]], count: int) -> list[list[str]]:
    more = [f"and {count - _MOST_ROWS:,} more", *[""] * (len(rows[0]) - 1)]
    return rows + [more] * (count > _MOST_ROWS)
