"""One stream, followed from sender to sender, with timestamps on this computer's LSL clock."""

from __future__ import annotations

import contextlib
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

import myograph
from myograph import FloatArray
from myograph_devices.lsl.discovery import _describe, _identity, _matches

POLL = 0.02
_PLAUSIBLE = 60.0  # seconds by which a first timestamp may miss the clock
_PATIENCE = 3.0  # seconds for each step of connecting; the first clock measurement takes about 0.6


class Connection:
    """liblsl can reconnect by itself, but silently and only to senders with a source id, so this does it."""

    def __init__(self, stream: Any, warn: Callable[[str], None]) -> None:
        self._pylsl = myograph.require("pylsl", "lsl")
        self._failures = (self._pylsl.util.LostError, self._pylsl.util.TimeoutError)
        self._warn = warn
        self._inlet: Any = None
        self._resolver: Any = None
        self._uid = ""
        self._offset: float | None = None
        self.senders = 0
        """How often it has connected."""
        try:
            self.info = self._inlet_for(stream).info(_PATIENCE)
        except self._failures as error:
            raise self._unreachable(stream) from error
        self.names, self.units = _channels(self.info)
        self._stream = stream

    @property
    def lost(self) -> bool:
        return self._inlet is None

    def open(self) -> None:
        if not self._connect(self._stream):
            raise self._unreachable(self._stream)

    def close(self) -> None:
        self._inlet = self._resolver = None

    def clock(self) -> float:
        return float(self._pylsl.local_clock())

    def pull(self) -> tuple[Any, FloatArray]:
        """Wait briefly for samples, and give them with their timestamps. Text comes as bytes."""
        if (inlet := self._inlet) is None:
            time.sleep(POLL)
            return None, np.empty(0)
        try:
            with contextlib.suppress(*self._failures):
                self._correction = inlet.time_correction(0.0)
            samples, stamps = inlet.pull_chunk(POLL, 4096, min_samples=1, as_numpy=True)
        except self._failures:
            self._inlet = None
            return None, np.empty(0)
        if not len(stamps):
            return None, stamps
        self._resolver = None
        stamps = stamps + self._correction
        if self._offset is None:
            self._offset = 0.0
            if not self._since - _PLAUSIBLE < stamps[0] < self.clock() + _PLAUSIBLE:
                self._offset = self.clock() - stamps[-1]
                self._warn("the sender's timestamps are not on the LSL clock; counting from their arrival")
        return samples, stamps + self._offset

    def look_again(self) -> None:
        """Connect to the same stream from a new sender, if one has turned up. The search does not wait."""
        self._resolver = resolver = self._resolver or self._pylsl.ContinuousResolver()
        # The source id is left out, since pylsl makes up another one at each start of a program.
        wanted = {"name": self.info.name(), "content": self.info.type()}
        alike = [
            stream
            for stream in resolver.results()
            if _matches(stream, wanted) and _layout(stream) == _layout(self.info)
        ]
        for stream in alike:
            same = self.info.source_id() and _identity(stream) == _identity(self.info)
            new = stream.hostname() == self.info.hostname() and stream.created_at() > self._last_created
            if (same or new) and (self.lost or stream.uid() != self._uid) and self._connect(stream):
                return

    def _connect(self, stream: Any) -> bool:
        inlet, since = self._inlet_for(stream), self.clock()
        try:
            if _channels(inlet.info(_PATIENCE)) != (self.names, self.units):
                self._warn("the stream is back with other channels or units, and is not read; run again")
                return False
            inlet.open_stream(_PATIENCE)
            self._correction = inlet.time_correction(_PATIENCE)
        except self._failures:
            return False
        self._inlet, self._uid, self._resolver, self._since = inlet, stream.uid(), None, since
        self._last_created = since - self._correction
        self._offset = None
        self.senders += 1
        return True

    def _inlet_for(self, stream: Any) -> Any:
        return self._pylsl.StreamInlet(stream, max_buflen=60, recover=False)

    @staticmethod
    def _unreachable(stream: Any) -> myograph.InputError:
        return myograph.InputError(
            f"the LSL stream {_describe(stream)} was found but does not answer; "
            "check that its sender still runs, and that no firewall blocks ports 16571 to 16604"
        )


def _layout(stream: Any) -> tuple[int, float, int]:
    return stream.channel_count(), stream.nominal_srate(), stream.channel_format()


def _channels(info: Any) -> tuple[list[str], list[str]]:
    """Labels and units from desc/channels/channel, which may be absent, partial or repetitive."""
    labels, units = [], []
    entry = info.desc().child("channels").child("channel")
    for number in range(1, info.channel_count() + 1):
        labels.append(entry.child_value("label").strip() or f"ch{number}")
        unit = entry.child_value("unit").strip()
        units.append(_SYMBOLS.get(unit.casefold().removesuffix("s"), unit))
        entry = entry.next_sibling("channel")
    counts = Counter(labels)
    return [f"{each}_{i}" if counts[each] > 1 else each for i, each in enumerate(labels, 1)], units


# The XDF conventions, which LSL senders follow, spell units out.
_SYMBOLS = {"microvolt": "uV", "millivolt": "mV", "volt": "V"}
