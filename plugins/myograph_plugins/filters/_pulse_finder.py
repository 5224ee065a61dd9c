"""Finds trains of stimulation pulses as the samples come. Importing this loads numba."""

import math
from collections.abc import Iterator

import numpy as np

from myograph import FloatArray
from myograph_plugins.filters._pulse_kernels import FAST, KEPT, find_spikes, take_spikes

_MISSES = 3  # pulses in a row that may drown in the EMG
_MAINS = (50, 60, 100, 120)  # in Hz: rectifiers and dimmers spike once or twice a cycle
_BEYOND_HUM = 50.0  # a contrast
_CLEAR = 6.0  # a contrast at which a spike on the beat is a pulse, however much weaker than the last


class Finder:
    """Gives ``(channel, position, noticed, period)`` for each pulse, in samples from the first one pushed.

    The first pulses of a train come together, once it is proved. ``noticed`` is when that was.
    """

    def __init__(self, rate: float, channels: int) -> None:
        self._lag, self._near = max(1, round(rate / 3000)), max(2, round(0.004 * rate))
        self._far = max(3 * self._near, round(0.02 * rate))
        self.context = self._far + self._lag
        self._tail, self._origin = np.full((channels, self.context), np.nan), -self.context
        self._trains = [_Train(rate) for _ in range(channels)]

    def push(self, samples: FloatArray) -> list[tuple[int, float, float, float]]:
        data = np.ascontiguousarray(np.concatenate([self._tail, samples.T], axis=1))
        spikes = np.empty((data.shape[1] // self._near + 1, 4))
        found = []
        for channel, train in enumerate(self._trains):
            count = find_spikes(data[channel], self._origin, self._lag, self._near, self._far, spikes)
            found += [(channel, *pulse) for pulse in train.add(spikes[:count])]
        done = max(0, data.shape[1] - 2 * self.context)
        self._tail, self._origin = data[:, done:].copy(), self._origin + done
        return found


class _Train:
    """One channel's recent spikes, and the train among them that is being followed."""

    def __init__(self, rate: float) -> None:
        self._rate, self._slack = float(rate), 0.7 + 0.0003 * rate
        self._spikes, self._count = np.empty((2 * KEPT, 4)), 0
        self._members = np.empty((KEPT, 4))
        self._last, self._size, self.period = -math.inf, 0.0, 0.0
        self._hum = 0.0  # the size of the mains' spikes, once they have been seen

    def add(self, new: FloatArray) -> Iterator[tuple[float, float, float]]:
        """``(position, noticed, period)`` of the pulses that these spikes show."""
        while len(new):
            followed = self._last + (_MISSES + 1.5) * self.period
            taken, self._count, count = take_spikes(
                new, self._spikes, self._count, self._rate, self._slack, self.period, followed, self._members
            )
            new = new[taken:]
            if count < 0:
                return
            at, size, contrast, _ = self._spikes[self._count - 1].tolist()
            since = at - self._last
            pulses = self._follow(at, size, contrast) if at < followed else []
            for position in pulses or self._begin(since, count):
                yield position, at, self.period

    def _follow(self, at: float, size: float, contrast: float) -> list[float]:
        """The pulses up to a spike that is on the beat."""
        since = at - self._last
        beats = round(since / self.period)
        error = since - beats * self.period
        room = min(self._slack * (3 if self.period < FAST * self._rate else 2), self.period / 4)
        if not (beats and abs(error) < room and (size > 0.4 * self._size or contrast > _CLEAR)):
            return []
        self._last, self._size = at, 0.7 * self._size + 0.3 * size
        self.period += 0.1 * error / beats
        return [at - since * n / beats for n in reversed(range(beats))]

    def _begin(self, since: float, count: int) -> list[float]:
        """The pulses of the train of ``count`` members that has been found, unless it is hum or an echo."""
        if not count:
            return []
        spikes = self._spikes[: self._count]
        train = self._members[:count][::-1]
        period = float(train[-1, 0] - train[0, 0]) / (count - 1)
        if since < 1.5 * self.period and period > 0.7 * self.period:
            return []  # the evoked waves of the train in hand
        if abs(period - self.period) > self._slack and self._is_hum(spikes, train, period):
            self._hum = self._hum or float(train[:, 1].mean())
            return []
        new: list[float] = train[train[:, 0] > self._last + period / 2, 0].tolist()
        self._last, self._size, self.period = float(train[-1, 0]), float(train[-3:, 1].mean()), period
        return new

    def _is_hum(self, spikes: FloatArray, train: FloatArray, period: float) -> bool:
        """In step with the mains, pulses must tower over the signal, or be seen to start or grow."""
        slack, size = self._slack, train[:, 1].mean()
        for cycle in (self._rate / mains for mains in _MAINS):
            cycles = round(period / cycle)
            if not cycles or abs(period - cycles * cycle) > 0.004 * period + 3 * slack / (len(train) - 1):
                continue
            if cycles > 1:  # samples may hit the peak of only every few spikes of hum
                others = spikes[spikes[:, 1] > 0.15 * size, 0]
                lags = others - train[-9:-1, :1]
                # On both sides, since an evoked wave may follow its pulse by one cycle.
                sides = [(np.abs(lags - lag) < slack).any(axis=1).mean() for lag in (-cycle, cycle)]
                if size < 2 * self._hum or min(sides) > 0.3:
                    return True
            elif self._hum:
                return bool(train[-8:, 1].mean() < 3 * self._hum)
            elif train[:, 2].mean() < _BEYOND_HUM:
                # Hum that comes out from under a contraction has spikes as large before it.
                lead = train[0, 0] - spikes[:, 0]
                earlier = spikes[(lead > 1.5 * cycle) & (lead < self._rate), 1]
                faint = train[:, 3].mean() < _CLEAR
                return bool(faint or train[0, 0] < 0.25 * self._rate or (earlier > 0.5 * size).sum() > 1)
        return False
