"""Holds a signal back, and takes pulses out of it one at a time. Importing this loads numba."""

import math
from bisect import bisect_left

import numpy as np

from myograph import FloatArray
from myograph_plugins.filters._evoked_kernels import even_out, learn, level_out, subtract
from myograph_plugins.filters._pulse_fill import fill, hum_of, take_hum

_HISTORY = 14.0  # seconds within which earlier pulses serve as examples
_EXAMPLES = 15  # on each side
_LEAD = 0.0035  # seconds of a stretch before its pulse
_ARTEFACT = 0.0025  # seconds after the pulse
_RESPONSE = 0.05  # seconds after the pulse
_QUIET = 0.045  # seconds after the pulse from which hum is measured
_LONGEST = 1.1  # seconds of a stretch
_SHORTEST = 0.005  # seconds between two pulses that count as two
_ALONE = 0.03  # seconds that are replaced after a pulse without examples
_HUM, _HUM_SPAN = (50, 60, 150, 180), 0.2  # in Hz, and seconds with whole cycles of them all


class Remover:
    """One channel. Positions are in samples from the first one pushed."""

    def __init__(self, rate: float) -> None:
        self._rate, self._past = float(rate), round(_HUM_SPAN * rate)
        phase = 2 * np.pi * np.arange(self._past + round(_LONGEST * rate) + 4) / rate
        self._tones = np.array([wave(hertz * phase) for hertz in _HUM for wave in (np.cos, np.sin)])
        self._raw, self._clean = np.empty(0), np.empty(0)
        self._origin = self._given = self._next = 0
        self._pulses: list[float] = []
        self.replaced = 0

    def mark(self, position: float) -> None:
        """Note a pulse, unless it comes too late, or is the last one over again."""
        if position > self._given - 0.5 and (
            not self._pulses or position - self._pulses[-1] >= _SHORTEST * self._rate
        ):
            self._pulses.append(position)

    def push(self, samples: FloatArray, until: int) -> tuple[FloatArray, list[tuple[float, float]]]:
        """The cleaned samples before ``until`` that are still due, and ``(position, response)`` of new pulses."""
        self._raw, self._clean = np.concatenate([self._raw, samples]), np.concatenate([self._clean, samples])
        responses = []
        while self._next < len(self._pulses) and self._start(at := self._pulses[self._next]) < until:
            if at < self._origin + len(self._raw):
                responses.append((at, self._remove(self._next)))
            self._next += 1
        out = self._clean[self._given - self._origin : until - self._origin].copy()
        self._given = until
        spent = max(0, until - round(_HISTORY * self._rate) - self._origin)
        self._raw, self._clean, self._origin = self._raw[spent:], self._clean[spent:], self._origin + spent
        gone = bisect_left(self._pulses, self._origin - 1)
        del self._pulses[:gone]
        self._next -= gone
        return out, responses

    def _start(self, position: float) -> int:
        return math.floor(position - _LEAD * self._rate)

    def _length(self, n: int) -> int:
        """Up to the next pulse; the last one of a train gets as long as the one before it."""
        pulses, longest = self._pulses, _LONGEST * self._rate
        before = pulses[n] - pulses[n - 1] if n else math.inf
        after = pulses[n + 1] - pulses[n] if n + 1 < len(pulses) else math.inf
        span = after if after <= min(1.5 * before, longest) else before if before <= longest else longest / 10
        return self._start(pulses[n] + min(span, after)) - self._start(pulses[n])

    def _remove(self, n: int) -> float:
        rate, raw, start = self._rate, self._raw, self._start(self._pulses[n])
        first = max(start, self._given) - self._origin
        stop = min(start + self._length(n) - self._origin, len(raw))
        at = self._pulses[n] - self._origin - first
        late, out = math.ceil(at + _ARTEFACT * rate + 0.5), self._clean[first:stop]
        hum, loud = hum_of(self._clean[max(0, first - self._past) : first], self._tones, len(out))
        quiet = round(at + _QUIET * rate)
        # Only a long stretch shows its hum apart from its wave. A short one goes by the hum before it.
        tones = self._tones[loud > 0] if len(out) - quiet > 0.03 * rate else self._tones[:0]
        own = raw[first:stop] - (0.0 if len(tones) else hum[len(hum) - len(out) :])
        take_hum(own, tones, quiet)
        if learnt := late < len(out) and self._learn(n, first, own, late, tones, quiet):
            wave, scatter, many = learnt
            level_out(wave, scatter, many, late, rate)
            with np.errstate(invalid="ignore"):
                spared = np.where(np.isfinite(own), out - own, 0.0)
            gain, blank = subtract(own, wave, scatter, many, at, late, rate)
            out[:] = own + spared
        else:
            wave, gain, blank = raw[first:stop], 1.0, np.zeros(len(out))
            blank[: round(at + _ALONE * rate)] = 1
        self.replaced += fill(self._clean, first, blank, hum)
        evoked = wave[late : min(len(out), round(at + _RESPONSE * rate))]
        response = abs(gain) * (float(evoked.max()) - float(evoked.min())) if len(evoked) else math.nan
        return response if math.isfinite(response) else math.nan

    def _learn(
        self, n: int, first: int, stretch: FloatArray, late: int, tones: FloatArray, quiet: int
    ) -> tuple[FloatArray, FloatArray, float] | None:
        """The wave of the pulses around, at their own times or at even ones, whichever fits better."""
        raw, size, low = self._raw, len(stretch), max(0, n - _EXAMPLES)
        times = np.array(self._pulses[low : n + _EXAMPLES + 2]) - self._origin
        own, slack = n - low, 2 + 0.001 * self._rate
        starts = times - times[own] + first
        fit = (starts > slack) & (starts + size + slack + 2 < len(raw))
        fit[:-1] &= times[1:] - times[:-1] > size - slack
        fit[own] = False
        begin = max(0, int(starts[0] - slack))
        broken = begin + np.flatnonzero(~np.isfinite(raw[begin : int(starts[-1] + size + slack) + 2]))
        if len(broken):
            fit &= np.searchsorted(broken, starts - slack - 1) == np.searchsorted(
                broken, starts + size + slack + 2
            )
        if np.count_nonzero(fit) < 2:
            return None
        even = even_out(times, slack)
        moved = (even - even[own] + first - starts).clip(-slack, slack)
        stretch = np.append(stretch, np.nan)  # the wave runs on to where the next begins
        trials = [learn(raw, each[fit], stretch, late, tones, quiet) for each in (starts, starts + moved)]
        return min(trials, key=lambda trial: trial[1][late:].sum())
