"""Records a run's sources from any moment on, so that the file replays through the same graph."""

from __future__ import annotations

import asyncio
import contextlib
import dataclasses
import itertools
import math
import threading
import time
from collections import deque
from functools import partial
from pathlib import Path
from typing import Any

import myograph
from myograph.commands import tell
from myograph_plugins.files.myo.writer import Writer
from myograph_plugins.view._overview import node_of, source_outputs

_WRITE_SECONDS = 0.2
_MAX_BACKLOG = 1 << 25  # values, which is 256 MB
_MAX_LASTING = 256

_Streams = dict[str, myograph.Signal | myograph.Events]


class Recorder:
    """One for a run, shared by all tabs. A recording goes on when its tab is closed."""

    def __init__(self, run: myograph.Run, folder: Path) -> None:
        self._run, self._folder, self._streams = run, folder, _recorded(run)
        self._lock = threading.Lock()
        self._lasting: dict[str, deque[myograph.Event]] = {
            name: deque(maxlen=_MAX_LASTING)
            for name, stream in self._streams.items()
            if isinstance(stream, myograph.Events)
        }
        self._backlog: list[tuple[str, Any]] | None = None
        self._weight = 0
        self._take: _Take | None = None
        self._writing: asyncio.Task[None] | None = None
        self._stopping = asyncio.Event()
        self._error: str | None = None
        self._closed = False
        self._listening = [run.listen(name, partial(self._hear, name)) for name in self._lasting]

    async def start(self) -> None:
        if self._closed or self._run.done:
            raise myograph.InputError("the run has ended, so there is nothing to record")
        if len(self._lasting) == len(self._streams):
            raise myograph.InputError("no source of this graph gives a signal to record")
        if not self._is_on():
            self._take, self._error = _Take(self._folder, self._streams, self._run.graph), None
            self._stopping.clear()
            self._writing = asyncio.create_task(self._record(self._take))

    async def stop(self) -> None:
        self._stopping.set()
        if self._writing:
            await asyncio.shield(self._writing)

    async def close(self) -> None:
        self._closed = True
        await self.stop()
        for stop_listening in self._listening:
            stop_listening()

    def status(self) -> dict[str, Any]:
        take = self._take
        return {
            "on": self._is_on(),
            "file": take.path.name if take and take.path else None,
            "seconds": take.seconds if take else 0.0,
            "error": self._error,
        }

    def _is_on(self) -> bool:
        return bool(self._writing and not self._writing.done())

    def _hear(self, name: str, item: Any) -> None:
        with self._lock:
            if isinstance(item, myograph.EventBatch):
                self._lasting[name].extend(each for each in item if each.duration or _is_labels(name))
            if self._backlog is None or item is None or self._weight > _MAX_BACKLOG:
                return
            if isinstance(item, myograph.Chunk) or len(item):
                self._backlog.append((name, item))
                self._weight += item.data.size if isinstance(item, myograph.Chunk) else len(item)

    async def _record(self, take: _Take) -> None:
        with self._lock:
            self._backlog, self._weight = [(name, list(events)) for name, events in self._lasting.items()], 0
        signals = [name for name in self._streams if name not in self._lasting]
        listening = [self._run.listen(name, partial(self._hear, name)) for name in signals]
        try:
            try:
                last = False
                while not last:
                    with contextlib.suppress(TimeoutError):
                        await asyncio.wait_for(self._stopping.wait(), _WRITE_SECONDS)
                    last = self._stopping.is_set()
                    await self._write(take)
            finally:
                self._backlog = None
                for stop_listening in listening:
                    stop_listening()
                await asyncio.to_thread(take.close, self._run.summary.changes)
            if take.path is None:
                raise myograph.InputError("no sample came while recording, so no file was written")
            tell(f"Recorded {take.seconds:,.1f} s in {take.path}")
        except (myograph.MyographError, OSError) as error:
            self._error = str(error)
            tell(f"Recording stopped: {error}")

    async def _write(self, take: _Take) -> None:
        with self._lock:
            items, weight = self._backlog or [], self._weight
            self._backlog, self._weight = [], 0
        await asyncio.to_thread(take.write, items, self._run.summary.changes)
        if weight > _MAX_BACKLOG:
            raise myograph.MyographError(f"{take.path}: the disk is too slow; what it took can be read")


