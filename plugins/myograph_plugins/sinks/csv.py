"""A signal or events as a table."""

import codecs
import os
import shutil
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_json

import myograph
from myograph_plugins.files.reader import distinct
from myograph_plugins.files.times import sample_times, tidy
from myograph_plugins.sinks._spool import BATCH, Spool, is_continued
from myograph_plugins.toolkit.writing import one_line, table_row


class Csv(myograph.Sink):
    """Write a signal or events to a CSV file, which can be read while the run goes on.

    A signal has the columns `time`, in seconds, and one for each channel. Values read back exactly; NaN is
    written `NaN`, and a gap shows as a jump in `time`. Events have `time` and `label`, then `duration`, their
    values, `channel` and `note`, as far as the stream has these. Simulated events say so in `note`. The
    patterns of `epochs` get a row for each point, and a column for each channel.

    Text that a spreadsheet would run as a formula gets an apostrophe in front. The file is UTF-8. Only if it
    is not plain ASCII does it start with the byte order mark that Excel then needs. In a heading, line
    breaks and control characters become spaces.
    """

    class Params(myograph.Params):
        path: myograph.OutputPath
        """The file to write."""

    examples = [{"path": "out/table.csv"}]

    def setup(self, stream: myograph.Signal | myograph.Events) -> None:
        self._stream = stream

    def open(self) -> None:
        self._file = self.context.create(self.params.path)
        self._lacks_mark = False
        if not is_continued(self._file):
            header = table_row(self._headings())
            self._file.write(header if header.isascii() else codecs.BOM_UTF8 + header)
            self._file.flush()
        is_signal = isinstance(self._stream, myograph.Signal)
        self._spool: Spool[Any] = Spool(self._write_samples if is_signal else self._write_rows)

    def write(self, item: myograph.Chunk | myograph.EventBatch) -> None:
        if isinstance(item, myograph.Chunk):
            self._spool.put(item, item.data.size or 1)
        elif isinstance(self._stream, myograph.Events):
            for event in item:
                lines = b"".join(
                    table_row(_fields(event, self._stream, row)) for row in _curve(event, self._stream)
                )
                self._spool.put(lines, len(lines))

    def close(self) -> None:
        with self._file:
            self._spool.close()
        if self._lacks_mark:
            try:
                _add_byte_order_mark(self.params.path.resolve())
            except OSError as error:
                self.context.warn(
                    f"'{self.params.path}' is complete, but could not be marked as UTF-8 ({error.strerror}); "
                    "choose that encoding when you import it into Excel"
                )

    def _headings(self) -> list[str]:
        names = _columns(self._stream)
        headings = distinct(map(one_line, names))
        for name, heading in zip(names, headings, strict=True):
            if one_line(name) != name:
                self.context.warn(
                    f"the column {name!r} is headed {heading!r}, as a heading is one line of text"
                )
        return headings

    def _write_samples(self, chunks: list[myograph.Chunk]) -> None:
        data = np.concatenate([chunk.data for chunk in chunks])
        if not len(data):
            return
        data = data.reshape(len(data), -1)
        time = np.concatenate([sample_times(chunks[0].signal, *stretch) for stretch in _stretches(chunks)])
        step = max(1, BATCH // data.shape[1])
        for at in range(0, len(data), step):
            # This encoder finds the shortest exact digits several times as fast as repr does.
            rows = to_json(np.column_stack([time[at : at + step], data[at : at + step]]).tolist())
            self._file.write(rows[2:-2].replace(b"],[", b"\n") + b"\n")
        self._file.flush()

    def _write_rows(self, rows: list[bytes]) -> None:
        text = b"".join(rows)
        self._lacks_mark |= not text.isascii()
        self._file.write(text)
        self._file.flush()


def _columns(stream: myograph.Signal | myograph.Events) -> list[str]:
    if isinstance(stream, myograph.Signal):
        return ["time", *stream.columns]
    last = ["channel"] * bool(stream.channels) + ["note"] * bool(stream.caveats)
    points, *others = stream.axes or [None]
    curves = [points.name, *map("_".join, product(*(a.labels for a in others if a)))] if points else []
    return ["time", "label", *["duration"] * stream.durations, *stream.values, *curves, *last]


def _curve(event: myograph.Event, stream: myograph.Events) -> list[list[object]]:
    """For each row of an event, the cells that its pattern adds."""
    if not stream.axes:
        return [[]]
    rows = np.reshape(event.values["pattern"], (len(stream.axes[0].values), -1)).tolist()
    return [[tidy(point), *row] for point, row in zip(stream.axes[0].values, rows, strict=True)]


def _fields(event: myograph.Event, stream: myograph.Events, curve: list[object]) -> Iterator[object]:
    yield tidy(event.time)
    yield event.label
    if stream.durations:
        yield tidy(event.duration)
    yield from map(event.values.get, stream.values)
    yield from curve
    if stream.channels:
        yield event.channel
    if stream.notes or stream.simulated:
        yield "; ".join(stream.caveats)


def _stretches(chunks: list[myograph.Chunk]) -> Iterator[tuple[int, int]]:
    """The first index and the stop of each run of samples between gaps."""
    start = stop = chunks[0].index
    for chunk in chunks:
        if chunk.index != stop:
            yield start, stop
            start = chunk.index
        stop = chunk.stop
    yield start, stop


def _add_byte_order_mark(path: Path) -> None:
    """Labels are not known when the header is written. A copy takes the file's place, so no crash harms it."""
    if not path.is_file():
        return
    path = path.resolve()
    # Not in a folder of tempfile's, whose owner-only rights the file would keep on Windows.
    marked = path.with_name(f".{path.name[:100]}.{os.getpid()}.partial")
    try:
        with path.open("rb") as old, marked.open("wb") as new:
            new.write(codecs.BOM_UTF8 + old.read(3).removeprefix(codecs.BOM_UTF8))
            shutil.copyfileobj(old, new)
        shutil.copymode(path, marked)
        marked.replace(path)
    finally:
        marked.unlink(missing_ok=True)
