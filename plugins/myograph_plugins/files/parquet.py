"""Parquet: a column ``time``, one for each channel, and the rest as JSON under the metadata key ``myograph``."""

import contextlib
import itertools
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, FiniteFloat

import myograph
from myograph_plugins.files.reader import BLOCK_VALUES, Block, Reader, Stream, check_channel_count, distinct
from myograph_plugins.files.text.headings import parse_heading
from myograph_plugins.files.text.time_column import Clock, fit_clock
from myograph_plugins.files.writer import FileWriter, Track

_KEY = b"myograph"
_VERSION = 1
_HEAD_ROWS = 4000
_LAST_INDEX = 2**53


class _Description(BaseModel):
    version: int
    rate: FiniteFloat
    start: FiniteFloat
    columns: list[str]
    channels: list[str]
    units: list[str]
    events: list[tuple[FiniteFloat, str, FiniteFloat]]
    simulated: bool
    notes: list[str]


class ParquetWriter(FileWriter):
    suffixes, holds = (".parquet",), ("events",)

    def __init__(self, note: Callable[[str], None]) -> None:
        myograph.require("pyarrow", "parquet")  # before the input is read
        super().__init__(note)

    def write(self, path: Path, tracks: Sequence[Track]) -> None:
        arrow, parquet = (myograph.require(name, "parquet") for name in ("pyarrow", "pyarrow.parquet"))
        track, signal = tracks[0], tracks[0].signal
        description = _Description(
            version=_VERSION,
            rate=signal.rate,
            start=signal.start,
            columns=distinct(["time", *signal.channels]),
            channels=list(signal.channels),
            units=list(signal.units),
            events=[(event.time, event.label, event.duration) for event in track.markers()],
            simulated=signal.simulated,
            notes=list(signal.notes),
        )
        fields = [(name, arrow.float64()) for name in description.columns]
        schema = arrow.schema(fields, {_KEY: description.model_dump_json()})
        with path.open("wb") as file, parquet.ParquetWriter(file, schema, write_page_checksum=True) as writer:
            held, size = [], 0
            for chunk in itertools.chain(track.chunks(), [None]):
                if chunk is not None:
                    held.append(np.column_stack([chunk.time, chunk.data]))
                    size += held[-1].size
                # A row group for each stretch between gaps could make the footer larger than the samples.
                if held and (chunk is None or size >= 4 * BLOCK_VALUES):
                    writer.write_table(arrow.table(list(np.concatenate(held).T), schema=schema))
                    held, size = [], 0


