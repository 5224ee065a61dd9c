"""Follows one stream through a .myo file, and seeks by bisection over the repeated descriptions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import myograph
from myograph_plugins.files.myo.frames import CHANGES, DESCRIPTION, Frame, Frames

_NEAR = 1 << 18
_QUIET = 4
"""After this many descriptions with nothing new on a track, bisecting is cheaper than walking on."""


class Progress(NamedTuple):
    """How far a track has come: its frames, and its next index or its last event's time and label."""

    frames: int = 0
    reached: float | None = None
    label: str | None = None


class Description(NamedTuple):
    frame: Frame
    streams: dict[str, myograph.Signal | myograph.Events]
    progress: dict[int, Progress]
    graph: dict[str, Any]
    versions: dict[str, str]
    closed: bool


class Piece(NamedTuple):
    """What a frame of a track holds, None if it is damaged, or the progress that a description states."""

    after_loss: bool
    content: Any


class Tracks(Frames):
    """An open recording, with its first and last sound description."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        try:
            first = self._next_description(0, self.size)
            if first is None:
                raise myograph.InputError(
                    f"{path}: not a Myograph recording, or cut or damaged so that no description of its "
                    "streams is left; check that it was copied whole"
                )
            self.first, self.recording = first, first.frame.recording
            self.last = self.latest(lambda description: True) or first
        except BaseException:
            self.close()
            raise

    def latest(self, holds: Callable[[Description], bool], low: int = 0) -> Description | None:
        """The last description from ``low`` on that passes a test, which must never pass again once it fails."""
        found, high = None, self.size
        while low < high:
            middle = (low + high) // 2 if high - low > _NEAR else low
            description = self._next_description(middle, high)
            if description is not None and holds(description):
                found, low = description, description.frame.offset + 1
            else:
                high = middle
        return found

    def follow(self, track: int, since: float = -math.inf) -> Iterator[Piece]:
        """A track's pieces in order, leaving out most of those that lie before the index or time ``since``."""

        def is_early(description: Description) -> bool:
            reached = description.progress[track].reached
            return reached is None or reached < since

        offset, expected, quiet = 0, 0, 0
        if since > -math.inf and (begin := self.latest(is_early)):
            offset, expected = begin.frame.offset, begin.progress[track].frames
        walk = self.walk(offset)
        while frame := next(walk, None):
            if frame.track == track:
                match self.content(frame):
                    case [int(number), content, *_] if number >= expected:
                        yield Piece(number > expected, content)
                        expected, quiet = number + 1, 0
                    case None:
                        yield Piece(True, None)
            elif (description := self._description(frame)) and description.progress[track].frames >= expected:
                progress = description.progress[track]
                yield Piece(progress.frames > expected, progress)
                expected, quiet = progress.frames, quiet + 1
                if quiet == _QUIET:
                    walk = self.walk(self._end_of_silence(track, description))

    def _end_of_silence(self, track: int, since: Description) -> int:
        last = self.latest(lambda later: later.progress[track] == since.progress[track], since.frame.offset)
        return (last or since).frame.end

    def _next_description(self, offset: int, before: int) -> Description | None:
        return next(filter(None, map(self._description, self.walk(offset, before))), None)

    def _description(self, frame: Frame) -> Description | None:
        match self.content(frame) if frame.track == DESCRIPTION else None:
            case {
                "streams": dict(streams),
                "progress": list(rows),
                "changes": int(changes),
                "graph": dict(graph),
                "versions": dict(versions),
                "closed": bool(closed),
            } if len(rows) == len(streams) and (
                self.recording is None or streams.keys() == self.first.streams.keys()
            ):
                progress = {CHANGES: Progress(changes)}
                for track, row in enumerate(zip(streams.values(), rows, strict=True)):
                    match row:
                        case myograph.Signal(), [int(frames), int(index), *_] if 0 <= index < 2**62:
                            progress[track] = Progress(frames, index)
                        case myograph.Events(), [
                            int(frames),
                            float() | None as time,
                            str() | None as label,
                            *_,
                        ]:
                            progress[track] = Progress(frames, time, label)
                        case _:
                            return None
                return Description(frame, streams, progress, graph, versions, closed)
        return None
