"""The protocol of Backyard Brains' SpikerShield, after the sketches in BackyardBrains/SpikerShield."""

from __future__ import annotations

import re
from collections.abc import Iterator

import myograph
from myograph_devices.serial.protocols import Decoded, Lost, Mark, Protocol

_MOST_CHANNELS = 6
_RATE = 2e6 / 199  # the timer counts from 0 to 198, at 16 MHz / 8
_AGREEING = 8
_OPENING, _CLOSING = b"\xff\xff\x01\x01\x80\xff", b"\xff\xff\x01\x01\x81\xff"
_LONGEST_MESSAGE = 100
_FRAME_START = re.compile(rb"(?=[\x80-\xff])")


class SpikerShield(Protocol):
    """Two bytes of seven bits for each 10-bit value; only a frame's first byte has its top bit set.

    The channels share 10,050 Hz. A message from the board becomes an event. With neither counter nor checksum,
    a changed bit in a value goes unnoticed, and so do a few frames that are lost whole. A damaged stretch becomes
    a gap as long as the bytes that arrived suggest.
    """

    baud = 230400
    bits = 10

    def __init__(self, channels: int | None = None) -> None:
        super().__init__(channels)
        if channels and channels > _MOST_CHANNELS:
            raise myograph.InputError(f"a SpikerShield has {_MOST_CHANNELS} channels, not {channels}")
        self.start = b"c:%d;\n" % channels if channels else b""
        self._pending = self._frame = b""
        self._damaged = 0
        self._agreeing: list[list[int]] = []

    def decode(self, data: bytes) -> Iterator[Decoded]:
        # A message may stand in the middle of a frame. It begins with FF, which 10-bit values never hold.
        data, done, search = self._pending + data, 0, 0
        while (at := data.find(b"\xff", search)) >= 0:
            head, search = data[at : at + _LONGEST_MESSAGE], at + 1
            if not _OPENING.startswith(head[: len(_OPENING)]):
                continue
            if (end := head.find(_CLOSING, len(_OPENING))) >= 0:
                yield from self._frames(data[done:at])
                yield Mark(head[len(_OPENING) : end].decode("ascii", "replace").strip(";"))
                done = search = at + end + len(_CLOSING)
            elif len(head) < _LONGEST_MESSAGE:
                break
        else:
            at = len(data)
        yield from self._frames(data[done:at])
        self._pending = data[at:]

    def _frames(self, data: bytes) -> Iterator[Decoded]:
        *frames, rest = _FRAME_START.split(self._frame + data)
        for frame in filter(None, frames):
            yield from self._take(frame)
        self._frame = rest[: 2 * _MOST_CHANNELS + 1]
        self._damaged += len(rest) - len(self._frame)

    def _take(self, frame: bytes) -> Iterator[Decoded]:
        sample = [(high & 0x7F) << 7 | low for high, low in zip(frame[::2], frame[1::2], strict=False)]
        size = 2 * (self.channels or self.wanted or min(len(sample), _MOST_CHANNELS))
        if len(frame) != size or frame[0] < 0x80 or max(sample) >> 10:
            self._damaged += len(frame)
            self._agreeing = []
            return
        damaged, self._damaged = self._damaged, 0
        if self.channels:
            if damaged:
                yield Lost(max(1, round(damaged / size)))
            yield sample
            return
        self._agreeing = [*(other for other in self._agreeing if len(other) == len(sample)), sample]
        if len(self._agreeing) == _AGREEING:
            self.channels = len(sample)
            self.rate, self.nominal_rate = _RATE / len(sample), 10_000 / len(sample)
            yield from self._agreeing