class _Take:
    """One file. It keeps the run's clock, but counts its samples from its own first one. Its methods block."""

    def __init__(self, folder: Path, streams: _Streams, graph: dict[str, Any]) -> None:
        self._folder, self._streams, self._graph = folder, streams, graph
        self.path: Path | None = None
        self.seconds = 0.0
        self._writer: Writer | None = None
        self._early: list[tuple[str, Any]] = []
        self._first: dict[str, int] = {}
        self._start = 0.0
        self._noted = 0

    def write(self, items: list[tuple[str, Any]], changes: tuple[Any, ...]) -> None:
        if self._writer is None:
            self._early += items
            first = next((item for _, item in items if isinstance(item, myograph.Chunk) and len(item)), None)
            if first is None:
                return
            self._writer = self._begin(first.signal.start + first.index / first.signal.rate)
            items, self._early = self._early, []
        self._note(self._writer, changes)
        for name, item in items:
            if not isinstance(item, myograph.Chunk):
                self._writer.write(name, self._from_the_start(name, list(item)))
            elif item.stop > (origin := self._first[name]):
                data = item.data[max(0, origin - item.index) :]
                self._writer.write(name, myograph.Chunk(data, max(0, item.index - origin)))
                self.seconds = max(self.seconds, (item.stop - origin) / item.signal.rate)

    def close(self, changes: tuple[Any, ...]) -> None:
        if self._writer:
            with self._writer:
                self._note(self._writer, changes)

    def _begin(self, start: float) -> Writer:
        self._start, streams = start, dict(self._streams)
        for name, stream in streams.items():
            if isinstance(stream, myograph.Signal):
                first = self._first[name] = max(0, math.ceil((start - stream.start) * stream.rate - 1e-5))
                streams[name] = stream.replace(start=stream.start + first / stream.rate)
        stem = time.strftime("recording-%Y%m%d-%H%M%S")
        paths = (self._folder / f"{stem}{f'-{n}' if n > 1 else ''}.myo" for n in itertools.count(1))
        path = next(path for path in paths if not path.exists())
        writer = Writer(path, streams, graph=self._graph)
        self.path = path
        return writer

    def _note(self, writer: Writer, changes: tuple[Any, ...]) -> None:
        for change in changes[self._noted :]:
            writer.change(*change)
            self._noted += 1

    def _from_the_start(self, name: str, events: list[myograph.Event]) -> list[myograph.Event]:
        """Labels and markers that began earlier and still hold are moved to the first sample."""
        start, holding = self._start, dict[object, myograph.Event]()
        for number, event in enumerate(each for each in events if each.time < start):
            if _is_labels(name):
                holding = holding if event.channel else {}
                holding.pop(event.channel, None)
                holding[event.channel] = dataclasses.replace(event, time=start)
            elif (left := event.time + event.duration - start) > 0:
                holding[number] = dataclasses.replace(event, time=start, duration=left)
        return [*holding.values(), *(event for event in events if event.time >= start)]


def _is_labels(output: str) -> bool:
    return output.endswith(".labels")


def _recorded(run: myograph.Run) -> _Streams:
    """What comes from outside and is in no file of events already, signals first."""
    nodes = run.graph["nodes"]
    streams = [
        (name, stream)
        for name, stream in source_outputs(run).items()
        if nodes[node_of(name)]["type"] != "event_file"
        and (
            isinstance(stream, myograph.Signal) or name.partition(".")[2] in ("", "labels", "events", "clock")
        )
    ]
    return dict(sorted(streams, key=lambda each: isinstance(each[1], myograph.Events)))
