"""Parses lines of samples: in bulk while they are regular, and cell by cell where they are not."""

import os
import re
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

import myograph
from myograph_plugins.files._gzip import size_of
from myograph_plugins.files.text.columns import Columns
from myograph_plugins.files.text.layout import Layout
from myograph_plugins.files.text.lines import (
    BLANKS,
    count_lines,
    is_comment,
    is_grouped,
    is_number,
    shown,
    split,
    to_number,
)
from myograph_plugins.files.text.time_column import Stamps
from myograph_plugins.files.text.titles import role_of

_WORTH_BULK = 20_000
"""Fewer characters than this are simply parsed cell by cell."""

_WORTH_COMPILED = 4_000_000
"""Loading the compiled parser takes most of a second, which a file of fewer bytes than this is spared."""

_ODD = ' \t\r\v\f\x1a\x1c\x1d\x1e\x1f"#%/'
"""Without these, ASCII text has no padding, quotes or comments."""

_THREADS = min(4, os.cpu_count() or 1)
_SCANNER = "myograph_plugins.files.text.scanner"


@dataclass
class Rows:
    """The sound rows of some lines, and the fault that ended them, if any."""

    data: myograph.FloatArray
    times: myograph.FloatArray | None
    labels: list[tuple[int, str]] = field(default_factory=list)
    fault: str | None = None
    lines: list[int] = field(default_factory=list)
    """The line of each row, if they were parsed cell by cell."""
    notes: list[tuple[int, str]] = field(default_factory=list)
    starts: list[int] = field(default_factory=list)
    """The rows before which the header stands again."""


def sample_lines(text: str, separator: str, first: int = 1) -> Iterator[tuple[int, list[str]]]:
    """The number and cells of each line that is neither empty nor a comment."""
    bare = (
        separator != BLANKS and text.isascii() and not any(sign in text for sign in _ODD if sign != separator)
    )
    for number, line in enumerate(text.split("\n"), first):
        if bare:
            if any(cells := line.split(separator)):
                yield number, cells
            continue
        cells = split(line.rstrip("\x1a"), separator)
        # A lone "" is how pandas writes NaN in a file of one column.
        if (any(cells) or line == '""') and not is_comment(line):
            yield number, cells


def is_title(cells: list[str], layout: Layout) -> bool:
    """Whether a line among the samples is one of a lab program's header. A second plain table is a fault."""
    return layout.notes and cells[0] in layout.titles


def note_of(cells: list[str], layout: Layout) -> str:
    """The comment at the end of a row, if there is one."""
    extra = cells[len(layout.headings) :] if layout.notes else ()
    return "" if not extra or is_number(extra[0]) else " ".join(filter(None, extra))


