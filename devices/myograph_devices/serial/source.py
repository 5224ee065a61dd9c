"""The source for boards on a serial port."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field

import myograph
from myograph_devices import serial_ports
from myograph_devices.serial._greeting import Greeting, find_baud, greet
from myograph_devices.serial._link import Link, samples_in
from myograph_devices.serial._timeline import Piece, Timeline
from myograph_devices.serial.protocols import Decoded, Lost, Mark, Protocol

_RATE_TOLERANCE = 0.02
_RETRY = 0.1
_REMEDIES = {
    "leads_off": "the board reports that an electrode is off; check the electrodes and their cable",
    "silent": "the board fell silent for a while; check its power, and the sketch for long delays",
    "overrun": "the computer was held up, and the port's buffer overflowed",
}


class Serial(myograph.Source):
    """An Arduino or a like board on a serial port.

    Values are as the board sends them. With a `reference` they are volts at the electrodes:
    (count * reference / 2^bits - offset) / gain. Lost samples are gaps. `events` gives the reason for an outage
    (`leads_off`, `disconnected`, `silent` or `overrun`), and a board that is plugged in again is read on. `clock`
    tells about once a second when, on the host's clock, a sample was taken.
    """

    class Params(myograph.Params):
        port: str = Field(default="auto", min_length=1, pattern=r"^[^\x00]+$")
        """Such as COM3 or /dev/ttyACM0, or `auto` for the only board attached; see `myograph devices`."""
        baud: int | None = Field(default=None, ge=50, le=20_000_000)
        """The number in the sketch's Serial.begin; by default the protocol's, and then other common ones."""
        rate: myograph.Rate | None = None
        """Samples per second; by default what the protocol says, or else measured for a second."""
        protocol: str = "text"
        """`text`, `myograph`, `chords`, `olimex`, `spikershield`, or a plugin's."""
        channels: myograph.Channels | None = None
        """Which of the board's channels to keep, by name or by number from 1; by default all."""
        names: myograph.Channels | None = None
        """What to call the channels that are kept."""
        bits: int | None = Field(default=None, ge=1, le=32)
        """The converter's resolution, if the protocol does not say. A value beyond it is a lost sample."""
        reference: float | None = Field(default=None, gt=0, le=1000)
        """The converter's volts at full scale, such as 5 on an Uno. It turns counts into volts."""
        gain: float = Field(default=1.0, ge=1e-6, le=1e9)
        """The amplifier's gain, which is divided out."""
        offset: float = Field(default=0.0, ge=-1000, le=1000)
        """The volts at the converter when there is no signal, which are subtracted."""

    examples = [{"port": "auto", "rate": 500}, {"port": "COM3", "protocol": "olimex", "reference": 5}]
    live = True

    _link: Link | None = None
    _timeline: Timeline | None = None

    def setup(self) -> dict[str, myograph.Signal | myograph.Events]:
        params = self.params
        try:
            self._protocol: type[Protocol] = self.context.plugins.get("protocols", params.protocol)
        except myograph.InputError as error:
            raise myograph.ParamError("protocol", str(error)) from error
        self._name = serial_ports.only_board() if params.port == "auto" else params.port
        self._link = link = Link(self._name, params.baud or self._protocol.baud, self._decoder())
        try:
            greeting = self._greet(link)
            signal = self._describe(link.decoder, greeting)
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                message = (
                    "the connection broke at once; check the cable, and close other programs that use it"
                )
                raise myograph.ParamError("port", f"{self._name}: {message}") from error
            raise
        self._baud, self._adapter = link.baud, serial_ports.Adapter(self._name)
        events, clock = myograph.Events(durations=True), myograph.Events(values=("host",))
        return {"signal": signal, "events": events, "clock": clock}

    def read(self) -> Iterator[dict[str, Any] | None]:
        assert self._link
        self._skip_backlog(self._link)
        self._reported, self._checked = 0, False
        self._timeline = timeline = Timeline(self._rate, self._link.decoder.wrap, self.context.now())
        while True:
            try:
                items = self._link.poll() if self._link else self._reconnect()
            except OSError:
                items = []
                self._hang_up()
                timeline.unplug()
                self._adapter.unplug()
                self.context.warn(
                    f"{self._name}: the board was disconnected; plug it into the same socket again to go on"
                )
            pieces = timeline.add(self._vetted(items), self.context.now())
            self._report_rate(after=3.0)
            yield from map(self._deliver, pieces) if pieces else [None]

    def close(self) -> None:
        self._report_rate(after=1.0)
        self._hang_up()

    def _decoder(self) -> Protocol:
        channels, names = self.params.channels, self.params.names
        numbers = [str(channel).lower().removeprefix("ch") for channel in channels or ()]
        highest = max((int(number) for number in numbers if number.isdecimal()), default=None)
        return self._protocol(highest if channels else names and len(names))

    def _greet(self, link: Link) -> Greeting:
        params, first = self.params, link.baud
        greeting = greet(link, bool(params.rate))
        if not (greeting.channels or greeting.loss):
            baud = find_baud(link, params.protocol, self._decoder, self.context.plugins)
            message = f"{self._name}: the board sends at {baud} baud, not {first}; set baud: {baud}"
            if params.baud:
                raise myograph.ParamError("baud", message)
            self.context.warn(f"{message} to start sooner")
            greeting = greet(link, bool(params.rate))
        if not greeting.channels:
            greeting.channels = link.decoder.channels or link.decoder.wanted or 1
        return greeting

    def _describe(self, decoder: Protocol, greeting: Greeting) -> myograph.Signal:
        params, notes = self.params, []
        rate = params.rate or decoder.rate
        if not rate:
            if not greeting.rate:
                raise myograph.ParamError(
                    "rate", f"{self._name}: too few samples to measure their rate; set rate"
                )
            rate = float(f"{greeting.rate:.3g}")
            notes = [f"The sample rate, {rate:g} Hz, was measured in about a second and is approximate."]
            self.context.warn(
                f"no rate is set, so the measured {rate:g} Hz is used; set rate to the sketch's own"
            )
        elif decoder.rate and math.isclose(rate, decoder.nominal_rate or 0, rel_tol=1e-3):
            self.context.warn(
                f"{self._name}: rate is {rate:g}, but the maker's sketch really samples at {decoder.rate:g} Hz, so "
                f"times and frequencies are {abs(rate / decoder.rate - 1):.1%} off; leave rate out, unless the "
                "firmware is another or a model was trained at this rate"
            )
        self._rate, self._width, self._board_rate = rate, greeting.channels, decoder.rate
        sent = myograph.Signal(rate, decoder.names or self._width)
        try:
            self._kept = [sent.find(channel) for channel in params.channels or sent.channels]
        except myograph.InputError as error:
            raise myograph.ParamError("channels", f"{self._name}: {error}") from error
        names = [str(name) for name in params.names or (sent.channels[at] for at in self._kept)]
        if not len(set(names)) == len(names) == len(self._kept):
            raise myograph.ParamError(
                "names",
                f"names must give a different name to each of the {len(self._kept)} channels that are kept",
            )
        return myograph.Signal(rate, names, self._calibrate(decoder), notes=notes)

    def _calibrate(self, decoder: Protocol) -> str:
        """Work out the scale, and return the unit."""
        params = self.params
        bits, reference = params.bits or decoder.bits, params.reference or decoder.reference
        self._volts = reference / 2**bits if bits and reference else None
        if not self._volts and (params.reference or params.gain != 1 or params.offset):
            param, example = ("bits", 10) if reference else ("reference", 5)
            raise myograph.ParamError(
                param, f"to give volts, {param} must be set too; on an Uno it is {example}"
            )
        return "V" if self._volts else "counts" if bits else ""

    def _skip_backlog(self, link: Link) -> None:
        """Drop what piled up while the rest of the graph got ready, and the sample that this may have cut."""
        with contextlib.suppress(OSError):  # the next poll fails too
            link.discard()
            until = time.perf_counter() + max(0.1, min(1.0, 3 / self._rate))
            taken = 0
            while taken < 3 and time.perf_counter() < until:
                taken += len(samples_in(link.poll()))

    def _reconnect(self) -> list[Decoded]:
        time.sleep(_RETRY)
        with contextlib.suppress(myograph.ParamError):
            if name := self._adapter.name_now():
                self._link = Link(name, self._baud, self._decoder())
                self.context.count("reconnections")
        return []

    def _hang_up(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()

    def _vetted(self, items: list[Decoded]) -> list[Decoded]:
        samples = samples_in(items)
        if other := next((sample for sample in samples if len(sample) != self._width), None):
            raise myograph.InputError(
                f"{self._name}: the board now sends {len(other)} channels, not {self._width}; start the run again"
            )
        rate = self._link.decoder.rate if self._link else None
        if rate and self._board_rate and rate != self._board_rate:
            raise myograph.InputError(
                f"{self._name}: the board now samples at {rate:g} Hz, not {self._board_rate:g}; start the run again"
            )
        if not (bits := self.params.bits):
            return items
        vetted = [
            i if isinstance(i, Lost | Mark) or not max(map(abs, i)) >= 2**bits else Lost(1) for i in items
        ]
        if len(samples_in(vetted)) < len(samples):
            self.context.warn(
                f"{self._name}: values beyond {bits} bits were left out; if many are, check bits"
            )
        return vetted

    def _deliver(self, piece: Piece) -> dict[str, Any]:
        data = np.array(piece.samples, np.float64).reshape(-1, self._width)[:, self._kept]
        if self._volts:
            data = (data * self._volts - self.params.offset) / self.params.gain
        for event in piece.events:
            if event.label in _REMEDIES:
                self.context.warn(f"{self._name}: {_REMEDIES[event.label]}")
        return {"signal": myograph.Chunk(data, piece.index), "events": piece.events, "clock": piece.clock}

    def _report_rate(self, after: float) -> None:
        meter = self._timeline.meter if self._timeline else None
        if not meter or meter.seconds < 0.5 or not (rate := meter.rate):
            return
        self.context.count("measured rate in Hz", round(rate) - self._reported)
        self._reported = round(rate)
        if meter.seconds >= after and not self._checked and abs(rate / self._rate - 1) > _RATE_TOLERANCE:
            self._checked = True
            self.context.warn(
                f"{self._name}: {rate:.4g} samples arrive a second, not {self._rate:g}, so times and frequencies "
                f"are off; set rate: {rate:.4g}, or raise the baud rate if it holds the sketch back"
            )
