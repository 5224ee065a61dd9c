"""The protocol of Myograph's own firmware. docs/firmware.md gives it byte by byte."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Sequence

import myograph
from myograph_devices.serial.protocols import Decoded, Framed, Lost, Mark

_VERSION = 1
_HEADER_KIND = ord("H")
_HEADER = struct.Struct("<2xBBBBIH4x")
_FRAMES = {channels: struct.Struct(f"<2xI{channels}H4x") for channels in range(1, 7)}
_SIZES = {_HEADER_KIND: _HEADER.size} | {kind: frame.size for kind, frame in _FRAMES.items()}
_JUST_STARTED = 1
_LOOSE = 0x8000
_TURN = 1 << 32
_RESIDUE = 0x2144DF1C  # the CRC-32 of any message followed by its own CRC-32
_LONGEST_LOSS_AT_A_WRAP = 60  # seconds; a counter that falls back by any other amount has been reset


class Native(Framed):
    """Frames of 1 to 6 channels with a 32-bit counter and a CRC-32, and a header that describes them.

    A channel whose leads are off is NaN, between the events ``leads_off A1`` and ``leads_on A1``. While all are
    off there is a gap and the event ``leads_off``. A reset of the board is a gap and the event ``reset``.
    """

    baud = 500000
    sync = b"\xa5"
    wrap = _TURN

    def __init__(self, channels: int | None = None) -> None:
        super().__init__(channels)
        self._described: tuple[int, int, int, int] | None = None
        self._expected: int | None = None
        self._restarted = False
        self._loose: tuple[int, ...] = ()

    def measure(self, head: bytes) -> int | None:
        return _SIZES.get(head[1], 0) if len(head) > 1 else None

    def parse(self, frame: bytes) -> list[Decoded] | None:
        if zlib.crc32(frame) != _RESIDUE:
            return None
        if frame[1] == _HEADER_KIND:
            self._describe(*_HEADER.unpack(frame))
            return []
        if self._described is None or frame[1] != self.channels:
            return []
        counter, *counts = _FRAMES[frame[1]].unpack(frame)
        decoded = [] if counter == self._expected and not self._restarted else self._jump(counter)
        self._expected = (counter + 1) % _TURN
        if self._loose or max(counts) >= _LOOSE:
            return decoded + self._with_leads_off(counts)
        decoded.append(counts)
        return decoded

    def _describe(
        self, version: int, channels: int, bits: int, flags: int, rate: int, millivolts: int
    ) -> None:
        remedy = "upload the sketch in devices/firmware of this Myograph"
        if version != _VERSION:
            raise myograph.InputError(
                f"the board sends format {version}, but this Myograph reads format {_VERSION}; {remedy}"
            )
        described = (channels, rate, bits, millivolts)
        if not (channels in _FRAMES and rate and 1 <= bits <= 15 and millivolts):
            raise myograph.InputError(f"the board's header is impossible ({_worded(*described)}); {remedy}")
        if self._described not in (None, described):
            assert self._described
            raise myograph.InputError(
                f"the board changed from {_worded(*self._described)} to {_worded(*described)}; start a new run"
            )
        self._described = described
        self.channels, self.rate, self.bits, self.reference = channels, rate, bits, millivolts / 1000
        self.names = [f"A{channel}" for channel in range(channels)]
        self._restarted |= bool(flags & _JUST_STARTED)

    def _jump(self, counter: int) -> list[Decoded]:
        """What lies between the last frame and one that does not simply follow it."""
        restarted, self._restarted = self._restarted, False
        if self._expected is None:
            return [Lost(counter)] if restarted and counter else []
        assert self.rate
        missing = (counter - self._expected) % _TURN
        if restarted or (counter < self._expected and missing > _LONGEST_LOSS_AT_A_WRAP * self.rate):
            # The board cannot know how long it was away, but no window may span that time.
            return [Mark("reset"), Lost(counter + 1)]
        return [Lost(missing)]

    def _with_leads_off(self, counts: Sequence[int]) -> list[Decoded]:
        before = self._loose
        self._loose = loose = tuple(channel for channel, count in enumerate(counts) if count >= _LOOSE)
        decoded: list[Decoded] = []
        if len(counts) > 1:
            decoded += [Mark(f"leads_off A{channel}") for channel in loose if channel not in before]
            decoded += [Mark(f"leads_on A{channel}") for channel in before if channel not in loose]
        if len(loose) == len(counts):
            return [*decoded, Lost(1, "leads_off")]
        return [*decoded, [math.nan if count >= _LOOSE else count for count in counts]]


def _worded(channels: int, rate: int, bits: int, millivolts: int) -> str:
    return f"{channels} x {rate} Hz, {bits} bits over {millivolts} mV"
