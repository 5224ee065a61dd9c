"""The arrays that a MAT or npz file is written as."""

from collections.abc import Iterator

import numpy as np

from myograph_plugins.files.writer import Track


def long_arrays(track: Track) -> dict[str, tuple[str, tuple[int, ...], Iterator[np.ndarray]]]:
    return {
        "data": ("<f8", (track.samples, track.width), (chunk.data for chunk in track.chunks())),
        "time": ("<f8", (track.samples,), (chunk.time for chunk in track.chunks())),
        "index": ("<i8", (track.samples,), (np.arange(chunk.index, chunk.stop) for chunk in track.chunks())),
    }


def short_arrays(track: Track, text: type) -> dict[str, np.ndarray]:
    signal, events = track.signal, track.markers()
    return {
        "rate": np.array(signal.rate),
        "start": np.array(signal.start),
        "channels": np.array(signal.channels, text),
        "units": np.array(signal.units, text),
        "event_time": np.array([event.time for event in events], float),
        "event_duration": np.array([event.duration for event in events], float),
        "event_label": np.array([event.label for event in events], text),
        "notes": np.array(signal.caveats, text),
        "version": np.array(1),
    }
