"""The publisher's socket: it admits subscribers, keeps a queue for each, and shows that it is alive."""

from __future__ import annotations

import contextlib
import socket
import threading
import uuid
from dataclasses import dataclass
from pathlib import Path
from time import monotonic, sleep
from typing import Any

import myograph
from myograph import Events, Signal
from myograph_plugins.links import _frames
from myograph_plugins.links._frames import BEAT, Position, encode

_TICK = 0.01
_GRACE = 1.0  # seconds for which the end is repeated to a subscriber that is not waited for
_QUEUE_BYTES = 64 * 2**20
_QUEUE_FRAMES = 1000
_MAX_SUBSCRIBERS = 64


@dataclass
class _Subscriber:
    heard: float
    waited_for: bool
    ready: bool = False


class Server:
    """A ROUTER socket, since PUB can neither greet one subscriber nor tell whose queue is full.

    The graph sends data and a thread does the rest, so that a stream may fall silent. A lock gives them turns.
    """

    def __init__(
        self, streams: dict[str, Signal | Events], lossless: bool, timeout: float, context: myograph.Context
    ) -> None:
        self._zmq = myograph.require("zmq", "links")
        self._streams, self._lossless, self._timeout, self._context = streams, lossless, timeout, context
        self._run = uuid.uuid4().hex
        self.positions = dict.fromkeys(streams, Position())
        self._subscribers: dict[bytes, _Subscriber] = {}
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._serve, name=f"myograph {context.name}", daemon=True)
        self._gate: Any = None
        self._beat = "status"

    def description(self) -> bytes:
        return encode("description", self._run, self._lossless, self._streams, self.positions)

    def bind(self, address: str, secret: bytes | None, allowed: list[bytes], frame_size: int) -> None:
        zmq = self._zmq
        _require_vacant(address)
        self._sockets = zmq.Context()
        self._socket = router = self._sockets.socket(zmq.ROUTER)
        router.router_mandatory, router.maxmsgsize, router.rcvhwm = 1, _frames.MAX_REQUEST, 16
        router.sndhwm = min(_QUEUE_FRAMES, _QUEUE_BYTES // frame_size)
        router.ipv6, router.tcp_keepalive = "[" in address, 1
        if secret:
            # Without a handler at this address (RFC 27), ZeroMQ admits any key.
            self._gate = self._sockets.socket(zmq.REP)
            self._gate.bind("inproc://zeromq.zap.01")
            self._allowed = {myograph.require("zmq.utils.z85", "links").decode(key) for key in allowed}
            router.curve_server, router.curve_secretkey, router.zap_domain = True, secret, b"myograph"
        try:
            router.bind(address)
        except zmq.ZMQError as error:
            self._sockets.destroy(linger=0)
            raise myograph.InputError(
                f"{address}: cannot publish here: {zmq.strerror(error.errno)}; "
                "choose a free address of this computer"
            ) from error
        self._thread.start()

    @property
    def ready(self) -> int:
        """How many subscribers have started to run. One that is merely being checked does not count."""
        with self._lock:
            return sum(each.ready for each in self._subscribers.values())

    def send(self, frame: bytes | None, name: str, position: Position) -> None:
        """Give every subscriber a frame, which takes its stream to ``position``."""
        served: set[bytes] = set()
        began = monotonic()
        while True:
            with self._lock:
                waiting = False
                for identity, subscriber in list(self._subscribers.items()):
                    if frame is None or identity in served or self._offer(identity, frame):
                        served.add(identity)
                    elif subscriber.waited_for and not self._has_stalled(subscriber, began):
                        waiting = True
                    else:
                        served.add(identity)
                        self._context.count("frames dropped")
                        self._context.warn("a subscriber is too slow, and gets gaps")
                if not waiting:
                    # In the same turn, so that one who joins gets either this frame or a position past it.
                    self.positions[name] = position
                    return
            sleep(0.001)

    def end(self, failed: bool) -> None:
        """Repeat the ending until every subscriber has said goodbye, or has had its time."""
        began = monotonic()
        with self._lock:
            # A kind of its own: a subscriber that knows only "end" would ignore a further field of that.
            self._beat = "failure" if failed else "end"
            self._tell_all()
        while True:
            with self._lock:
                if not any(
                    not self._has_stalled(each, began) if each.waited_for else monotonic() < began + _GRACE
                    for each in self._subscribers.values()
                ):
                    return
            sleep(_TICK)

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self._socket.close(linger=100)
        self._sockets.destroy(linger=0)

    def _has_stalled(self, subscriber: _Subscriber, since: float) -> bool:
        if monotonic() > max(since, subscriber.heard) + self._timeout:
            subscriber.waited_for = False
            self._context.warn(
                f"a subscriber took nothing for {self._timeout:g} s and is no longer waited for; raise timeout"
            )
        return not subscriber.waited_for

    def _offer(self, identity: bytes, frame: bytes) -> bool:
        """False if the subscriber's queue is full."""
        zmq = self._zmq
        try:
            self._socket.send(identity, zmq.DONTWAIT | zmq.SNDMORE)
            self._socket.send(frame, zmq.DONTWAIT)
        except zmq.Again:
            return False
        except zmq.ZMQError as error:
            if error.errno != zmq.EHOSTUNREACH:
                raise
            gone = self._subscribers.pop(identity, None)
            if gone and gone.ready and gone.waited_for and self._beat == "status":
                self._context.warn("a subscriber went away before the end")
        return True

    def _tell_all(self) -> None:
        frame = encode(self._beat, self.positions)
        for identity in list(self._subscribers):
            self._offer(identity, frame)

    def _serve(self) -> None:
        due = 0.0
        while not self._closed.wait(_TICK):
            for _ in range(_MAX_SUBSCRIBERS):
                if self._gate is not None and self._gate.poll(0):
                    self._admit(self._gate.recv_multipart())
                with self._lock:
                    if not self._socket.poll(0):
                        break
                    identity, *parts = self._socket.recv_multipart()
                    self._answer(identity, parts)
            if monotonic() >= due:
                due = monotonic() + BEAT
                with self._lock:
                    self._tell_all()

    def _admit(self, request: list[bytes]) -> None:
        version, number, _domain, _address, _identity, mechanism, *credentials = request
        known = mechanism == b"CURVE" and credentials[0] in self._allowed
        if not known:
            self._context.count("connections refused")
            self._context.warn("a subscriber was refused, because its public key is not listed in allow")
        self._gate.send_multipart([version, number, b"200" if known else b"400", b"", b"", b""])

    def _answer(self, identity: bytes, parts: list[bytes]) -> None:
        try:
            kind = _frames.decode(parts)[0]
        except _frames.Malformed as error:
            self._context.count("malformed frames")
            self._context.warn(f"a subscriber's frame was ignored: {error}")
            if isinstance(error, _frames.ForeignVersion):
                self._offer(identity, encode("refusal", "this publisher speaks another version"))
            return
        if kind == "bye":
            self._subscribers.pop(identity, None)
        elif kind in ("hello", "ready"):
            if (subscriber := self._subscribers.get(identity)) is None:
                if len(self._subscribers) >= _MAX_SUBSCRIBERS:
                    self._offer(identity, encode("refusal", f"it has {_MAX_SUBSCRIBERS} subscribers already"))
                    return
                subscriber = self._subscribers[identity] = _Subscriber(0.0, self._lossless)
                self._offer(identity, self.description())
            subscriber.heard = monotonic()
            subscriber.ready |= kind == "ready"


def _require_vacant(address: str) -> None:
    """ZeroMQ deletes whatever lies at an ipc path, be it a recording or another publisher's socket."""
    path = Path(address.removeprefix("ipc://"))
    if not (address.startswith("ipc://") and path.exists()):
        return
    if path.is_socket():
        with socket.socket(socket.AF_UNIX) as probe, contextlib.suppress(TimeoutError, BlockingIOError):
            probe.settimeout(1)
            try:
                probe.connect(str(path))
            except ConnectionRefusedError:
                return
    raise myograph.InputError(f"{address}: this path is in use; choose another")
