"""Recordings of the OpenBCI GUI, and of BrainFlow, the library under it."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from myograph_plugins.files.text.dialects._arrivals import RATES
from myograph_plugins.files.text.dialects._dialect import (
    Dialect,
    Table,
    cell_at,
    cells_of,
    column_of,
    first_rows,
    first_sample,
    layout_of,
    number,
    separator_of,
)
from myograph_plugins.files.text.dialects._slots import Pace, counter_pace
from myograph_plugins.files.text.headings import Heading
from myograph_plugins.files.text.lines import is_comment, is_number
from myograph_plugins.files.text.time_column import fit_clock
from myograph_plugins.files.text.titles import titled_rate

_FLAGS = re.IGNORECASE | re.MULTILINE
_BOARDS = {13: (4, 200.0), 22: (8, 250.0), 30: (16, 125.0)}
"""By the column of the timestamp, the EXG channels and rate of Ganglion, Cyton and Cyton with Daisy."""


class _Board(Dialect):
    def _streams(
        self, rows: list[list[str]], separator: str, skip: int, names: list[str], rate: float | None
    ) -> dict[str, Table]:
        def named(pattern: str) -> list[int]:
            return [at for at, name in enumerate(names) if re.match(pattern, name, re.IGNORECASE)]

        exg = named(r"e[xem]g")
        units = dict.fromkeys(exg, "uV") | dict.fromkeys(named("accel"), "g")
        headings = [Heading(name, units.get(at, ""), name) for at, name in enumerate(names)]
        pace = None
        for at in named("sample index")[:1]:
            # The GUI's own driver for the Ganglion counted from 0 to 200.
            pace = counter_pace(at, column_of(rows, at), 201 if len(exg) == 4 and rate == 200 else 256)
        if pace is None and len(rows) > 2:
            self.warn(f"{self.path}: the sample index does not count samples, so lost ones cannot be shown")
        for at in named("timestamp$")[:1]:
            if clock := fit_clock(times := column_of(rows, at)):
                pace = replace(pace or Pace({}), arrival=(at, 1e-3 if np.nanmax(times) > 1e11 else 1.0))
                if not clock.even:
                    self.warn(
                        f"{self.path}: the timestamps are uneven, as they tell when samples arrived; "
                        "the samples are spaced by the board's rate"
                    )
        if named(r"timestamp \(formatted") and not (pace and pace.arrival):
            pace = replace(pace or Pace({}), stamped=True)
        table = Table(layout_of(rows, separator, skip, headings, rate), exg, pace, markers=named("marker"))
        spent = {*exg, *named("sample index|timestamp|marker|not used|other|$")}
        others = [at for at in range(len(names)) if at not in spent]
        return (
            {"exg": table, "aux": replace(table, channels=others)}
            if exg
            else {"signal": replace(table, channels=others)}
        )


class OpenBciReader(_Board):
    """The stream ``exg`` has the electrodes, and ``aux`` the accelerometer and the pins."""

    @classmethod
    def matches(cls, head: str) -> bool:
        return bool(re.search(r'^[ "]*%\s?openbci\sraw|^\W{0,3}sample index\W{1,4}exg channel', head, _FLAGS))

    def _tidy(self, text: str, line: int) -> str:
        return text.replace(", ", ";") if self._has_commas else text

    def _find_tables(self, lines: list[str]) -> dict[str, Table]:
        skip = first_sample(lines)
        if skip is None:
            raise self._fault("there are no samples under the header; record again")
        # Up to version 4, the GUI kept its separator even where the decimal mark is a comma.
        self._has_commas = bool(re.match(r"\d+(, -?\d+,\d+){2}", lines[skip]))
        body = self._tidy("\n".join(lines[skip:]), skip + 1).split("\n")
        rows = first_rows(body, separator := separator_of(body[0]))
        titles = "\n".join(lines[:skip])
        if header := re.search(r"^[% ]*(\W?sample index\W.*)", titles, _FLAGS):
            names = cells_of(header[1], separator_of(header[1]))
        else:
            count = re.search(r"number of channels\W+(\d{1,3})\b", titles, _FLAGS)
            names = _old_names(rows, int(count[1]) if count else None)
        return self._streams(rows, separator, skip, names, titled_rate(lines[:skip]))


def _old_names(rows: list[list[str]], exg: int | None) -> list[str]:
    """Before version 5 the columns had no names: an index, EXG, a few others, and up to two clocks."""
    width = Counter(map(len, rows)).most_common(1)[0][0]
    row = next(row for row in rows if len(row) == width)
    row = row if row[-1] else row[:-1]
    clocks: list[str] = []
    for cell in row[:0:-1][:2]:
        if ":" not in cell and not number(cell) > 1e9:
            break
        clocks.insert(0, "Timestamp (Formatted)" if ":" in cell else "Timestamp")
    values = len(row) - 1 - len(clocks)
    exg = min(values, exg or next((count for count in (16, 8, 4) if count <= values), values))
    others = [f"Aux Channel {at}" for at in range(values - exg)]
    return ["Sample Index", *(f"EXG Channel {at}" for at in range(exg)), *others, *clocks]


class BrainFlowReader(_Board):
    """The file has no header, so the place of the timestamp tells the board."""

    @classmethod
    def matches(cls, head: str) -> bool:
        lines = [line for line in head.split("\n") if line.strip() and not is_comment(line)][:8]
        rows = [cells_of(line, separator_of(line)) for line in lines]
        has_header = any(len(row) > 3 and not any(map(is_number, row)) for row in rows)
        return not has_header and 2 * sum(map(_is_brainflow, rows)) > len(rows)

    def _find_tables(self, lines: list[str]) -> dict[str, Table]:
        skip = first_sample(lines) or 0
        separator = separator_of(lines[skip])
        rows = first_rows(lines[skip:], separator)
        first = next(
            filter(_is_brainflow, (cells_of(line, separator) for line in lines[skip : skip + 50])), []
        )
        if (clock := _timestamp(first)) < 2:
            raise self._fault("no BrainFlow timestamp in the last two columns; try format=text")
        times = column_of(rows, clock)
        times = times[np.isfinite(times)]
        exg, rate = _BOARDS.get(clock, (0, None))
        if len(times) and (span := times[-1] - times[0]) > 0.5:
            measured = float((len(times) - 1) / span)
            nearest = min(RATES, key=lambda each: abs(each - measured))
            # Lost samples and pauses lower the measured rate, so only a higher one overrules the board's.
            if abs(nearest / measured - 1) < 0.05 and (rate is None or nearest > 1.1 * rate):
                rate = nearest
        if exg:
            names = [f"EXG Channel {at}" for at in range(exg)] + [f"Accel Channel {at}" for at in range(3)]
            names += [f"Aux Channel {at}" for at in range(clock - 1 - len(names))]
        else:
            names = [f"ch{at}" for at in range(1, clock)]
            self.warn(
                f"{self.path}: an unknown BrainFlow board, so every column is read; pick some with channels=..."
            )
        if rate and not self.rate:
            self.warn(
                f"{self.path}: BrainFlow stores no rate; {rate:g} Hz fits this file, or else set rate=..."
            )
        names = ["Sample Index", *names, "Timestamp", "Marker"][: len(first)]
        return self._streams(rows, separator, skip, names, self.rate or rate)


def _is_brainflow(row: list[str]) -> bool:
    if not all(map(is_number, row)) or number(cell_at(row, 0)) % 1:
        return False
    at = _timestamp(row)
    return at in _BOARDS or (at > 2 and all(re.search(r"\.\d{6}$", cell) for cell in row))


def _timestamp(row: list[str]) -> int:
    """The column of Unix time, which is the last, or stands before the marker; -1 if there is none."""
    return next((at for at in (len(row) - 2, len(row) - 1) if 1e9 < number(cell_at(row, at)) < 5e9), -1)
