"""What each muscle does in each cycle: its peak, mean and timing, and how pairs work together."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

import myograph
from myograph import Chunk, Event, EventBatch, Events, FloatArray, Port, Signal
from myograph_plugins.files.times import tidy
from myograph_plugins.toolkit.channels import find_all, require_plain
from myograph_plugins.toolkit.kernels import as_rows, as_samples

__all__ = ["cocontraction", "cycle_measures"]

_MEASURES = (
    "cycle",
    "peak",
    "peak_time",
    "peak_percent",
    "mean",
    "integral",
    "onset_percent",
    "offset_percent",
    "unit",
)
_NO_ACTIVATION = Event(math.nan, "")
_INDICES = ("cycle", "falconer_winter", "rudolph")


def cycle_measures(envelope: ArrayLike, rate: float) -> dict[str, FloatArray]:
    """Each channel's ``peak``, ``peak_time``, ``peak_percent``, ``mean`` and ``integral`` over one cycle's samples."""
    data = as_rows(as_samples(envelope))
    sums = _Sums(data.shape[1], ())
    sums.add(data, 0)
    found = sums.measures(rate, 0.0)
    return found | {"peak_percent": 100 * found["peak_time"] * rate / max(1, len(data))}


def cocontraction(
    first: ArrayLike, second: ArrayLike, method: Literal["falconer_winter", "rudolph"] = "falconer_winter"
) -> float:
    """An index of how two normalised envelopes overlap. With low and high the lesser and greater at each sample:

    Falconer and Winter (1985) is ``100 * 2 sum(low) / sum(low + high)``, in percent. Rudolph et al. (2000) is
    ``mean(low / high * (low + high))``, in the envelopes' unit.
    """
    a, b = as_samples(first), as_samples(second)
    if a.ndim != 1 or a.shape != b.shape or method not in _INDICES[1:]:
        raise myograph.InputError(
            "give two envelopes of one length, and the method falconer_winter or rudolph"
        )
    sums = _Sums(2, [(0, 1)])
    sums.add(as_rows(np.column_stack([a, b])), 0)
    return sums.indices()[0][method]


class _Sums:
    """Over the finite samples of a stretch that may come in pieces."""

    def __init__(self, channels: int, pairs: Sequence[Sequence[int]]) -> None:
        from myograph_plugins.analysis._kernels import tally

        self._tally, self._pairs = tally, pairs
        self._count, self._total, self._peak, self._place = np.zeros((4, channels))
        self._peak -= math.inf
        self._shared = np.zeros((len(pairs), 4))

    def add(self, samples: FloatArray, index: int) -> None:
        self._tally(samples, index, self._count, self._total, self._peak, self._place)
        for sums, pair in zip(self._shared, self._pairs, strict=True):
            both = samples[:, list(pair)]
            # A smoothed envelope can dip below zero, which is no activity.
            low, high = np.sort(both[np.isfinite(both).all(axis=1)].clip(0), axis=1).T
            sums += (
                len(low),
                low.sum(),
                (low + high).sum(),
                (low / np.where(high, high, 1) * (low + high)).sum(),
            )

    def measures(self, rate: float, start: float) -> dict[str, FloatArray]:
        known = np.where(self._count > 0, 1.0, np.nan)
        return {
            "peak": self._peak * known,
            "peak_time": start + self._place / rate * known,
            "mean": self._total / (self._count * known),
            "integral": self._total / rate * known,
        }

    def indices(self) -> list[dict[str, float]]:
        return [
            {"falconer_winter": 200 * low / (both or math.nan), "rudolph": weighed / (count or math.nan)}
            for count, low, both, weighed in self._shared.tolist()
        ]


class CycleMeasures(myograph.Transform):
    """For each muscle and cycle: the envelope's peak and its time, its mean and integral, and the onset and offset.

    `cycles` are the patterns of `epochs`, and percents follow their scaling. Onset and offset are those of the longest
    of the `activations` that begins in the cycle, so an offset may pass 100; without one they are NaN. If there is no
    cycle at all, each muscle gets one event for the whole recording.

    The port `cocontraction` has, for each of `pairs` and each cycle, the index of Falconer and Winter (1985), which is
    the percent of the two envelopes' area that they share, and that of Rudolph et al. (2000), which also grows with
    their size.
    """

    class Params(myograph.Params):
        pairs: tuple[tuple[int | str, int | str], ...] = ()
        """Muscles whose co-contraction is wanted, as in [[TA, SO], [RF, BF]]."""

    inputs = {"signal": Port(Signal), "cycles": Port(Events), "activations": Port(Events, optional=True)}
    examples = [{"pairs": [[1, 2]]}]
    delay = math.inf

    def setup(self, signal: Signal, cycles: Events, activations: Events | None = None) -> dict[str, Events]:
        require_plain(signal)
        self._signal, self._pairs = signal, [find_all(signal, "pairs", pair) for pair in self.params.pairs]
        self._names = tuple(f"{signal.channels[a]}/{signal.channels[b]}" for a, b in self._pairs)
        self._unused_ports = () if self._pairs else ("cocontraction",)
        if self._pairs and not signal.units[0].startswith("%"):
            self.context.warn("co-contraction compares two muscles' amplitudes, so normalise them first")
        return {
            "muscles": Events(_MEASURES, signal.channels, durations=True),
            "cocontraction": Events(_INDICES, self._names, durations=True),
        }

    def open(self) -> None:
        self._whole = _Sums(len(self._signal.channels), self._pairs)
        self._whole.add(as_rows(np.empty((0, len(self._signal.channels)))), 0)
        self._held: deque[Chunk] = deque()
        self._cycles: deque[Event] = deque()
        self._activations: deque[Event] = deque()
        self._number = self._stop = 0
        self._first: int | None = None

    def process(
        self, chunk: Chunk, cycles: EventBatch, activations: EventBatch | None = None
    ) -> dict[str, Any]:
        self._cycles.extend(cycles)
        self._activations.extend(activations or ())
        if len(chunk):
            self._first, self._stop = chunk.index if self._first is None else self._first, chunk.stop
            self._held.append(chunk)
            if not self._number:
                self._whole.add(chunk.data, chunk.index)
        return self._due(self._stop)

    def conclude(self) -> dict[str, Any]:
        ports = self._due(math.inf)
        if self._number or self._first is None:
            return ports
        signal = self._signal
        whole = Event(
            signal.start + self._first / signal.rate, "whole", (self._stop - self._first) / signal.rate
        )
        return dict(zip(ports, self._events(whole, self._whole, {}), strict=True))

    @classmethod
    def in_words(cls, step: Any) -> str:
        indices = "Co-contraction was quantified after Falconer and Winter (1985) and Rudolph et al. (2000)."
        return indices * bool(step.params.pairs)

    def _index(self, time: float) -> int:
        return math.ceil((time - self._signal.start) * self._signal.rate - 1e-6)

    def _due(self, reached: float) -> dict[str, Any]:
        muscles: list[Event] = []
        pairs: list[Event] = []
        while (
            self._cycles and (stop := self._index(self._cycles[0].time + self._cycles[0].duration)) < reached
        ):
            cycle, sums = self._cycles.popleft(), _Sums(len(self._signal.channels), self._pairs)
            first, self._number = self._index(cycle.time), self._number + 1
            for chunk in self._held:
                if (low := max(first, chunk.index)) < min(stop, chunk.stop):
                    sums.add(chunk.data[low - chunk.index : stop - chunk.index], low)
            begun = (each for each in self._activations if 0 <= each.time - cycle.time < cycle.duration)
            longest = {each.channel: each for each in sorted(begun, key=lambda each: each.duration)}
            for events, new in zip((muscles, pairs), self._events(cycle, sums, longest), strict=True):
                events += new
        needed = min(self._index(self._cycles[0].time), self._stop) if self._cycles else self._stop
        while self._held and self._held[0].stop < needed:
            self._held.popleft()
        while self._activations and self._index(self._activations[0].time) < needed - 1:
            self._activations.popleft()
        if not self._number:
            return {"muscles": [], "cocontraction": []}
        until = self._signal.start + (needed - 1) / self._signal.rate
        return {"muscles": EventBatch(muscles, until), "cocontraction": EventBatch(pairs, until)}

    def _events(self, cycle: Event, sums: _Sums, longest: dict[str | None, Event]) -> Iterator[list[Event]]:
        signal, number = self._signal, {"cycle": self._number or None}
        found = {name: each.tolist() for name, each in sums.measures(signal.rate, signal.start).items()}
        own = [longest.get(name, _NO_ACTIVATION) for name in signal.channels]
        times = [found["peak_time"], [each.time for each in own], [each.time + each.duration for each in own]]
        found |= zip(("peak_percent", "onset_percent", "offset_percent"), _percent(cycle, times), strict=True)
        found["peak_time"] = list(map(tidy, found["peak_time"]))
        found |= {"cycle": [self._number or None] * len(own), "unit": signal.units}
        yield [
            Event(cycle.time, cycle.label, cycle.duration, name, dict(zip(found, row, strict=True)))
            for name, *row in zip(signal.channels, *found.values(), strict=True)
        ]
        indices = zip(self._names, sums.indices(), strict=True)
        yield [
            Event(cycle.time, cycle.label, cycle.duration, name, {**number, **each}) for name, each in indices
        ]


def _percent(cycle: Event, times: ArrayLike) -> Any:
    """As the cycle's pattern is scaled. Past its end, the next cycle is taken to be like it."""
    turns, share = divmod(100 * np.subtract(times, cycle.time) / (cycle.duration or math.nan), 100)
    knot, shown = cycle.values.get("phase", 50), cycle.values.get("phase_at", 50)
    return (100 * turns + np.interp(share, [0, knot, 100], [0, shown, 100])).round(6).tolist()
