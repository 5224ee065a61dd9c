"""What the laboratory formats share: channels become streams, pauses gaps, and trigger channels events."""

import bisect
import itertools
import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

import myograph
from myograph_plugins.files._binary import BinaryReader
from myograph_plugins.files.reader import BLOCK_VALUES, Block, Stream, check_channel_count, distinct

Read = Callable[[int, int], Any]
"""Gives the stored samples from one position up to another, as ``(time, channel)``. Positions never go back."""

_MICRO = str.maketrans("\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}", "uu")
_LONGEST = 1e9  # seconds
_SLACK = 1e-3  # of a period, for times that were rounded


class Run(NamedTuple):
    """Samples without a gap: the time of the first, its position among those stored, and their number."""

    time: float
    position: int
    size: int


@dataclass(frozen=True)
class Channel:
    """``key`` is what the format's reader knows it by. Channels of different groups never share a stream."""

    key: Any
    name: str
    unit: str
    rate: float
    runs: tuple[Run, ...]
    trigger: bool = False
    group: str = ""


@dataclass
class Contents:
    """``pauses`` are those that the times of runs and events leave out, each with its length if that is known."""

    channels: Sequence[Channel]
    events: Sequence[myograph.Event] = ()
    pauses: Sequence[tuple[float, float | None]] = ()


