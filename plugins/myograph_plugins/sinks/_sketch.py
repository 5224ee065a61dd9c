"""What a figure needs of a stream, kept in bounded memory."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from myograph import Chunk, Event, EventBatch, Events, FloatArray, InputError, ParamError, Signal, suggest
from myograph_plugins.toolkit.outline import Decimator, Outline

MAX_EVENTS = 100_000
_COLUMNS = 4096  # at least half are in use, which is one for each dot of 7 inches at 300 dpi
_CELLS = 2**22  # a signal with many values in a sample gets fewer columns


class Sketch(NamedTuple):
    """One stream as plain data. ``outline`` and ``last`` hold only the ``channels`` that are to be drawn."""

    stream: Signal | Events
    channels: Sequence[str]
    outline: Outline | None = None
    last: FloatArray | None = None
    """The latest sample, if there was any."""
    events: Sequence[Event] = ()
    unkept: int = 0
    """How many events came after the limit."""
    cycles: FloatArray | None = None
    """The patterns of which ``last`` is the mean, if they are at hand."""


class Sketcher:
    """Makes a `Sketch` of chunks or batches."""

    def __init__(self, stream: Signal | Events, channels: Sequence[str]) -> None:
        self._stream, self._channels = stream, channels
        self._last: FloatArray | None = None
        self._events: list[Event] = []
        self._count = 0
        self._decimator = None
        if isinstance(stream, Signal) and channels:
            self._positions = [stream.find(name) for name in channels]
            shown = stream.replace(channels=channels)
            self._decimator = Decimator(shown, max(64, min(_COLUMNS, _CELLS // math.prod(shown.shape))))

    def push(self, item: Chunk | EventBatch) -> None:
        if isinstance(item, EventBatch):
            hidden = set(self._stream.channels).difference(self._channels)
            shown = [event for event in item if event.channel not in hidden]
            self._count += len(shown)
            room = MAX_EVENTS - len(self._events)
            # Values are dropped, since they may be whole patterns.
            self._events += [Event(e.time, e.label, e.duration, e.channel) for e in shown[:room]]
        elif self._decimator and len(item):
            data = item.data[:, self._positions]
            self._decimator.push(Chunk(data, item.index))
            self._last = np.where(np.isfinite(data[-1]), data[-1], np.nan)

    def sketch(self) -> Sketch:
        outline = self._decimator.outline() if self._decimator and self._last is not None else None
        unkept = self._count - len(self._events)
        return Sketch(self._stream, self._channels, outline, self._last, self._events, unkept)


def choose(
    streams: Mapping[str, Signal | Events], wanted: Sequence[int | str] | None
) -> dict[str, Sequence[str]]:
    """The channels to draw of each stream. Numbers count within the signals, or the events if those are alone."""
    if wanted is None:
        return {name: stream.channels for name, stream in streams.items()}
    signals = [each for each in streams.values() if isinstance(each, Signal)]
    signals = signals or [Signal(1, each.channels) for each in streams.values() if each.channels]
    known = list(dict.fromkeys(name for signal in signals for name in signal.channels))
    names: dict[str, None] = {}
    for channel in wanted:
        found, problem = [], "no input has channels; remove this parameter"
        for signal in signals:
            try:
                found.append(signal.channels[signal.find(channel)])
            except InputError as error:
                by_name = f"there is no channel '{channel}'; {suggest(str(channel), known)}"
                problem = str(error) if str(channel).isdecimal() else by_name
        if not found:
            raise ParamError("channels", f"channels: {problem}")
        names |= dict.fromkeys(found)
    return {key: [name for name in names if name in each.channels] for key, each in streams.items()}
