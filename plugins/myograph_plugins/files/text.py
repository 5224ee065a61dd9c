"""Delimited text, however it was saved."""

from __future__ import annotations

import csv
import io
import itertools
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

import myograph
from myograph_plugins.files._columns import Timing, assign_columns
from myograph_plugins.files._layout import Layout, find_layout
from myograph_plugins.files._lines import MAX_LINE, count_lines, is_text, open_text, read_lines
from myograph_plugins.files._rows import RowParser, Rows, sample_lines
from myograph_plugins.files.reader import Block, Reader, Stream, distinct

__all__ = ["TextReader", "reader_of_rows"]

_HEAD = 1 << 18
_HEAD_ROWS = 4000
_BLOCK = MAX_LINE
"""No longer, so that a line past the limit cannot lie unseen inside a block."""

_LONGEST_GAP = 2**40


class TextReader(Reader):
    """A table with a row for each sample. A dialect overrides `recognises` and amends `_find_layout`."""

    fallback = True
    _content: bytes | None = None
    """UTF-8 text to read in place of the file."""

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return is_text(head)

    def streams(self) -> dict[str, Stream]:
        with self._open() as file:
            head = read_lines(file, _HEAD, self.path, 1)
            stored = len(head.encode(file.encoding, "replace"))
        lines = head.lstrip("\ufeff").rstrip("\x1a").split("\n")
        self._layout = layout = self._find_layout(lines)
        rows = sample_lines("\n".join(lines[layout.skip :]), layout.separator)
        first = [cells for _, cells in itertools.islice(rows, _HEAD_ROWS)]
        self._columns = columns = assign_columns(self, layout, first)
        headings = [layout.headings[at] for at in columns.channels]
        odd = next((heading.name for heading in headings if not heading.name.isascii()), None)
        if odd and not self.encoding and not file.encoding.startswith("utf"):
            self.warn(
                f"{self.path}: read as {file.encoding}; if the name '{odd}' looks wrong, set encoding=..."
            )
        signal = myograph.Signal(
            self.settle_rate(self._own_rate()),
            distinct(heading.name for heading in headings),
            [heading.unit for heading in headings],
            start=columns.timing.start if columns.timing else 0.0,
        )
        samples = round((len(lines) - layout.skip - (not lines[-1])) * self._size() / stored)
        return {"signal": Stream(signal, samples, labelled=True)}

    def blocks(self, stream: str) -> Iterator[Block]:
        parser = RowParser(self.path, self._layout, self._columns, self.warn)
        follower = _Follower(self, self._columns.timing)
        line = self._layout.skip + 1
        with self._open() as file:
            for _ in range(self._layout.skip):
                file.readline()
            while text := read_lines(file, _BLOCK, self.path, line):
                rows = parser.parse(text.lstrip("\ufeff"), line)
                sound, fault = follower.check(rows)
                yield from follower.blocks(rows, sound)
                if fault:
                    numbered = sample_lines(text, self._layout.separator, line)
                    line, _ = next(itertools.islice(numbered, sound, None))
                    raise myograph.InputError(f"{self.path}:{line}: {fault}")
                if rows.fault:
                    raise myograph.InputError(rows.fault)
                line += count_lines(text)

    def _open(self) -> TextIO:
        if self._content is None:
            return open_text(self.path, self.encoding)
        return io.TextIOWrapper(io.BytesIO(self._content), "utf-8")

    def _size(self) -> int:
        return self.path.stat().st_size if self._content is None else len(self._content)

    def _find_layout(self, lines: list[str]) -> Layout:
        return find_layout(lines, self.path, self.warn)

    def _own_rate(self) -> float | None:
        timing, stated = self._columns.timing, self._layout.rate
        if timing is None or timing.rate is None:
            return stated
        if not timing.clock.even:
            self.warn(
                f"{self.path}: the times are uneven, about {timing.rate:g} rows per second; "
                "the samples are taken as evenly spaced"
            )
            return stated or timing.rate
        for rate in (stated, self.rate):
            if rate and abs(rate / timing.rate - 1) <= max(1e-3, timing.clock.error):
                return rate
        if stated:
            self.warn(
                f"{self.path}: the title says {stated:g} Hz, but the times give {timing.rate:g} Hz, which counts"
            )
        return timing.rate


def reader_of_rows(owner: Reader, rows: Iterable[Sequence[str]]) -> Reader:
    """A reader for rows of cells that ``owner`` took from its file, such as a sheet. They are held in memory.

    Messages name the owner's file, with rows counted from 1 as its lines.
    """
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [" ".join(cell.splitlines()) for cell in row] for row in rows
    )
    content = text.getvalue().encode(errors="replace")
    reader = TextReader(owner.path, owner.warn, owner.rate, owner.label_column, partial=owner.partial)
    reader._content = content
    return reader


class _Follower:
    """Numbers the rows by their time column or counter, so that a jump in it becomes a gap."""

    def __init__(self, reader: Reader, timing: Timing | None) -> None:
        self._reader, self._timing = reader, timing
        self._index = 0
        self._first: float | None = None
        self._last = np.nan

    def check(self, rows: Rows) -> tuple[int, str | None]:
        """How many of the rows have a sound time, and what is wrong with the next."""
        timing, times = self._timing, rows.times
        if timing is None or times is None or timing.counter:
            return len(rows.data), None
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(times, prepend=self._last)
        clock = timing.clock
        backward = steps <= 0 if clock.exact else steps < (0 if clock.even else -clock.longest)
        faults = np.flatnonzero(backward | ~np.isfinite(times) | (steps > _LONGEST_GAP * clock.period))
        if not len(faults):
            return len(times), None
        at = int(faults[0])
        if not backward[at]:
            return at, "the time is missing or out of range; fill it in or delete the row"
        before = times[at - 1] if at else self._last
        return (
            at,
            f"the time goes from {before:.12g} to {times[at]:.12g}; it must rise, so split or mend the file here",
        )

    def blocks(self, rows: Rows, sound: int) -> Iterator[Block]:
        """The first ``sound`` rows, as one block for each stretch between gaps."""
        if not sound:
            return
        lost: dict[int, int] = {}
        if self._timing and rows.times is not None:
            clock = self._timing.clock
            with np.errstate(invalid="ignore", over="ignore"):
                steps = np.diff(rows.times[:sound], prepend=self._last)
            gaps = np.flatnonzero((steps > clock.longest) & (steps <= _LONGEST_GAP * clock.period))
            lost = {int(at): round(steps[at] / clock.period) - 1 for at in gaps}
            self._last = rows.times[sound - 1]
        for begin, end in itertools.pairwise(sorted({0, *lost, sound})):
            self._index += lost.get(begin, 0)
            low, high = (bisect_left(rows.labels, (row,)) for row in (begin, end))
            yield Block(
                rows.data[begin:end], self._index, [(at - begin, text) for at, text in rows.labels[low:high]]
            )
            self._index += end - begin
        if self._timing and rows.times is not None:
            self._watch_drift(self._timing, float(rows.times[0]))

    def _watch_drift(self, timing: Timing, first: float) -> None:
        """The rate comes from the first rows, so say if later ones depart from it."""
        self._first = first if self._first is None else self._first
        if timing.counter or not timing.clock.even:
            return
        drift = (self._last - self._first) / timing.clock.period - (self._index - 1)
        if abs(drift) > 2 * timing.clock.longest / timing.clock.period + self._index * timing.clock.error:
            self._reader.warn(
                f"{self._reader.path}: later times depart from the rate of the first rows; "
                "the samples are taken as evenly spaced"
            )
