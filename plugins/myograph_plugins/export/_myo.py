"""Myograph's own format, which holds all that the ``file`` node gives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import myograph
from myograph_plugins.export._track import Track
from myograph_plugins.files.reader import distinct
from myograph_plugins.recording.writer import Writer


def write_myo(path: Path, tracks: Sequence[Track], note: Callable[[str], None]) -> Sequence[Track]:
    labelled = {f"{track.name}.labels": track.labels for track in tracks if track.labels}
    *_, markers = distinct([*(track.name for track in tracks), "events"])
    events = tracks[0].events
    streams: dict[str, myograph.Signal | myograph.Events] = {track.name: track.original for track in tracks}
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
    return tracks