class LabReader(BinaryReader):
    """Channels of one rate make one stream, named like ``2000Hz``. The one with the most values comes first."""

    _loggers: ClassVar[tuple[str, ...]] = ()
    """Those that the library prints through."""

    _others: Sequence[Path] = ()

    def companions(self) -> list[Path]:
        return [self.path, *self._others]

    def _contents(self) -> Contents:
        raise NotImplementedError

    def _source(self, channels: Sequence[Channel], files: ExitStack) -> Read:
        """Open channels that have the same rate and runs."""
        raise NotImplementedError

    def streams(self) -> dict[str, Stream]:
        with self._decoding("its header"):
            contents = self._contents()
            for channel in contents.channels:
                if not 1e-9 < channel.rate < 1e12:
                    raise self._damaged(f"it gives a sample rate of {channel.rate:g} Hz")
            self._triggers = [each for each in contents.channels if each.trigger and self._holds_codes(each)]
            kinds: dict[tuple[str, str], list[Channel]] = {}
            for channel in contents.channels:
                if channel not in self._triggers:
                    kinds.setdefault((channel.group, f"{channel.rate:.9g}Hz"), []).append(channel)
            if not any(run.size for each in kinds.values() for channel in each for run in channel.runs):
                raise self._fault or myograph.InputError(
                    f"{self.path}: it holds no sampled signal; name the file with the signals"
                )
            rates = [rate for _, rate in kinds]
            self._members = {
                rate if rates.count(rate) == 1 else f"{group} {rate}": members
                for (group, rate), members in sorted(kinds.items(), key=lambda kind: _weight(kind[1]))
            }
            self._time = self._stretch([members[0].rate for members in self._members.values()])
            self._marks = [mark for mark in contents.events if math.isfinite(mark.time + mark.duration)]
            self._set_pauses(contents.pauses)
            return {name: self._describe(members) for name, members in self._members.items()}

    def blocks(self, stream: str) -> Iterator[Block]:
        members = self._members[stream]
        step, layouts = max(1, BLOCK_VALUES // len(members)), self._place(members)[1]
        with ExitStack() as files:
            with self._decoding("its header"):
                reads = [self._source([members[at] for at in columns], files) for columns, _ in layouts]
            for first, last in self._spans(layouts):
                for start in range(first, last, step):
                    stop = min(start + step, last)
                    data = np.full((stop - start, len(members)), np.nan)
                    with self._decoding(f"the part from sample {start + 1:,} on"):
                        for (columns, runs), read in zip(layouts, reads, strict=True):
                            for low, high, position in _within(runs, start, stop):
                                data[low - start : high - start, columns] = read(
                                    position, position + high - low
                                )
                    yield Block(data, start)
        self._finish()

    def events(self, stream: str) -> list[myograph.Event]:
        with self._decoding("a trigger channel"):
            marks = [*self._marks, *(mark for each in self._triggers for mark in self._codes(each))]
        events = []
        for mark in marks:
            before = self._paused(mark.time + 1e-9)
            during = max(0.0, self._paused(mark.time + mark.duration - 1e-9) - before)
            time, duration = ((mark.time + before) * self._time, (mark.duration + during) * self._time)
            events.append(myograph.Event(round(time, 9), mark.label, round(max(0.0, duration), 9)))
        return events

    @contextmanager
    def _decoding(self, part: str) -> Iterator[None]:
        with super()._decoding(part), ExitStack() as filters:
            for logger in map(logging.getLogger, self._loggers):
                logger.addFilter(self._logged)
                filters.callback(logger.removeFilter, self._logged)
            yield

    def _logged(self, record: logging.LogRecord) -> bool:
        return False

    def _unsupported(self, what: str, remedy: str) -> myograph.InputError:
        return myograph.InputError(f"{self.path}: {what}, which cannot be read; {remedy}")

    def _leave_out(self, names: Sequence[str], why: str) -> None:
        if names:
            listed = ", ".join(map(repr, names[:5])) + (f" and {len(names) - 5} more" if names[5:] else "")
            self.warn(f"{self.path}: left out {listed}: {why}")

    def _set_pauses(self, pauses: Sequence[tuple[float, float | None]]) -> None:
        """Each lasts at least a period of the slowest stream, so that it is a gap in every stream."""
        channels = [channel for members in self._members.values() for channel in members]
        rate, fastest = min(each.rate for each in channels), max(each.rate for each in channels)
        end = max(run.time + run.size / each.rate for each in channels for run in each.runs[-1:])
        known = {
            time: length if length and 0 < length < _LONGEST else None
            for time, length in sorted(pauses, key=lambda pause: pause[0])
            if 0 < time < end - _SLACK / rate
        }
        self._pauses = list(known)
        lengths = (max(1 / rate, round((length or 0) * fastest) / fastest) for length in known.values())
        self._totals = [0.0, *itertools.accumulate(lengths)]
        if unknown := [time for time, length in known.items() if length is None]:
            self.warn(
                f"{self.path}: {len(unknown)} break(s) of unstated length, the first after {unknown[0]:g} s; "
                f"each is read as a gap of {1 / rate:g} s, so later times do not include the pause"
            )

    def _paused(self, time: float) -> float:
        return self._totals[bisect.bisect(self._pauses, time)]

    def _split(self, run: Run, rate: float) -> Iterator[Run]:
        low, high = (bisect.bisect(self._pauses, run.time + at / rate) for at in (0, run.size))
        cuts = {
            min(run.size, math.ceil((time - run.time) * rate - _SLACK)) for time in self._pauses[low:high]
        }
        for first, last in itertools.pairwise(sorted({0, *cuts, run.size})):
            time = run.time + first / rate
            yield Run(time + self._paused(time + _SLACK / rate), run.position + first, last - first)

    def _place(self, members: Sequence[Channel]) -> tuple[float, list[tuple[list[int], list[Run]]]]:
        """The stream's start, and its columns by their runs, whose times are now indices."""
        rate = members[0].rate
        start = min((each.runs[0].time for each in members if each.runs), default=0.0)
        columns: dict[tuple[Run, ...], list[int]] = {}
        for at, channel in enumerate(members):
            columns.setdefault(channel.runs, []).append(at)
        layouts = []
        for runs, some in columns.items():
            placed, free = [], 0
            for time, position, size in (piece for run in runs for piece in self._split(run, rate)):
                # Rounded down, since a converter takes the channels of one row in turn within the period.
                index = max(free, math.floor((time - start) * rate + _SLACK))
                placed.append(Run(index, position, size))
                free = index + size + 1
            layouts.append((some, placed))
        return start, layouts

    def _spans(self, layouts: Sequence[tuple[list[int], list[Run]]]) -> list[list[int]]:
        """Where any channel has samples. A damaged file is sound only as far as all of them reach."""
        ends = [int(runs[-1].time) + runs[-1].size if runs else 0 for _, runs in layouts]
        end = min(ends) if self._fault else max(ends)
        spans: list[list[int]] = []
        for index, _, size in sorted(run for _, runs in layouts for run in runs if run.time < end):
            if not spans or index > spans[-1][1]:
                spans.append([int(index), 0])
            spans[-1][1] = max(spans[-1][1], min(end, int(index) + size))
        return spans

    def _describe(self, members: Sequence[Channel]) -> Stream:
        check_channel_count(len(members), self.path)
        start, layouts = self._place(members)
        spans = self._spans(layouts)
        samples = sum(last - first for first, last in spans)
        names = distinct(each.name.strip(" \0") for each in members)
        for columns, runs in layouts:
            if (missing := samples - sum(run.size for run in runs)) > len(spans):
                self.warn(
                    f"{self.path}: '{names[columns[0]]}' lacks {missing:,} samples that other channels of its "
                    "rate have; they are read as NaN"
                )
        units = [each.unit.strip(" \0").translate(_MICRO) for each in members]
        rate = float(f"{members[0].rate / self._time:.13g}")
        return Stream(myograph.Signal(rate, names, units, start=round(start * self._time, 12)), samples)

    def _values(self, channel: Channel, step: int) -> Iterator[tuple[float, Any]]:
        with ExitStack() as files:
            read = self._source([channel], files)
            for time, position, size in channel.runs:
                for at in range(0, size, step):
                    yield time + at / channel.rate, read(position + at, position + min(size, at + step))[:, 0]

    def _holds_codes(self, channel: Channel) -> bool:
        """An analog input may be called Trigger too, and each of its samples would then be an event."""
        for _, values in self._values(channel, 1 << 14):
            whole = np.allclose(values, np.rint(values), rtol=0, atol=0.01)
            return bool(whole and np.count_nonzero(np.diff(values)) <= len(values) / 2)
        return True

    def _codes(self, channel: Channel) -> Iterator[myograph.Event]:
        prefix, held = f"{channel.name}: " if self._triggers[1:] else "", 0
        for time, values in self._values(channel, 1 << 14):
            codes = np.rint(np.nan_to_num(values)).astype(np.int64)
            if channel.name.casefold() == "status":
                codes &= 0xFFFF  # BioSemi keeps the amplifier's own state above these bits
            for at in np.flatnonzero((np.diff(codes, prepend=held) != 0) & (codes != 0)).tolist():
                yield myograph.Event(time + at / channel.rate, f"{prefix}{codes[at]}")
            held = codes[-1]


def unbroken(size: int) -> tuple[Run, ...]:
    return (Run(0.0, 0, size),)


def in_order(pieces: Iterable[Any]) -> Read:
    """Read from a library that gives the samples only from the start, in pieces of its own choice."""
    source, held = iter(pieces), list[Any]()

    def read(start: int, stop: int) -> Any:
        parts, wanted = [], stop - start
        while wanted:
            piece = held.pop() if held else next(source)
            parts.append(piece[:wanted])
            if len(piece) > wanted:
                held.append(piece[wanted:])
            wanted -= len(parts[-1])
        return np.concatenate(parts)

    return read


def side_by_side(reads: Sequence[Read]) -> Read:
    return lambda start, stop: np.column_stack([read(start, stop) for read in reads])


def _weight(members: Sequence[Channel]) -> tuple[int, float]:
    return -sum(run.size for channel in members for run in channel.runs), -members[0].rate


def _within(runs: Sequence[Run], start: int, stop: int) -> Iterator[tuple[int, int, int]]:
    """The parts of runs between two indices, each with the stored position of its first sample."""
    first, last = (bisect.bisect_left(runs, index, key=lambda run: int(run.time)) for index in (start, stop))
    for time, position, size in runs[max(0, first - 1) : last]:
        low, high = max(start, int(time)), min(stop, int(time) + size)
        if low < high:
            yield low, high, position + low - int(time)
