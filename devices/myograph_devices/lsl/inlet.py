"""The source that reads a Lab Streaming Layer stream."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field

import myograph
from myograph import Chunk, Event, EventBatch, Events, FloatArray, Length, Signal
from myograph_devices.lsl._connection import POLL, Connection
from myograph_devices.lsl._losses import Numbering
from myograph_devices.lsl.discovery import _find_one

_SILENCE = 2.0  # seconds without a sample, after which a sender counts as lost
_LOST, _BACK = "connection lost", "reconnected"


class Inlet(myograph.Source):
    """A Lab Streaming Layer stream: a signal if it has numbers at a regular rate, and markers otherwise.

    A signal has the outputs `signal`, `events` and `clock` (for `synchronise`), with names and units from the
    stream's metadata. Samples that the timestamps show to be missing become a gap. NaN passes through.

    Markers have the outputs `markers` and `events`. They are timed on the run's clock, and end with the other
    sources. The channels of one marker are joined by commas.

    A sender that goes away gives the event `connection lost`, a gap, and `reconnected` once it is back.
    Checking the graph looks for the stream on the local network.
    """

    class Params(myograph.Params):
        name: str | None = None
        """The stream's name. It can be left out if the other parameters leave only one stream."""
        content: str | None = None
        """The stream's content type, such as EMG or Markers, in any case."""
        source_id: str | None = None
        """The sender's source id, which tells two devices of one make apart."""
        channels: myograph.Channels | None = None
        """The channels to keep; by default all."""
        rate: myograph.Rate | None = None
        """Samples per second, if the stream states none or a wrong one."""
        timeout: Length = Field(default=Length("5s"))
        """How long to look for the stream at the start."""
        jitter: Length = Field(default=Length("20ms"))
        """Timestamps that jump by more than this, and stay late, mean a loss. Steady senders are held to less."""
        latency: Length = Field(default=Length("50ms"))
        """How long a marker may take to arrive. A later one is moved up to this age, and counted."""

    examples = [{"name": "EMG"}, {"content": "Markers"}]
    live = True
    _connection: Connection | None = None

    def setup(self) -> dict[str, Signal | Events]:
        params = self.params
        wanted = params.model_dump(include={"name", "content", "source_id"}, exclude_none=True)
        stream = _find_one(wanted, params.timeout.seconds(1.0))
        self._connection = connection = Connection(stream, self.context.warn)
        text = stream.channel_format() == myograph.require("pylsl", "lsl").cf_string
        self._rate = 0.0 if text else params.rate or stream.nominal_srate()
        whole = Signal(self._rate or 1.0, connection.names, connection.units)
        try:
            self._kept = [whole.find(each) for each in params.channels or whole.channels]
        except myograph.InputError as error:
            raise myograph.ParamError("channels", str(error)) from error
        simulated = connection.info.desc().child_value("simulated") == "true"
        self.accompanies = not self._rate
        if not self._rate:
            return {"markers": Events(simulated=simulated), "events": Events(durations=True)}
        names, units = ([each[i] for i in self._kept] for each in (whole.channels, whole.units))
        return {
            "signal": Signal(self._rate, names, units, simulated=simulated),
            "events": Events(durations=True),
            "clock": Events(values=("host",)),
        }

    def open(self) -> None:
        assert self._connection
        self._connection.open()

    def read(self) -> Iterator[Any]:
        assert self._connection
        origin = self._connection.clock() - self.context.now()
        return (self._signal if self._rate else self._markers)(self._connection, origin)

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    def _markers(self, connection: Connection, origin: float) -> Iterator[Any]:
        until, latency, lost = 0.0, self.params.latency.seconds(1.0), False
        while True:
            asked = self.context.now()
            samples, stamps = connection.pull()
            markers = []
            for row, time in enumerate((stamps - origin).tolist()):
                if time < until:
                    self.context.count("late markers")
                    self.context.warn("a marker came late and was moved to a later time; raise latency")
                markers.append(Event(max(time, until), ",".join(map(_label, samples[row, self._kept]))))
            events = [self._change(until, connection.lost)] if connection.lost != lost else []
            lost = connection.lost
            until = max(until, asked - latency)
            yield {"markers": EventBatch(markers, until), "events": EventBatch(events, until)}
            if lost:
                connection.look_again()

    def _signal(self, connection: Connection, origin: float) -> Iterator[Any]:
        rate = self._rate
        numbering = Numbering(rate, self.params.jitter.seconds(rate))
        self._stop, self._stamp_due = 0, 0.0
        # Silence is counted in polls, so that a pause of this process is not blamed on the sender.
        silence, lost, senders = 0.0, False, connection.senders
        patience = _SILENCE + 2 / rate
        while True:
            samples, stamps = connection.pull()
            if len(stamps):
                if senders != connection.senders:
                    senders = connection.senders
                    numbering.restart()
                silence = 0.0
                pieces = numbering.push(samples[:, self._kept].astype(np.float64), stamps - origin)
            else:
                silence += POLL
                pieces = numbering.flush() if connection.lost or silence > patience / 2 else []
            for chunk, times in pieces:
                if item := self._deliver(chunk, times):
                    if lost:
                        item["events"], lost = [self._change(item["signal"].index / rate, False)], False
                    yield item
            if connection.lost or silence > patience:
                events, lost = [] if lost else [self._change(self._stop / rate, True)], True
                # The gap grows with the clock, so that the rest of the graph goes on and a duration is kept.
                self._stop = max(self._stop, numbering.index_at(self.context.now() - patience))
                yield {"signal": Chunk(np.empty((0, len(self._kept))), self._stop), "events": events}
                connection.look_again()
            elif not pieces:
                yield None

    def _deliver(self, chunk: Chunk, stamps: FloatArray) -> dict[str, Any]:
        given_up = max(0, self._stop - chunk.index)
        if given_up >= len(chunk):
            return {}
        chunk, stamps = Chunk(chunk.data[given_up:], chunk.index + given_up), stamps[given_up:]
        clock = []
        if chunk.index > self._stop or chunk.stop / self._rate > self._stamp_due:
            own = np.arange(chunk.index, chunk.stop) / self._rate
            for part in np.array_split(np.arange(len(own)), max(1, int(own[-1] - own[0]))):
                best = part[np.argmin((stamps - own)[part])]
                clock.append(Event(float(own[best]), "clock", values={"host": float(stamps[best])}))
            self._stamp_due = own[-1] + 1
        self._stop = chunk.stop
        return {"signal": chunk, "clock": clock}

    def _change(self, time: float, lost: bool) -> Event:
        if lost:
            self.context.count("connections lost")
            self.context.warn("the LSL sender is gone or silent; waiting for it to come back")
        return Event(time, _LOST if lost else _BACK)


def _label(value: Any) -> str:
    if not isinstance(value, bytes):
        return str(value).removesuffix(".0")
    try:
        return value.decode("utf-8")
    except UnicodeDecodeError:
        return value.decode("cp1252", "replace")
