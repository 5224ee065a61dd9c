"""Compares a device's count of samples with the host's clock."""

from __future__ import annotations

import math

import myograph
from myograph_devices.rate_meter import RateMeter

CLOCK = myograph.Events(values=("host",))

_TOLERANCE = 0.02
_JITTER_SECONDS = 0.05


class DeviceClock:
    """Gives the events of a `clock` port, measures the rate, and warns if it is not the stated one."""

    def __init__(self, rate: float, context: myograph.Context) -> None:
        self._rate, self._context = rate, context
        self._due, self._warned = 1.0, False
        self._promptest = (math.inf, 0.0)
        self._meter = RateMeter()

    @property
    def _measured(self) -> float | None:
        return self._meter.rate if self._meter.seconds >= 1 else None

    def arrived(self, index: int) -> list[myograph.Event]:
        """Note that the sample ``index`` has just come in. About once a second, this gives an event."""
        time = index / self._rate
        # Transport only ever delays a sample, so the promptest of each second says most about the clocks.
        self._promptest = min(self._promptest, (self._context.now() - time, time))
        if time < self._due:
            return []
        (lag, at), self._promptest, self._due = self._promptest, (math.inf, 0.0), time + 1
        self._meter.add(round(at * self._rate), at + lag)
        if (measured := self._measured) and not self._warned:
            self._warned = abs(measured / self._rate - 1) > _TOLERANCE + _JITTER_SECONDS / self._meter.seconds
            if self._warned:
                self._context.warn(
                    f"samples arrive at about {measured:.5g} Hz, not {self._rate:g} Hz, so times and "
                    "frequencies are off; check rate and the device's settings"
                )
        return [myograph.Event(time, "clock", values={"host": time + lag})]

    def report(self) -> None:
        """Put the measured rate into the summary, if the run was long enough to tell."""
        if self._measured:
            self._context.count("measured rate in Hz", round(self._measured))
            self._meter = RateMeter()
