"""Numbers that parse but may not be what was measured: counts with thousands marks, and a last one that is cut."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

import myograph
from myograph_plugins.files.text.layout import Layout
from myograph_plugins.files.text.lines import MISSING, is_number, shown
from myograph_plugins.files.text.rows import sample_lines

_WHOLE = re.compile(r"[-+\N{MINUS SIGN}]?\d{1,3}")
_GROUPED = re.compile(r"[-+\N{MINUS SIGN}]?[1-9]\d{0,2}[.,]\d{3}")
_HEAD = 2_000
_TAIL, _TAIL_ROWS = 100_000, 200
_FEWEST_FRACTIONS, _FEWEST_INTEGERS = 4, 20
_FIXED = 0.75
"""The share of cells that have the full length. A writer that drops trailing zeros shortens one in ten."""


class Doubts:
    """Watches the ``channels``, positions among the file's columns, as their blocks go by."""

    def __init__(self, path: Path, layout: Layout, channels: list[int], warn: Callable[[str], None]) -> None:
        self._path, self._layout, self._channels, self._warn = path, layout, channels, warn
        self._suspects = set(channels)
        self._whole: dict[int, str] = {}
        self._grouped: dict[int, tuple[int, str]] = {}
        self._tail, self._last = "", ("", 0)

    def watch(self, text: str, line: int, data: myograph.FloatArray) -> None:
        """Take lines, of which the first has the number ``line``, and the values that they gave."""
        if not self._last[0]:
            self._inspect(text[: text.find("\n", _HEAD) + 1 or None], line, self._suspects)
        self._tail, self._last = self._last[0][-_TAIL:], (text, line)
        if not self._suspects or (not self._grouped and np.array_equal(data, np.floor(data))):
            return
        # Cells are slow to look at, so each column gets one close look, when its values call for it.
        due = {
            column
            for at, column in enumerate(self._channels)
            if column in self._suspects and self._looks_mixed(column, data[:, at])
        }
        if not due:
            return
        self._inspect(text, line, due)
        mixed = due & self._suspects & self._whole.keys() & self._grouped.keys()
        self._suspects -= due
        if mixed:
            self._suspects.clear()
            column = min(mixed, key=self._grouped.__getitem__)
            line, cell = self._grouped[column]
            self._warn(
                f"{self._path}:{line}: {shown(cell)} in column {column + 1} is read as a fraction, but beside whole "
                f"numbers such as {self._whole[column]} it looks like {re.sub('[.,]', '', cell)} with a mark "
                "between thousands; if so, the values are wrong: save the numbers without that mark"
            )

    def finish(self) -> None:
        """Many sound files lack a last line end, so that alone is no sign of a cut."""
        text, line = self._last
        if text[-1:].isspace():
            return
        *lines, last = (self._tail + text[-_TAIL:]).rsplit("\n", _TAIL_ROWS)
        separator = self._layout.separator
        for _, cells in sample_lines(last, separator):
            if (column := len(cells) - 1) not in self._channels:
                return
            rows = sample_lines("\n".join(lines[1:]), separator)
            if _is_short(cells[-1], [row[column] for _, row in rows if column < len(row)]):
                line += text.count("\n")
                self._warn(
                    f"{self._path}:{line}: the file ends in {shown(cells[-1])}, which is shorter than the numbers "
                    "above it, so it may have been cut there; copy it again, or delete that row"
                )

    def _inspect(self, text: str, first: int, columns: set[int]) -> None:
        for line, cells in sample_lines(text, self._layout.separator, first):
            if not (columns := columns & self._suspects):
                return
            for column in columns:
                cell = cells[column] if column < len(cells) else ""
                if _GROUPED.fullmatch(cell):
                    self._grouped.setdefault(column, (line, cell))
                elif not _WHOLE.fullmatch(cell):
                    if cell.lower() not in MISSING:
                        self._suspects.discard(column)
                elif cell[-3:].lstrip("-+0"):  # a bare 0 is common among fractions too
                    self._whole[column] = cell

    def _looks_mixed(self, column: int, values: myograph.FloatArray) -> bool:
        if column in self._whole and column in self._grouped:
            return True
        fractional = values > np.floor(values)
        if column not in self._grouped:
            return bool(fractional.any())
        # Counts that drop below 1,000 read as whole numbers above all the fractions.
        size = np.abs(values)
        return bool((size > size[fractional].max(initial=0) + 1).any())


def _is_short(last: str, above: list[str]) -> bool:
    if last in above or (last and not is_number(last)):
        return False
    # A writer that drops trailing zeros gives zero itself as 0 or 0.0.
    above = [cell for cell in above if is_number(cell) and not re.fullmatch(r"-?0([.,]0)?", cell)]
    fractions = any(re.search("[.,]", cell) for cell in above)
    if len(above) < (_FEWEST_FRACTIONS if fractions else _FEWEST_INTEGERS):
        return False
    before = r"^[^.,]*" if fractions else r"^\D"
    own, *others = (len(re.sub(before, "", cell)) for cell in [last, *above])
    return own < min(others) and max(Counter(others).values()) >= _FIXED * len(others)
