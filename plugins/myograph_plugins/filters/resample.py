"""Changes the sample rate of a stream, by any ratio."""

import math

import numpy as np

import myograph
from myograph import Chunk, FloatArray, Signal

# By Kaiser's formulas, these give 80 dB across a transition from 15/16 to 17/16 of half the lower rate.
_REACH = 41  # samples of the lower rate, to either side
_BETA = 7.9
_PHASES = 1024  # per sample of the lower rate: blending neighbours then errs by about 1e-6
_MAX_UP, _MAX_DOWN = 1000, 10_000


class Resample(myograph.Transform):
    """Change the sample rate, by any ratio, without aliasing and without a shift in time.

    The filter is a polyphase Kaiser-windowed sinc, as in `scipy.signal.resample_poly` but steeper. Up to 15/16
    of half the lower rate (300 Hz at 640 Hz) it is flat within 0.02%, and whatever would alias into that band is
    about 80 dB down. It looks 41 samples of the lower rate ahead (64 ms at 640 Hz): live output comes that much
    later, with its true times.

    The first and last value are held beyond the ends and at gaps, so an offset gives no step. Output stays on one
    grid, and a gap, however short, stays a gap. A NaN or infinite sample gives NaN in its channel as far as the
    filter reaches, to either side. A signal that has the rate already passes untouched.
    """

    class Params(myograph.Params):
        to: myograph.Rate
        """The new rate, in Hz."""

    compiles = True
    examples = [{"to": 640}, {"to": 1259.259}]

    def setup(self, signal: Signal) -> Signal:
        to = self.params.to
        self._step = signal.rate / to
        if not 1 / _MAX_UP <= self._step <= _MAX_DOWN:
            raise myograph.ParamError(
                "to",
                f"to is {to:g} Hz, too far from the input's {signal.rate:g} Hz; "
                f"choose from {signal.rate / _MAX_DOWN:g} to {signal.rate * _MAX_UP:g} Hz, or resample twice",
            )
        # A rate worked out from a time column is off by rounding.
        self._passes = math.isclose(self._step, 1, rel_tol=1e-9)
        self._reach = math.ceil(_REACH * max(1.0, self._step))
        self._shape = signal.shape
        self.delay = 0.0 if self._passes else self._reach / signal.rate
        return signal.replace(rate=to)

    def open(self) -> None:
        self._sent_until = -1
        if not self._passes:
            from myograph_plugins.filters._kernels import run_polyphase

            self._run = run_polyphase
            self._bank = _filter_bank(self._step, self._reach)
            self._run(self._bank, self._step, 0, np.empty((0, 1)), 0, np.empty((0, 1)))

    def reset(self) -> None:
        self._held: list[FloatArray] = []

    def process(self, chunk: Chunk) -> Chunk | None:
        if self._passes:
            return Chunk(chunk.data, chunk.index)
        if not len(chunk):
            return None
        rows = chunk.data.reshape(len(chunk), -1)
        if not self._held:
            self._held.append(np.repeat(rows[:1], self._reach - 1, axis=0))
            self._origin = chunk.index
            # A gap shorter than one output sample would vanish unless it cost one.
            self._next = max(self._first_from(chunk.index), self._sent_until + 1)
        self._held.append(rows)
        self._stop = chunk.stop
        return self._emit(self._stop - self._reach)

    def flush(self) -> Chunk | None:
        if not self._held:
            return None
        self._held.append(np.repeat(self._held[-1][-1:], self._reach, axis=0))
        return self._emit(self._stop)

    def _first_from(self, position: int) -> int:
        """The first output sample at or after an input position, with the kernel's own rounding."""
        index: int = math.floor(position / self._step)
        while index * self._step < position:
            index += 1
        return index

    def _emit(self, position: int) -> Chunk | None:
        """The output samples that lie before an input position."""
        # The margin keeps out a sample that is at that position on paper, and just before it by rounding.
        first, stop = self._next, min(self._first_from(position), math.ceil(position / self._step - 1e-6))
        if stop <= first:
            return None
        data = np.concatenate(self._held)
        out = np.empty((stop - first, data.shape[1]))
        self._run(self._bank, self._step, first, data, self._origin, out)
        spent = math.floor(stop * self._step) - self._origin
        self._held = [data[spent:]]
        self._origin += spent
        self._next = self._sent_until = stop
        return Chunk(out.reshape(-1, *self._shape), first)


def _filter_bank(step: float, reach: int) -> FloatArray:
    """Weights, ``(phase, tap)``, for output samples that lie from 0 to 1 input sample past tap ``reach - 1``."""
    stretch = max(1.0, step)
    phases = np.linspace(0, 1, math.ceil(_PHASES / stretch) + 1)
    distance = (np.arange(1 - reach, reach + 1) - phases[:, None]) / stretch
    inside = 1 - (distance / _REACH) ** 2
    bank: FloatArray = np.sinc(distance) * np.i0(_BETA * np.sqrt(np.abs(inside))) * (inside > 0)
    # With each phase summing to 1, a large offset leaves no ripple.
    bank /= bank.sum(axis=1, keepdims=True)
    return bank
