"""Tables of events: a row for each event, or a column for each kind."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path
from unicodedata import normalize

import myograph
from myograph_plugins.files.text.headings import parse_heading
from myograph_plugins.files.text.lines import (
    MISSING,
    is_comment,
    is_grouped,
    is_number,
    open_text,
    shown,
    split,
    to_number,
)
from myograph_plugins.files.text.table import Row, read_table

_ONSETS = ("onset", "start", "begin", "onset time", "start time")
_ENDS = ("end", "offset", "stop", "end time", "offset time", "stop time")
_LABELS = ("label", "event", "marker", "trial type", "type", "state", "name", "description", "annotation")
_NUMBERING = ("step", "stride", "cycle", "trial")
SUFFIX = ".events.csv"
_HEAD = 65_536  # characters within which the header lies


@dataclass(frozen=True)
class _Column:
    key: str
    """Its name in a `Row`."""
    name: str
    unit: str
    seconds: float | None
    is_clock: bool
    is_counter: bool

    @property
    def role(self) -> str:
        return self.name.lower().replace("_", " ")


def beside(recording: Path) -> Path:
    """Where `myograph view` keeps the marks on a recording."""
    return recording.with_name(recording.name + SUFFIX)


def read_events(path: Path) -> list[myograph.Event]:
    """The events of a table, in order of time. The node `event_file` describes the layouts."""
    columns = _header(path)
    rows = read_table(path, [column.key for column in columns])
    if rows and _is_units_row(rows[0]):
        units = rows.pop(0).cells
        columns = [_with_unit(column, units[column.key].strip("()[] ")) for column in columns]
    onset = _onset(columns)
    events = _by_row(path, rows, columns, onset) if onset else _by_column(path, rows, columns)
    return sorted(events, key=attrgetter("time"))


def _column(cell: str) -> _Column:
    text = cell.lstrip("#").strip()
    heading = parse_heading(text)
    name, unit, seconds = heading.name, heading.unit, heading.seconds
    suffixed = re.fullmatch(r"(.+?)(?:[ _]in)?[ _.]\(?(\w+?)\)?", text[:200]) if not unit else None
    if suffixed and (parse_heading("", suffixed[2]).seconds or suffixed[2].lower() in ("samples", "frames")):
        name, unit, seconds = suffixed[1], suffixed[2], parse_heading("", suffixed[2]).seconds
    return _Column(text.lower(), name, unit, seconds, heading.is_time, heading.is_counter)


def _is_units_row(row: Row) -> bool:
    cells = [cell for cell in row.cells.values() if cell.strip("-")]
    return not any(re.search(r"\d", cell) for cell in cells) and any(map(_is_time_unit, cells))


def _is_time_unit(cell: str) -> bool:
    return bool(parse_heading("", cell).seconds) or cell.lower().strip("()[] ") in ("samples", "frames")


def _with_unit(column: _Column, unit: str) -> _Column:
    if not unit.strip("-"):
        return column
    return replace(column, unit=unit, seconds=parse_heading("", unit).seconds)


def _named(columns: list[_Column], roles: Sequence[str]) -> _Column | None:
    return next((column for role in roles for column in columns if column.role == role), None)


def _onset(columns: list[_Column]) -> _Column | None:
    return _named(columns, _ONSETS) or next((column for column in columns if column.is_clock), None)


def _header(path: Path) -> list[_Column]:
    """The line that names a time column, or else the last line of words before the numbers."""
    with open_text(path) as file:
        lines = [line for line in file.read(_HEAD).lstrip("\ufeff").split("\n") if line.strip(" \t,;|")]
    timed: list[_Column] = []
    words: list[_Column] = []
    for line in lines[:200]:
        rows = [[cell for cell in split(line, separator) if cell.strip("# ")] for separator in "\t;|,"]
        cells = next((row for row in rows if len(row) > 1), min(rows, key=lambda row: len("".join(row))))
        if any(map(is_number, cells)):
            if (timed or words) and is_number(cells[0]):
                break
            continue
        if (timed or words) and all(_is_time_unit(cell) or cell == "-" for cell in cells):
            continue
        columns = [_column(cell) for cell in cells]
        if _onset(columns):
            timed = columns if len(columns) > len(timed) else timed
        elif not (words and is_comment(line)):
            words = columns
    if not (timed or words):
        read_table(path, ["time"])  # says what is wrong: empty, not text, or without a header
    return timed or words


def _by_row(path: Path, rows: list[Row], columns: list[_Column], onset: _Column) -> Iterator[myograph.Event]:
    label, channel = _named(columns, _LABELS), _named(columns, ("channel", "muscle"))
    duration, end = _named(columns, ("duration",)), _named(columns, _ENDS)
    others = [c for c in columns if c not in (onset, channel, duration, end) and not c.is_counter]
    if not label and others:
        raise myograph.InputError(
            f"{path}: no column 'label', and {shown(others[0].name)} is unknown; rename it to 'label', or add one"
        )
    times = _seconds(path, rows, onset, 1.0)
    last = duration or end
    lasts = _seconds(path, rows, last, onset.seconds or 1.0) if last else [math.nan] * len(rows)
    for row, time, value in zip(rows, times, lasts, strict=True):
        if math.isnan(time):
            raise myograph.InputError(
                f"{path}:{row.line}: the event has no time; give one, or remove the row"
            )
        seconds = 0.0 if math.isnan(value) else value if duration else value - time
        if seconds < 0:
            raise myograph.InputError(f"{path}:{row.line}: the event ends before it begins; mend the row")
        name, lane = (_text(row.cells[each.key]) if each else "" for each in (label, channel))
        yield myograph.Event(time, normalize("NFC", name) or "event", seconds, lane or None)


def _text(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return cell[1:] if re.match(r"'[=+@\uff1d\uff0b\uff0d\uff20-]", cell) else cell


def _by_column(path: Path, rows: list[Row], columns: list[_Column]) -> Iterator[myograph.Event]:
    kinds = [column for column in columns if not column.is_counter and column.role not in _NUMBERING]
    kinds = [kind for kind in kinds if not rows or any(re.search(r"\d", row.cells[kind.key]) for row in rows)]
    if not kinds or _named(columns, (*_LABELS, "duration", "channel")):
        raise myograph.InputError(
            f"{path}: no time column among {shown(', '.join(column.key for column in columns))}; "
            "name it 'time', 'onset' or 'start', and give it in seconds"
        )
    for kind in kinds:
        yield from (
            myograph.Event(time, normalize("NFC", kind.name))
            for time in _seconds(path, rows, kind, 1.0)
            if not math.isnan(time)
        )


def _seconds(path: Path, rows: list[Row], column: _Column, default: float) -> list[float]:
    """A column in seconds, with NaN for a missing value. ``default`` is the unit of a heading that has none."""
    if column.unit and not column.seconds:
        raise myograph.InputError(
            f"{path}: {shown(column.key)} is not in a unit of time; convert it to seconds"
        )
    unit = column.seconds or default
    cells = [row.cells[column.key] for row in rows]
    commas = [cell for cell in cells if "," in cell]
    # 1,414 s is a decimal, but 1,414 ms may as well be in thousands.
    doubtful = any("." in cell for cell in cells) or (unit < 1 and all(map(is_grouped, commas)))
    for row, cell in zip(rows, cells, strict=True):
        place = f"{path}:{row.line}: {shown(cell)} under {shown(column.key)}"
        if "," in cell and doubtful:
            raise myograph.InputError(
                f"{place} is ambiguous; use a decimal point, and no marks between thousands"
            )
        if cell.lower() not in MISSING and not (is_number(cell) and math.isfinite(_number(cell))):
            raise myograph.InputError(f"{place} is not a time; write a number of seconds, such as 1.5")
    # Dividing gives the float nearest to the decimal, which multiplying by 0.001 does not.
    return [_number(cell) / round(1 / unit) if unit < 1 else _number(cell) * unit for cell in cells]


def _number(cell: str) -> float:
    return to_number(cell, "," if "," in cell else ".")