class ParquetReader(Reader):
    """A file from ``convert``, or any table of numbers with a row for each sample and perhaps a time column."""

    suffixes = (".parquet", ".pq")

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return head.startswith(b"PAR1\x15") or super().recognises(path, head)

    def streams(self) -> dict[str, Stream]:
        self._events: list[myograph.Event] = []
        self._label: str | None = None
        self._time: str | None = None
        self._clock: Clock | None = None
        with self._open() as file:
            schema = file.schema_arrow
            check_channel_count(len(schema.names) - 1, self.path)
            if len(set(schema.names)) < len(schema.names):
                raise myograph.InputError(f"{self.path}: two columns have the same name; rename one")
            own = self._description(schema)
            signal = self._own_signal(own) if own else self._foreign_signal(file)
            columns = [] if own else [file.schema_arrow.names.index(name) for name in self._columns]
            return {"signal": Stream(signal, file.metadata.num_rows, labelled=not own, columns=columns)}

    def events(self, stream: str) -> list[myograph.Event]:
        return self._events

    def blocks(self, stream: str) -> Iterator[Block]:
        wanted = list(dict.fromkeys([*self._columns, *filter(None, [self._time, self._label])]))
        row, index, last = 0, 0, np.nan
        with self._open() as file:
            # Asked for all groups at once, Arrow holds on to those that it has read.
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(max(1, BLOCK_VALUES // len(wanted)), [group], wanted):
                    data = np.column_stack([_numbers(batch.column(name)) for name in self._columns])
                    labels = batch.column(self._label).to_pylist() if self._label else []
                    lost = np.zeros(len(data))
                    if self._time and self._clock and len(data):
                        times = _numbers(batch.column(self._time))
                        first = self._start - self._clock.period if row == 0 else last
                        lost, last = _lost(np.diff(times, prepend=first), self._clock), times[-1]
                    sound = int(np.argmin(np.append(index + np.cumsum(lost) < _LAST_INDEX, False)))
                    edges = sorted({0, *np.flatnonzero(lost[:sound]).tolist(), sound})
                    for begin, end in itertools.pairwise(edges):
                        index += int(lost[begin])
                        yield Block(data[begin:end], index, _changes(labels[begin:end]))
                        index += end - begin
                    row += sound
                    if sound < len(data):
                        raise myograph.InputError(
                            f"{self.path}: the time in row {row + 1} is missing or does not rise; mend the table"
                        )

    @contextlib.contextmanager
    def _open(self) -> Iterator[Any]:
        arrow, parquet = (myograph.require(name, "parquet") for name in ("pyarrow", "pyarrow.parquet"))
        try:
            with self.path.open("rb") as file:
                yield parquet.ParquetFile(file, page_checksum_verification=True)
        except myograph.InputError:
            raise
        except (arrow.ArrowException, OSError, ValueError) as error:
            cause = " ".join(str(error).split())[:150].rstrip(".")
            raise myograph.InputError(
                f"{self.path}: the Parquet file is cut or damaged ({cause}); copy or export it again"
            ) from error

    def _description(self, schema: Any) -> _Description | None:
        """None as well if a program has changed the columns and kept the metadata."""
        if not (text := (schema.metadata or {}).get(_KEY)):
            return None
        fields = json.loads(text)
        if isinstance(fields, dict) and fields.get("version") != _VERSION:
            raise myograph.InputError(f"{self.path}: it was written by a newer Myograph; upgrade to read it")
        own = _Description.model_validate(fields)
        if own.columns == schema.names and len(own.channels) == len(own.columns) - 1:
            return own
        self.warn(
            f"{self.path}: its columns were changed after the export, so its units and events are not used"
        )
        return None

    def _own_signal(self, own: _Description) -> myograph.Signal:
        self._time, *self._columns = own.columns
        signal = myograph.Signal(
            own.rate, own.channels, own.units, start=own.start, simulated=own.simulated, notes=own.notes
        )
        self._start, period = own.start, 1 / own.rate
        self._clock = Clock(period=period, longest=1.5 * period, even=True, exact=True, error=0.0)
        stretch = own.rate / (rate := self.settle_rate(own.rate))
        self._events = [
            myograph.Event(time + (time - own.start) * (stretch - 1), label, duration * stretch)
            for time, label, duration in own.events
        ]
        return signal.replace(rate=rate)

    def _foreign_signal(self, file: Any) -> myograph.Signal:
        from pyarrow import types

        schema, self._columns, rate, self._start = file.schema_arrow, [], None, 0.0
        if self.label_column is not None:
            try:
                self._label = schema.names[myograph.Signal(1, schema.names).find(self.label_column)]
            except myograph.InputError as error:
                raise myograph.ParamError("label_column", f"{self.path}: {error}") from error
        start = 0.0
        for field in schema:
            heading, kind = parse_heading(field.name), field.type
            stamped = types.is_timestamp(kind) or types.is_duration(kind)
            numeric = types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind)
            if field.name == self._label:
                continue
            if self._time is None and (stamped or (numeric and heading.is_time)):
                self._time = field.name
                seconds = parse_heading("time", kind.unit).seconds if stamped else heading.seconds
                rate = self._fit(file, seconds)
                start = self._start * (seconds or 1.0) if rate else 0.0
            elif (
                not numeric
                or heading.is_time
                or heading.is_counter
                or field.name.startswith("__index_level_")
            ):
                self.warn(f"{self.path}: column '{field.name}' is no signal and is left out")
            else:
                self._columns.append(field.name)
        if not self._columns:
            raise myograph.InputError(
                f"{self.path}: no column holds a signal; each channel needs one of numbers"
            )
        headings = [parse_heading(name) for name in self._columns]
        names, units = distinct(each.name for each in headings), [each.unit for each in headings]
        return myograph.Signal(self.settle_rate(rate), names, units, start=start if abs(start) < 1e8 else 0.0)

    def _fit(self, file: Any, seconds: float | None) -> float | None:
        """The rate that the first times give, in a unit of so many ``seconds``."""
        head = next(file.iter_batches(_HEAD_ROWS, columns=[self._time]), None)
        times = _numbers(head.column(0)) if head else np.empty(0)
        self._clock = clock = fit_clock(times)
        if clock is None:
            return None
        self._start = float(times[0])
        if not clock.even:
            self.warn(f"{self.path}: the times are uneven; the samples are taken as evenly spaced")
        if seconds is None and clock.period >= 0.1:
            return None  # milliseconds look the same
        return clock.rate(seconds or 1.0)


def _numbers(column: Any) -> myograph.FloatArray:
    if hasattr(column.type, "unit"):
        column = column.cast("int64")
    return np.asarray(column.cast("float64", safe=False).to_numpy(zero_copy_only=False))


def _lost(steps: myograph.FloatArray, clock: Clock) -> myograph.FloatArray:
    """How many samples are missing in each step of time; NaN for a step that cannot be."""
    lost = np.where(steps > clock.longest, np.maximum(0, np.round(steps / clock.period) - 1), 0.0)
    return np.where(steps > 0 if clock.exact else steps >= 0, lost, np.nan)


def _changes(labels: list[Any]) -> list[tuple[int, str]]:
    texts = [
        ""
        if each is None or each != each
        else str(int(each) if type(each) is float and each.is_integer() else each)
        for each in labels
    ]
    return [(row, text) for row, text in enumerate(texts) if not row or text != texts[row - 1]]
