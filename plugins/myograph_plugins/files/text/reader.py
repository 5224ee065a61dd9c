"""Delimited text, however it was saved."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TextIO

import myograph
from myograph_plugins.files._gzip import size_of
from myograph_plugins.files.reader import Block, Reader, Stream, distinct
from myograph_plugins.files.text.columns import any_rises, assign_columns
from myograph_plugins.files.text.doubts import Doubts
from myograph_plugins.files.text.follower import Follower
from myograph_plugins.files.text.layout import Layout, find_layout
from myograph_plugins.files.text.lines import blocks_of, is_number, is_text, open_text, read_lines
from myograph_plugins.files.text.resampling import Resampler
from myograph_plugins.files.text.rows import RowParser, is_title, note_of, sample_lines
from myograph_plugins.files.text.titles import titled_length

_HEAD = 1 << 18
_HEAD_ROWS = 4000
_FEW_ROWS = 100
_BLOCK = 1_000_000

_MOST_UPSAMPLING = 100
_MANY_TITLES = 10


class TextReader(Reader):
    """A table with a row for each sample. Its layout is worked out from the first lines."""

    fallback = True
    _unzips = True
    _doubted = False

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
        own = None if self.resample else self._own_rate()
        if not (own or self.rate or self.resample):
            self._require_samples(first)
        self._rate = self._grid_rate() if self.resample else self.settle_rate(own)
        self._start = columns.timing.start if columns.timing else 0.0
        signal = myograph.Signal(
            self._rate,
            distinct(heading.name for heading in headings),
            [heading.unit for heading in headings],
            start=self._start,
        )
        samples = round((len(lines) - layout.skip - (not lines[-1])) / share)
        return {"signal": Stream(signal, samples, labelled=True, columns=columns.channels)}

    def blocks(self, stream: str) -> Iterator[Block]:
        return (block for block in self._read() if isinstance(block, Block))

    def events(self, stream: str) -> Iterable[myograph.Event]:
        notes: list[myograph.Event] = []
        with suppress(myograph.InputError):  # `blocks` reports it, after the sound samples
            for item in self._read() if self._layout.notes else ():
                if isinstance(item, myograph.Event):
                    notes.append(item)
        return notes

    def _read(self) -> Iterator[Block | myograph.Event]:
        parser = RowParser(self.path, self._layout, self._columns, self.warn)
        follower = Follower(self, self._columns.timing, self._rate)
        placer = self._resampler() or follower
        doubts, count = Doubts(self.path, self._layout, self._columns.channels, self.warn), 0
        for text, line, rows in parser.parse_all(self._sample_blocks()):
            doubts.watch(text, line, rows.data)
            count += len(rows.data)
            sound, fault = follower.check(rows)
            self._report_blank_lines(text, line)
            self._report_guessed_names(label for _, label in (*rows.labels, *rows.notes))
            yield from placer.blocks(rows, sound)
            for row, note in rows.notes:
                yield myograph.Event(
                    self._start + placer.index_of(rows, min(row, sound - 1)) / self._rate, note
                )
            if fault:
                numbered = (number for number, _ in sample_lines(text, self._layout.separator, line))
                line = next(itertools.islice(rows.lines or numbered, sound, None))
                raise myograph.InputError(f"{self.path}:{line}: {fault}")
            if rows.fault:
                raise myograph.InputError(rows.fault)
        doubts.finish()
        self._report_shortfall(self._declared, count)

    def _require_samples(self, first: list[list[str]]) -> None:
        """To ask for the rate of a list of settings, or of prose with a few numbers, would lead to nonsense."""
        skip, width = self._layout.skip, len(self._layout.headings)
        odd = sum(len(row) < width or any(row[width:]) or "=" in row[0] for row in first)
        if 2 * odd > len(first) > 2 or len(first) < min(skip - _MANY_TITLES, _FEW_ROWS):
            raise myograph.InputError(
                f"{self.path}:{skip + 1}: it has some numbers, but no table of samples; if it describes a recording, "
                "open the file that holds the samples"
            )

    def _report_shortfall(self, declared: float | None, count: int) -> None:
        if declared and count < declared:
            self.warn(
                f"{self.path}: the header announces {declared:.0f} samples, but the file ends after {count}; "
                "it may have been cut"
            )

    def _sample_blocks(self) -> Iterator[tuple[str, int, int]]:
        with self._open() as file:
            yield from blocks_of(file, _BLOCK, self.path, self._layout.skip)

    def _open(self) -> TextIO:
        return open_text(self.path, self.encoding)

    def _head(self) -> tuple[list[str], float]:
        """The first lines, and the share of the file that they make up."""
        with self._open() as file:
            head = read_lines(file, _HEAD, self.path, 1)
        self._read_as = file.encoding
        share = max(1, len(head.encode(file.encoding, "replace"))) / max(1, size_of(self.path))
        return head.lstrip("\ufeff").rstrip("\x1a").split("\n"), share

    def _report_guessed_names(self, names: Iterable[str]) -> None:
        is_guess = not self.encoding and not self._read_as.startswith("utf")
        odd = next((name for name in names if "\ufffd" in name or (is_guess and not name.isascii())), None)
        if odd and not self._doubted:
            self._doubted = True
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
    rows = (cells for _, cells in itertools.islice(sample_lines(text, layout.separator), count))
    block = itertools.takewhile(lambda cells: not is_title(cells, layout), rows)
    return [cells for cells in block if not note_of(cells, layout) or any(cells[1 : len(layout.headings)])]
