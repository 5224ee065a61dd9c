"""The ``file`` node: replays a recording through whichever reader knows its format."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

import myograph
from myograph_plugins.files._array_labels import text_of
from myograph_plugins.files._bridge import Bridge
from myograph_plugins.files.reader import Block, Reader, Stream, find_reader

_PACED_CHUNK = 0.02
_UNPACED_VALUES = 1 << 16
_MOST_BRIDGED = 10_000


class File(myograph.Source):
    """Replay a recording: delimited text, .npy, EDF, or any format that a plugin adds.

    The port ``signal`` has the samples. ``labels`` has an event at the first sample and at each change of
    the label column; a label holds until the next. ``events`` has the file's own markers.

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
        self._signal = self._choose_channels(stream.signal)
        self._bridged = self.params.bridge.samples(stream.signal.rate) if self.params.bridge else 0
        if self._bridged > _MOST_BRIDGED:
            raise myograph.ParamError(
                "bridge", f"bridge is {self._bridged:,} samples; the limit is {_MOST_BRIDGED:,}"
            )
        self.paced = self.params.paced
        self.duration = stream.samples / stream.signal.rate if stream.samples else None
        return {
            "signal": self._signal,
            "labels": myograph.Events(),
            "events": self.reader.describe_events(),
        }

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
        for data, index, labels in self._blocks():
            for at in range(0, len(data) or 1, size):  # an empty block marks a gap at the very end
                chunk = myograph.Chunk(data[at : at + size], index + at, signal)
                end = signal.start + chunk.stop / signal.rate
                if (labels and labels[0].time < end) or (markers and markers[0].time < end):
                    yield {"signal": chunk, "labels": _take(labels, end), "events": _take(markers, end)}
                else:
                    yield chunk
        if markers:
            yield {"events": myograph.EventBatch(markers, math.inf)}

    def _blocks(self) -> Iterator[tuple[myograph.FloatArray, int, deque[myograph.Event]]]:
        """The reader's blocks, cut down to the wanted channels, each with its index and changes of label."""
        index, current, bridge = 0, None, Bridge(self._bridged)
        for block in self._sound_blocks():
            block = block if isinstance(block, Block) else Block(block, index)
            data = np.asarray(block.data)
            data = data[:, None] if data.ndim == 1 else data
            labels: deque[myograph.Event] = deque()
            for row, label in block.labels if self._label is None else _changes(data[:, self._label]):
                if (label := normalize("NFC", label)) != current:
                    labels.append(
                        myograph.Event(self._signal.start + (block.index + row) / self._signal.rate, label)
                    )
                    current = label
            if self._kept != list(range(data.shape[1])):
                data = data.take(self._kept, axis=1)
            index = block.index + len(data)
            data = myograph.Chunk(data, block.index).data
            for line, first in bridge.before(data, block.index):
                self.context.count("samples bridged", len(line))
                yield line, first, deque()
            yield data, block.index, labels
        for remark in bridge.remarks(self._signal.rate):
            self._warn(f"{self.params.path}: {remark}")

    def _sound_blocks(self) -> Iterator[ArrayLike | Block]:
        sound = False
        try:
            for block in self.reader.blocks(self._name):
                sound = True
                yield block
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
            for name in streams:
                if "".join(name.casefold().split()) == "".join(wanted.casefold().split()):
                    return name
            raise myograph.ParamError(
                "stream", f"{path}: no stream '{wanted}'; {myograph.suggest(wanted, streams)}"
            )
        if channels := self.params.channels:
            # A number fits any stream that is wide enough, so only names pick one.
            named = [each for each in channels if not str(each).isdecimal()]
            return max(streams, key=lambda name: sum(_has(streams[name].signal, each) for each in named))
        first, *others = streams
        if others:
            self._warn(f"{path}: reading the stream '{first}'; set stream=... for {', '.join(others)}")
        return first

    def _label_channel(self, stream: Stream) -> int | None:
        if self.reader.label_column is None or stream.labelled:
            return None
        return self._find("label_column", stream.signal, self.reader.label_column)

    def _choose_channels(self, signal: myograph.Signal) -> myograph.Signal:
        params = self.params
        self._kept = [at for at in range(len(signal.channels)) if at != self._label]
        if not self._kept:
            raise myograph.ParamError("label_column", f"{params.path}: the labels are its only column")
        if self._label is not None:
            signal = _pick(signal, self._kept)
        if params.channels:
            picked = [self._find("channels", signal, channel) for channel in params.channels]
            if len(set(picked)) < len(picked):
                raise myograph.ParamError("channels", "channels names one channel twice; list each once")
            self._kept, signal = [self._kept[at] for at in picked], _pick(signal, picked)
        if params.names:
            if not len(set(params.names)) == len(params.names) == len(signal.channels):
                raise myograph.ParamError(
                    "names", f"{params.path}: {len(signal.channels)} channels; give each one name of its own"
                )
            signal = signal.replace(channels=params.names, units=signal.units)
        return signal if params.unit is None else signal.replace(units=params.unit)

    def _find(self, param: str, signal: myograph.Signal, channel: int | str) -> int:
        try:
            return signal.find(channel)
        except myograph.InputError as error:
            raise myograph.ParamError(param, f"{self.params.path}: {error}") from error


def _has(signal: myograph.Signal, channel: int | str) -> bool:
    try:
        signal.find(channel)
    except myograph.InputError:
        return False
    return True


def _pick(signal: myograph.Signal, kept: list[int]) -> myograph.Signal:
    return signal.replace(
        channels=[signal.channels[at] for at in kept], units=[signal.units[at] for at in kept]
    )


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
