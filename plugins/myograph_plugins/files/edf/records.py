"""Chooses the length of EDF's data records, which the header has eight characters for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import myograph
from myograph_plugins.files.writer import Track

_LONGEST = 60.0
_MOST_VALUES = 1_000_000
"""Keeps a record well below the 10 MB that EDFlib accepts."""

_EXACT, _NEAR = 1e-13, 1e-6
_FEW_SAMPLES, _PADDED_SHARE = 32, 0.01
_SLIP = 0.01
"""The part of a sample by which the last one may be misplaced, where the rate cannot be stated exactly."""


@dataclass(frozen=True)
class Records:
    """``count`` records of ``duration`` seconds, with so many samples of each of the tracks that fit in."""

    duration: str
    count: int
    tracks: list[Track]
    sizes: list[int]

    @property
    def padding(self) -> int:
        return sum(
            size * self.count - track.stop for track, size in zip(self.tracks, self.sizes, strict=True)
        )


def plan_records(tracks: Sequence[Track]) -> Records:
    """The true rate, unless that takes much padding which a rate within a millionth of it would spare."""
    exact = _plan(tracks, _EXACT)
    if exact.padding <= max(_FEW_SAMPLES, _PADDED_SHARE * sum(track.stop for track in exact.tracks)):
        return exact
    near = _plan(tracks, _NEAR)
    return near if near.padding < exact.padding and len(near.tracks) >= len(exact.tracks) else exact


def _plan(tracks: Sequence[Track], tolerance: float) -> Records:
    """In this order: the rate, as many signals as can share a record, the least padding, about a second."""
    main, rate = tracks[0], tracks[0].signal.rate
    sizes = np.arange(1, max(1, min(int(_LONGEST * rate), _MOST_VALUES // main.width)) + 1)
    scale = 10.0 ** np.maximum(0, 6 - np.floor(np.log10(np.maximum(sizes / rate, 1))))
    durations = np.round(sizes / rate * scale) / scale
    durations = durations[(durations > 0) & (durations < 1e8)]
    if not len(durations):
        raise myograph.InputError(f"EDF cannot state a rate of {rate:g} Hz; choose another format")

    kept: list[Track] = []
    for track in tracks:
        samples = durations * track.signal.rate
        error = np.abs(np.maximum(1, np.round(samples)) / samples - 1)
        choices = [error <= min(_SLIP / track.stop, limit) for limit in (tolerance, _NEAR)]
        if track is main:
            choices.append(error == error.min())
        elif abs(track.signal.start - main.signal.start) * track.signal.rate > _SLIP:
            continue
        else:
            values = durations * sum(each.signal.rate * each.width for each in [*kept, track])
            choices = [choice & (values <= _MOST_VALUES) for choice in choices]
        if (fitting := next((choice for choice in choices if choice.any()), None)) is not None:
            durations = durations[fitting]
            kept.append(track)

    each = np.round(np.outer([track.signal.rate for track in kept], durations))
    stops = np.array([[track.stop] for track in kept], float)
    counts = np.ceil(stops / each).max(axis=0)
    padding = (counts * each - stops).sum(axis=0)
    best = np.lexsort([np.abs(np.log(durations)), padding, counts >= 1e8])[0]
    text = np.format_float_positional(durations[best], trim="-")
    return Records(text, math.ceil(counts[best]), kept, [int(size) for size in each[:, best]])
