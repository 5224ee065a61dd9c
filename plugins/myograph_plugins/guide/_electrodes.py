"""What tells of a loose electrode: each channel's level now, and the faults of a finished hold."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

import myograph

_WINDOW = 0.3  # seconds
_DECADES, _BELOW_QUIET = 2.5, 0.5  # the span of a bar, and how much of it lies below the quietest level
_NAMED = 4


def flat(samples: myograph.FloatArray) -> list[bool]:
    """Per channel, whether it has NaN or holds one value for half of the time, which is the rule of `quality`."""
    found = []
    for row in samples.T:
        changes = np.flatnonzero(np.r_[True, row[1:] != row[:-1], True])
        found.append(bool(not np.isfinite(row).all() or np.diff(changes).max() >= max(2, len(row) / 2)))
    return found


def faults(signal: myograph.Signal, chunks: Sequence[myograph.Chunk], expected: int) -> str:
    """What is wrong with the chunks of a hold, in words, or nothing."""
    found = []
    if missing := expected - sum(map(len, chunks)):
        found.append(f"a gap of {1000 * missing / signal.rate:,.0f} ms")
    if chunks:
        stuck = flat(np.concatenate([chunk.data for chunk in chunks]))
        if names := [name for name, is_flat in zip(signal.channels, stuck, strict=True) if is_flat]:
            more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
            found.append(f"a flat signal on {', '.join(names[:_NAMED])}{more}")
    return " and ".join(found)


class Levels:
    """The RMS about the mean. Units vary, so bars share a log scale that starts from the quietest moment."""

    def __init__(self, signal: myograph.Signal) -> None:
        self._signal, self._size = signal, max(8, round(_WINDOW * signal.rate))
        self._recent = np.empty((0, len(signal.channels)))
        self._quiet = np.inf

    def add(self, samples: myograph.FloatArray) -> None:
        self._recent = np.concatenate([self._recent, samples[-self._size :]])[-self._size :]

    def overall(self) -> float:
        """The RMS over all channels."""
        with np.errstate(all="ignore"):
            return float(np.sqrt(self._recent.var(axis=0).mean()))

    def now(self) -> list[dict[str, Any]]:
        recent, signal = self._recent, self._signal
        if len(recent) < self._size:
            return [{"name": name, "bar": 0.0, "text": "", "flat": False} for name in signal.channels]
        stuck = np.array(flat(recent))
        with np.errstate(all="ignore"):
            levels = recent.std(axis=0)
            if not stuck.all():
                self._quiet = min(self._quiet, float(np.median(levels[~stuck])))
            bars = np.nan_to_num((np.log10(levels / self._quiet) + _BELOW_QUIET) / _DECADES).clip(0, 1)
        return [
            {
                "name": name,
                "bar": 0.0 if is_flat else float(bar),
                "text": "flat" if is_flat else f"{float(f'{level:.2g}'):g} {unit}".strip(),
                "flat": bool(is_flat),
            }
            for name, unit, level, bar, is_flat in zip(
                signal.channels, signal.units, levels, bars, stuck, strict=True
            )
        ]
