"""What the vendors' exports share. A dialect says where its tables lie, and the rest happens here."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import myograph
from myograph_plugins.files.reader import MAX_CHANNELS, Block, Stream, check_channel_count, distinct
from myograph_plugins.files.text.columns import Columns, label_position
from myograph_plugins.files.text.dialects._arrivals import Arrivals, times_of_day
from myograph_plugins.files.text.dialects._slots import Pace, Slots
from myograph_plugins.files.text.doubts import Doubts
from myograph_plugins.files.text.headings import Heading
from myograph_plugins.files.text.layout import Layout
from myograph_plugins.files.text.lines import (
    MAX_LINE,
    count_lines,
    is_comment,
    is_number,
    is_text,
    read_lines,
    split,
)
from myograph_plugins.files.text.reader import TextReader
from myograph_plugins.files.text.rows import RowParser, sample_lines

_SAMPLED = 2000

_Labels = list[tuple[int, str]]


@dataclass
class Table:
    """The columns of one stream. Positions count from 0.

    Args:
        layout: How its lines are written, with a heading for each of the file's columns.
        channels: The columns of samples.
        pace: The clock or counter that shows lost samples.
        start: The time of the first row.
        markers: The columns whose entries are events.
        stop: The number of its last line, if the file goes on.
        declared: How many samples the header announces.
        ragged: Whether a row in which all its channels are empty is no sample.
        loose: Whether rows may leave out empty cells at their end.
        overhang: Whether rows may go on with other matter.
    """

    layout: Layout
    channels: list[int]
    pace: Pace | None = None
    start: float = 0.0
    markers: list[int] = field(default_factory=list)
    stop: int | None = None
    declared: float | None = None
    ragged: bool = False
    loose: bool = False
    overhang: bool = False


class Dialect(TextReader):
    """A vendor's export. Implement `matches` and `_find_tables`."""

    fallback = False

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        text = head.decode(myograph.guess_encoding(head), "replace")
        return is_text(head) and cls.matches("\n".join(text.lstrip("\ufeff").splitlines()))

    @classmethod
    def matches(cls, head: str) -> bool:
        """Whether a text that begins so is in this dialect."""
        raise NotImplementedError

    def _find_tables(self, lines: list[str]) -> dict[str, Table]:
        """The streams by name, the main one first, given the file's first lines."""
        raise NotImplementedError

    def _tidy(self, text: str, line: int) -> str:
        """Rewrite lines of samples, from number ``line`` on, as a regular table with as many lines."""
        return text

    def streams(self) -> dict[str, Stream]:
        lines, share = self._head()
        if max(max(map(line.count, ",;\t")) for line in lines) > 4 * MAX_CHANNELS:
            raise self._fault(f"it has more columns than the limit of {MAX_CHANNELS} channels; export fewer")
        self._tables = {name: table for name, table in self._find_tables(lines).items() if table.channels}
        if self.resample:
            self.warn(f"{self.path}: the device sampled evenly by its own clock, so nothing is resampled")
        streams = {}
        self._rates: dict[str, float] = {}
        for name, table in self._tables.items():
            label = label_position(self, table.layout)
            table.channels = [at for at in table.channels if at != label]
            if not table.channels:
                continue
            check_channel_count(len(table.channels), self.path)
            own = table.layout.rate
            if own is not None and not 1e-6 < own < 1e9:
                raise self._fault(f"{own:g} Hz cannot be the sample rate; mend the header")
            # The user's rate is meant for the main stream and those that share its rate.
            is_main = own == next(iter(self._tables.values())).layout.rate
            self._rates[name] = self.settle_rate(own) if is_main or own is None else own
            headings = [table.layout.headings[at] for at in table.channels]
            self._report_guessed_names(heading.name for heading in headings)
            signal = myograph.Signal(
                self._rates[name],
                distinct(heading.name for heading in headings),
                [heading.unit for heading in headings],
                start=table.start,
            )
            rows = (table.stop or len(lines) / share - (not lines[-1])) - table.layout.skip
            samples = min(rows, table.declared or rows)
            streams[name] = Stream(signal, max(0, round(samples)), labelled=True, columns=table.channels)
        return streams

    def blocks(self, stream: str) -> Iterator[Block]:
        table, end = self._tables[stream], 0
        for data, index, labels in self._rows(table, label_position(self, table.layout)):
            kept = np.flatnonzero(~np.isnan(data).all(axis=1)) if table.ragged else np.arange(len(data))
            if not len(kept):
                continue
            data, index = (data[kept], index[kept]) if table.ragged else (data, index)
            places = np.searchsorted(kept, [row for row, _ in labels]).tolist()
            changes = dict(zip(places, (label for _, label in labels), strict=True))
            edges = [0, *(np.flatnonzero(np.diff(index) > 1) + 1).tolist(), len(data)]
            for low, high in itertools.pairwise(edges):
                within = [(row - low, changes[row]) for row in range(low, high) if row in changes]
                yield Block(data[low:high], int(index[low]), within)
            end = int(index[-1]) + 1
        if not end:
            raise self._fault("there are no samples under the header; export the recording again")
        self._report_shortfall(table.declared, end)

    def events(self, stream: str) -> Iterable[myograph.Event]:
        table = self._tables[stream]
        for column in table.markers:
            for label, begin, _ in self._runs(table, column):
                yield myograph.Event(table.start + begin / self._rates[stream], label)

    def _runs(self, table: Table, column: int) -> Iterator[tuple[str, int, int]]:
        """Each entry of a column other than blank or 0, with its first index and the one after its last."""
        current, begin, end = "", 0, 0
        with suppress(myograph.InputError):  # `blocks` reports it, after the sound samples
            for _, index, labels in self._rows(table, column):
                for row, label in labels:
                    if label != current:
                        if current not in ("", "0"):
                            yield current, begin, int(index[row])
                        current, begin = label, int(index[row])
                end = int(index[-1]) + 1
        if current not in ("", "0"):
            yield current, begin, end

    def _rows(
        self, table: Table, label: int | None
    ) -> Iterator[tuple[myograph.FloatArray, np.ndarray, _Labels]]:
        """Blocks of rows, with the index of each row and the changes in the column ``label``."""
        pace, counted = table.pace, self._counted_rows(table, label)
        placed: Iterator[tuple[tuple[myograph.FloatArray, _Labels], np.ndarray]]
        placed = ((rows, index) for rows, index, _ in counted)
        if pace and (pace.arrival or pace.stamped):
            rate, turn = self.rate or table.layout.rate or 1, pace.wrap and pace.wrap / pace.step
            placed = Arrivals(rate, turn, lambda message: self.warn(f"{self.path}: {message}")).place(counted)
        return ((data, index, labels) for (data, labels), index in placed)

    def _counted_rows(
        self, table: Table, label: int | None
    ) -> Iterator[tuple[tuple[myograph.FloatArray, _Labels], np.ndarray, myograph.FloatArray]]:
        """Blocks of rows with their labels, their indices by the table's pace, and any times of arrival."""
        layout, count = table.layout, len(table.channels)
        timed = list(table.pace.columns) if table.pace else []
        if label in timed:
            raise self._fault(f"column {1 + (label or 0)} is the clock; choose another label_column")
        parser = RowParser(self.path, layout, Columns(table.channels + timed, label, None), self.warn)
        slots = Slots(table.pace)
        doubts = Doubts(self.path, layout, table.channels, self.warn)
        for line, text in self._texts(layout.skip, table.stop):
            text = self._tidy(text, line)
            text = _squared(text, layout, table.overhang) if table.loose else text
            if '"' not in text:
                text = text.replace(layout.separator + " ", layout.separator)
            rows = parser.parse(text, line)
            data = rows.data
            doubts.watch(text, line, data)
            if table.ragged and timed:
                # EMGworks may fill up a slow channel and its times with zeros.
                filler = np.count_nonzero(data, axis=1) == 0
                filler[: line == layout.skip + 1] = False
                data = np.where(filler[:, None], np.nan, data)
            index, fault = slots.number(data[:, count:])
            if sound := len(index):
                arrived = np.empty(0)
                if table.pace and table.pace.arrival:
                    arrived = data[:, -1] * table.pace.arrival[1]
                elif table.pace and table.pace.stamped:
                    arrived = times_of_day(text, len(data), is_whole=not rows.fault)
                labels = [each for each in rows.labels if each[0] < sound]
                yield (data[:sound, :count], labels), index, arrived[:sound]
            if fault:
                line, _ = next(itertools.islice(sample_lines(text, layout.separator, line), sound, None))
                raise self._fault(fault, line)
            if rows.fault:
                raise myograph.InputError(rows.fault)
        doubts.finish()

    def _texts(self, skip: int = 0, stop: int | None = None) -> Iterator[tuple[int, str]]:
        """The lines after ``skip`` and up to ``stop``, in blocks, each with the number of its first."""
        line = skip + 1
        with self._open() as file:
            for _ in range(skip):
                file.readline()
            while text := read_lines(file, MAX_LINE, self.path, line).strip("\ufeff\x1a"):
                count = count_lines(text)
                if stop is not None and line + count > stop:
                    yield line, "".join(each + "\n" for each in text.split("\n")[: stop - line + 1])
                    return
                yield line, text
                line += count

    def _fault(self, message: str, line: int | None = None) -> myograph.InputError:
        return myograph.InputError(f"{self.path}{f':{line}' if line else ''}: {message}")


