"""The sending end of a link."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from time import monotonic, sleep

from pydantic import Field

import myograph
from myograph import Chunk, Event, EventBatch, Events, Length, Signal
from myograph_plugins.links import _address, _keys
from myograph_plugins.links._frames import MAX_FRAME, NAME, PIECE, Position, encode
from myograph_plugins.links._server import Server

_HEADER = 1024  # bytes; more than a data frame takes beside its samples


# A Transform with an empty output, because a Sink is not given the eventless batches that carry `until`.
class Publish(myograph.Sink):
    """Send signals and events to the `subscribe` nodes of other graphs, over ZeroMQ. It hands nothing on.

    Each input crosses as it is, with its description, times, gaps and NaN. The graph never waits for a
    subscriber: one that falls behind gets gaps. With `subscribers` set it does wait, and nothing is lost.
    If the graph fails, subscribers are told so. An address beyond this computer needs `secret_key` and `allow`.
    """

    class Params(myograph.Params):
        address: str = _address.DEFAULT
        """Where to listen: `tcp://HOST:PORT` or `ipc://PATH`."""
        names: tuple[str, ...] | None = None
        """What subscribers call each input; by default `emg` for `emg`, and `labels` for `emg.labels`."""
        subscribers: int = Field(default=0, ge=0, le=64)
        """Wait for this many subscribers, and then go no faster than the slowest. For replays."""
        timeout: Length = Field(default=Length("60s"))
        """With `subscribers`: how long to wait for them to come, and for one that takes nothing."""
        secret_key: myograph.InputPath | None = None
        """This end's `.key_secret` file, from `myograph link-keys`. It turns encryption on."""
        allow: tuple[myograph.InputPath, ...] = ()
        """The `.key` files of the subscribers to admit, as a list."""

    inputs = {"streams": myograph.Port(None, many=True)}
    aligned = False
    follows_time = True
    examples = [{}, {"address": "tcp://127.0.0.1:5556", "subscribers": 1}]
    _cut_off = (
        False  # by an error in `write`: a node that is restarted is closed in a run that has not failed
    )

    def setup(self, streams: dict[str, Signal | Events]) -> None:
        params = self.params
        if bool(params.secret_key) != bool(params.allow):
            missing = "allow" if params.secret_key else "secret_key"
            raise myograph.ParamError(missing, f"secret_key and allow go together; set {missing} too")
        self._address = _address.endpoint(params.address, bool(params.allow), "secret_key and allow")
        self._secret = _keys.read_pair(params.secret_key, self.context)[1] if params.secret_key else None
        self._allowed = [_keys.read_public(path, "allow") for path in params.allow]
        self._names = dict(zip(streams, self._name(list(streams)), strict=True))
        named = {self._names[ref]: stream for ref, stream in streams.items()}
        self._server = Server(named, params.subscribers > 0, params.timeout.seconds(1.0), self.context)
        self._sizes = {n: 8 * math.prod(s.shape) for n, s in named.items() if isinstance(s, Signal)}
        if max([len(self._server.description()), *self._sizes.values()]) + _HEADER > MAX_FRAME:
            raise myograph.ParamError(
                "input",
                f"one sample, or the description, is larger than a frame of {MAX_FRAME // 2**20} MiB; "
                "publish fewer channels",
            )

    def open(self) -> None:
        server, wanted = self._server, self.params.subscribers
        server.bind(self._address, self._secret, self._allowed, max([PIECE, *self._sizes.values()]))
        deadline = monotonic() + self.params.timeout.seconds(1.0)
        try:
            while (ready := server.ready) < wanted:
                if monotonic() > deadline:
                    raise myograph.InputError(
                        f"{self._address}: {ready} of {wanted} subscribers came within {self.params.timeout}; "
                        "start them sooner, or raise timeout"
                    )
                sleep(0.01)
        except BaseException:
            server.close()
            raise

    def write(self, item: Chunk | EventBatch, ref: str) -> None:
        self._cut_off = True
        if isinstance(item, EventBatch):
            self._send_events(self._names[ref], item.events, item.until)
        else:
            self._send_samples(self._names[ref], item)
        self._cut_off = False

    def close(self) -> None:
        try:
            self._server.end(failed=self.context.failed or self._cut_off)
        finally:
            self._server.close()

    def _send_samples(self, name: str, chunk: Chunk) -> None:
        step = max(1, PIECE // self._sizes[name])
        for at in range(0, max(1, len(chunk)), step):
            piece = Chunk(chunk.data[at : at + step], chunk.index + at)
            self._server.send(encode("samples", name, piece), name, Position(piece.stop))

    def _send_events(self, name: str, events: Sequence[Event], until: float) -> None:
        sent = self._server.positions[name].sent
        frame: bytes | None = encode("events", name, EventBatch(events, until), sent)
        assert frame
        if len(frame) > PIECE and (half := len(events) // 2):
            self._send_events(name, events[:half], min(until, events[half].time))
            self._send_events(name, events[half:], until)
            return
        if len(frame) > MAX_FRAME:
            frame = None
            self.context.count("events too large")
            self.context.warn(f"an event of '{name}' is above {MAX_FRAME // 2**20} MiB, and is left out")
        self._server.send(frame, name, Position(sent + len(events), float(until)))

    def _name(self, refs: list[str]) -> Sequence[str]:
        names: Sequence[str] | None = self.params.names
        if names is None:
            names = [re.split(r"[./]", ref)[-1] for ref in refs]
            if len(set(names)) < len(names):
                names = [re.sub(r"[./]", "_", ref) for ref in refs]
        if not len(refs) == len(names) == len(set(names)) or not all(map(NAME.fullmatch, names)):
            raise myograph.ParamError(
                "names",
                f"give each of the {len(refs)} inputs a name of its own, "
                "which starts with a letter and has only letters, digits, _ and -",
            )
        return names