class RowParser:
    def __init__(self, path: Path, layout: Layout, columns: Columns, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._path, self._layout, self._columns = path, layout, columns
        self._width = len(layout.headings)
        self._stamps = Stamps()
        self._numeric = columns.channels + ([columns.timing.column] if columns.timing else [])
        self._stamped = columns.timing.column if columns.timing and columns.timing.stamped else None
        self._large = size_of(path) >= _WORTH_COMPILED

    def parse(self, text: str, line: int) -> Rows:
        """Parse whole lines, of which the first has the number ``line``.

        The bulk parsers give None for anything out of the ordinary, so that only `_by_cell` has to judge it.
        """
        rows = None
        if len(text) >= _WORTH_BULK and self._stamped is None and "\ufffd" not in text:
            rows = self._compiled(text) if self._large or _SCANNER in sys.modules else self._with_numpy(text)
        return rows or self._by_cell(text, line)

    def parse_all(self, blocks: Iterator[tuple[str, int, int]]) -> Iterator[tuple[str, int, Rows]]:
        """`parse` what `blocks_of` gives. A large file is scanned a few blocks ahead, in threads."""
        if not self._large or self._stamped is not None:
            yield from ((text, line, self.parse(text, line)) for text, line, _ in blocks)
            return
        ahead: deque[tuple[str, int, Future[Rows | None]]] = deque()

        def oldest() -> tuple[str, int, Rows]:
            text, line, scanned = ahead.popleft()
            return text, line, scanned.result() or self._by_cell(text, line)

        fault = None
        with ThreadPoolExecutor(_THREADS, "myograph text") as threads:
            while True:
                try:
                    text, line, ends = next(blocks)
                except StopIteration:
                    break
                except myograph.InputError as error:  # the blocks before it are sound, and come first
                    fault = error
                    break
                ahead.append((text, line, threads.submit(self._compiled, text, ends)))
                if len(ahead) > _THREADS:
                    yield oldest()
            while ahead:
                yield oldest()
        if fault:
            raise fault

    def _compiled(self, text: str, line_ends: int | None = None) -> Rows | None:
        from myograph_plugins.files.text import scanner

        separator, decimal = self._layout.separator, self._layout.decimal
        if len(separator.encode()) != 1 or "\ufffd" in text:
            return None
        roles = np.full(self._width, scanner.IGNORED, np.int64)
        roles[self._numeric] = range(len(self._numeric))
        if self._columns.label is not None:
            roles[self._columns.label] = scanner.LABEL
        encoded = (text + "\n".ljust(1 + scanner.PADDING)).encode()
        codes = np.frombuffer(encoded, np.uint8)
        # The scanner checks no bounds. A row takes a line, and a byte for each cell; the last may be unfinished.
        most = min((count_lines(text) if line_ends is None else line_ends) + 1, len(codes) // self._width + 1)
        table = np.empty((most, len(self._numeric)))
        asides = np.empty((table.size + most, 4), np.int64)
        count, noted = scanner.scan(codes, ord(separator), ord(decimal), roles, table, asides)
        labels = []
        for row, role, begin, end in asides[:noted].tolist():
            cell = encoded[begin:end].decode().strip()
            if role == scanner.LABEL:
                labels.append((row, _label(cell)))
                continue
            if not cell:
                return None
            try:
                table[row, role] = to_number(cell, decimal)
            except ValueError:
                return None
        return self._rows(table[:count], labels) if count else None

    def _with_numpy(self, text: str) -> Rows | None:
        separator, label = self._layout.separator, self._columns.label
        if any(sign in text for sign in '#%"\x1a') or "//" in text or text.isspace():
            return None
        if self._layout.decimal == ",":
            if "." in text or separator == "," or label is not None:
                return None
            text = text.replace(",", ".")
        lines, numeric = text.split("\n"), set(self._numeric)
        width = max(self._width, len(split(lines[0], separator)))
        kinds = [(str(at), float if at in numeric else object) for at in range(width)]
        try:
            cells = np.loadtxt(
                lines, kinds, comments=None, delimiter=None if separator == BLANKS else separator, ndmin=1
            )
        except ValueError:
            return None
        if any(any(cells[str(at)]) for at in range(self._width, width)):
            return None
        labels = []
        if label is not None:
            words = cells[str(label)]
            changes = [0, *(np.flatnonzero(words[1:] != words[:-1]) + 1).tolist()]
            labels = [(row, _label(words[row].strip())) for row in changes]
        return self._rows(np.column_stack([cells[str(at)] for at in self._numeric]), labels)

    def _rows(
        self, table: myograph.FloatArray, labels: list[tuple[int, str]], fault: str | None = None
    ) -> Rows:
        count = len(self._columns.channels)
        return Rows(table[:, :count], table[:, count] if self._columns.timing else None, labels, fault)

    def _by_cell(self, text: str, first: int) -> Rows:
        values: list[list[float]] = []
        labels: list[tuple[int, str]] = []
        label, current, fault = self._columns.label, None, None
        lines, notes, starts = list[int](), list[tuple[int, str]](), list[int]()
        for line, cells in sample_lines(text, self._layout.separator, first):
            try:
                if self._is_title(cells):
                    starts.append(len(values))
                    continue
                if note := note_of(cells, self._layout):
                    notes += [
                        (len(values), each.strip())
                        for each in re.split(r"(?:^|\s)#(?:\*|\d+)\s", note)
                        if each
                    ]
                    cells = cells[: self._width]
                    if not any(cells[at] for at in self._columns.channels):
                        continue
                row = self._numbers(cells)
                if label is not None and (cell := cells[label] if label < len(cells) else "") != current:
                    if "\ufffd" in cell:
                        raise ValueError(f"the label {shown(cell)} cannot be decoded; set encoding=...")
                    labels.append((len(values), _label(current := cell)))
            except ValueError as error:
                fault = f"{self._path}:{line}: {error}"
                break
            values.append(row)
            lines.append(line)
        if not self._columns.timing and re.search(r"^[,;\t|]+$", text.strip(",;\t| \n"), re.MULTILINE):
            self._warn(
                f"{self._path}: rows of empty cells are passed over; write NaN in them if they are samples"
            )
        rows = self._rows(np.array(values).reshape(-1, len(self._numeric)), labels, fault)
        return replace(rows, lines=lines, notes=notes, starts=starts)

    def _is_title(self, cells: list[str]) -> bool:
        """Whether a line of the header stands again. What it says of the channels must not have changed."""
        if not is_title(cells, self._layout):
            return False
        before = self._layout.titles[cells[0]]
        binds = role_of(cells[0]) not in (None, "other") or self._layout.headings[-1].text in before
        if role_of(cells[0]) == "range":  # another range is no harm, but another unit is
            cells, before = (
                [cell.rpartition(" ")[2] * (" " in cell) for cell in row] for row in (cells, before)
            )
        if binds and [*filter(None, cells)] != [*filter(None, before)]:
            raise ValueError(
                "a block with other channels, units or rate begins; export each block to a file of its own"
            )
        return True

    def _numbers(self, cells: list[str]) -> list[float]:
        if len(cells) < self._width or any(cells[self._width :]):
            raise ValueError(
                f"the row has {len(cells)} cell{'s' * (len(cells) > 1)}, but the table has {self._width} columns; "
                "mend or delete the row"
            )
        numbers, decimal = [], self._layout.decimal
        for at in self._numeric:
            try:
                numbers.append(
                    self._stamps.seconds(cells[at]) if at == self._stamped else to_number(cells[at], decimal)
                )
            except ValueError:
                raise ValueError(
                    f"{shown(cells[at])} in column {at + 1} {_complaint(cells[at], decimal)}"
                ) from None
        return numbers


def _complaint(cell: str, decimal: str) -> str:
    if is_number(cell):
        remedy = "write all numbers alike" + ", with no mark between thousands" * is_grouped(cell)
        return f"lacks the decimal mark '{decimal}' of the other rows; {remedy}"
    if is_grouped(cell):
        return "has a mark between thousands; save the numbers without it"
    return "is not a number; correct it or empty the cell"


def _label(cell: str) -> str:
    """A label, with a whole number written one way however it was saved."""
    cell = cell.strip("\0 ")
    if cell.lower() == "nan":
        return ""
    if is_number(cell) and re.search(r"[.,]", cell):
        value = to_number(cell.replace(",", "."), ".")
        return str(int(value)) if value.is_integer() else str(value)
    return cell