def _squared(text: str, layout: Layout, overhang: bool) -> str:
    """Give each row the table's width. A last line without its end may be cut, so it is not filled up."""
    width, separator = len(layout.headings), layout.separator
    *lines, last = text.split("\n")
    if '"' in text:
        rows = [[f'"{cell}"' for cell in split(line, separator)] for line in (*lines, last)]
    else:
        rows = [line.split(separator, width) for line in (*lines, last)]
    for row in rows[:-1]:
        row += [""] * (width - len(row))
    end = width if overhang else None
    return "\n".join([separator.join(row[:end]) if "".join(row).strip(' "') else "" for row in rows])


def separator_of(line: str) -> str:
    """Names may hold commas, so any other separator counts for more."""
    return next((each for each in "\t;|" if len(split(line, each)) > 1), ",")


def cells_of(line: str, separator: str) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
    cells = split(line, separator)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def first_sample(lines: list[str]) -> int | None:
    """The first line that is mostly numbers. One with a faulty cell must not pass for a title."""
    for at, line in enumerate(lines):
        cells = [cell for cell in re.split(r'[\s,;|"]+', line) if cell]
        if not is_comment(line.lstrip('"')) and 2 * sum(map(is_number, cells)) > len(cells) > 1:
            return at
    return None


def first_rows(lines: list[str], separator: str) -> list[list[str]]:
    return [cells for _, cells in sample_lines("\n".join(lines[:_SAMPLED]), separator)]


def layout_of(
    rows: list[list[str]], separator: str, skip: int, headings: list[Heading], rate: float | None
) -> Layout:
    numbers = [cell for row in rows[:200] for cell in row[:200] if is_number(cell)]
    commas, points = (sum(mark in cell for cell in numbers) for mark in ",.")
    return Layout(separator, "," if commas > points else ".", skip, headings, rate)


def cell_at(row: Sequence[str], at: int) -> str:
    return row[at] if 0 <= at < len(row) else ""


def number(cell: str) -> float:
    """A header's number with either decimal mark, or NaN."""
    value = float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")) if is_number(cell) else math.nan
    return value if abs(value) < 1e18 else math.nan


def positive(cell: str) -> float | None:
    return value if (value := number(cell)) > 0 else None


def column_of(rows: list[list[str]], at: int) -> myograph.FloatArray:
    return np.array([number(cell_at(row, at)) for row in rows])
