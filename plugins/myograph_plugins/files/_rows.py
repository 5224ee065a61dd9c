"""Parses lines of samples: quickly with Arrow while they are regular, and cell by cell where they are not."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import myograph
from myograph_plugins.files._clock import Stamps
from myograph_plugins.files._columns import Columns
from myograph_plugins.files._layout import Layout
from myograph_plugins.files._lines import BLANKS, is_comment, is_grouped, is_number, shown, split, to_number

_WORTH_ARROW = 20_000
"""Fewer characters than this are parsed sooner than Arrow is imported."""


_ARROW_BLOCK = 1 << 18
"""What each of Arrow's threads parses at a time."""


@dataclass
class Rows:
    """The sound rows of some lines, and the fault that ended them, if any."""

    data: myograph.FloatArray
    times: myograph.FloatArray | None
    labels: list[tuple[int, str]] = field(default_factory=list)
    fault: str | None = None


def sample_lines(text: str, separator: str, first: int = 1) -> Iterator[tuple[int, list[str]]]:
    """The number and cells of each line that is neither empty nor a comment."""
    for number, line in enumerate(text.split("\n"), first):
        cells = split(line.rstrip("\x1a"), separator)
        # A lone "" is how pandas writes NaN in a file of one column.
        if (any(cells) or line == '""') and not is_comment(line):
            yield number, cells


class RowParser:
    def __init__(self, path: Path, layout: Layout, columns: Columns, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._path, self._layout, self._columns = path, layout, columns
        self._width = len(layout.headings)
        self._stamps = Stamps()
        self._numeric = columns.channels + ([columns.timing.column] if columns.timing else [])
        self._stamped = columns.timing.column if columns.timing and columns.timing.stamped else None

    def parse(self, text: str, line: int) -> Rows:
        """Parse whole lines, of which the first has the number ``line``."""
        quick = len(text) >= _WORTH_ARROW and self._stamped is None
        return (self._with_arrow(text) if quick else None) or self._by_cell(text, line)

    def _with_arrow(self, text: str) -> Rows | None:
        """None for anything out of the ordinary, so that only `_by_cell` has to judge it."""
        import pyarrow as pa  # type: ignore[import-untyped, unused-ignore]
        from pyarrow import csv

        layout, label = self._layout, self._columns.label
        if layout.separator == BLANKS:
            text = "\n".join([" ".join(line.split()) for line in text.split("\n")])
        if any(sign in text for sign in "#%\ufffd") or ("/" in text and "//" in text):
            return None
        width = max(self._width, len(split(text[: text.find("\n")], layout.separator)))
        spare = [str(at) for at in range(self._width, width)]
        types = dict.fromkeys(map(str, self._numeric), pa.float64()) | dict.fromkeys(spare, pa.null())
        if label is not None:
            types[str(label)] = pa.dictionary(pa.int32(), pa.string())
        encoded = text.encode()
        try:
            table = csv.read_csv(
                pa.BufferReader(encoded),
                csv.ReadOptions(block_size=_ARROW_BLOCK, column_names=list(map(str, range(width)))),
                csv.ParseOptions(delimiter=layout.separator),
                csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=[""],
                    decimal_point=layout.decimal,
                ),
            )
        except pa.ArrowInvalid:
            return None
        # An unclosed quote would swallow the lines after it.
        if not table.num_rows or ('"' in text and table.num_rows != text.rstrip("\n").count("\n") + 1):
            return None
        (batch,) = table.combine_chunks().to_batches()
        if all(batch.column(at).null_count for at in range(len(self._numeric))):
            return None  # there may be a row with nothing in it
        count = len(self._columns.channels)
        rows = Rows(np.asarray(batch.select(range(count)).to_tensor(null_to_nan=True)), None)
        if self._columns.timing:
            rows.times = np.asarray(batch.select([count]).to_tensor(null_to_nan=True))[:, 0]
        if label is not None:
            column = batch.column(str(label))
            codes, words = np.from_dlpack(column.indices), column.dictionary.to_pylist()
            if any('"' in word for word in words):
                return None
            changes = [0, *(np.flatnonzero(np.diff(codes)) + 1).tolist()]
            rows.labels = [(row, _label(words[codes[row]].strip())) for row in changes]
        return rows

    def _by_cell(self, text: str, first: int) -> Rows:
        values: list[list[float]] = []
        labels: list[tuple[int, str]] = []
        label, current, fault = self._columns.label, None, None
        for line, cells in sample_lines(text, self._layout.separator, first):
            try:
                row = self._numbers(cells)
                if label is not None and (cell := cells[label] if label < len(cells) else "") != current:
                    if "\ufffd" in cell:
                        raise ValueError(f"the label {shown(cell)} cannot be decoded; set encoding=...")
                    labels.append((len(values), _label(current := cell)))
            except ValueError as error:
                fault = f"{self._path}:{line}: {error}"
                break
            values.append(row)
        if not self._columns.timing and re.search(r"^[,;\t|]+$", text.strip(",;\t| \n"), re.MULTILINE):
            self._warn(
                f"{self._path}: rows of empty cells are passed over; write NaN in them if they are samples"
            )
        table, count = np.array(values).reshape(-1, len(self._numeric)), len(self._columns.channels)
        return Rows(table[:, :count], table[:, count] if self._columns.timing else None, labels, fault)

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
        return f"lacks the decimal mark '{decimal}' of the other rows; write all numbers alike"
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
