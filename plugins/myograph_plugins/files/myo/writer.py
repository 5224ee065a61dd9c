"""Writes a .myo recording, with or without a graph."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import importlib.metadata
import math
import os
import platform
import secrets
import threading
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import msgpack
import numpy as np
from numpy.typing import ArrayLike

import myograph
from myograph import wire
from myograph_plugins.files.myo.disk import DurableFile
from myograph_plugins.files.myo.frames import CHANGES, DESCRIPTION, MAX_PAYLOAD, framed
from myograph_plugins.files.myo.tracks import Tracks
from myograph_plugins.files.reader import distinct
from myograph_plugins.files.writer import FileWriter, Track

_FLUSH_SECONDS = 0.25
_FRAME_BYTES = 1 << 16
_DESCRIBE_EVERY = 32
_MAX_ITEM = MAX_PAYLOAD // 2
_MAX_STREAMS = 1024
_ROUNDING = 2e-6


@dataclasses.dataclass
class _Track:
    number: int
    shape: tuple[int, ...] | None = None
    frames: int = 0
    reached: Any = None
    """Including what is held: a signal's next index, or the time of the last event."""
    label: str | None = None
    stored: tuple[Any, str | None] = (None, None)
    """``reached`` and ``label`` as of the last frame."""
    held: bytearray = dataclasses.field(default_factory=bytearray)
    count: int = 0


