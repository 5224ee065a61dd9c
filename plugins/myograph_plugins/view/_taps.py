"""A tap keeps the last minute of one output, thinned out for drawing. Each tab reads it at its own pace."""

from __future__ import annotations

import itertools
import math
import numbers
import threading
from collections import deque
from typing import Any, TypeAlias

import numpy as np

import myograph

KEPT_SECONDS = 65
_MAX_BINS = 500  # a second
_BIN_VALUES = 16_000  # a second; wide signals get longer bins
_WAITING_VALUES = 1 << 14  # chunks are binned in batches, since most of the cost is for each call
_CHUNK_COST = 64  # what a chunk weighs apart from its samples, in values
_MAX_GAPS = 1000
_MAX_TEXT = 200

Place: TypeAlias = dict[str, int]
"""How far one tab has read one tap. It starts empty, and `take` moves it on."""


def bin_size(signal: myograph.Signal, room: float = math.inf) -> int:
    """How many samples get one minimum and one maximum. Bins grow up to a second to fit ``room`` bytes."""
    width = max(1, math.prod(signal.shape))
    bins = min(_MAX_BINS, max(1.0, min(_BIN_VALUES / width, room / KEPT_SECONDS / _bin_bytes(signal))))
    return max(1, math.ceil(signal.rate / bins))


def room_wanted(signal: myograph.Signal) -> float:
    return KEPT_SECONDS * signal.rate / bin_size(signal) * _bin_bytes(signal)


def _bin_bytes(signal: myograph.Signal) -> int:
    return 8 * math.prod(signal.shape) + 8


def extremes(
    data: myograph.FloatArray, index: int, size: int
) -> tuple[myograph.FloatArray, myograph.FloatArray]:
    """The minima and maxima in bins of ``size`` samples, which count from sample 0. NaN counts only if alone."""
    starts = np.maximum(np.arange(-(index % size), len(data), size), 0)
    return np.fmin.reduceat(data, starts), np.fmax.reduceat(data, starts)


class Log:
    """The newest entries of an endless list."""

    def __init__(self, most: int) -> None:
        self.entries: deque[Any] = deque(maxlen=most)
        self._count = 0

    def add(self, entry: Any) -> None:
        self.entries.append(entry)
        self._count += 1

    def news(self, place: Place) -> list[Any]:
        unread, place["entries"] = self._count - place.get("entries", 0), self._count
        return list(itertools.islice(reversed(self.entries), unread))[::-1]


class Tap:
    def __init__(self) -> None:
        self._lock = threading.Lock()

    def hear(self, item: Any) -> None:
        """For `Run.listen`."""
        if item:
            with self._lock:
                self._hold(item)

    def take(self, place: Place) -> dict[str, Any] | None:
        """What is kept beyond a tab's place, as a message."""
        with self._lock:
            message = self._message(place)
        return message if any(message.values()) else None

    def _hold(self, item: Any) -> None:
        raise NotImplementedError

    def _message(self, place: Place) -> dict[str, Any]:
        raise NotImplementedError


