"""Reads .myo recordings, whole, cut or damaged."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

import myograph
from myograph_plugins.files.myo.frames import CHANGES, MARKER
from myograph_plugins.files.myo.tracks import Progress, Tracks
from myograph_plugins.files.reader import Block, Reader, Stream, check_channel_count


class MyoReader(Reader):
    """Myograph's own format.

    Its options are ``start`` and ``stop`` (times on the recording's clock), ``labels`` (which event stream
    labels the samples) and ``events`` (which are markers, or ``all``).
    """

    suffixes = (".myo",)
    option_keys = ("start", "stop", "labels", "events")

    graph: dict[str, Any]
    """The graph that made the recording. Like `versions` and `recorded`, it is set by `streams`."""
    versions: dict[str, str]
    """The versions of the packages that wrote it."""
    recorded: dict[str, myograph.Signal | myograph.Events]
    """All its streams by name, as they were described to the writer."""

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return head.startswith(MARKER) or super().recognises(path, head)

    def streams(self) -> Mapping[str, Stream]:
        with closing(Tracks(self.path)) as tracks:
            last, size = tracks.last, tracks.size
            self.recorded, self.graph, self.versions = last.streams, last.graph, last.versions
            self._tracks = {name: number for number, name in enumerate(self.recorded)}
            self._signals = {n: s for n, s in self.recorded.items() if isinstance(s, myograph.Signal)}
            self._read_options()
            ends = {name: self._end(tracks, name) for name in self._signals}
        if not last.closed or last.frame.end < size:
            self.survive(
                f"{self.path}: the recording was not closed, or its end is damaged; reading all that is sound"
            )
        ending = max((s.start + ends[name] / s.rate for name, s in self._signals.items()), default=math.inf)
        if self._start >= ending:
            raise self._mistake(f"start is {self._start:g} s, but the recording ends at {ending:g} s")
        streams = {}
        for name, signal in self._signals.items():
            check_channel_count(len(signal.channels), self.path)
            first, stop = self._range(signal)
            rate = self.rate or signal.rate
            streams[name] = Stream(
                signal.replace(rate=rate, start=signal.start + first / rate),
                int(max(0, min(ends[name], stop) - first)),
                labelled=self._labels_named is not None,
            )
        return streams

    def blocks(self, stream: str) -> Iterator[Block]:
        signal = self._signals[stream]
        self.settle_rate(signal.rate)
        first, _ = self._range(signal)
        with closing(Tracks(self.path)) as tracks:
            labels = self._labels(tracks, stream)
            coming = next(labels, None)
            for chunk in self._chunks(tracks, stream):
                rows: dict[int, str] = {}
                while coming and len(chunk) and (index := _index_at(signal, coming[0])) < chunk.stop:
                    rows[max(0, index - chunk.index)] = coming[1]
                    coming = next(labels, None)
                yield Block(chunk.data, chunk.index - first, list(rows.items()))

    def _seek(self, stream: str, index: int) -> Iterator[Block]:
        first, _ = self._range(self._signals[stream])
        with closing(Tracks(self.path)) as tracks:
            yield from (
                Block(chunk.data, chunk.index - first) for chunk in self._chunks(tracks, stream, index)
            )

    def describe_events(self) -> myograph.Events:
        streams = [
            s for name in self._marker_streams() if isinstance(s := self.recorded[name], myograph.Events)
        ]
        values, channels, notes = (
            tuple(dict.fromkeys(each for stream in streams for each in getattr(stream, field)))
            for field in ("values", "channels", "notes")
        )
        return myograph.Events(values, channels, True, any(stream.simulated for stream in streams), notes)

    def events(self, stream: str) -> Iterator[myograph.Event]:
        signal = self._signals[stream]
        with closing(Tracks(self.path)) as tracks:
            for name in self._marker_streams():
                for event in self._events(tracks, name):
                    yield self._on_replay_clock(event, signal)

    def changes(self) -> Iterator[tuple[str, float, Mapping[str, Any]]]:
        with closing(Tracks(self.path)) as tracks:
            for after_loss, content in tracks.follow(CHANGES):
                if after_loss:
                    self.survive(
                        f"{self.path}: damaged; changes of parameters are lost, so results may differ"
                    )
                for change in content if isinstance(content, list) else ():
                    match change:
                        case [str(node), float(time), dict(params), *_] if time < self._stop:
                            yield node, time, params

    def left_out(self, streams: Sequence[str]) -> Iterator[str]:
        used = {*self._marker_streams(), *map(self._label_stream, streams)}
        if others := [name for name in self._event_streams() if name not in used]:
            yield f"the events in {', '.join(others)} are left out; --set options.events=all takes them in"
        if self.graph:
            yield "the graph that made the recording, with any changes to its parameters, is left out"

    def _chunks(self, tracks: Tracks, name: str, skip: int = 0) -> Iterator[myograph.Chunk]:
        signal = self._signals[name]
        expected, stop = self._range(signal)
        expected += skip
        handed, lost = expected, False
        for after_loss, content in tracks.follow(self._tracks[name], expected or -math.inf):
            if isinstance(content, Progress):
                content = myograph.Chunk(np.empty((0, *signal.shape)), int(content.reached or 0))
            lost |= after_loss
            if not isinstance(content, myograph.Chunk) or content.data.shape[1:] != signal.shape:
                lost = True
                continue
            begin, end = int(min(max(content.index, expected), stop)), int(min(content.stop, stop))
            if lost and begin > expected:
                since, until = (signal.start + index / signal.rate for index in (expected, begin))
                self.survive(f"{self.path}: damaged; '{name}' has a gap from {since:.3f} s to {until:.3f} s")
            if end > begin:
                yield myograph.Chunk(content.data[begin - content.index : end - content.index], begin)
                handed = end
            expected, lost = max(begin, end), False
            if expected >= stop:
                break
        if expected > handed:
            yield myograph.Chunk(np.empty((0, *signal.shape)), expected)

    def _labels(self, tracks: Tracks, stream: str) -> Iterator[tuple[float, str]]:
        """Each change of label with its time. Where changes may be lost, the samples get no label."""
        name = self._label_stream(stream)
        if name is None:
            return
        known = self._signals[stream].start
        for after_loss, content in tracks.follow(self._tracks[name], self._start):
            if after_loss:
                self.survive(f"{self.path}: damaged; labels are lost after {known:.3f} s, and are left empty")
                yield known, ""
            if isinstance(content, Progress) and content.reached is not None:
                known = content.reached
                yield known, content.label or ""
            for event in _events_in(content):
                known = event.time
                yield known, event.label

    def _events(self, tracks: Tracks, name: str) -> Iterator[myograph.Event]:
        for after_loss, content in tracks.follow(self._tracks[name], self._start):
            if after_loss:
                self.survive(f"{self.path}: damaged; events of '{name}' are lost")
            for event in _events_in(content):
                if event.time >= self._stop:
                    return
                if event.time >= self._start:
                    yield event

    def _on_replay_clock(self, event: myograph.Event, signal: myograph.Signal) -> myograph.Event:
        if self.rate is None or self.rate == signal.rate:
            return event
        stretch = signal.rate / self.rate
        time = signal.start + (event.time - signal.start) * stretch
        return myograph.Event(time, event.label, event.duration * stretch, event.channel, event.values)

    def _end(self, tracks: Tracks, name: str) -> int:
        track = self._tracks[name]
        end = int(tracks.last.progress[track].reached or 0)
        for frame in tracks.walk(tracks.last.frame.end):
            match tracks.content(frame) if frame.track == track else None:
                case [_, myograph.Chunk() as chunk, *_]:
                    end = max(end, chunk.stop)
        return end

    def _range(self, signal: myograph.Signal) -> tuple[int, float]:
        first = max(0, _index_at(signal, self._start))
        return first, max(first, _index_at(signal, self._stop))

    def _label_stream(self, stream: str) -> str | None:
        candidates = [name for name in self._event_streams() if _port(name) == "labels"]
        own = [name for name in candidates if _node(name) == _node(stream)]
        return self._labels_named or next(iter(own + candidates), None)

    def _marker_streams(self) -> list[str]:
        """By default what came from outside the graph. What it computed, a replay computes again."""
        if self._markers_named is not None:
            return self._markers_named
        nodes = self.graph.get("nodes")
        listed = nodes.items() if isinstance(nodes, dict) else ()
        computing = {name for name, node in listed if isinstance(node, dict) and node.get("input")}
        return [
            name
            for name in self._event_streams()
            if name != self._labels_named
            and _port(name) not in ("labels", "clock")
            and _node(name) not in computing
        ]

    def _event_streams(self) -> list[str]:
        return [name for name in self.recorded if name not in self._signals]

    def _read_options(self) -> None:
        self._start, self._stop = self._time("start", -math.inf), self._time("stop", math.inf)
        if self._stop <= self._start:
            raise self._mistake(f"stop is {self._stop:g} s; it must be after start, {self._start:g} s")
        labels, markers = self.options.get("labels"), self.options.get("events")
        self._labels_named = None if labels is None else self._event_stream(labels)
        self._markers_named = None
        if markers == "all":
            self._markers_named = self._event_streams()
        elif markers is not None:
            names = markers if isinstance(markers, list | tuple) else str(markers).split(",")
            self._markers_named = list(dict.fromkeys(map(self._event_stream, names)))

    def _event_stream(self, wanted: object) -> str:
        name, names = str(wanted).strip(), self._event_streams()
        if name not in names:
            remedy = myograph.suggest(name, names) if names else "it holds no events"
            raise self._mistake(f"no event stream '{name}'; {remedy}")
        return name

    def _time(self, key: str, default: float) -> float:
        value = self.options.get(key)
        if value is None:
            return default
        try:
            seconds = float(str(value).removesuffix("s"))
        except ValueError:
            try:
                seconds = myograph.Length(str(value)).seconds(math.nan)
            except myograph.InputError:
                seconds = math.nan
        if not math.isfinite(seconds):
            raise self._mistake(f"{key} is '{value}'; give a time, such as 90s or 5min")
        return seconds

    def _mistake(self, message: str) -> myograph.ParamError:
        return myograph.ParamError("options", f"{self.path}: {message}")


def _index_at(signal: myograph.Signal, time: float) -> int:
    """The first sample at or after a time, allowing for rounding."""
    return math.ceil(max(-1.0, min((time - signal.start) * signal.rate - 1e-6, 2.0**62)))


def _events_in(content: object) -> list[myograph.Event]:
    return [each for each in content if isinstance(each, myograph.Event)] if isinstance(content, list) else []


def _node(name: str) -> str:
    return name.rpartition(".")[0] or name


def _port(name: str) -> str:
    return name.rpartition(".")[2]
