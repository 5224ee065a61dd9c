"""The sockets of the Trigno Control Utility: one for commands in text, and one for each stream of floats."""

from __future__ import annotations

import contextlib
import math
import select
import socket
from collections.abc import Generator
from typing import TypeAlias, TypeVar

import numpy as np

import myograph

POLL = 0.05
_CONNECT = 1.0
_LONGEST_REPLY = 4096
_END = b"\r\n\r\n"
_FAREWELL = 10  # polls to wait for a reply while closing

T = TypeVar("T")
Waiting: TypeAlias = Generator[None, None, T]
"""An exchange that yields while it waits, so that a run can go on, or be stopped, in the middle of it."""


def finish(exchange: Waiting[T]) -> T:
    while True:
        try:
            next(exchange)
        except StopIteration as done:
            result: T = done.value
            return result


class Station:
    """One connection to the utility. Every failure is an `InputError` that names the host."""

    def __init__(self, host: str, port: int, timeout: float) -> None:
        self.host = host
        self._place, self._polls = f"{host}:{port}", math.ceil(timeout / POLL)
        self._commands = self._connect(port, "command_port")
        self._text = b""
        self._streams: list[tuple[socket.socket, int, bytearray]] = []
        self._undo: list[str] = []
        self._float = "<f4"

    def greet(self, resuming: bool) -> Waiting[None]:
        yield from self._reply("greeting")
        if resuming:  # the utility may not have noticed that the last connection broke
            yield from self.ask("STOP")
        # In this mode the ports run at fixed rates, which are not those that the utility reports.
        if (yield from self.flag("BACKWARDS COMPATIBILITY?")):
            yield from self._order("BACKWARDS COMPATIBILITY OFF", undo="BACKWARDS COMPATIBILITY ON")
        if (order := (yield from self.ask("ENDIANNESS?"))) not in ("LITTLE", "BIG"):
            raise self.puzzled("ENDIANNESS?", order)
        self._float = "<f4" if order == "LITTLE" else ">f4"

    def ask(self, command: str) -> Waiting[str]:
        try:
            self._commands.sendall(command.encode() + _END)
        except OSError as error:
            raise self._broken() from error
        return (yield from self._reply(f"reply to '{command}'"))

    def flag(self, question: str) -> Waiting[bool]:
        if (reply := (yield from self.ask(question))) not in ("YES", "NO", "ON", "OFF"):
            raise self.puzzled(question, reply)
        return reply in ("YES", "ON")

    def number(self, question: str, low: float, high: float) -> Waiting[float]:
        reply = yield from self.ask(question)
        with contextlib.suppress(ValueError):
            if low <= (value := float(reply.replace(",", "."))) <= high:  # Windows may use a decimal comma
                return value
        raise self.puzzled(question, reply)

    def puzzled(self, question: str, reply: str) -> myograph.InputError:
        return myograph.InputError(
            f"{self._place}: the reply to '{question}' was {reply[:40]!r}; check that this is the command port of "
            "a Trigno Control Utility of version 3.5 or later, and that its base station is plugged in"
        )

    def listen(self, port: int, param: str, width: int) -> None:
        self._streams.append((self._connect(port, param), width, bytearray()))

    def start(self) -> Waiting[None]:
        yield from self._order("START", undo="STOP")

    def poll(self, wait: float = POLL) -> list[np.ndarray]:
        """The whole samples that have come, for each stream. The bytes of a part of one are kept for later."""
        ready = select.select([each for each, _, _ in self._streams], [], [], wait)[0]
        blocks = []
        for each, width, held in self._streams:
            if each in ready:
                held += self._receive(each)
            whole = len(held) - len(held) % (4 * width)
            blocks.append(np.frombuffer(held[:whole], self._float).reshape(-1, width))
            del held[:whole]
        return blocks

    def close(self) -> None:
        """Leave the utility as it was found, if it still listens."""
        self._polls = _FAREWELL
        with contextlib.suppress(myograph.InputError):
            for command in [*reversed(self._undo), "QUIT"]:
                finish(self.ask(command))
        for each in [self._commands, *(each for each, _, _ in self._streams)]:
            each.close()

    def _connect(self, port: int, param: str) -> socket.socket:
        try:
            return socket.create_connection((self.host, port), _CONNECT)
        except (socket.gaierror, UnicodeError) as error:
            raise myograph.ParamError(
                "host", f"{self.host}: no such computer; give its name or address, without a port"
            ) from error
        except OSError as error:
            raise myograph.ParamError(
                param,
                f"{self.host}:{port}: nothing answers ({error.strerror or error}); start the Trigno Control "
                f"Utility on that computer, and check its firewall, host and {param}",
            ) from error

    def _order(self, command: str, undo: str) -> Waiting[None]:
        self._undo.append(undo)  # a command whose reply is not awaited to the end takes effect all the same
        if (reply := (yield from self.ask(command))) != "OK":
            self._undo.pop()
            raise myograph.InputError(
                f"{self._place}: the utility refused '{command}' with {reply[:40]!r}; close other programs that "
                "use it, and check that the base station is plugged in"
            )

    def _reply(self, what: str) -> Waiting[str]:
        polls = 0
        while polls < self._polls and len(self._text) < _LONGEST_REPLY:
            if _END in self._text:
                raw, _, self._text = self._text.partition(_END)
                reply = raw.decode("utf-8", "replace").strip()
                if reply not in ("", "STOPPED"):  # the utility announces a stop unasked
                    return reply
            elif select.select([self._commands], [], [], POLL)[0]:
                self._text += self._receive(self._commands)
            else:
                polls += 1
                yield
        raise myograph.InputError(
            f"{self._place}: no {what} came; check that this is the Trigno Control Utility's command port, "
            "or raise timeout"
        )

    def _receive(self, connection: socket.socket) -> bytes:
        with contextlib.suppress(OSError):
            if data := connection.recv(1 << 18):
                return data
        raise self._broken()

    def _broken(self) -> myograph.InputError:
        return myograph.InputError(
            f"{self._place}: the connection was closed; check that the Trigno Control Utility is running"
        )
