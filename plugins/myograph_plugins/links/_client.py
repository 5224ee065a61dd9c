"""The subscriber's socket, which finds its publisher again after a break."""

from __future__ import annotations

from time import monotonic
from typing import Any

import myograph
from myograph_plugins.links import _frames
from myograph_plugins.links._frames import BEAT, encode

_POLL_MS = 20


class Client:
    """``keys`` are this end's public and secret key, and the publisher's public key."""

    def __init__(self, address: str, keys: tuple[bytes, bytes, bytes] | None) -> None:
        self._zmq = myograph.require("zmq", "links")
        self._address, self._keys = address, keys
        self._sockets = self._zmq.Context()
        self._greeting, self._greeted = "hello", 0.0
        self.broken = False
        """Whether the connection was cut and has not been made again."""
        self.ever_broken = False
        self.key_refused = False
        try:
            self._dial()
        except self._zmq.ZMQError as error:
            self._sockets.destroy(linger=0)
            raise myograph.ParamError("address", f"{address}: {self._zmq.strerror(error.errno)}") from error

    def start(self) -> None:
        """Be counted among the subscribers that a publisher waits for."""
        self._greeting = "ready"
        self._say("ready")

    def receive(self) -> list[Any] | None:
        """The next frame, or None after a short wait. Raises `Malformed`."""
        if monotonic() > self._greeted + BEAT:
            self._say(self._greeting)
        if self._socket.poll(_POLL_MS):
            return _frames.decode(self._socket.recv_multipart())
        self._watch()
        if self.broken and monotonic() > self._dialled + 2 * BEAT and not self._socket.poll(0):
            # ZeroMQ does not come back by itself after an oversized frame or a failed handshake.
            self._hang_up(0)
            self._dial()
        return None

    def close(self) -> None:
        self._say("bye")
        self._hang_up(100)
        self._sockets.term()

    def _dial(self) -> None:
        zmq = self._zmq
        self._socket = dealer = self._sockets.socket(zmq.DEALER)
        dealer.maxmsgsize = _frames.MAX_FRAME + (64 if self._keys else 0)  # CURVE wraps each frame
        dealer.rcvhwm, dealer.sndhwm, dealer.reconnect_ivl, dealer.ipv6 = 64, 8, 50, "[" in self._address
        if self._keys:
            dealer.curve_publickey, dealer.curve_secretkey, dealer.curve_serverkey = self._keys
        self._monitor = dealer.get_monitor_socket(
            zmq.EVENT_DISCONNECTED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_AUTH
        )
        dealer.connect(self._address)
        self._dialled = monotonic()
        self._say(self._greeting)

    def _hang_up(self, linger: int) -> None:
        self._socket.disable_monitor()
        self._monitor.close(linger=0)
        self._socket.close(linger=linger)

    def _say(self, kind: str) -> None:
        self._greeted = monotonic()
        try:
            self._socket.send(encode(kind), self._zmq.DONTWAIT)
        except self._zmq.Again:  # nobody listens, and earlier greetings still wait
            return

    def _watch(self) -> None:
        zmq = self._zmq
        while self._monitor.poll(0):
            event = myograph.require("zmq.utils.monitor", "links").recv_monitor_message(self._monitor)[
                "event"
            ]
            self.broken = event != zmq.EVENT_HANDSHAKE_SUCCEEDED
            self.ever_broken |= self.broken
            self.key_refused |= event == zmq.EVENT_HANDSHAKE_FAILED_AUTH
