"""The receiving end of a link."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from time import monotonic
from typing import Any

from pydantic import Field

import myograph
from myograph import Chunk, EventBatch, Events, Length, Signal
from myograph_plugins.links import _address, _frames, _keys
from myograph_plugins.links._client import Client
from myograph_plugins.links._frames import Description, ForeignVersion, Malformed
from myograph_plugins.links._tracks import EventTrack, SignalTrack, time_at

_CUT = f"it stopped, the network failed, or it sent a frame above {_frames.MAX_FRAME // 2**20} MiB"


class Subscribe(myograph.Source):
    """What another graph's `publish` node sends. Each stream is an output of its name, signals first.

    Times are the publisher's, however late this joins. Lost samples become a gap, lost events are counted, and
    NaN passes through. It ends when the publisher does. A publisher that is restarted within `timeout` is
    followed after a gap; one that fails or stays away gives a warning. If it was lossless, all three are
    errors. Checking the graph asks the publisher for its streams, so start that first.
    """

    class Params(myograph.Params):
        address: str = _address.DEFAULT
        """The publisher's address: `tcp://HOST:PORT` or `ipc://PATH`."""
        stream: str | None = None
        """The one stream to take, by name; by default all."""
        timeout: Length = Field(default=Length("10s"))
        """How long to wait for the publisher, at the start and after it has vanished."""
        rate: myograph.Rate | None = None
        """The samples per second to expect of the first signal. Another rate is refused."""
        channels: myograph.Channels | None = None
        """The channels of the first signal to keep; by default all."""
        secret_key: myograph.InputPath | None = None
        """This end's `.key_secret` file, from `myograph link-keys`."""
        publisher_key: myograph.InputPath | None = None
        """The publisher's `.key` file."""

    examples = [{}, {"address": "tcp://127.0.0.1:5556", "stream": "classes"}]
    live = True
    _client: Client | None = None

    def setup(self) -> dict[str, Signal | Events]:
        params, keys = self.params, None
        if bool(params.secret_key) != bool(params.publisher_key):
            missing = "publisher_key" if params.secret_key else "secret_key"
            raise myograph.ParamError(missing, f"secret_key and publisher_key go together; set {missing} too")
        address = _address.endpoint(params.address, bool(params.secret_key), "secret_key and publisher_key")
        if params.secret_key:
            own = _keys.read_pair(params.secret_key, self.context)
            keys = (*own, _keys.read_public(params.publisher_key, "publisher_key"))
        self._timeout: float = params.timeout.seconds(1.0)
        if self._timeout < 2 * _frames.BEAT:
            raise myograph.ParamError("timeout", f"timeout must be at least {2 * _frames.BEAT:g}s")
        self._client = client = Client(address, keys)
        try:
            self._sent = self._await_description(client)
            self._choose()
        except BaseException:
            self.close()
            raise
        # A live source's mailbox drops what the graph cannot keep up with.
        self.live = not self._sent.lossless
        return {name: track.stream for name, track in (self._signals | self._events).items()}

    def open(self) -> None:
        assert self._client
        self._client.start()

    def read(self) -> Iterator[dict[str, Any]]:
        assert self._client
        self._heard = monotonic()
        silence = 0.0  # only time spent listening counts, since the graph may pause a lossless link
        while silence < self._timeout:
            began, news = monotonic(), {}
            try:
                frame = self._client.receive()
                news = self._take(frame) if frame else {}
            except Malformed as error:
                frame = None
                self._ignore(error)
            if frame:
                silence, self._heard = 0.0, monotonic()
            else:
                silence += monotonic() - began
                if self._client.broken:
                    self.context.warn(f"the connection to the publisher broke: {_CUT}")
            yield self._with_promises(news)
            if frame and frame[0] == "end":
                return
            if frame and frame[0] == "failure":
                self._break_off("the publisher's graph failed before its end (its own error says why)")
                return
        self._break_off(f"the publisher vanished before its end, for {self.params.timeout}")

    def _break_off(self, cause: str) -> None:
        message = f"{self.params.address}: {cause}"
        if self._sent.lossless:
            raise myograph.MyographError(f"{message}; the output is incomplete, so run both again")
        self.context.warn(f"{message}; the stream ends here, and its last part may be missing")

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()

    def _await_description(self, client: Client) -> Description:
        deadline, cause = monotonic() + self._timeout, ""
        while monotonic() < deadline and not client.key_refused:
            try:
                match client.receive():
                    case ["description", *fields]:
                        return _frames.read_description(fields)
                    case ["refusal", str(reason), *_]:
                        raise self._unreachable(f"the publisher refused: {reason[:200]!r}")
            except ForeignVersion as error:
                raise self._unreachable(str(error)) from error
            except Malformed as error:
                cause = f"what answers is no publisher ({error}); check the address"
        if client.key_refused:
            cause = "the publisher does not admit this key; list its .key file in the publisher's allow"
        elif client.ever_broken and not cause:
            cause = (
                "the connection was cut before any stream was described; check that this is a publisher, "
                "that both ends use keys or neither, and that publisher_key is the publisher's"
            )
        raise self._unreachable(
            cause or f"no publisher answered within {self.params.timeout}; start it first, or raise timeout"
        )

    def _unreachable(self, cause: str) -> myograph.ParamError:
        return myograph.ParamError("address", f"{self.params.address}: {cause}")

    def _choose(self) -> None:
        params, streams, positions = self.params, self._sent.streams, self._sent.positions
        if params.stream is not None:
            if params.stream not in streams:
                remedy = myograph.suggest(params.stream, streams)
                raise myograph.ParamError(
                    "stream", f"the publisher has no stream '{params.stream}'; {remedy}"
                )
            streams = {params.stream: streams[params.stream]}
        self._signals = {n: SignalTrack(s, positions[n]) for n, s in streams.items() if isinstance(s, Signal)}
        self._events = {
            n: EventTrack(s, positions[n], self.context) for n, s in streams.items() if isinstance(s, Events)
        }
        first = next(iter(self._signals.values()), None)
        for param in ("rate", "channels"):
            if first is None and getattr(params, param):
                raise myograph.ParamError(param, f"{param} is set, but only events arrive; remove it")
        if first and params.rate and not math.isclose(params.rate, first.stream.rate, rel_tol=1e-5):
            raise myograph.ParamError(
                "rate", f"rate is {params.rate:g} Hz, but the publisher sends {first.stream}; leave rate out"
            )
        if first and params.channels:
            try:
                first.keep(params.channels)
            except myograph.InputError as error:
                raise myograph.ParamError("channels", str(error)) from error

    def _take(self, frame: list[Any]) -> dict[str, Any]:
        streams = self._sent.streams
        match frame:
            case ["samples", str(name), Chunk() as chunk, *_] if isinstance(streams.get(name), Signal):
                return {name: self._signals[name].take(chunk)} if name in self._signals else {}
            case ["events", str(name), EventBatch() as batch, int(number), *_] if isinstance(
                streams.get(name), Events
            ):
                return {name: self._events[name].take(batch, number)} if name in self._events else {}
            case ["status" | "end" | "failure", positions, *_]:
                return self._catch_up(_frames.read_positions(positions, streams))
            case ["description", *fields]:
                description = _frames.read_description(fields)
                if description.run != self._sent.run:
                    self._resume(description)
                return self._catch_up(description.positions)
        raise Malformed("it is of an unknown kind, or for an unknown stream")

    def _catch_up(self, positions: dict[str, _frames.Position]) -> dict[str, Any]:
        for name, events in self._events.items():
            events.catch_up(positions[name])
        return {name: track.catch_up(positions[name]) for name, track in self._signals.items()}

    def _with_promises(self, news: dict[str, Any]) -> dict[str, Any]:
        """Every port of events gets a batch each time, or the runtime would promise the signal's time for it."""
        for name, track in self._events.items():
            # Without a signal, the runtime takes an endless promise on one port for the end of all.
            until = math.inf if track.complete and self._signals else track.reached
            news[name] = EventBatch(news.get(name, ()), until)
        return news

    def _resume(self, new: Description) -> None:
        tracks = self._signals | self._events
        if self._sent.lossless or any(
            _timeless(new.streams.get(name)) != _timeless(self._sent.streams[name]) for name in tracks
        ):
            how = "in the middle of a lossless stream" if self._sent.lossless else "with other streams"
            raise myograph.MyographError(f"{self.params.address}: the publisher restarted {how}; run again")
        now = _latest(track.reached for track in tracks.values()) + monotonic() - self._heard
        shift = now - _latest(time_at(new.streams[name], new.positions[name]) for name in tracks)
        for name, track in tracks.items():
            track.resume(new.streams[name], new.positions[name], shift)
        self._sent = new
        self.context.count("publisher restarts")
        self.context.warn(f"the publisher restarted; after a gap, its times are moved by {shift:+.3f} s")

    def _ignore(self, error: Malformed) -> None:
        self.context.count("malformed frames")
        self.context.warn(f"a frame was ignored: {error}")


def _timeless(stream: Signal | Events | None) -> Signal | Events | None:
    return stream.replace(start=0.0) if isinstance(stream, Signal) else stream


def _latest(times: Iterable[float]) -> float:
    return max(filter(math.isfinite, times), default=0.0)
