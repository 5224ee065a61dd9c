"""The source for multichannel converters."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
import pydantic
from pydantic import Field

import myograph
from myograph_devices.adc._clock import CLOCK, DeviceClock
from myograph_devices.adc.backend import Backend, Block

_VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "\u00b5V": 1e-6, "\u03bcV": 1e-6}
_SILENCE_SECONDS = 5.0


class Adc(myograph.Source):
    """A multichannel converter: an audio interface, a BrainFlow board, a Linux IIO device or an NI device.

    Each value is the device's own divided by `gain`. Lost samples become a gap, and NaN passes as it is. The
    device's markers come out of `events`, and `clock` ties sample times to the host's clock. Other parameters go
    to the back end: `port`, `commands`, `path` and `buffer` for `brainflow`; `trigger` and `buffer` for `iio`;
    `range`, `terminal` and `buffer` for `ni`.
    """

    class Params(myograph.Params):
        model_config = pydantic.ConfigDict(extra="allow")

        backend: str
        """The driver: `audio`, `brainflow`, `iio`, `ni`, or one from a plugin."""
        device: str | None = None
        """Which device or board, by name or number; `myograph devices` lists them."""
        rate: myograph.Rate | None = None
        """Samples per second; by default the device's own."""
        channels: myograph.Channels | None = None
        """The channels to keep, by name or by number from 1; by default all."""
        names: myograph.Channels | None = None
        """What to call the channels that are kept."""
        gain: Annotated[float, Field(ge=1e-12, le=1e12)] = 1.0
        """The gain of the amplifier before the converter, which is divided out."""
        unit: Annotated[str, Field(max_length=40)] | None = None
        """The unit of the result. V, mV and uV are converted into each other; an unknown unit is only named."""

    examples = [{"backend": "brainflow", "device": "synthetic", "channels": [1, 2], "unit": "mV"}]

    live = True
    _backend: Backend | None = None
    _clock: DeviceClock | None = None

    def setup(self) -> dict[str, myograph.Signal | myograph.Events]:
        params = self.params
        self._backend = self._make_backend()
        offered = self._backend.setup()
        try:
            self._picked = [*map(offered.find, params.channels or offered.channels)]
        except myograph.InputError as error:
            raise myograph.ParamError("channels", str(error)) from error
        if len(set(self._picked)) < len(self._picked):
            raise myograph.ParamError("channels", "a channel is listed twice; list each once")
        names = [str(name) for name in params.names or [offered.channels[i] for i in self._picked]]
        if not len(names) == len(set(names)) == len(self._picked):
            raise myograph.ParamError(
                "names", f"{len(self._picked)} channels need as many different names; or choose with channels"
            )
        units = [offered.units[i] for i in self._picked]
        self._divisors = np.array([params.gain * self._size_of_unit(unit) for unit in units])
        self._signal = offered.replace(channels=names, units=params.unit or units, start=0.0)
        return {"signal": self._signal, "events": myograph.Events(durations=True), "clock": CLOCK}

    def open(self) -> None:
        assert self._backend
        try:
            self._backend.open(self._picked)
        except BaseException:
            self.close()
            raise

    def read(self) -> Iterator[Any]:
        assert self._backend
        rate, index, heard = self._signal.rate, 0, self.context.now()
        self._clock = DeviceClock(rate, self.context)
        for block in self._backend.read(self._picked):
            if block is None:
                self._mind_silence(self.context.now() - heard, started=index > 0)
                yield None
                continue
            self._check(block)
            heard, index = self.context.now(), index + block.lost
            chunk = myograph.Chunk(block.data / self._divisors, index)
            yield {
                "signal": chunk,
                "events": [myograph.Event((index + row) / rate, label) for row, label in block.markers],
                "clock": self._clock.arrived(chunk.stop - 1) if len(chunk) else [],
            }
            index = chunk.stop

    def close(self) -> None:
        if self._clock:
            self._clock.report()
        if self._backend:
            self._backend.close()

    def _make_backend(self) -> Backend:
        name, options = self.params.backend, self.params.model_extra
        try:
            kind: type[Backend] = self.context.plugins.get("backends", name)
        except myograph.InputError as error:
            raise myograph.ParamError("backend", str(error)) from error
        known = dict.fromkeys([*self.Params.model_fields, *kind.Params.model_fields])
        for key in options:
            if key not in known:
                remedy = myograph.suggest(key, known)
                raise myograph.ParamError(key, f"unknown parameter '{key}' for {name}; {remedy}")
        shared = self.params.model_dump(include=set(Backend.Params.model_fields), exclude_none=True)
        try:
            return kind(kind.Params(**shared, **options), self.context)
        except pydantic.ValidationError as error:
            detail = error.errors()[0]
            key, rule = str((*detail["loc"], "backend")[0]), detail["msg"].removeprefix("Value error, ")
            rule = rule.replace("Input should", "it must").replace("a valid tuple", "a list, as in [a, b]")
            raise myograph.ParamError(
                key, f"{key}: {rule.replace('Field required', 'missing; add it')}"
            ) from error

    def _size_of_unit(self, own: str) -> float:
        """How many of the device's units make one of the result's."""
        wanted = self.params.unit
        if not wanted or not own or wanted == own:
            return 1.0
        if own in _VOLTS and wanted in _VOLTS:
            return _VOLTS[wanted] / _VOLTS[own]
        if "gain" in self.params.model_fields_set:
            return 1.0
        raise myograph.ParamError(
            "unit",
            f"the device gives {own}, which does not convert to {wanted}; set gain to the {own} per {wanted}",
        )

    def _check(self, block: Block) -> None:
        if not isinstance(block, Block) or np.shape(block.data)[1:] != self._divisors.shape or block.lost < 0:
            raise myograph.InputError(
                f"the back end '{self.params.backend}' must yield None or a Block of the picked channels, "
                f"shaped (time, {len(self._picked)}), with lost at 0 or more"
            )

    def _mind_silence(self, seconds: float, started: bool) -> None:
        if seconds > _SILENCE_SECONDS + 2 / self._signal.rate:
            message = (
                f"no samples for {_SILENCE_SECONDS:g} s; check the device's power, connection and trigger"
            )
            if not started:
                raise myograph.InputError(message)
            self.context.warn(message)
