"""Puts a device's signal on the run's clock."""

from __future__ import annotations

import math

import numpy as np

import myograph
from myograph import Chunk, EventBatch, Events, Signal
from myograph_devices.timing._clock import MAX_DRIFT, ClockMap, Line
from myograph_devices.timing._interpolation import SincTable

_FIRST_STAMP = 3.0  # seconds of signal that wait for it
_LONG_GAP = 0.5  # seconds; the length of a longer gap may be the source's guess
_MAX_RATIO = 64


class Synchronise(myograph.Transform):
    """Resample a device's signal onto the run's clock, so that it lines up with markers and other devices.

    Connect `signal` and `clock` to the same source. Its clock is fitted as the line that runs under the last 180
    stamps, since a stamp can be late but not early. A delay that never varies cannot be seen, and stays.
    Corrections up to 20 ms are spread over a second; a larger one leaves a gap or drops samples.

    A windowed sinc interpolates, and is flat to 0.4 of the lower of the two rates. It needs 16 samples at that
    rate on either side: the output is that late, a gap grows by that much at each end, and NaN spreads as far.
    """

    class Params(myograph.Params):
        rate: myograph.Rate | None = None
        """Samples per second of the run's clock; by default the device's stated rate. Join signals of one rate."""

    inputs = {"signal": myograph.Port(Signal), "clock": myograph.Port(Events)}

    def setup(self, signal: Signal, clock: Events) -> Signal:
        if "host" not in clock.values:
            raise myograph.InputError(
                "the input 'clock' holds no clock stamps; connect it to the device's, as in clock: emg.clock"
            )
        self._signal, self._rate = signal, self.params.rate or signal.rate
        if not 1 / _MAX_RATIO <= self._rate / signal.rate <= _MAX_RATIO:
            raise myograph.ParamError(
                "rate",
                f"rate must be within {_MAX_RATIO} times the input's {signal.rate:g} Hz; resample after",
            )
        self._table = SincTable(min(1.0, self._rate / signal.rate))
        self.delay = self._table.reach / signal.rate
        return signal.replace(rate=self._rate, start=0.0)

    def open(self) -> None:
        self._map = ClockMap()
        self._next = self._stop = 0
        self._began: float | None = None

    def reset(self) -> None:
        self._held = np.empty((0, math.prod(self._signal.shape)))

    def process(self, chunk: Chunk, clock: EventBatch) -> list[Chunk]:
        if len(chunk):
            if self._began is None:
                self._began = self._time(chunk.index)
            elif (chunk.index - self._stop) / self._signal.rate > _LONG_GAP:
                self._map.forget_offset()
            self._held = np.concatenate([self._held, chunk.data.reshape(len(chunk), -1)])
            self._stop = chunk.stop
        if self._began is None:
            return []
        for stamp in clock:
            if math.isfinite(host := stamp.values.get("host", math.nan)):
                self._go_without_stamps(stamp.time)
                self._map.add(stamp.time, host)
                if abs(self._map.slope - 1) > 0.999 * MAX_DRIFT and stamp.time > self._began + 30:
                    self.context.warn("the device is over 10% off its stated rate; correct the source's rate")
        self._go_without_stamps(self._time(self._stop - 1))
        return self._resample()

    def flush(self) -> list[Chunk]:
        if not len(self._held):
            return []
        self._go_without_stamps(math.inf)
        return self._resample()

    def _time(self, index: float) -> float:
        return self._signal.start + index / self._signal.rate

    def _go_without_stamps(self, reached: float) -> None:
        if not self._map.lines and self._began is not None and reached > self._began + _FIRST_STAMP:
            self.context.warn("the signal began without a clock stamp; it keeps its own time until one comes")
            self._map.lines.append(Line(self._began, self._began, 1.0))

    def _resample(self) -> list[Chunk]:
        lines, reach, signal = self._map.lines, self._table.reach, self._signal
        if not lines:
            return []
        first = self._stop - len(self._held)
        # The margin keeps rounding from reaching past the samples that are there.
        low, high = self._time(first + reach - 0.75), self._time(self._stop - reach - 0.25)
        chunks = []
        for number, line in enumerate(lines):
            begin = max(low, line.own) if number else low
            end = min(high, lines[number + 1].own) if number + 1 < len(lines) else high
            start, stop = (math.ceil(line.at(own) * self._rate - 1e-6) for own in (begin, end))
            if (start := max(start, self._next)) < stop:
                own = line.own + (np.arange(start, stop) / self._rate - line.host) / line.slope
                values = self._table.interpolate(self._held, first, (own - signal.start) * signal.rate)
                chunks.append(Chunk(values.reshape(-1, *signal.shape), start))
                self._next = stop
        self._held = self._held[-2 * reach - 2 :]
        self._map.forget_before(high)
        return chunks
