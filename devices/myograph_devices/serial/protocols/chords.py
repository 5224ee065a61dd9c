"""The protocol of Upside Down Labs' Chords, after the sketches in upsidedownlabs/Chords-Arduino-Firmware."""

from __future__ import annotations

import re
from collections.abc import Iterator

from myograph_devices.serial.protocols import Decoded
from myograph_devices.serial.protocols._unchecked import Unchecked

# Rate and bits by the answer to WHORU, from the firmware's README and the maker's Python client.
_BOARDS = {
    **dict.fromkeys([b"UNO-R3", b"UNO-CLONE", b"GENUINO-UNO", b"NANO-CLASSIC", b"NANO-CLONE"], (250.0, 10)),
    **dict.fromkeys([b"MEGA-2560-R3", b"MEGA-2560-CLONE"], (250.0, 10)),
    **dict.fromkeys([b"RPI-PICO-RP2040", b"STM32F4-BLACK-PILL", b"STM32G4-CORE-BOARD"], (500.0, 12)),
    **dict.fromkeys([b"NPG-LITE", b"ESP32-S3"], (500.0, 12)),
    b"UNO-R4": (500.0, 14),
    b"GIGA-R1": (500.0, 16),
}
_ANSWER = re.compile(rb"([A-Z][A-Z0-9]{1,12}(?:-[A-Z0-9]{1,12}){1,3})\r?\n")
_MOST_CHANNELS = 16


class Chords(Unchecked):
    """C7 7C, a counter, a word for each channel, and 01. The board's name tells rate and resolution.

    There is no checksum, so a changed bit in a value goes unnoticed unless it leaves the range.
    """

    sync = b"\xc7\x7c"
    start = b"WHORU\n"
    stop = b"STOP\n"
    repeat = 1.3  # older firmware takes a command as complete only after a second of quiet

    def __init__(self, channels: int | None = None) -> None:
        super().__init__(channels)
        self._heard = b""

    def decode(self, data: bytes) -> Iterator[Decoded]:
        if self.start == Chords.start:
            if answer := _ANSWER.search(self._heard + data):
                self.start = b"START\n"
                self.rate, self.bits = _BOARDS.get(answer[1], (None, None))
            self._heard = (self._heard + data)[-64:]
        return super().decode(data)

    def measure(self, head: bytes) -> int | None:
        if self.channels:
            return super().measure(head)
        # Boards of one name differ in their channels, so two frames in a row tell the size.
        for channels in range(1, _MOST_CHANNELS + 1):
            size = 2 * channels + 4
            if len(head) < 2 * size + 3:
                return None
            joints = [b"\x01" + self.sync + bytes([(head[2] + step) % 256]) for step in (1, 2)]
            if head.startswith(joints[0], size - 1) and head.startswith(joints[1], 2 * size - 1):
                self.channels, self.size = channels, size
                return size
        return 0

    def parse(self, frame: bytes) -> list[Decoded] | None:
        return super().parse(frame) if frame[-1] == 1 else None
