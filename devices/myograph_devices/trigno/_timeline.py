"""Numbers the samples of both streams. It is told the time, and touches no clock itself."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import numpy as np

from myograph import Chunk, Event
from myograph_devices.rate_meter import RateMeter
from myograph_devices.trigno._sensors import Stream

_LAG = 1.0  # seconds by which a growing gap trails the clock, to leave room for samples on their way


class Timeline:
    """The protocol has no counter, so the host's clock measures an outage.

    Both streams begin with a frame of the base station, and are only ever moved by whole frames. That keeps them
    in step.
    """

    def __init__(self, streams: dict[str, Stream], backlog: dict[str, int], now: float) -> None:
        """``backlog`` counts the samples that were read and dropped before the run began."""
        self.meter = RateMeter()
        self._streams, self._emg = streams, streams["signal"]
        frames = max(math.ceil(backlog[port] / each.per_frame) for port, each in streams.items())
        self._next = {port: backlog[port] - frames * each.per_frame for port, each in streams.items()}
        self._offsets = deque([now], maxlen=100)
        self._stamp_due = 0.25
        self._lost = False

    def add(self, blocks: dict[str, np.ndarray], now: float) -> dict[str, Any]:
        item: dict[str, Any] = {}
        if self._lost:
            span = max(len(block) / self._streams[port].rate for port, block in blocks.items())
            self._skip_to(now - span, at_least=1)
            self._lost = False
            self._offsets.clear()
            self._offsets.append(now - span - self._time)
            item["events"] = [Event(self._time, "reconnected")]
        for port, block in blocks.items():
            index = self._next[port]
            self._next[port] += len(block)
            if len(kept := block[max(0, -index) :]):
                item[port] = Chunk(kept[:, [c.column for c in self._streams[port].channels]], max(0, index))
        if "signal" in item:
            self.meter.add(self._next["signal"], now)
            self._offsets.append(now - self._time)
            if self._time >= self._stamp_due:
                self._stamp_due, last = self._time + 1, self._time - 1 / self._emg.rate
                item["clock"] = [Event(last, "clock", values={"host": last + self._offset})]
        return item

    def wait(self, now: float) -> dict[str, Any]:
        """Let the gap grow, so that the rest of the graph goes on and a duration is kept."""
        events = [] if self._lost else [Event(self._time, "connection lost")]
        self._lost = True
        self.meter.interrupt()
        self._skip_to(now - _LAG, at_least=0)
        return {"events": events} | {
            port: Chunk(np.empty((0, len(each.channels))), self._next[port])
            for port, each in self._streams.items()
        }

    @property
    def _time(self) -> float:
        return max(0, self._next["signal"]) / self._emg.rate

    @property
    def _offset(self) -> float:
        """The host's clock less the base station's. The promptest recent arrival is the best witness."""
        return min(self._offsets)

    def _skip_to(self, now: float, at_least: int) -> None:
        reached = max(0, *(math.ceil(self._next[port] / s.per_frame) for port, s in self._streams.items()))
        frame = max(reached + at_least, round((now - self._offset) / self._emg.interval))
        self._next = {port: frame * each.per_frame for port, each in self._streams.items()}
