"""The ``file`` node: replays a recording through whichever reader knows its format."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any
from unicodedata import normalize

import numpy as np
from pydantic import Field

import myograph
from myograph_plugins.files._array_labels import text_of
from myograph_plugins.files._beside import Beside
from myograph_plugins.files._bridge import Bridge
from myograph_plugins.files._channels import (
    Targets,
    choose_channels,
    find,
    find_targets,
    only_targets,
    pick,
    position,
    stream_named,
)
from myograph_plugins.files.reader import Block, Reader, Stream, find_reader

_PACED_CHUNK = 0.02
_UNPACED_VALUES = 1 << 16
_MOST_BRIDGED = 10_000


class File(myograph.Source):
    """Replay a recording: delimited text, .npy, EDF, or any format that a plugin adds.

    The port ``signal`` has the samples. ``labels`` has an event at the first sample and at each change of
    the label column; a label holds until the next. ``events`` has the file's own markers. With
    ``target_column`` there is also ``targets``, a signal with a channel for each target, at their own rate.

    A jump in the file's time column is a gap, and an empty cell is NaN. A damaged file is replayed up to the
    damage, and then the run fails and names the place; with ``partial`` it ends there with a warning.
    """

    class Params(myograph.Params):
        path: myograph.InputPath
        """The recording."""
        rate: myograph.Rate | None = None
        """Samples per second. Needed only if the file does not tell; it overrides what the file says."""
        chunk: int | None = Field(None, ge=1, le=10_000_000)
        """The most samples in a chunk. By default thousands, or 20 ms of them when paced."""
        paced: bool = False
        """Whether to replay in real time, and not as fast as possible."""
        label_column: int | str | None = None
        """The column that labels each sample: its name, or its position from 1 among all columns."""
        target_column: myograph.Channels | None = None
        """The columns of continuous targets, given like ``label_column``, or another stream or channels of it.
        They leave the signal, and come out of the port ``targets``."""
        channels: myograph.Channels | None = None
        """Which channels to keep, by the file's names or by number from 1. By default all."""
        names: myograph.Channels | None = None
        """What to call the channels that are kept."""
        unit: str | None = None
        """The unit of the channels, in place of the file's. The values are not converted."""
        stream: str | None = None
        """Which of several signals in the file. By default the first that has the wanted channels."""
        format: str | None = None
        """The reader to use, such as text, npy or edf. By default the one that recognises the file."""
        encoding: str | None = None
        """The encoding of text in the file, such as cp1250. By default it is guessed."""
        options: dict[str, Any] = Field(default_factory=dict)
        """Settings that only one format has, such as the sheet of a workbook."""
        partial: bool = False
        """Whether to accept the sound part of a damaged file, with a warning that names the place."""
        resample: bool = False
        """Whether to interpolate a table with uneven times onto an even grid, at ``rate`` if that is given."""
        changes: bool = True
        """Whether to repeat the changes of parameters that were made while the file was recorded."""
        bridge: myograph.Length | None = None
        """Gaps up to this long, such as 5ms, are filled by straight lines. A warning counts the samples."""

    params: Params
    reader: Reader
    """The reader of the file's format, from `setup` on."""
    advise: Callable[[str], str] = str
    """Rewords each warning, for a node that drives this one and takes its parameters in another way."""
    examples = [{"path": "walk.csv", "rate": 1000}]

    def setup(self) -> dict[str, myograph.Signal | myograph.Events]:
        self.reader = self._open_reader()
        streams = dict(self.reader.streams())
        self.context.reads(*self.reader.companions())
        self._name = self.choose_stream(streams)
        stream = streams[self._name]
        self._label = self._label_channel(stream)
        self._targets = targets = self._find_targets(streams, self._name)
        self._split = targets.columns if targets and targets.stream == self._name else []
        self._kept, self._signal = choose_channels(stream.signal, self._label, self._split, self.params)
        self._bridged = self.params.bridge.samples(stream.signal.rate) if self.params.bridge else 0
        if self._bridged > _MOST_BRIDGED:
            raise myograph.ParamError(
                "bridge", f"bridge is {self._bridged:,} samples; the limit is {_MOST_BRIDGED:,}"
            )
        self.paced = self.params.paced
        self.duration = stream.samples / stream.signal.rate if stream.samples else None
        ports: dict[str, myograph.Signal | myograph.Events] = {
            "signal": self._signal,
            "labels": myograph.Events(),
            "events": self.reader.describe_events(),
        }
        if targets:
            ports["targets"] = self._target_signal = pick(streams[targets.stream].signal, targets.columns)
        return ports

    def open(self) -> None:
        if self.params.changes:
            for node, time, params in self.reader.changes():
                self.context.schedule(node, time, params)

    def read(self) -> Iterator[Any]:
        signal = self._signal
        size = self.params.chunk or max(
            1, round(_PACED_CHUNK * signal.rate) if self.paced else _UNPACED_VALUES // len(signal.channels)
        )
        found = (replace(each, label=normalize("NFC", each.label)) for each in self.reader.events(self._name))
        markers = deque(sorted(found, key=lambda event: event.time))
        beside, width = self._targets_beside(), len(self._kept)
        for data, index, labels in self._blocks():
            for at in range(0, len(data) or 1, size):  # an empty block marks a gap at the very end
                rows = data[at : at + size]
                chunk = myograph.Chunk(rows[:, :width] if self._split else rows, index + at, signal)
                end = signal.start + chunk.stop / signal.rate
                if beside:
                    yield from ({"targets": part} for part in beside.before(end))
                if self._split or (labels and labels[0].time < end) or (markers and markers[0].time < end):
                    split = {"targets": myograph.Chunk(rows[:, width:], index + at)} if self._split else {}
                    yield {
                        "signal": chunk,
                        "labels": _take(labels, end),
                        "events": _take(markers, end),
                    } | split
                else:
                    yield chunk
        if beside:
            yield from ({"targets": part} for part in beside.before(math.inf))
        if markers:
            yield {"events": myograph.EventBatch(markers, math.inf)}

    def seek(self, index: int) -> Iterator[myograph.Chunk] | None:
        """After `setup`, the signal from about a sample on; None if it can only be read from its start."""
        blocks = None if self._bridged else self.reader._seek(self._name, index)
        if blocks is None:
            return None
        return (myograph.Chunk(np.asarray(each.data)[:, self._kept], each.index) for each in blocks)

    def _blocks(self) -> Iterator[tuple[myograph.FloatArray, int, deque[myograph.Event]]]:
        """The wanted channels and then the targets among them, in blocks with their index and changes of label."""
        current, bridge, kept = None, Bridge(self._bridged), self._kept + self._split
        for block in self._sound_blocks(self.reader, self._name):
            data = np.asarray(block.data)
            labels: deque[myograph.Event] = deque()
            for row, label in block.labels if self._label is None else _changes(data[:, self._label]):
                if (label := normalize("NFC", label)) != current:
                    labels.append(
                        myograph.Event(self._signal.start + (block.index + row) / self._signal.rate, label)
                    )
                    current = label
            if kept != list(range(data.shape[1])):
                data = data.take(kept, axis=1)
            data = myograph.Chunk(data, block.index).data
            for line, first in bridge.before(data, block.index):
                self.context.count("samples bridged", len(line))
                yield line, first, deque()
            yield data, block.index, labels
        for remark in bridge.remarks(self._signal.rate):
            self._warn(f"{self.params.path}: {remark}")

    def _targets_beside(self) -> Beside | None:
        if (targets := self._targets) is None or self._split:
            return None
        reader = self._open_reader()  # one reader need not keep its place in two streams
        reader.streams()
        chunks = (
            myograph.Chunk(np.take(block.data, targets.columns, axis=1), block.index)
            for block in self._sound_blocks(reader, targets.stream)
        )
        return Beside(self._target_signal, chunks)

    def _sound_blocks(self, reader: Reader, stream: str) -> Iterator[Block]:
        sound, index = False, 0
        try:
            for given in reader.blocks(stream):
                block = given if isinstance(given, Block) else Block(given, index)
                data = np.asarray(block.data)
                sound, index = True, block.index + len(data)
                yield Block(data[:, None] if data.ndim == 1 else data, block.index, block.labels)
        except myograph.InputError as error:
            if not sound:
                raise
            if not self.params.partial:
                raise myograph.InputError(f"{error}. Set partial=true to read the sound part") from error
            self._warn(f"{error}. Only the part before this is read")

    def _warn(self, message: str) -> None:
        self.context.warn(self.advise(message))

    def _open_reader(self) -> Reader:
        params, plugins = self.params, self.context.plugins
        kind: type[Reader]
        try:
            kind = (
                plugins.get("readers", params.format.lower())
                if params.format
                else find_reader(params.path, plugins)
            )
        except myograph.InputError as error:
            raise myograph.ParamError("format" if params.format else "path", str(error)) from error
        label = params.label_column
        if isinstance(label, str):
            label = int(label) if label.strip().isdecimal() else label.strip() or None
        for key in params.options:
            if key not in kind.option_keys:
                remedy = myograph.suggest(key, kind.option_keys) if kind.option_keys else "it takes none"
                raise myograph.ParamError(
                    "options", f"{params.path}: this format has no option '{key}'; {remedy}"
                )
        return kind(
            params.path,
            self._warn,
            params.rate,
            label,
            params.encoding,
            params.options,
            params.partial,
            params.resample,
        )

    def choose_stream(self, streams: dict[str, Stream]) -> str:
        """The name of the stream to replay."""
        path, wanted = self.params.path, self.params.stream
        if not streams:
            raise myograph.ParamError("path", f"{path}: the file holds no signal")
        if wanted is not None:
            if (name := stream_named(wanted, streams)) is not None:
                return name
            raise myograph.ParamError(
                "stream", f"{path}: no stream '{wanted}'; {myograph.suggest(wanted, streams)}"
            )
        taken = self.params.target_column or ()
        free = [name for name in streams if not only_targets(name, streams, taken)] or list(streams)
        if channels := self.params.channels:
            # A number fits any stream that is wide enough, so only names pick one.
            named = [each for each in channels if not str(each).isdecimal()]
            return max(
                free, key=lambda name: sum(position(streams[name].signal, each) is not None for each in named)
            )
        first, *others = free
        targets = self._find_targets(streams, first)
        if others := [name for name in others if not targets or name != targets.stream]:
            self._warn(f"{path}: reading the stream '{first}'; set stream=... for {', '.join(others)}")
        return first

    def _label_channel(self, stream: Stream) -> int | None:
        if self.reader.label_column is None or stream.labelled:
            return None
        return find("label_column", self.params.path, stream.signal, self.reader.label_column)

    def _find_targets(self, streams: dict[str, Stream], main: str) -> Targets | None:
        wanted, label = self.params.target_column, str(self.params.label_column).casefold()
        if self.params.label_column and label in (str(each).casefold() for each in wanted or ()):
            raise myograph.ParamError(
                "target_column", f"'{label}' is the label_column too; set one of the two"
            )
        try:
            return find_targets(streams, main, wanted) if wanted else None
        except myograph.InputError as error:
            raise myograph.ParamError("target_column", f"{self.params.path}: {error}") from error


def _changes(column: np.ndarray) -> Iterator[tuple[int, str]]:
    changed = np.ones(len(column), bool)
    changed[1:] = column[1:] != column[:-1]
    for row in np.flatnonzero(changed).tolist():
        yield row, text_of(column[row])


def _take(events: deque[myograph.Event], before: float) -> list[myograph.Event]:
    due = []
    while events and events[0].time < before:
        due.append(events.popleft())
    return due