class Writer:
    """A recording in the making. Whatever it is given is on the disk within a second.

    Any thread may call it. Use it in a ``with`` block, or call `close`.

    Args:
        file: A path that does not exist yet, or a file open for writing, which is then closed with the writer.
        streams: The description of each stream by name, the main signal first. Events named ``labels`` or
            ``NAME.labels`` are replayed as labels, and other events as markers.
        graph: The graph that made the streams, as plain data.
    """

    def __init__(
        self,
        file: str | os.PathLike[str] | BinaryIO,
        streams: Mapping[str, myograph.Signal | myograph.Events],
        *,
        graph: Mapping[str, Any] | None = None,
    ) -> None:
        check_streams(streams)
        self._about = {"streams": dict(streams), "graph": _storable(graph or {}), "versions": _versions()}
        self._tracks = {
            name: _Track(number, stream.shape, reached=0, stored=(0, None))
            if isinstance(stream, myograph.Signal)
            else _Track(number)
            for number, (name, stream) in enumerate(streams.items())
        }
        self._changes = _Track(CHANGES)
        self._recording = secrets.randbits(32)
        self._frames = 0
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._disk = DurableFile(file)
        self._path = self._disk.path
        try:
            if os.fstat(self._disk.file.fileno()).st_size:
                self._resume()
            self._describe()
            self._disk.sync()
        except BaseException:
            self._disk.file.close()
            raise
        self._disk.sync_folder()
        self._flusher = threading.Thread(target=self._keep_flushing, name="myograph-record", daemon=True)
        self._flusher.start()

    def write(
        self, name: str, item: myograph.Chunk | ArrayLike | myograph.Event | Iterable[myograph.Event]
    ) -> None:
        """Add to a stream.

        A signal takes a ``(time, channel, ...)`` array that continues it, or a `Chunk`, whose index may mark
        a gap. Events come singly or several at once, in order of time.
        """
        if name not in self._tracks:
            raise myograph.InputError(
                f"{self._path}: no stream '{name}'; {myograph.suggest(name, self._tracks)}"
            )
        track = self._tracks[name]
        given: Any = [item] if isinstance(item, myograph.Event) else item
        with self._lock:
            self._require_open()
            try:
                if track.shape is None:
                    self._add_events(track, given)
                else:
                    self._add_samples(track, track.shape, given)
            except (TypeError, ValueError, myograph.InputError) as error:
                raise myograph.InputError(f"{self._path}: stream '{name}': {error}") from error

    def change(self, node: str, time: float, params: Mapping[str, Any]) -> None:
        """Note that a node has had new values for some parameters since ``time``, so that a replay repeats it."""
        with self._lock:
            self._require_open()
            self._hold(self._changes, wire.pack([str(node), float(time), _storable(params)]))

    def close(self) -> None:
        """Write what is left, and mark the recording as whole."""
        with self._lock:
            if self._closing.is_set():
                return
            self._closing.set()
        self._flusher.join()
        with self._disk.file:
            self._store_all()
            self._describe(closed=True)
            self._disk.sync()

    def __enter__(self) -> Writer:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _add_samples(self, track: _Track, shape: tuple[int, ...], item: Any) -> None:
        chunk = item if isinstance(item, myograph.Chunk) else myograph.Chunk(item, track.reached)
        data = chunk.data[:, None] if chunk.data.ndim == 1 and shape == (1,) else chunk.data
        if data.shape[1:] != shape:
            raise ValueError(
                f"the samples have the shape {data.shape}; give (time, {', '.join(map(str, shape))})"
            )
        if chunk.index < track.reached:
            raise ValueError(f"a chunk begins at sample {chunk.index}, but the next is {track.reached}")
        if chunk.index > track.reached:
            self._store(track)
            track.reached = int(chunk.index)
        per_frame = max(1, _FRAME_BYTES // (8 * max(1, math.prod(shape))))
        while len(data):
            part, data = data[: per_frame - track.count], data[per_frame - track.count :]
            track.held += part.astype("<f8", copy=False).tobytes()
            track.count += len(part)
            track.reached += len(part)
            if track.count == per_frame:
                self._store(track)

    def _add_events(self, track: _Track, events: Iterable[Any]) -> None:
        for event in events:
            if not isinstance(event, myograph.Event):
                raise TypeError(f"it holds events, not a {type(event).__name__}")
            if not math.isfinite(event.time) or (
                track.reached is not None and event.time < track.reached - _ROUNDING
            ):
                raise ValueError(
                    f"the event at {event.time} s is out of order; write events in order of time"
                )
            if event.values:
                event = dataclasses.replace(event, values=_storable(event.values))
            self._hold(track, wire.pack(event))
            track.reached, track.label = float(event.time), str(event.label)

    def _hold(self, track: _Track, packed: bytes) -> None:
        if len(packed) > _MAX_ITEM:
            raise myograph.InputError(f"an item of {len(packed)} bytes is over the limit of {_MAX_ITEM}")
        if len(track.held) + len(packed) > _FRAME_BYTES:
            self._store(track)
        track.held += packed
        track.count += 1

    def _store(self, track: _Track) -> None:
        """Make a frame of what a track holds. For a signal that ends in a gap, that is a chunk of no samples."""
        if not track.count and track.reached == track.stored[0]:
            return
        if track.shape is None:
            content = msgpack.Packer().pack_array_header(track.count) + track.held
        else:
            # These go first, so that wherever the file is cut, its samples have their labels and changes.
            for other in (self._changes, *self._tracks.values()):
                if other.shape is None:
                    self._store(other)
            data = np.frombuffer(bytes(track.held), "<f8").reshape(track.count, *track.shape)
            content = wire.pack(myograph.Chunk(data, track.reached - track.count))
        self._append(track.number, b"\x92" + wire.pack(track.frames) + content)
        track.held, track.count, track.stored = bytearray(), 0, (track.reached, track.label)
        track.frames += 1
        self._frames += 1
        if self._frames % _DESCRIBE_EVERY == 0 or self._frames.bit_count() == 1:
            self._describe()

    def _store_all(self) -> None:
        for track in (self._changes, *self._tracks.values()):
            self._store(track)

    def _describe(self, closed: bool = False) -> None:
        progress = [[track.frames, *track.stored] for track in self._tracks.values()]
        state = {"progress": progress, "changes": self._changes.frames, "closed": closed}
        self._append(DESCRIPTION, wire.pack(self._about | state))

    def _append(self, track: int, content: bytes) -> None:
        self._disk.append(framed(track, self._recording, content))

    def _keep_flushing(self) -> None:
        # A failure is kept, and raised by the next call from the owner.
        with contextlib.suppress(myograph.MyographError):
            while not self._closing.wait(_FLUSH_SECONDS):
                with self._lock:
                    self._store_all()
                if self._disk.unsynced:
                    self._disk.sync()

    def _require_open(self) -> None:
        if self._disk.failure or self._closing.is_set():
            raise myograph.MyographError(self._disk.failure or f"{self._path}: the recording is closed")

    def _resume(self) -> None:
        """Carry on in a file that holds the same streams, as a sink does when it is restarted."""
        with contextlib.closing(Tracks(self._path)) as earlier:
            if list(earlier.first.streams.items()) != list(self._about["streams"].items()):
                raise myograph.InputError(f"{self._path}: it holds other streams; write to another file")
            self._recording = earlier.first.frame.recording
            tracks = {track.number: track for track in [self._changes, *self._tracks.values()]}
            for number, track in tracks.items():
                track.frames, track.reached, track.label = earlier.last.progress[number]
            for frame in earlier.walk(earlier.last.frame.end):
                if frame.track in tracks and (content := earlier.content(frame)):
                    track, item = tracks[frame.track], content[1]
                    track.frames = content[0] + 1
                    if track.shape is not None:
                        track.reached = item.stop
                    elif track is not self._changes:
                        track.reached, track.label = item[-1].time, item[-1].label
        for track in tracks.values():
            track.stored = (track.reached, track.label)
        self._disk.file.seek(0, os.SEEK_END)


def check_streams(streams: Mapping[str, myograph.Signal | myograph.Events]) -> None:
    if not 1 <= len(streams) <= _MAX_STREAMS:
        raise myograph.InputError(f"a recording holds 1 to {_MAX_STREAMS} streams, not {len(streams)}")
    for name, stream in streams.items():
        if not (isinstance(name, str) and isinstance(stream, myograph.Signal | myograph.Events)):
            raise myograph.InputError(f"stream {name!r}: give its name as text, with a Signal or an Events")
        if isinstance(stream, myograph.Signal) and 8 * math.prod(stream.shape) > _MAX_ITEM:
            raise myograph.InputError(
                f"stream '{name}': {math.prod(stream.shape)} values in a sample, but the limit is "
                f"{_MAX_ITEM // 8}; record fewer channels"
            )


def _storable(values: Mapping[Any, Any]) -> dict[str, Any]:
    """Values that would not come back, and so would cost their whole frame, are kept as text."""
    kept = {}
    for key, value in values.items():
        try:
            if not isinstance(value, float | str):
                wire.unpack(wire.pack(value))
            kept[str(key)] = value
        except (TypeError, ValueError, OverflowError, myograph.InputError):
            kept[str(key)] = str(value)
    return kept


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    plugins = {point.dist.name for point in importlib.metadata.entry_points(group="myograph") if point.dist}
    for package in sorted({"myograph", "numpy", "scipy", "numba", "msgpack", *plugins}):
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    return versions


class MyoWriter(FileWriter):
    suffixes = (".myo",)
    holds = ("several signals", "events", "event details", "axes", "last gap")

    def write(self, path: Path, tracks: Sequence[Track]) -> None:
        labelled = {f"{track.name}.labels": track.labels for track in tracks if track.labels}
        *_, markers = distinct([*(track.name for track in tracks), "events"])
        events = tracks[0].events
        streams: dict[str, myograph.Signal | myograph.Events] = {
            track.name: track.original for track in tracks
        }
        streams |= dict.fromkeys(labelled, myograph.Events())
        streams[markers] = myograph.Events(
            channels=tuple(dict.fromkeys(event.channel for event in events if event.channel)), durations=True
        )
        with Writer(path, streams) as writer:
            for name, each in (labelled | {markers: events}).items():
                writer.write(name, each)
            for track in tracks:
                shape = track.original.shape
                for chunk in track.chunks():
                    writer.write(track.name, myograph.Chunk(chunk.data.reshape(-1, *shape), chunk.index))
                writer.write(track.name, myograph.Chunk(np.empty((0, *shape)), track.stop))
