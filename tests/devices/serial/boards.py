"""Simulated boards on pseudo-terminals, and the frames that their makers' firmware sends."""

import contextlib
import os
import select
import struct
import threading
import time
from pathlib import Path

import pytest

import myograph


def values(number, channels):
    """Sample ``number`` of a ramp from which a sample's number can be read back, modulo 1000."""
    return [(number + 7 * channel) % 1000 for channel in range(channels)]


def text(number, channels=2):
    return ",".join(map(str, values(number, channels))).encode() + b"\r\n"


def olimex(number):
    return struct.pack(">4B6HB", 0xA5, 0x5A, 2, number % 256, *values(number, 6), 1)


def chords(number, channels=6):
    return struct.pack(f">3B{channels}HB", 0xC7, 0x7C, number % 256, *values(number, channels), 1)


def spikershield(number, channels=2):
    frame = bytearray(byte for value in values(number, channels) for byte in divmod(value, 128))
    frame[0] |= 0x80
    return bytes(frame)


class Board:
    """Sends ``frame(number)`` in real time. Like a UART, it drops what the host's buffer has no room for."""

    def __init__(self, folder, frame=text, rate=1000, *, boot=b"", reset=0.0, baud=None, answer=None):
        self.termios = pytest.importorskip("termios", reason="pseudo-terminals need POSIX")
        self.port = str(folder / "board")
        self.frame, self.rate, self.boot, self.reset = frame, rate, boot, reset
        self.baud, self.answer = baud, answer
        self.commands = b""
        self.number = 0
        self._began = time.perf_counter()

    def __enter__(self):
        import tty

        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        Path(self.port).symlink_to(os.ttyname(self._slave))
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *error):
        if not self._done.is_set():
            self._done.set()
            self._thread.join()
            self._listen()
            Path(self.port).unlink()
            os.close(self._master)
            os.close(self._slave)

    def _due(self):
        return int((time.perf_counter() - self._began) * self.rate)

    def _run(self):
        self._done.wait(self.reset)
        self._write(self.boot)
        self.number = self._due()
        while not self._done.wait(0.002):
            self._listen()
            first, self.number = self.number, self._due()
            self._write(b"".join(map(self.frame, range(first, self.number))))

    def _listen(self):
        if select.select([self._master], [], [], 0)[0]:
            self.commands += (command := os.read(self._master, 1000))
            self._write(self.answer(command) if self.answer else b"")

    def _write(self, data):
        if self.baud and self.termios.tcgetattr(self._slave)[4] != getattr(self.termios, f"B{self.baud}"):
            data = bytes(byte * 37 % 128 + 128 for byte in data)
        with contextlib.suppress(BlockingIOError):
            os.write(self._master, data)


def graph_for(board, plugins=(), **params):
    graph = myograph.Graph(plugins=plugins)
    graph.add("emg", "serial", port=board.port, **params)
    return graph


def assert_in_step(signal, channels=2):
    """Every sample holds the ramp's value for its own place in time, so each gap has the right length."""
    first = int(signal.data[0, 0]) - int(signal.index[0])
    assert signal.data.tolist() == [values(first + int(index), channels) for index in signal.index]
