"""Delsys Trigno, as EMGworks, Trigno Discover and the API's demo export it. Each column runs at its own rate."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

import myograph
from myograph_plugins.files.reader import Block
from myograph_plugins.files.text.dialects._dialect import (
    Dialect,
    Table,
    cell_at,
    cells_of,
    column_of,
    first_rows,
    layout_of,
    number,
    positive,
    separator_of,
)
from myograph_plugins.files.text.dialects._slots import clock_pace
from myograph_plugins.files.text.headings import Heading, parse_heading
from myograph_plugins.files.text.lines import is_number, split

_TIME = re.compile(r"x ?\[s\](?: ?\.?\d+)?|.*time series(?: \(s\))?", re.IGNORECASE)
_WORKS_HEADER = re.compile(r'^[ "]*x ?\[s\]', re.IGNORECASE | re.MULTILINE)
_LABEL = re.compile(
    r"label: *(.{1,200}?) sampling frequency: *(\S+) number of points: *(\d{1,15})(?:.{0,80}? unit: *(\S*) ?domain)?",
    re.IGNORECASE,
)
_HERTZ = re.compile(r"(-?[\d.,]+) ?hz", re.IGNORECASE)
_RATED = re.compile(r"(.{1,200}?) ?\((\d[\d.,]*) ?(?:hz)?\)", re.IGNORECASE)
_PAIRED = re.compile(r"\((-?\d+)\) ?(\D.*)")


@dataclass
class _Channel:
    heading: Heading
    rate: float | None = None
    declared: float | None = None


class DelsysReader(Dialect):
    """One stream for each rate, named like ``2000Hz``; that with EMG, or else the fastest, comes first."""

    @classmethod
    def matches(cls, head: str) -> bool:
        return bool(
            _LABEL.search(head)
            or _WORKS_HEADER.search(head)
            or _api_header(head.split("\n")) is not None
            or re.search(
                r'^"?application:\W+trigno|^"?collection length \(s', head, re.IGNORECASE | re.MULTILINE
            )
        )

    def _find_tables(self, lines: list[str]) -> dict[str, Table]:
        self._marker_columns: list[str] = []
        header = next((at for at, line in enumerate(lines) if _WORKS_HEADER.match(line)), None)
        if header is not None:
            skip, columns = self._emgworks(lines, header)
        elif (header := _api_header(lines)) is not None:
            skip, columns = self._api(lines, header)
        else:
            skip, columns = self._discover(lines)
        rows = first_rows(lines[skip:], self._separator)
        self._skip = skip
        headings = [column.heading for column in columns]
        layout = layout_of(rows, self._separator, skip, headings, None)
        tables: list[Table] = []
        clock = None
        for at, column in enumerate(columns):
            if _TIME.fullmatch(column.heading.text):
                clock = at
            elif column.heading.text and any(cell_at(row, at) for row in rows):
                pace, rate, start = None, column.rate, 0.0
                if clock is not None:
                    times = column_of(rows, clock)
                    times[1:][times[1:] == 0] = np.nan
                    pace, rate = clock_pace(clock, times, 1.0, rate)
                    start = float(np.nan_to_num(times[0]))
                    if column.rate and rate != column.rate:
                        self.warn(
                            f"{self.path}: the header says {column.rate:g} Hz, but the times give {rate:g} Hz, "
                            "which counts"
                        )
                table = next((each for each in tables if _is_alike(each, rate, start)), None)
                if table is None:
                    declared = column.declared if rate == column.rate else None
                    table = Table(replace(layout, rate=rate), [], pace, start, declared=declared, ragged=True)
                    tables.append(table)
                table.channels.append(at)
            elif column.rate and rows:
                self.warn(
                    f"{self.path}: '{column.heading.name}' has no samples at the start, so it is left out"
                )
        tables.sort(
            key=lambda t: (
                -any("emg" in headings[at].name.lower() for at in t.channels),
                -(t.layout.rate or 0),
            )
        )
        named: dict[str, Table] = {}
        for table in tables:
            table.overhang = bool(self._marker_columns)
            table.loose = table.overhang or len(tables) > 1 or len(rows[0]) < len(columns)
            name = f"{table.layout.rate:g}Hz" if table.layout.rate else "signal"
            named[f"{name}_{len(named) + 1}" if name in named else name] = table
        return named

    def _emgworks(self, lines: list[str], header: int) -> tuple[int, list[_Channel]]:
        self._separator = separator_of(lines[header])
        labels = {match[1].casefold(): match for match in map(_LABEL.search, lines[:header]) if match}
        columns = []
        for cell in cells_of(lines[header], self._separator):
            heading = _heading(cell)
            if label := labels.get(cell.casefold()) or labels.get(heading.name.casefold()):
                heading = replace(heading, unit=heading.unit or label[4] or "")
            columns.append(_Channel(heading, label and positive(label[2]), label and int(label[3])))
        return header + 1, columns

    def _api(self, lines: list[str], header: int) -> tuple[int, list[_Channel]]:
        self._separator = separator = separator_of(lines[header])
        sensors = next(filter(None, (cells_of(line, separator) for line in lines[:header][::-1])), [])
        columns, sensor = [], ""
        for at, cell in enumerate(cells_of(lines[header], separator)):
            if paired := _PAIRED.fullmatch(cell_at(sensors, at)):
                sensor = f"{paired[2]} {paired[1]}: "
            rated = _RATED.fullmatch(cell)
            if cell and not rated and not _TIME.fullmatch(cell):
                self.warn(f"{self.path}:{header + 1}: {cell!r} states no rate, so it is left out")
                cell = ""
            heading = _heading(rated[1] if rated else cell)
            columns.append(
                _Channel(replace(heading, name=sensor + heading.name), rated and positive(rated[2]))
            )
        return header + 1, columns

    def _discover(self, lines: list[str]) -> tuple[int, list[_Channel]]:
        rated = (
            at
            for at, line in enumerate(lines[:200])
            if any(map(_HERTZ.fullmatch, split(line, separator_of(line))))
        )
        if (found := next(rated, None)) is None:
            raise self._fault(
                "the Delsys header has no row of rates and no 'X[s]'; export the recording again"
            )
        self._separator = separator = separator_of(lines[found])
        above = [row for line in lines[:found] if (row := cells_of(line, separator))]
        length = next(
            (number(cell_at(row, 1)) for row in above if "collection length" in row[0].lower()), math.nan
        )
        titles = max((at + 1 for at, row in enumerate(above) if row[0].endswith(":")), default=0)
        above = [row for row in above[titles:] if not any("sensor mode" in cell.lower() for cell in row)]
        if not above:
            raise self._fault("the channels' names are missing above their rates; export it again", found + 1)
        sensors, rates = above[0] if len(above) > 1 else [], split(lines[found], separator)
        skip = found + 1
        while skip < len(lines) and not any(map(is_number, row := split(lines[skip], separator))):
            if "time (s)" in (names := [cell.lower() for cell in row]):
                self._marker_columns = names
            skip += 1
        columns, sensor = [], ""
        for at, cell in enumerate(above[-1]):
            sensor = re.sub(r" ?\(\d+\)$", "", cell_at(sensors, at)) or sensor
            heading = _heading(cell)
            rate = positive(match[1]) if (match := _HERTZ.fullmatch(cell_at(rates, at))) else None
            # The length is the whole collection's, and a sensor may stop a packet earlier.
            declared = (length - 0.1) * rate if rate and length > 0.1 else None
            name = f"{sensor}: {heading.name}" if sensor else heading.name
            columns.append(_Channel(replace(heading, name=name), rate, declared))
        return skip, columns

    def blocks(self, stream: str) -> Iterator[Block]:
        """Without times, the only check on a slower channel's rate is that it lasts as long as the fastest."""
        table, end = self._tables[stream], 0
        for block in super().blocks(stream):
            end = block.index + np.shape(block.data)[0]
            yield block
        rate, fastest = table.layout.rate, max(each.layout.rate or 0 for each in self._tables.values())
        if table.pace is None and rate and rate < fastest:
            rows = sum(len(re.findall(r"\d.*", text)) for _, text in self._texts(self._skip))
            if not math.isclose(end / rate, rows / fastest, rel_tol=0.02, abs_tol=0.1):
                self.warn(
                    f"{self.path}: '{stream}' lasts {end / rate:.4g} s, but the fastest channels last "
                    f"{rows / fastest:.4g} s; samples were lost, or a rate in the header is wrong"
                )

    def events(self, stream: str) -> list[myograph.Event]:
        """Discover lists its markers in a table of their own, to the right of the first samples."""
        names, events = self._marker_columns, list[myograph.Event]()
        for first, text in self._texts(self._skip) if names else ():
            for line, written in enumerate(text.split("\n"), first):
                cells = dict(zip(names, split(written, self._separator), strict=False))
                if written.strip() and not cells.get("time (s)"):
                    return events
                if cells.get("time (s)"):
                    if math.isnan(time := number(cells["time (s)"])):
                        raise self._fault("the marker's time is not a number; correct it", line)
                    events.append(myograph.Event(time, cells.get("label") or cells.get("name") or "marker"))
        return events


def _api_header(lines: list[str]) -> int | None:
    """The line of names such as ``EMG 1 (1925.926)``. It needs sensors above it, or ``EMG (1)`` would pass."""
    has_sensors = False
    for at, line in enumerate(lines[:20]):
        if cells := [cell for cell in split(line, separator_of(line)) if cell]:
            names = [cell for cell in cells if not _TIME.fullmatch(cell)]
            if has_sensors and 2 * sum(bool(_RATED.fullmatch(name)) for name in names) >= max(1, len(names)):
                return at
            has_sensors = any(map(_PAIRED.fullmatch, cells))
    return None


def _heading(cell: str) -> Heading:
    heading = parse_heading(cell)
    match = re.fullmatch(r"(.{1,200}?) ?\[([^\[]{1,12})\]", cell)
    return Heading(match[1], match[2], cell) if match and not heading.unit else heading


def _is_alike(table: Table, rate: float | None, start: float) -> bool:
    if not rate or not table.layout.rate:
        return rate == table.layout.rate
    return abs(rate / table.layout.rate - 1) < 1e-4 and abs(start - table.start) * rate < 0.5
