"""Delimited text, however it was saved."""

import itertools
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

import numpy as np

import myograph
from myograph_plugins.files.reader import Block, Reader, Stream, distinct
from myograph_plugins.files.text.columns import Timing, any_rises, assign_columns
from myograph_plugins.files.text.doubts import Doubts
from myograph_plugins.files.text.headings import titled_length
from myograph_plugins.files.text.layout import Layout, find_layout
from myograph_plugins.files.text.lines import MAX_LINE, count_lines, is_number, is_text, open_text, read_lines
from myograph_plugins.files.text.resampling import Resampler
from myograph_plugins.files.text.rows import RowParser, Rows, sample_lines

_HEAD = 1 << 18
_HEAD_ROWS = 4000
_FEW_ROWS = 100
_BLOCK = MAX_LINE
"""No longer, so that a line past the limit cannot lie unseen inside a block."""

_LONGEST_GAP = 2**40
_MOST_UPSAMPLING = 100


class TextReader(Reader):
    """A table with a row for each sample. Its layout is worked out from the first lines."""

    fallback = True

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return is_text(head)

    def streams(self) -> dict[str, Stream]:
        lines, share = self._head()
        self._layout = layout = find_layout(lines, self.path, self.warn)
        self._declared = titled_length(lines[: layout.skip])
        first = _first_rows(lines, layout, _FEW_ROWS)
        named = all(each.text and not (each.is_time or each.is_counter) for each in layout.headings)
        # Many rows are needed only to fit a clock, or to learn what a column holds that has no numbers yet.
        plain = named and first and all(map(all, first)) and all(map(is_number, first[0] + first[-1]))
        if not plain or any_rises(first, layout):
            first = _first_rows(lines, layout, _HEAD_ROWS)
        self._columns = columns = assign_columns(self, layout, first)
        headings = [layout.headings[at] for at in columns.channels]
        self._report_guessed_names(heading.name for heading in headings)
        self._rate = self._grid_rate() if self.resample else self.settle_rate(self._own_rate())
        signal = myograph.Signal(
            self._rate,
            distinct(heading.name for heading in headings),
            [heading.unit for heading in headings],
            start=columns.timing.start if columns.timing else 0.0,
        )
        samples = round((len(lines) - layout.skip - (not lines[-1])) / share)
        return {"signal": Stream(signal, samples, labelled=True)}

    def blocks(self, stream: str) -> Iterator[Block]:
        parser = RowParser(self.path, self._layout, self._columns, self.warn)
        follower = _Follower(self, self._columns.timing)
        placer = self._resampler() or follower
        doubts, count = Doubts(self.path, self._layout, self._columns.channels, self.warn), 0
        for text, line, rows in parser.parse_all(self._sample_blocks()):
            doubts.watch(text, line, rows.data)
            count += len(rows.data)
            sound, fault = follower.check(rows)
            self._report_blank_lines(text, line)
            yield from placer.blocks(rows, sound)
            if fault:
                numbered = sample_lines(text, self._layout.separator, line)
                line, _ = next(itertools.islice(numbered, sound, None))
                raise myograph.InputError(f"{self.path}:{line}: {fault}")
            if rows.fault:
                raise myograph.InputError(rows.fault)
        doubts.finish()
        self._report_shortfall(self._declared, count)

    def _report_shortfall(self, declared: float | None, count: int) -> None:
        if declared and count < declared:
            self.warn(
                f"{self.path}: the header announces {declared:.0f} samples, but the file ends after {count}; "
                "it may have been cut"
            )

    def _sample_blocks(self) -> Iterator[tuple[str, int]]:
        """The lines of samples, in blocks, each with the number of its first line."""
        line = self._layout.skip + 1
        with self._open() as file:
            for _ in range(self._layout.skip):
                file.readline()
            while text := read_lines(file, _BLOCK, self.path, line):
                yield text.lstrip("\ufeff"), line
                line += count_lines(text)

    def _open(self) -> TextIO:
        return open_text(self.path, self.encoding)

    def _head(self) -> tuple[list[str], float]:
        """The first lines, and the share of the file that they make up."""
        with self._open() as file:
            head = read_lines(file, _HEAD, self.path, 1)
        self._read_as = file.encoding
        share = max(1, len(head.encode(file.encoding, "replace"))) / max(1, self.path.stat().st_size)
        return head.lstrip("\ufeff").rstrip("\x1a").split("\n"), share

    def _report_guessed_names(self, names: Iterable[str]) -> None:
        is_guess = not self.encoding and not self._read_as.startswith("utf")
        if odd := next(
            (name for name in names if "\ufffd" in name or (is_guess and not name.isascii())), None
        ):
            self.warn(
                f"{self.path}: read as {self._read_as}; if the name '{odd}' looks wrong, set encoding=..."
            )

    def _report_blank_lines(self, text: str, line: int) -> None:
        """In a single column, a blank line is how a spreadsheet saves an empty cell."""
        if len(self._layout.headings) > 1 or "\n\n" not in (samples := text.strip()):
            return
        if samples.count("\n") != 2 * samples.count("\n\n"):  # else the file is double-spaced
            line += text.count("\n", 0, text.index("\n\n", len(text) - len(text.lstrip()))) + 1
            self.warn(
                f"{self.path}:{line}: blank lines are passed over; write NaN in them if they are samples"
            )

    def _grid_rate(self) -> float:
        timing = self._columns.timing
        if timing is None or timing.rate is None:
            raise myograph.ParamError(
                "resample", f"{self.path}: resampling needs a time column with a unit, such as 'time (ms)'"
            )
        rate = self.rate or self._layout.rate or timing.rate
        if rate > _MOST_UPSAMPLING * timing.rate:
            raise myograph.ParamError(
                "rate", f"{self.path}: it has about {timing.rate:g} rows per second, too few for {rate:g} Hz"
            )
        return rate

    def _resampler(self) -> Resampler | None:
        timing = self._columns.timing
        if not (self.resample and timing and timing.rate):
            return None
        clock = timing.clock
        return Resampler(clock.period * timing.rate / self._rate, max(clock.longest, 2.5 * clock.period))

    def _own_rate(self) -> float | None:
        timing, stated = self._columns.timing, self._layout.rate
        if timing is None or timing.rate is None:
            return stated
        if not timing.clock.even:
            self.warn(
                f"{self.path}: the times are uneven, about {timing.rate:g} rows per second; "
                "the samples are taken as evenly spaced, unless you set resample=true"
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


def _first_rows(lines: list[str], layout: Layout, count: int) -> list[list[str]]:
    text = "\n".join(lines[layout.skip : layout.skip + 4 * count])
    return [cells for _, cells in itertools.islice(sample_lines(text, layout.separator), count)]


class _Follower:
    """Numbers the rows by their time column or counter, so that a jump in it becomes a gap."""

    def __init__(self, reader: Reader, timing: Timing | None) -> None:
        self._reader, self._timing = reader, timing
        self._index = 0
        self._first: float | None = None
        self._last = self._checked = np.nan

    def check(self, rows: Rows) -> tuple[int, str | None]:
        """How many of the rows have a sound time, and what is wrong with the next."""
        timing, times = self._timing, rows.times
        if timing is None or times is None or timing.counter:
            return len(rows.data), None
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(times, prepend=self._checked)
        previous, self._checked = self._checked, times[-1] if len(times) else self._checked
        clock = timing.clock
        backward = steps <= 0 if clock.exact else steps < (0 if clock.even else -clock.longest)
        faults = np.flatnonzero(backward | ~np.isfinite(times) | (steps > _LONGEST_GAP * clock.period))
        if not len(faults):
            return len(times), None
        at = int(faults[0])
        if not backward[at]:
            return at, "the time is missing or out of range; fill it in or delete the row"
        before = times[at - 1] if at else previous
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
                "the samples are taken as evenly spaced, unless you set resample=true"
            )
