"""Sinks for games and controllers: one UDP datagram for each event or sample, sent without waiting."""

from __future__ import annotations

import ipaddress
import json
import math
import socket
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field

import myograph
from myograph import Chunk, Event, EventBatch, Events, FloatArray, Signal
from myograph_plugins.files.times import tidy

_VERSION = 1
_MAX_VALUES = 128
_MAX_RATE = 1000
_MAX_DATAGRAM = 8192  # below the default limit of every common system


class _Datagrams(myograph.Sink):
    class Params(myograph.Params):
        port: int = Field(ge=1, le=65535)
        """The UDP port on which the receiver listens."""
        host: str = "127.0.0.1"
        """The receiver's IP address. Datagrams are not encrypted."""

    blocking = False

    def setup(self, stream: Signal | Events) -> None:
        host = self.params.host
        try:
            self._host = ipaddress.ip_address("127.0.0.1" if host.lower() == "localhost" else host)
        except ValueError as error:
            raise myograph.ParamError(
                "host", f"host is '{host}'; give an IP address, such as 127.0.0.1"
            ) from error
        if isinstance(stream, Signal) and (math.prod(stream.shape) > _MAX_VALUES or stream.rate > _MAX_RATE):
            raise myograph.ParamError(
                "input",
                f"its input is {stream}, but datagrams suit up to {_MAX_VALUES} values at {_MAX_RATE} Hz; "
                "send features or decisions, or use a 'publish' node",
            )
        if not self._host.is_loopback:
            self.context.warn(f"what is sent to {host} is not encrypted")
        self._stream = stream
        self._columns = stream.columns if isinstance(stream, Signal) else stream.values

    def open(self) -> None:
        self._target = str(self._host), self.params.port
        self._socket = socket.socket(
            socket.AF_INET6 if self._host.version == 6 else socket.AF_INET, socket.SOCK_DGRAM
        )
        self._socket.setblocking(False)

    def write(self, item: Chunk | EventBatch) -> None:
        if isinstance(item, EventBatch):
            for event in item:
                self._send(self._event(event))
        elif len(item):
            for time, row in zip(item.time.tolist(), item.data.reshape(len(item), -1), strict=True):
                self._send(self._sample(time, row))

    def close(self) -> None:
        self._socket.close()

    def _event(self, event: Event) -> bytes:
        raise NotImplementedError

    def _sample(self, time: float, row: FloatArray) -> bytes:
        raise NotImplementedError

    def _send(self, datagram: bytes) -> None:
        cause: object = f"it is above {_MAX_DATAGRAM} bytes"
        if len(datagram) <= _MAX_DATAGRAM:
            try:
                self._socket.sendto(datagram, self._target)
                return
            except OSError as error:
                cause = error.strerror
        self.context.count("datagrams dropped")
        self.context.warn(f"a datagram was dropped: {cause}")


class Udp(_Datagrams):
    """Send each event, or each sample of a small signal, as one line in a UDP datagram. It never waits.

    JSON has `version`, `time`, `values` by name and `simulated`, and for an event `label`, `duration` and
    `channel`; NaN is null. Text is an event's label alone, or a sample's values with spaces between.
    Nothing is sent during a gap, and nothing tells whether a datagram arrived.
    """

    class Params(_Datagrams.Params):
        format: Literal["json", "text"] = "json"
        """How the line is written."""

    examples = [{"port": 9000}, {"port": 9000, "format": "text"}]

    def _event(self, event: Event) -> bytes:
        if self.params.format == "text":
            return _line(" ".join(event.label.splitlines()))
        values = {key: event.values.get(key) for key in self._columns}
        return self._json(
            event.time, values, label=event.label, duration=tidy(event.duration), channel=event.channel
        )

    def _sample(self, time: float, row: FloatArray) -> bytes:
        if self.params.format == "text":
            return _line(" ".join(f"{value:.9g}" for value in row))
        return self._json(time, dict(zip(self._columns, row.tolist(), strict=True)))

    def _json(self, time: float, values: dict[str, Any], **more: Any) -> bytes:
        fields = {
            "version": _VERSION,
            "time": tidy(time),
            **more,
            "values": values,
            "simulated": self._stream.simulated,
        }
        return _line(json.dumps(_plain(fields), separators=(",", ":"), default=str))


class Osc(_Datagrams):
    """Send each event, or each sample of a small signal, as an Open Sound Control message. It never waits.

    An event's arguments are its label, time, duration, channel (empty if none) and values. A sample's are its
    values. Numbers are 32-bit floats, and NaN stays NaN. Nothing is sent during a gap.
    """

    class Params(_Datagrams.Params):
        address: str = "/myograph"
        """The OSC address of every message."""

    examples = [{"port": 9000, "address": "/gesture"}]

    def setup(self, stream: Signal | Events) -> None:
        address = self.params.address
        if not (address.startswith("/") and address.isascii() and address.isprintable()) or any(
            letter in address for letter in " #*,?[]{}"
        ):
            raise myograph.ParamError(
                "address", f"address is '{address}'; write an OSC address, such as /gesture"
            )
        self._builder = myograph.require("pythonosc.osc_message_builder", "links").OscMessageBuilder
        super().setup(stream)

    def _event(self, event: Event) -> bytes:
        values = [event.values.get(key) for key in self._columns]
        return self._message([event.label, event.time, event.duration, event.channel or "", *values])

    def _sample(self, time: float, row: FloatArray) -> bytes:
        return self._message(row.tolist())

    def _message(self, arguments: list[Any]) -> bytes:
        message = self._builder(self.params.address)
        with np.errstate(over="ignore"):
            for value in arguments:
                if value is None or isinstance(value, int | float | np.number | np.bool_):
                    message.add_arg(math.nan if value is None else float(np.float32(value)), "f")
                else:
                    message.add_arg(str(value).replace("\0", "").encode(errors="replace").decode(), "s")
        return bytes(message.build().dgram)


def _line(text: str) -> bytes:
    return f"{text}\n".encode(errors="replace")


def _plain(value: Any) -> Any:
    """Strict JSON, which has no NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
