"""The sink that offers a signal or events as a Lab Streaming Layer stream."""

from __future__ import annotations

import math
import platform
import time
from typing import Any

from pydantic import Field

import myograph
from myograph import Chunk, EventBatch, Events, Signal

_LINGER = 0.3  # seconds; liblsl discards what it has not sent when an outlet goes, and cannot be flushed
_AHEAD = 2.0


class Outlet(myograph.Sink):
    """Offer a signal or events to the local network as a Lab Streaming Layer stream. Anyone there can read it.

    A signal is sent as float64 with its names and units; further axes become channels such as `biceps_rms`.
    Events are sent as markers that hold their label. A timestamp is the start of the run plus the sample's own
    time, so a gap shows as a jump. NaN passes through.
    """

    class Params(myograph.Params):
        name: str = Field(default="Myograph", min_length=1, max_length=200)
        """The name under which receivers find the stream."""
        content: str | None = Field(default=None, max_length=200)
        """The content type; by default EMG for a signal and Markers for events."""
        source_id: str | None = Field(default=None, max_length=200)
        """What receivers reconnect by; by default made of this computer's name and the stream's."""
        wait: myograph.Length | None = None
        """How long to hold the run back for a first receiver, which gets nothing from before it connects."""

    examples = [{"name": "Envelope"}]

    def setup(self, stream: Signal | Events) -> None:
        self._pylsl = myograph.require("pylsl", "lsl")
        self._stream = stream

    def open(self) -> None:
        self._origin: float | None = None
        self._outlet = self._pylsl.StreamOutlet(self._describe(), max_buffered=60)
        if self.params.wait:
            deadline = time.monotonic() + self.params.wait.seconds(1.0)
            while not self._outlet.wait_for_consumers(0.1):
                if time.monotonic() > deadline:
                    self.context.warn(f"no receiver connected within {self.params.wait}; going on without")
                    break

    def write(self, item: Chunk | EventBatch) -> None:
        if not len(item):
            return
        if self._origin is None:
            self._origin = self._pylsl.local_clock() - self.context.now()
        if isinstance(item, Chunk):
            stamps = (self._origin + item.time).tolist()
            self._outlet.push_chunk(item.data.reshape(len(item), -1), stamps)
        else:
            stamps = [self._origin + event.time for event in item]
            self._outlet.push_chunk([event.label for event in item], stamps)
        if stamps[-1] > self._pylsl.local_clock() + _AHEAD:
            self.context.warn("timestamps run ahead of the clock; set paced: true, or synchronise a device")

    def close(self) -> None:
        if self._outlet.have_consumers():
            time.sleep(_LINGER)
        del self._outlet

    def _describe(self) -> Any:
        pylsl, params, stream = self._pylsl, self.params, self._stream
        source = params.source_id or f"myograph-{platform.node()}-{params.name}"
        if isinstance(stream, Signal):
            layout = len(stream.columns), stream.rate, pylsl.cf_double64
            info = pylsl.StreamInfo(params.name, params.content or "EMG", *layout, source)
            channels = info.desc().append_child("channels")
            for position, label in enumerate(stream.columns):
                channel = channels.append_child("channel")
                channel.append_child_value("label", label)
                channel.append_child_value("unit", stream.units[position // math.prod(stream.shape[1:])])
        else:
            layout = 1, pylsl.IRREGULAR_RATE, pylsl.cf_string
            info = pylsl.StreamInfo(params.name, params.content or "Markers", *layout, source)
        if stream.simulated:
            info.desc().append_child_value("simulated", "true")
        return info
