"""Frames with an 8-bit counter and no checksum, where only the neighbours can vouch for a frame."""

from __future__ import annotations

import struct

from myograph_devices.serial.protocols import Decoded, Framed


class Unchecked(Framed):
    """The sync, a counter, then a big-endian word for each channel.

    A frame counts only if the next one follows at once, which shows that no byte was dropped or inserted, and if
    its counter fits the frame before or after: a damaged counter would otherwise shift time by a whole turn.
    """

    wrap = 256

    def measure(self, head: bytes) -> int | None:
        at = len(self.sync)
        if len(head) <= self.size + at:
            return None
        fits = (head[at] - 1) % 256 == self._counter or (head[at] + 1) % 256 == head[self.size + at]
        return self.size if fits and head.startswith(self.sync, self.size) else 0

    def parse(self, frame: bytes) -> list[Decoded] | None:
        counter, *sample = struct.unpack_from(f">B{self.channels}H", frame, len(self.sync))
        if self.bits and max(sample) >> self.bits:
            return None
        return [*self.count(counter), sample]
