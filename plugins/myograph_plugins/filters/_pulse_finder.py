"""Finds trains of stimulation pulses as the samples come. Importing this loads numba."""

import math

import numpy as np

from myograph import FloatArray
from myograph_plugins.filters._pulse_kernels import find_spikes, find_train

_KEPT = 512  # spikes
_LOBES = 0.0025  # seconds within which two peaks are one spike
_MISSES = 3  # pulses in a row that may drown in the EMG
_MAINS = (50, 60, 100, 120)  # in Hz: rectifiers and dimmers spike once or twice a cycle
_BEYOND_HUM = 50.0  # a contrast
_FAST = 0.055  # seconds: motor units do not keep up a shorter period, so the beat may be less exact
_LOOSE = 2.5  # by this factor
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
            for spike in spikes[:count]:
                found += [(channel, at, float(spike[0]), train.period) for at in train.add(spike)]
        done = max(0, data.shape[1] - 2 * self.context)
        self._tail, self._origin = data[:, done:].copy(), self._origin + done
        return found


class _Train:
    """One channel's recent spikes, and the train among them that is being followed."""

    def __init__(self, rate: float) -> None:
        self._rate, self._slack = float(rate), 0.7 + 0.0003 * rate
        self._spikes, self._count = np.empty((2 * _KEPT, 4)), 0
        self._members = np.empty((_KEPT, 4))
        self._last, self._size, self.period = -math.inf, 0.0, 0.0
        self._hum = 0.0  # the size of the mains' spikes, once they have been seen

    def add(self, spike: FloatArray) -> list[float]:
        """The positions of the pulses that this spike shows."""
        at, size, contrast, _ = spike.tolist()
        if self._count:
            earlier = self._spikes[self._count - 1]
            if at - earlier[0] < _LOBES * self._rate and size < 1.5 * earlier[1]:
                return []
        if self._count == 2 * _KEPT:
            self._spikes[:_KEPT], self._count = self._spikes[_KEPT:], _KEPT
        self._spikes[self._count] = spike
        self._count += 1
        since = at - self._last
        if since < (_MISSES + 1.5) * self.period:
            beats = round(since / self.period)
            error = since - beats * self.period
            room = min(self._slack * (3 if self.period < _FAST * self._rate else 2), self.period / 4)
            if beats and abs(error) < room and (size > 0.4 * self._size or contrast > _CLEAR):
                self._last, self._size = at, 0.7 * self._size + 0.3 * size
                self.period += 0.1 * error / beats
                return [at - since * n / beats for n in reversed(range(beats))]
        return self._begin(since)

    def _begin(self, since: float) -> list[float]:
        spikes = self._spikes[: self._count]
        for slack, longest in (self._slack, 1.1), (_LOOSE * self._slack, _FAST):
            if count := find_train(
                spikes, self._rate, slack, longest * self._rate, self.period, self._members
            ):
                break
        else:
            return []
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
