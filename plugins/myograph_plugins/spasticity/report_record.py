"""What the therapist's report keeps of a run. Its inputs may arrive in any order."""

from __future__ import annotations

import heapq
import math
import re
import tempfile
from array import array
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

import myograph
from myograph import Chunk, Event, FloatArray, Signal
from myograph_plugins.events import markers
from myograph_plugins.events.markers import Span, parse_marker
from myograph_plugins.spasticity.stretches import HOLDS
from myograph_plugins.toolkit.outline import Decimator

INSTRUCTIONS = ("relax", "stretch")
RHYTHMIC = "tremor or clonus"
_STATES = ("rest", "contraction", "tremor", "tonic", "clonic", "unknown")  # as spans, they label the signal
_CODE = re.compile(
    r"(?:(?:stimulus|response|trig(?:ger)?|ttl|code|event|marker|status)[\W_]*)?[a-z]?[\W\d_]*"
)
CLOSE_UP = 3.0  # seconds
_CANDIDATES = 12
_MAX_MARKERS = 200
_MAX_NAMES = 255
_BLOCK = 1 << 14  # rows


class Rows:
    """Rows of ``width`` numbers. They wait on disk, because the marker that splits them may come last."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._file = tempfile.SpooledTemporaryFile(1 << 20)  # noqa: SIM115 - it lives as long as the run
        self._held = array("d")

    def add(self, values: list[float]) -> None:
        self._held.fromlist(values)
        if len(self._held) >= self._width * _BLOCK:
            self._spill()

    def blocks(self) -> Iterator[FloatArray]:
        """All rows in their order, as ``(column, row)`` arrays."""
        self._spill()
        self._file.seek(0)
        while block := self._file.read(8 * self._width * _BLOCK):
            yield np.frombuffer(block).reshape(-1, self._width).T

    def of(self, channel: int) -> FloatArray:
        """The rows whose second number is this channel."""
        return np.hstack(
            [np.empty((self._width, 0)), *(block[:, block[1] == channel] for block in self.blocks())]
        )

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
        self._instructions: list[Event] = []
        self._plain = array("d")
        """The times of the other markers without a duration, which end an instruction that has none."""

    def add(self, events: Sequence[Event]) -> None:
        for event in events:
            label = event.label.strip().casefold()
            instructs = parse_marker(label)[0] in INSTRUCTIONS
            if instructs:
                self._instructions.append(event)
            elif event.duration <= 0:
                self._plain.append(event.time)
            named = not (instructs or _CODE.fullmatch(label[:200]) or (event.duration and label in _STATES))
            splits = label == self._wanted.strip().casefold() if self._wanted else named
            if splits and (
                self.split is None or (event.time, event.label) < (self.split.time, self.split.label)
            ):
                self.split = event
            self._labels[event.label]
        self.count += len(events)
        self.drawn = [*self.drawn, *events] if self.count <= _MAX_MARKERS else []

    def spans(self, lasts: Mapping[str, float], stretches: Sequence[Event]) -> list[Span]:
        """Where an instruction holds, given also the stretches that the joint angle showed."""
        plain, holding = np.append(np.sort(self._plain), math.inf), markers.Markers(INSTRUCTIONS, lasts)
        ends = {plain[np.searchsorted(plain, event.time, "right")] for event in self._instructions}
        moved = {(event.time, event.duration) for event in stretches if event.label == "stretch"}
        holding.add([*self._instructions, *(Event(float(time), "") for time in ends)])
        return holding.spans + [
            Span("stretch", time, time + length + HOLDS) for time, length in sorted(moved)
        ]

    def absence(self) -> str:
        """Why nothing splits the run."""
        if self._wanted:
            hint = f"; {myograph.suggest(self._wanted, sorted(self._labels))}" if self.count else ""
            return f"there is no marker '{self._wanted}' to compare before and after{hint}"
        others = " other than relax, stretch or a trigger code" * bool(self.count)
        return f"there is no marker{others} to compare before and after"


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
        self.lasts: Mapping[str, float] = {}
        """For how long the classifier lets a marker without a duration hold."""
        self.stretches: list[Event] = []
        self.misjudged = np.full(len(signal.channels), -math.inf)
        """For each channel, the time until which activity was taken for its noise."""
        self.levels = Rows(3)
        """Time, channel and level."""
        self.states = Rows(5)
        """Time, channel, label, reason and frequency."""
        self.bursts = Rows(4)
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
            why = event.values.get("reason") or ""
            label, reason = self.labels[RHYTHMIC if why == "rhythmic" else event.label], self.reasons[why]
            for channel in self._channels.get(event.channel, ()):
                values += event.time, channel, label, reason, event.values.get("frequency", math.nan)
        self.states.add(values)

    def add_levels(self, chunk: Chunk) -> None:
        time, channel = np.meshgrid(chunk.time, np.arange(chunk.data.shape[1]), indexing="ij")
        level = chunk.data.reshape(*time.shape, math.prod(chunk.data.shape[2:]))[:, :, 0]
        self.levels.add(np.stack([time, channel, level], axis=2).ravel().tolist())

    def add_misjudged(self, events: Sequence[Event]) -> None:
        for event in events:
            self.misjudged[list(self._channels.get(event.channel, ()))] = event.time

    def revised(self, states: FloatArray) -> FloatArray:
        """Rows of states, in which rest is unknown where a later pause has cast doubt on it."""
        doubtful = (states[2] == self.labels.get("rest", -1)) & (
            states[0] < self.misjudged[states[1].astype(int)]
        )
        if doubtful.any():
            states = states.copy()
            states[2:4, doubtful] = [[self.labels["unknown"]], [self.reasons["misjudged"]]]
        return states

    def add_bursts(self, events: Sequence[Event]) -> None:
        values: list[float] = []
        for event in events:
            # A burst that was cut short has no true size.
            size = math.nan if event.values.get("open") else event.values.get("size", math.nan)
            for channel in self._channels.get(event.channel, ()):
                values += event.time, channel, event.duration, size
        self.bursts.add(values)

    def close(self) -> None:
        for rows in (self.states, self.bursts, self.levels):
            rows.close()
