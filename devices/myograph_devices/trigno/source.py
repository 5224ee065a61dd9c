"""The source for Delsys Trigno sensors."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

import myograph
from myograph_devices.trigno._sensors import MOTION_PER_SLOT, SLOTS, Stream, survey
from myograph_devices.trigno._station import POLL, Station, Waiting, finish
from myograph_devices.trigno._timeline import Timeline

_SILENCE = 2.0  # seconds without a sample, after which the connection counts as lost
_RETRY = 0.25
_RATE_TOLERANCE = 0.02
_RATE_AFTER = 10.0
_PORTS = {"signal": ("emg_port", SLOTS), "motion": ("motion_port", SLOTS * MOTION_PER_SLOT)}


class Trigno(myograph.Source):
    """Delsys Trigno sensors, through the TCP server of the Trigno Control Utility.

    `signal` is the EMG of the sensors that are paired and on, and `motion` their other channels, if they have any.
    Each has the rate and units that the base station reports. A connection that breaks or falls silent gives the
    event `connection lost`, a gap in both, and `reconnected` once it is back. `clock` is for `synchronise`.
    Checking the graph connects to the utility.
    """

    class Params(myograph.Params):
        host: str = Field(default="127.0.0.1", pattern=r"^[^\s\x00]+$")
        """The name or address of the computer that runs the utility."""
        channels: myograph.Channels | None = None
        """The EMG channels to keep, such as `sensor3` for slot 3; by default all. `motion` keeps the same sensors."""
        names: myograph.Channels | None = None
        """What to call the EMG channels that are kept."""
        motion: bool = True
        """Whether to read the motion channels."""
        command_port: int = Field(default=50040, ge=1, le=65535)
        """The utility's port for commands."""
        emg_port: int = Field(default=50043, ge=1, le=65535)
        """Its port for EMG."""
        motion_port: int = Field(default=50044, ge=1, le=65535)
        """Its port for auxiliary data, with 144 values a sample; the legacy port with 48 will not do."""
        timeout: myograph.Length = Field(default=myograph.Length("10s"))
        """How long to wait for a reply, and for the first samples."""

    examples = [
        {},
        {"host": "127.0.0.1", "channels": ["sensor1", "sensor2"], "names": ["flexor", "extensor"]},
    ]
    live = True

    _station: Station | None = None
    _dropper: threading.Thread | None = None

    def setup(self) -> dict[str, myograph.Signal | myograph.Events]:
        self._timeout = self.params.timeout.seconds(1.0)
        try:
            self._streams = finish(self._connect(resuming=False))
            signals = {port: each.signal for port, each in self._streams.items()}
            signals["signal"] = self._named(signals["signal"])
        except BaseException:
            self.close()
            raise
        return {
            **signals,
            "events": myograph.Events(durations=True),
            "clock": myograph.Events(values=("host",)),
        }

    def open(self) -> None:
        # The base station takes seconds to start. If the run's clock ran meanwhile, markers would be off by that.
        try:
            if not self._station:  # the node is restarted after an error
                finish(self._connect_again())
            self._backlog = {port: len(block) for port, block in finish(self._start()).items()}
        except BaseException:
            self.close()
            raise
        self._ready = threading.Event()
        self._dropper = threading.Thread(target=self._drop_backlog, daemon=True)
        self._dropper.start()

    def read(self) -> Iterator[dict[str, Any] | None]:
        self._stop_dropping()
        timeline = Timeline(self._streams, self._backlog, self.context.now())
        self._checked = False
        while True:
            try:
                yield from self._follow(timeline)
            except myograph.InputError as error:
                self.context.count("connections lost")
                self.context.warn(f"{error}. Waiting for it to come back")
            yield timeline.wait(self.context.now())
            yield from self._recover(timeline)

    def close(self) -> None:
        self._stop_dropping()
        station, self._station = self._station, None
        if station:
            station.close()

    def _connect(self, resuming: bool) -> Waiting[dict[str, Stream]]:
        params = self.params
        self._station = station = Station(params.host, params.command_port, self._timeout)
        yield from station.greet(resuming)
        emg, motion, off = yield from survey(station)
        if off and not params.channels:
            slots = ", ".join(map(str, off))
            self.context.warn(f"{params.host}: sensors that are paired but off are left out (slot {slots})")
        try:
            kept = [emg.channels[emg.signal.find(each)] for each in params.channels or emg.signal.channels]
        except myograph.InputError as error:
            raise myograph.ParamError("channels", f"{params.host}: {error}") from error
        streams = {"signal": replace(emg, channels=kept)}
        moving = [channel for channel in motion.channels if channel.slot in {each.slot for each in kept}]
        if params.motion and moving:
            streams["motion"] = replace(motion, channels=moving)
        for port in streams:
            param, width = _PORTS[port]
            station.listen(getattr(params, param), param, width)
        return streams

    def _connect_again(self) -> Waiting[None]:
        if (yield from self._connect(resuming=True)) != self._streams:
            raise myograph.InputError(
                f"{self.params.host}: the sensors or their rates have changed; set them as they were, or start "
                "the run again"
            )

    def _named(self, signal: myograph.Signal) -> myograph.Signal:
        names = [str(name) for name in self.params.names or signal.channels]
        if not len(set(names)) == len(names) == len(signal.channels):
            raise myograph.ParamError(
                "names",
                f"names must give a different name to each of the {len(signal.channels)} channels that are kept",
            )
        return signal.replace(channels=names)

    def _poll(self, wait: float = POLL) -> dict[str, np.ndarray]:
        if not (station := self._station):
            raise myograph.InputError(f"{self.params.host}: the connection was closed")
        return dict(zip(self._streams, station.poll(wait), strict=True))

    def _start(self) -> Waiting[dict[str, np.ndarray]]:
        """Start the base station, and return its first samples."""
        assert self._station
        yield from self._station.start()
        until = time.perf_counter() + self._timeout
        while not any(map(len, (blocks := self._poll()).values())):
            if time.perf_counter() > until:
                raise myograph.InputError(
                    f"{self.params.host}: no samples came in {self._timeout:g} s; check emg_port, or raise "
                    "timeout if the base station waits for a start trigger"
                )
            yield
        return blocks

    def _drop_backlog(self) -> None:
        """Read on while the rest of the graph gets ready, which can take longer than the buffers last."""
        with contextlib.suppress(myograph.InputError):  # the next poll fails too
            while not self._ready.is_set():
                for port, block in self._poll().items():
                    self._backlog[port] += len(block)

    def _stop_dropping(self) -> None:
        dropper, self._dropper = self._dropper, None
        if dropper:
            self._ready.set()
            dropper.join()

    def _follow(self, timeline: Timeline) -> Iterator[dict[str, Any] | None]:
        silence, last = dict.fromkeys(self._streams, 0.0), self.context.now()
        while True:
            blocks, now = self._poll(), self.context.now()
            yield timeline.add(blocks, now) or None
            self._check_rate(timeline)
            # A poll counts for no more than its length, so that a pause of this process is not taken for silence.
            step, last = min(now - last, POLL), now
            for port, block in blocks.items():
                silence[port] = 0.0 if len(block) else silence[port] + step
                if silence[port] > _SILENCE:
                    remedy = "set motion: false" if port == "motion" else "check the base station"
                    raise myograph.InputError(
                        f"{self.params.host}: {_PORTS[port][0]} fell silent; if it stays so, {remedy}"
                    )

    def _recover(self, timeline: Timeline) -> Iterator[dict[str, Any]]:
        attempts = self._reconnect()
        try:
            while True:
                next(attempts)
                yield timeline.wait(self.context.now())
        except StopIteration as done:
            self.context.count("reconnections")
            first = timeline.add(done.value, self.context.now())
        yield first

    def _reconnect(self) -> Waiting[dict[str, np.ndarray]]:
        while True:
            self.close()
            time.sleep(_RETRY)
            yield
            try:
                yield from self._connect_again()
                return (yield from self._start())
            except myograph.InputError as error:
                self.context.warn(str(error))

    def _check_rate(self, timeline: Timeline) -> None:
        if self._checked or timeline.meter.seconds < _RATE_AFTER or not (measured := timeline.meter.rate):
            return
        self._checked, stated = True, self._streams["signal"].rate
        if abs(measured / stated - 1) > _RATE_TOLERANCE:
            self.context.warn(
                f"{self.params.host}: {measured:.4g} samples arrive a second, not the {stated:.4g} that the base "
                "station reports, so times and frequencies are off; check emg_port and the network"
            )
