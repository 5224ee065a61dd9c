"""Takes electrical stimulation out of EMG."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import myograph
from myograph import Chunk, Event, EventBatch, Events, FloatArray, InputError, ParamError, Port, Signal
from myograph_plugins.toolkit.channels import require_plain
from myograph_plugins.toolkit.kernels import as_rows, as_samples

__all__ = ["remove_stimulation"]

_AHEAD = 2.05  # seconds: three pulses at 1 Hz
_STEP = 0.125  # seconds; work is done in whole steps, so that chunking cannot change what is known when
_LOWEST = 500  # in Hz; below it, a pulse looks like any other sample
_REPLACED = "samples replaced"


class _Cleaner:
    """Cleans an unbroken stretch of signal. Positions are in samples from its start."""

    def __init__(self, rate: float, channels: int, *, search: bool) -> None:
        from myograph_plugins.filters._pulse_finder import Finder
        from myograph_plugins.filters._pulse_remover import Remover

        self._finder = Finder(rate, channels) if search else None
        self._removers = [Remover(rate) for _ in range(channels)]
        self._step, self._ahead = math.ceil(_STEP * rate), math.ceil(_AHEAD * rate)
        self._waiting, self._seen = np.empty((0, channels)), 0
        self.marks: list[tuple[float, int | None]] = []
        """Given pulses in order, as position and channel. None is every channel."""

    def push(
        self, samples: FloatArray, *, last: bool
    ) -> tuple[FloatArray, list[tuple[int, float, float]], int]:
        """The samples that are done, ``(channel, position, response)`` of pulses, and how many were replaced."""
        data, step = np.concatenate([self._waiting, samples]), self._step
        whole = len(data) // step * step
        blocks = [data[at : at + step] for at in range(0, whole, step)] + [data[whole:]] * last
        self._waiting = data[whole:].copy()
        done, pulses = [data[:0]], []
        for block in blocks:
            self._seen += len(block)
            self._mark(block)
            until = self._seen if len(block) < step else max(0, self._seen - self._ahead)
            results = [remover.push(block[:, c], until) for c, remover in enumerate(self._removers)]
            done.append(np.column_stack([out for out, _ in results]))
            pulses += [(c, *pulse) for c, (_, found) in enumerate(results) for pulse in found]
        replaced = 0
        for remover in self._removers:
            replaced, remover.replaced = replaced + remover.replaced, 0
        return np.concatenate(done), pulses, replaced

    def _mark(self, block: FloatArray) -> None:
        if self._finder:
            if len(block) < self._step:  # the last one, whose end the finder has to see past
                block = np.concatenate([block, np.full((self._finder.context, block.shape[1]), np.nan)])
            for channel, position, _, _ in self._finder.push(block):
                self._removers[channel].mark(position)
        due = 0
        while due < len(self.marks) and self.marks[due][0] <= self._seen - 1:
            position, only = self.marks[due]
            for remover in self._removers if only is None else [self._removers[only]]:
                remover.mark(position)
            due += 1
        del self.marks[:due]


def _too_slow(rate: float) -> str:
    return f"the signal is sampled at {rate:g} Hz, too slowly to show pulses; give it raw, at {_LOWEST} Hz or more"


def remove_stimulation(samples: ArrayLike, rate: float, *, pulses: ArrayLike | None = None) -> FloatArray:
    """Raw EMG, ``(time,)`` or ``(time, channel)``, as node `remove_stimulation` cleans it.

    ``pulses`` are times in seconds from the first sample, for all channels. By default they are found.
    """
    data = as_samples(samples)
    if not _LOWEST <= rate < math.inf:
        raise ParamError("rate", _too_slow(rate))
    times = np.sort(np.ravel([] if pulses is None else pulses))
    if times.dtype.kind not in "iuf" or not np.isfinite(times).all():
        raise InputError("pulses must be finite numbers: the time of each pulse, in seconds")
    if not data.size:
        return data.copy()
    if len(times) > 1 and times[1] * rate > len(data):
        raise InputError(
            f"the signal ends at {len(data) / rate:g} s, before the pulses; give them in seconds"
        )
    rows = as_rows(data)
    cleaner = _Cleaner(rate, rows.shape[1], search=pulses is None)
    cleaner.marks += [(round(float(time) * rate, 4), None) for time in times]
    return cleaner.push(rows, last=True)[0].reshape(data.shape)


class RemoveStimulation(myograph.Transform):
    """Take the artefacts and evoked waves of electrical stimulation out of raw EMG, and keep voluntary EMG.

    Pulses are found on each channel, as sudden spikes at an even rate of 1 to 100 Hz, or given as events on the
    input `pulses`. The wave that the pulses around have in common is scaled to each, and subtracted. Samples
    that differ too much from pulse to pulse are replaced by their mirrored neighbours, so that they leave no
    rhythm in the envelope; the summary counts them as `samples replaced`. A channel without pulses passes
    unchanged, and NaN stays NaN. The output lags by 2.2 s, and a gap starts the search anew.

    The port `pulses` has an event for each pulse and channel. Its `response` is the evoked wave's peak to peak
    from 3 to 50 ms after the pulse, in the signal's unit. The port `left` is for `enabled: false`.
    """

    class Params(myograph.Params):
        enabled: bool = True
        """If false, pass the signal on at once and untouched, warn of pulses, and give them on the port left."""

    compiles = True
    inputs = {"signal": Port(Signal), "pulses": Port(Events, optional=True)}
    examples = [{}, {"enabled": False}]
    keeps_timing = True

    def setup(self, signal: Signal, pulses: Events | None = None) -> dict[str, Signal | Events]:
        require_plain(signal)
        if self.params.enabled and signal.rate < _LOWEST:
            raise ParamError("input", _too_slow(signal.rate))
        self._signal, self._search = signal, pulses is None
        self.delay = _AHEAD + _STEP + 2 / signal.rate if self.params.enabled else 0.0
        return {
            "signal": signal,
            "pulses": Events(values=("response",), channels=signal.channels),
            "left": Events(channels=signal.channels),
        }

    def open(self) -> None:
        self._warned = False
        # Loads the kernels now, so that a device does not wait for them at the first pulse.
        spikes = np.cos(np.arange(400.0)[:, None]) + 100 * (np.arange(400)[:, None] % 33 == 0)
        if self.params.enabled:
            remove_stimulation(spikes, 1000)
        else:
            from myograph_plugins.filters._pulse_finder import Finder

            Finder(1000, 1).push(spikes)

    def reset(self) -> None:
        from myograph_plugins.filters._pulse_finder import Finder

        rate, channels = self._signal.rate, len(self._signal.channels)
        self._first: int | None = None
        self._given = 0
        if self.params.enabled:
            self._cleaner = _Cleaner(rate, channels, search=self._search)
        else:
            self._finder = Finder(rate, channels)

    def process(self, chunk: Chunk, pulses: EventBatch | None = None) -> dict[str, Any]:
        if not len(chunk):
            return {}
        if self._first is None:
            self._first = chunk.index
        if not self.params.enabled:
            return {"signal": chunk, "left": self._watch(chunk, pulses)}
        for event in pulses or ():
            position = round((event.time - self._time(0)) * self._signal.rate, 4)
            self._cleaner.marks.append((position, self._channel(event)))
        return self._clean(chunk.data, last=False)

    def flush(self) -> dict[str, Any]:
        if self._first is None or not self.params.enabled:
            return {}
        return self._clean(np.empty((0, len(self._signal.channels))), last=True)

    def _time(self, position: float) -> float:
        return self._signal.start + ((self._first or 0) + position) / self._signal.rate

    def _channel(self, event: Event) -> int | None:
        return self._signal.channels.index(event.channel) if event.channel in self._signal.channels else None

    def _clean(self, samples: FloatArray, *, last: bool) -> dict[str, Any]:
        out, pulses, replaced = self._cleaner.push(samples, last=last)
        if replaced:
            self.context.count(_REPLACED, replaced)
        index, names = (self._first or 0) + self._given, self._signal.channels
        self._given += len(out)
        events = [
            Event(self._time(at), "pulse", channel=names[c], values={"response": response})
            for c, at, response in pulses
        ]
        return {"signal": Chunk(out, index), "pulses": events}

    def _watch(self, chunk: Chunk, pulses: EventBatch | None) -> EventBatch:
        rate, names, first = self._signal.rate, self._signal.channels, self._first or 0
        if pulses is not None:
            left = [Event(e.time, "pulse", channel=name) for e in pulses for name in self._names(e)]
            if left:
                self._warn(f"from {left[0].time:.1f} s")
            return EventBatch(left, pulses.until)
        found = self._finder.push(chunk.data) if rate >= _LOWEST else []
        if found:
            _, at, _, period = min(found, key=lambda pulse: (pulse[2], pulse[1]))
            self._warn(f"at about {rate / period:.3g} Hz from {self._time(at):.1f} s")
        noticed = sorted({(when, channel) for channel, _, when, _ in found})
        left = [Event(self._time(when), "pulse", channel=names[channel]) for when, channel in noticed]
        return EventBatch(left, self._time(chunk.stop - first - 2 * self._finder.context))

    def _names(self, event: Event) -> tuple[str, ...]:
        return self._signal.channels if (c := self._channel(event)) is None else (self._signal.channels[c],)

    def _warn(self, when: str) -> None:
        if not self._warned:
            self._warned = True
            self.context.warn(
                f"stimulation pulses {when} are left in the signal; "
                "set enabled: true, or in the graph spasticity pass --set stimulation=true"
            )
