"""Taps hold a little of an output until a tab asks for it, and then thin it out for drawing."""

from __future__ import annotations

import math
import numbers
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

import myograph

_MAX_BINS = 500  # a second
_BIN_VALUES = 16_000  # a second; wide signals get longer bins
_HELD_VALUES = 1 << 20
_CHUNK_COST = 64  # what a chunk weighs apart from its samples, in values
_HELD_EVENTS = 2000
_MAX_TEXT = 200
_PATIENCE = 3.0  # seconds without a question, after which a tap stops listening


def bin_size(signal: myograph.Signal) -> int:
    """How many samples the page gets one minimum and one maximum for."""
    bins = min(_MAX_BINS, max(1.0, _BIN_VALUES / max(1, math.prod(signal.shape))))
    return max(1, math.ceil(signal.rate / bins))


def extremes(
    data: myograph.FloatArray, index: int, size: int
) -> tuple[myograph.FloatArray, myograph.FloatArray]:
    """The minima and maxima in bins of ``size`` samples, which count from sample 0. NaN counts only if alone."""
    starts = np.maximum(np.arange(-(index % size), len(data), size), 0)
    return np.fmin.reduceat(data, starts), np.fmax.reduceat(data, starts)


class Tap:
    """Listens for as long as `take` keeps being called."""

    def __init__(self, run: myograph.Run, output: str) -> None:
        self._run, self._output = run, output
        self._lock = threading.Lock()
        self._stop_listening: Callable[[], None] | None = None
        self._asked = 0.0

    def take(self) -> dict[str, Any] | None:
        """What has come since the last call, as a message."""
        self._asked = time.monotonic()
        if self._stop_listening is None:
            self._forget()
            self._stop_listening = self._run.listen(self._output, self._hear)
        return self._message()

    def close(self) -> None:
        stop, self._stop_listening = self._stop_listening, None
        if stop:
            stop()
        self._forget()

    def _hear(self, item: Any) -> None:
        if time.monotonic() - self._asked > _PATIENCE:
            self.close()
        elif item is not None:
            with self._lock:
                self._hold(item)

    def _hold(self, item: Any) -> None:
        raise NotImplementedError

    def _forget(self) -> None:
        raise NotImplementedError

    def _message(self) -> dict[str, Any] | None:
        raise NotImplementedError


class SignalTap(Tap):
    def __init__(self, run: myograph.Run, output: str, signal: myograph.Signal) -> None:
        super().__init__(run, output)
        self._signal, self._size = signal, bin_size(signal)
        self._forget()

    def _forget(self) -> None:
        with self._lock:
            self._chunks: deque[myograph.Chunk] = deque()
            self._weight = 0
            self._expected: int | None = None  # None where the tap missed samples, which is no gap

    def _hold(self, item: myograph.Chunk) -> None:
        self._chunks.append(item)
        self._weight += item.data.size + _CHUNK_COST
        while self._weight > _HELD_VALUES and len(self._chunks) > 1:
            self._weight -= self._chunks.popleft().data.size + _CHUNK_COST
            self._expected = None

    def _message(self) -> dict[str, Any] | None:
        with self._lock:
            chunks, expected = self._chunks, self._expected
            if not chunks:
                return None
            self._chunks, self._weight, self._expected = deque(), 0, chunks[-1].stop
        gaps = []
        stretches: list[list[myograph.Chunk]] = [[]]
        for chunk in chunks:
            if expected is not None and chunk.index > expected:
                gaps.append([self._time(expected), self._time(chunk.index)])
                stretches.append([])
            if len(chunk):
                stretches[-1].append(chunk)
            expected = chunk.stop
        return {"pieces": [self._piece(stretch) for stretch in stretches if stretch], "gaps": gaps}

    def _piece(self, chunks: list[myograph.Chunk]) -> dict[str, Any]:
        index, size = chunks[0].index, self._size
        low, high = extremes(np.concatenate([chunk.data for chunk in chunks]), index, size)
        with np.errstate(over="ignore"):
            return {
                "time": self._time(index - index % size),
                "count": len(low),
                "low": low.astype("<f4").tobytes(),
                "high": high.astype("<f4").tobytes() if size > 1 else None,
            }

    def _time(self, index: int) -> float:
        return self._signal.start + index / self._signal.rate


class EventTap(Tap):
    def __init__(self, run: myograph.Run, output: str) -> None:
        super().__init__(run, output)
        self._events: deque[myograph.Event] = deque(maxlen=_HELD_EVENTS)

    def _forget(self) -> None:
        with self._lock:
            self._events.clear()

    def _hold(self, item: myograph.EventBatch) -> None:
        self._events.extend(item.events)

    def _message(self) -> dict[str, Any] | None:
        with self._lock:
            events = list(self._events)
            self._events.clear()
        return {"events": [plain_event(event) for event in events]} if events else None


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
