"""Recognises the same signal in two recordings, though it was cropped, rescaled or saved in another format.

Each peak or trough of a channel gives one bit: whether it goes further than the last of its kind. Gain, offset and
polarity change none of them, and rounding changes few. Every run of 64 bits is hashed, and a window's mark is the
lowest hash that ends in it, so that windows which are cut a little differently mostly get the same mark.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray

Marks = NDArray[np.uint64]
"""One for each window; 0 where the signal is too flat or too regular to be recognised."""

_BITS = 64
_NONE = np.uint64(2**61)  # higher hashes are seldom a window's lowest, and are not examined
_PERIODS = 24
_IRREGULAR = 0.25  # the share of bits that must differ from those one period before, for every period
_ROUNDING = 1e-9  # the peaks of a computed sine differ by less, and alike in every file
_ENOUGH = 2  # among millions of marks, one may recur by chance
_MOST_NAMED = 5


def marks_of(samples: FloatArray, time: FloatArray, ends: FloatArray, span: float) -> Marks:
    """The mark of each window of ``span`` seconds, given ``(time, channel)`` and the times at which windows end."""
    lowest = np.full(len(samples) + 1, _NONE)
    for channel in samples.reshape(len(samples), -1).T if len(ends) else ():
        at, hashes = _hashes(np.ascontiguousarray(channel, np.float64))
        lowest[at] = np.minimum(lowest[at], hashes)
    moments, which = np.unique(ends, return_inverse=True)
    bounds = np.searchsorted(time, np.column_stack([moments - span - 1e-7, moments + 1e-7]))
    marks = np.minimum.reduceat(lowest, bounds.ravel())[::2]
    marks[(marks == _NONE) | (bounds[:, 0] == bounds[:, 1])] = 0
    return marks[which]


def _hashes(values: FloatArray) -> tuple[NDArray[np.intp], Marks]:
    """The samples at which a telling run of bits ends, and its hash."""
    at = np.flatnonzero(np.isfinite(values))
    at = at[np.diff(values[at], prepend=np.nan) != 0]
    rising = np.diff(values[at]) > 0
    turns = np.flatnonzero(rising[1:] != rising[:-1])
    at, is_peak = at[turns + 1], rising[turns]
    growth = values[at[2:]] - values[at[:-2]]
    words = (np.where(is_peak[2:], growth, -growth) > _ROUNDING * np.abs(values[at[2:]])).astype(np.uint64)
    for shift in (1, 2, 4, 8, 16, 32):
        words = words[:-shift] << np.uint64(shift) | words[shift:]
    hashes = words
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        hashes = (hashes ^ hashes >> np.uint64(31)) * np.uint64(factor)
    kept = np.flatnonzero(hashes < _NONE)
    # Hum, pulses, clipping and a toggling last bit look alike in any recording.
    for period in range(1, _PERIODS + 1):
        changed = (words[kept] ^ words[kept] << np.uint64(period)) >> np.uint64(period)
        kept = kept[np.bitwise_count(changed) >= _IRREGULAR * (_BITS - period)]
    return at[kept + _BITS + 1], hashes[kept]


def distinct(marks: Marks) -> Marks:
    """Sorted, as `is_among` needs them."""
    return np.unique(marks[marks != 0])


def is_among(marks: Marks, known: Marks) -> bool:
    """Whether some of these windows' signal is in the `distinct` marks ``known``."""
    own = distinct(marks)
    return bool(np.sum(np.searchsorted(known, own, "right") - np.searchsorted(known, own)) >= _ENOUGH)


def repeats(marks: Marks, recordings: NDArray[np.int64]) -> list[tuple[int, int]]:
    """Each recording that has signal of an earlier one, with that one."""
    order = np.lexsort((recordings, marks))
    marks, recordings = marks[order], recordings[order]
    first = recordings[np.searchsorted(marks, marks)]
    again = np.flatnonzero((marks != 0) & (np.diff(recordings, prepend=-1) != 0) & (recordings != first))
    counts = Counter(zip(recordings[again].tolist(), first[again].tolist(), strict=True))
    pairs = sorted(pair for pair, count in counts.items() if count >= _ENOUGH)
    return [max(own, key=counts.__getitem__) for _, own in itertools.groupby(pairs, lambda pair: pair[0])]


def some(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (
        len(names) > _MOST_NAMED
    )
