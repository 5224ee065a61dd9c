"""CSV, with a time column, units in the headings and labels in the last column."""

import codecs
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from pydantic_core import to_json

import myograph
from myograph_plugins.files.reader import distinct
from myograph_plugins.files.text.headings import parse_heading
from myograph_plugins.files.times import sample_times, tidy
from myograph_plugins.files.writer import FileWriter, Track
from myograph_plugins.toolkit.writing import one_line, table_row, write_table


class CsvWriter(FileWriter):
    suffixes = (".csv",)

    def write(self, path: Path, tracks: Sequence[Track]) -> None:
        track, signal = tracks[0], tracks[0].signal
        header = table_row(_headings(track, self.note))
        endings = [b",\n", *(b"," + table_row([one_line(label.label)]) for label in track.labels)]
        changes = [round((label.time - signal.start) * signal.rate) for label in track.labels]
        for label in dict.fromkeys(each.label for each in track.labels):
            if one_line(label) != label:
                self.note(f"the label {label!r} is written as {one_line(label)!r}")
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
        if track.gap_spans():
            self.note("a gap shows as a jump in the column 'time'")
        for caveat in signal.caveats:
            self.note(f"CSV has no place for this remark: {caveat}")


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
        write_table(
            file, distinct(["time", "label", "duration", *["channel"] * placed, *map(one_line, keys)]), rows
        )


def _headings(track: Track, note: Callable[[str], None]) -> list[str]:
    signal, last = track.signal, ["label"] * bool(track.labels)
    names = distinct(["time", *last, *map(one_line, signal.channels)])[1 + len(last) :]
    headings = [
        f"{name} ({one_line(unit)})" if unit else name for name, unit in zip(names, signal.units, strict=True)
    ]
    for old, unit, text in zip(signal.channels, signal.units, headings, strict=True):
        read = parse_heading(text)
        if (read.name, read.unit) != (old, unit) or read.is_time or read.is_counter:
            note(
                f"the channel {old!r} has the heading {text!r}, which may not read back as its name and unit"
            )
    return ["time", *headings, *last]
