"""What the therapist's report keeps of a run. Its inputs may arrive in any order."""

from __future__ import annotations

import heapq
import math
import tempfile
from array import array
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

import myograph
from myograph import Chunk, Event, FloatArray, Signal
from myograph_plugins.toolkit.outline import Decimator

INSTRUCTIONS = ("relax", "stretch")
CLOSE_UP = 3.0  # seconds
_CANDIDATES = 12
_MAX_MARKERS = 200
_MAX_NAMES = 255
_BLOCK = 1 << 14  # rows


class Rows:
    """Rows of four numbers. They wait on disk, because the marker that splits them may come last."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(1 << 20)  # noqa: SIM115 - it lives as long as the run
        self._held = array("d")

    def add(self, values: list[float]) -> None:
        self._held.fromlist(values)
        if len(self._held) >= 4 * _BLOCK:
            self._spill()

    def blocks(self) -> Iterator[FloatArray]:
        """All rows in their order, as ``(column, row)`` arrays."""
        self._spill()
        self._file.seek(0)
        while block := self._file.read(32 * _BLOCK):
            yield np.frombuffer(block).reshape(-1, 4).T

    def close(self) -> None:
        self._file.close()

    def _spill(self) -> None:
        self._file.write(self._held.tobytes())
        del self._held[:]


class Codes(dict[str, int]):
    """Numbers each name as it first occurs, up to a limit past which all are ``other``."""

    def __missing__(self, name: str) -> int:
        return self.setdefault(name if len(self) < _MAX_NAMES else "other", len(self))


class Markers:
    """The one that splits before from after, and all of them while they are few enough to draw."""

    def __init__(self, wanted: str | None) -> None:
        self._wanted = wanted
        self._labels = Codes()
        self.split: Event | None = None
        self.count = 0
        self.drawn: list[Event] = []

    def add(self, events: Sequence[Event]) -> None:
        for event in events:
            label = event.label.strip().casefold()
            splits = (
                label == self._wanted.strip().casefold() if self._wanted else label not in ("", *INSTRUCTIONS)
            )
            if splits and (
                self.split is None or (event.time, event.label) < (self.split.time, self.split.label)
            ):
                self.split = event
            self._labels[event.label]
        self.count += len(events)
        self.drawn = [*self.drawn, *events] if self.count <= _MAX_MARKERS else []

    def absence(self) -> str:
        """Why nothing splits the run."""
        if self._wanted:
            hint = f"; {myograph.suggest(self._wanted, sorted(self._labels))}" if self.count else ""
            return f"there is no marker '{self._wanted}' to compare before and after{hint}"
        return f"there is no marker{' other than relax or stretch' if self.count else ''} to compare before and after"


class Stretch(NamedTuple):
    """A few seconds of one channel."""

    score: float
    start: float
    samples: FloatArray


class CloseUps:
    """Keeps, for each channel, the stretches whose level swings the most from one 60 ms to the next."""

    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        self._step = max(1, round(0.02 * signal.rate))
        self._page = np.full((self._step * round(CLOSE_UP / 0.02), len(signal.channels)), np.nan)
        self._number = self._filled = 0
        self._best: list[list[Stretch]] = [[] for _ in signal.channels]

    def push(self, chunk: Chunk) -> None:
        data, index = chunk.data, chunk.index
        while len(data):
            number, at = divmod(index, len(self._page))
            if number != self._number:
                self._judge()
                self._number = number
            size = min(len(data), len(self._page) - at)
            self._page[at : at + size] = data[:size]
            data, index, self._filled = data[size:], index + size, at + size

    def candidates(self) -> list[list[Stretch]]:
        self._judge()
        return [sorted(best, reverse=True) for best in self._best]

    def _judge(self) -> None:
        if not self._filled:
            return
        with np.errstate(all="ignore"):
            steps = np.abs(np.diff(self._page, axis=0, prepend=self._page[:1]))
            level = np.log(np.einsum("ijk->ik", steps.reshape(-1, self._step, steps.shape[1])))
            swings = np.abs(level[3:] - level[:-3])
        scores = np.where(np.isfinite(swings), swings, 0).sum(axis=0).tolist()
        start = self._signal.start + self._number * len(self._page) / self._signal.rate
        for channel, (best, score) in enumerate(zip(self._best, scores, strict=True)):
            if len(best) < _CANDIDATES or score > best[0].score:
                keep = heapq.heappush if len(best) < _CANDIDATES else heapq.heapreplace
                keep(best, Stretch(score, start, self._page[: self._filled, channel].copy()))
        self._page[:], self._filled = np.nan, 0


class Record:
    """``windows`` describes what the classifier was fed, if that is known."""

    def __init__(self, signal: Signal, windows: Signal | None, marker: str | None) -> None:
        self.signal, self.windows = signal, windows
        self.decimator, self.close_ups, self.markers = Decimator(signal), CloseUps(signal), Markers(marker)
        self.labels, self.reasons = Codes(), Codes()
        self.states = Rows()
        """Time, channel, label and reason."""
        self.bursts = Rows()
        """Onset, channel, duration and size."""
        every = range(len(signal.channels))
        self._channels: dict[str | None, Sequence[int]] = {signal.channels[at]: (at,) for at in every}
        self._channels[None] = every

    def add_samples(self, chunk: Chunk) -> None:
        self.decimator.push(chunk)
        self.close_ups.push(chunk)

    def add_states(self, events: Sequence[Event]) -> None:
        values: list[float] = []
        for event in events:
            label, reason = self.labels[event.label], self.reasons[event.values.get("reason") or ""]
            for channel in self._channels.get(event.channel, ()):
                values += event.time, channel, label, reason
        self.states.add(values)

    def add_bursts(self, events: Sequence[Event]) -> None:
        values: list[float] = []
        for event in events:
            # A burst that was cut short has no true size.
            size = math.nan if event.values.get("open") else event.values.get("size", math.nan)
            for channel in self._channels.get(event.channel, ()):
                values += event.time, channel, event.duration, size
        self.bursts.add(values)

    def close(self) -> None:
        self.states.close()
        self.bursts.close()
