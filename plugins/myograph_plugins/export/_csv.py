"""CSV, with a time column, units in the headings and labels in the last column."""

from __future__ import annotations

import codecs
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from pydantic_core import to_json

import myograph
from myograph_plugins.export._track import Track
from myograph_plugins.files.reader import distinct
from myograph_plugins.reports.page import caveats
from myograph_plugins.shared.headings import parse_heading
from myograph_plugins.shared.written_times import sample_times, tidy
from myograph_plugins.sinks.cells import row, write_table


def write_csv(path: Path, tracks: Sequence[Track], note: Callable[[str], None]) -> Sequence[Track]:
    track, signal = tracks[0], tracks[0].signal
    header = row(_headings(track, note))
    endings = [b",\n", *(b"," + row([label.label]) for label in track.labels)]
    changes = [round((label.time - signal.start) * signal.rate) for label in track.labels]
    with path.open("wb") as file:
        file.write(header if b"".join([header, *endings]).isascii() else codecs.BOM_UTF8 + header)
        for chunk in track.chunks():
            table = np.column_stack([sample_times(signal, chunk.index, chunk.stop), chunk.data])
            # This encoder finds the shortest exact digits several times as fast as repr does.
            text = to_json(table.tolist())[2:-2]
            if changes:
                which = np.searchsorted(changes, np.arange(chunk.index, chunk.stop), "right").tolist()
                file.writelines(
                    line + endings[at] for line, at in zip(text.split(b"],["), which, strict=True)
                )
            else:
                file.write(text.replace(b"],[", b"\n") + b"\n")
    if track.gaps:
        note("a gap shows as a jump in the column 'time'")
    for caveat in caveats(signal):
        note(f"CSV has no place for this remark: {caveat}")
    return [track]


def write_events(path: Path, events: Sequence[myograph.Event]) -> None:
    keys = list(dict.fromkeys(key for event in events for key in event.values))
    placed = any(event.channel for event in events)
    rows = (
        [
            tidy(each.time),
            each.label,
            tidy(each.duration),
            *[each.channel] * placed,
            *map(each.values.get, keys),
        ]
        for each in events
    )
    with path.open("wb") as file:
        write_table(file, distinct(["time", "label", "duration", *["channel"] * placed, *keys]), rows)


def _headings(track: Track, note: Callable[[str], None]) -> list[str]:
    signal, last = track.signal, ["label"] * bool(track.labels)
    names = distinct(["time", *last, *signal.channels])[1 + len(last) :]
    headings = [f"{name} ({unit})" if unit else name for name, unit in zip(names, signal.units, strict=True)]
    for old, unit, text in zip(signal.channels, signal.units, headings, strict=True):
        read = parse_heading(text)
        if (read.name, read.unit) != (old, unit) or read.is_time or read.is_counter:
            note(
                f"the channel '{old}' has the heading '{text}', which may not read back as its name and unit"
            )
    return ["time", *headings, *last]
