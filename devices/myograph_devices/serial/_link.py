"""One connection to a board: an open port and the decoder for it."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterable, Sequence

from myograph_devices.serial.protocols import Decoded, Lost, Mark, Protocol
from myograph_devices.serial_ports import open_port, set_baud

_PAUSE = 0.008  # between reads, so that a fast board does not cost one wake-up a byte
_MOST = 1 << 16
_REMEMBERED = 1 << 14


def samples_in(items: Iterable[Decoded]) -> list[Sequence[float]]:
    return [item for item in items if not isinstance(item, Lost | Mark)]


def length_of(items: Iterable[Decoded]) -> int:
    """How many samples were taken, lost ones included."""
    return sum(item.count if isinstance(item, Lost) else not isinstance(item, Mark) for item in items)


class Link:
    """Its methods raise `OSError` once the board is unplugged."""

    def __init__(self, name: str, baud: int, decoder: Protocol) -> None:
        self.name, self.baud, self.decoder = name, baud, decoder
        self.heard = b""
        """The latest bytes from before the first sample."""
        self._port = open_port(name, baud)
        self._flowing = False
        self._sent = b""
        self._sent_at = self._read_at = -math.inf

    def poll(self) -> list[Decoded]:
        """Wait briefly for bytes, and decode all that have come."""
        start, now = self.decoder.start, time.perf_counter()
        if start and (
            start != self._sent or (not self._flowing and now > self._sent_at + self.decoder.repeat)
        ):
            self._sent, self._sent_at = start, now
            self._send(start)
        time.sleep(max(0.0, self._read_at + _PAUSE - now))
        data: bytes = self._port.read(1)
        with contextlib.suppress(OSError):  # the next read fails too; these bytes are still good
            while len(data) < _MOST and (waiting := self._port.in_waiting):
                data += self._port.read(waiting)
                if waiting < 256:
                    break
        self._read_at = time.perf_counter()
        items = list(self.decoder.decode(data)) if data else []
        if not self._flowing:
            self.heard = (self.heard + data)[-_REMEMBERED:]
            self._flowing = any(not isinstance(item, Mark) for item in items)
        return items

    def retune(self, baud: int, decoder: Protocol) -> bool:
        """Begin again at another baud rate, if the adapter has it, without the reset that opening anew causes."""
        taken = set_baud(self._port, baud)
        self.discard()
        if taken:
            self.baud, self.decoder, self.heard, self._sent, self._flowing = baud, decoder, b"", b"", False
        return taken

    def discard(self) -> None:
        # Reading, unlike flushing, raises the same error on every system if the board has gone.
        for _ in range(64):
            if not self._port.read(self._port.in_waiting):
                return

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._send(self.decoder.stop)
        with contextlib.suppress(OSError):
            self._port.close()

    def _send(self, command: bytes) -> None:
        import serial

        if command:
            with contextlib.suppress(serial.SerialTimeoutException):  # a sketch need not read
                self._port.write(command)