class SignalTap(Tap):
    """A ring of bins, in about ``room`` bytes."""

    def __init__(self, signal: myograph.Signal, room: float) -> None:
        super().__init__()
        self._signal, self.size = signal, bin_size(signal, room)
        length = max(1, int(min(KEPT_SECONDS * signal.rate / self.size + 1, room / _bin_bytes(signal))))
        self._numbers = np.empty(length, np.int64)
        self._low, self._high = np.empty((2, length, *signal.shape), "<f4")
        self._count = self._stop = 0  # of the bins so far, and of the samples in them
        self._gaps = Log(_MAX_GAPS)
        self._waiting: list[myograph.Chunk] = []
        self._weight = 0

    def _hold(self, item: myograph.Chunk) -> None:
        expected = self._waiting[-1].stop if self._waiting else self._stop
        if item.index > expected:
            self._bin()
            # Before the first chunk, the samples may only have come earlier than the view.
            if expected:
                self._gaps.add([self._time(expected), self._time(item.index)])
        self._waiting.append(item)
        self._weight += item.data.size + _CHUNK_COST
        if self._weight > _WAITING_VALUES:
            self._bin()

    def _bin(self) -> None:
        chunks, self._waiting, self._weight = self._waiting, [], 0
        if not chunks:
            return
        index, length = chunks[0].index, len(self._numbers)
        low = high = np.concatenate([chunk.data for chunk in chunks])
        if self.size > 1:
            low, high = extremes(low, index, self.size)
        last = (self._count - 1) % length
        if self._count and self._numbers[last] == index // self.size:
            low[0], high[0] = np.fmin(low[0], self._low[last]), np.fmax(high[0], self._high[last])
            self._count -= 1
        kept = np.arange(max(0, len(low) - length), len(low))
        rows = (self._count + kept) % length
        with np.errstate(over="ignore"):
            self._low[rows], self._high[rows] = low[-length:], high[-length:]
        self._numbers[rows] = index // self.size + kept
        self._count, self._stop = self._count + len(low), chunks[-1].stop

    def _message(self, place: Place) -> dict[str, Any]:
        self._bin()
        if place.get("stop", 0) == self._stop:
            return {}
        length = len(self._numbers)
        rows = np.arange(max(place.get("bins", 0), self._count - length), self._count) % length
        # A bin that is not full yet is sent again when it has grown.
        place.update(stop=self._stop, bins=self._count - bool(self._stop % self.size))
        stretches = np.split(rows, np.flatnonzero(np.diff(self._numbers[rows]) > 1) + 1)
        pieces = [
            {
                "time": self._time(int(self._numbers[each[0]]) * self.size),
                "count": len(each),
                "low": self._low[each].tobytes(),
                "high": self._high[each].tobytes() if self.size > 1 else None,
            }
            for each in stretches
        ]
        return {"pieces": pieces, "gaps": self._gaps.news(place)}

    def _time(self, index: int) -> float:
        return self._signal.start + index / self._signal.rate


class EventTap(Tap):
    """At most ``most`` events. Labels are ``lasting``: one holds until the next, however old it is."""

    def __init__(self, most: int, lasting: bool) -> None:
        super().__init__()
        self._events, self._seconds = Log(most), math.inf if lasting else KEPT_SECONDS

    def _hold(self, item: myograph.EventBatch) -> None:
        for event in item.events:
            self._events.add(plain_event(event))
        kept, since = self._events.entries, item.events[-1].time - self._seconds
        while len(kept) > 1 and kept[0]["time"] + kept[0]["duration"] < since:
            kept.popleft()

    def _message(self, place: Place) -> dict[str, Any]:
        return {"events": self._events.news(place)}


class MeanTap(Tap):
    """The mean of all patterns so far, as it stood after each. ``signal`` describes one such mean."""

    def __init__(self, signal: myograph.Signal, stride: int, room: float) -> None:
        super().__init__()
        self._means = Log(max(1, int(room / (4 * math.prod(signal.shape)))))
        self._stride, self._count = stride, 0
        self._sum = np.zeros(signal.shape)

    def _hold(self, item: myograph.EventBatch) -> None:
        for event in item.events:
            if (pattern := event.values.get("pattern")) is not None:
                self._sum += np.swapaxes(np.asarray(pattern)[:: self._stride], 0, 1)
                self._count += 1
                with np.errstate(over="ignore"):
                    mean = (self._sum / self._count).astype("<f4").tobytes()
                self._means.add((float(event.time + event.duration), self._count, mean))

    def _message(self, place: Place) -> dict[str, Any]:
        means = self._means.news(place)
        return {
            "pieces": [{"time": time, "count": 1, "low": mean, "high": None} for time, _, mean in means],
            "events": [
                plain_event(myograph.Event(time, "mean", values={"patterns": count}))
                for time, count, _ in means
            ],
        }


def plain_event(event: myograph.Event) -> dict[str, Any]:
    return {
        "time": float(event.time),
        "label": str(event.label)[:_MAX_TEXT],
        "duration": float(event.duration),
        "channel": event.channel,
        "values": {
            str(key): value[:_MAX_TEXT] if isinstance(value, str) else float(value)
            for key, value in event.values.items()
            if isinstance(value, str | numbers.Real)
        },
    }
