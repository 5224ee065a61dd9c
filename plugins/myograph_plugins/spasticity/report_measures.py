"""The continuous measures of the therapist's report, each with its 95% interval."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from myograph import Event, FloatArray
from myograph_plugins.spasticity.report_record import RHYTHMIC, Record

_RHYTHMS = ("tremor", RHYTHMIC, "clonic")
_BREAK, _SHORTEST = 1.0, 0.5  # seconds: that part two episodes, and that one must last
_FAINT = 0.25  # a burst of less than this share of the usual size is no beat
_BATCH, _MOST_BATCHES = (
    4.0,
    10,
)  # seconds at least, since neighbouring windows overlap and resemble each other
_FEWEST_STRETCHES, _SPEED_RANGE = 4, 1.5  # for a threshold angle; the fastest over the slowest


class Episode(NamedTuple):
    time: float
    duration: float
    channel: str
    label: str
    frequency: float
    beats: float


class Estimate(NamedTuple):
    """A value with its standard error and degrees of freedom. ``size`` is the number of things it rests on."""

    value: float = math.nan
    error: float = math.nan
    freedom: float = 0
    size: int = 0

    @property
    def interval(self) -> tuple[float, float]:
        from scipy.special import stdtrit

        half = self.error * float(stdtrit(self.freedom, 0.975)) if self.freedom > 0 else math.nan
        return self.value - half, self.value + half

    def less(self, other: Estimate) -> Estimate:
        """The difference, by Welch's method."""
        variance, freedom = self.error**2 + other.error**2, min(self.freedom, other.freedom)
        if freedom and variance:
            freedom = variance**2 / (self.error**4 / self.freedom + other.error**4 / other.freedom)
        return Estimate(self.value - other.value, math.sqrt(variance), freedom, self.size + other.size)


class Measure(NamedTuple):
    channel: str
    name: str
    unit: str
    sides: dict[str, Estimate]
    """By ``whole``, and with a marker by ``before``, ``after`` and ``change`` too."""


def episodes_of(record: Record, hop: float, lag: float) -> list[Episode]:
    """Each run of rhythmic decisions. Where bursts keep its rhythm, they place its ends."""
    episodes, names = [], list(record.labels)
    codes = [record.labels[label] for label in _RHYTHMS if label in record.labels]
    for at, channel in enumerate(record.signal.channels if codes else ()):
        states, bursts = record.states.of(at), record.bursts.of(at)
        states = states[:, np.isin(states[2], codes)]
        for time, _, labels, _, rhythms in np.hsplit(states, np.flatnonzero(np.diff(states[0]) > _BREAK) + 1):
            if len(time) * hop < _SHORTEST:
                continue
            start, stop = time[0] - lag - hop / 2, time[-1] - lag + hop / 2
            near, _, _, sizes = bursts[:, slice(*np.searchsorted(bursts[0], [start - lag, stop + lag]))]
            if np.isfinite(sizes).any():
                near = near[~(sizes < _FAINT * np.nanmedian(sizes))]
            known = rhythms[np.isfinite(rhythms)] if np.isfinite(rhythms).any() else 1 / np.diff(near)
            frequency = float(np.median(known)) if len(known) else math.nan
            in_step = np.flatnonzero(np.abs(np.diff(near) * frequency - 1) < 0.3)
            if len(in_step) > 0.6 * (stop - start) * frequency:
                start, stop = near[in_step[0]], near[in_step[-1] + 1] + 1 / frequency
            label = names[int(Counter(labels.tolist()).most_common(1)[0][0])]
            beats = float(np.round((stop - start) * frequency))
            episodes.append(Episode(float(start), float(stop - start), channel, label, frequency, beats))
    return sorted(episodes)


def measures_of(record: Record, episodes: Sequence[Episode], split: float, lag: float) -> list[Measure]:
    sides = {"whole": (-math.inf, math.inf)}
    if math.isfinite(split):
        sides |= {"before": (-math.inf, split), "after": (split, math.inf)}
    measures = []
    for at, channel in enumerate(record.signal.channels):
        windows = _windows(record, at, lag)
        found: dict[tuple[str, str], dict[str, Estimate]] = {}
        for side, (start, stop) in sides.items():
            own = [each for each in episodes if each.channel == channel and start <= each.time < stop]
            moved = [
                each for each in record.stretches if each.channel == channel and start <= each.time < stop
            ]
            inside = windows[:, (start <= windows[0]) & (windows[0] < stop)]
            for name, unit, estimate in _estimates(inside, own, moved, record.signal.units[at]):
                found.setdefault((name, unit), dict.fromkeys(sides, Estimate()))[side] = estimate
        for (name, unit), estimates in found.items():
            if "after" in estimates:
                estimates["change"] = estimates["after"].less(estimates["before"])
            if estimates["whole"].size:
                measures.append(Measure(channel, name, unit, estimates))
    return measures


def threshold_angle(speeds: ArrayLike, angles: ArrayLike) -> Estimate:
    """The angle at which a reflex would start at zero speed: the intercept of a line (Levin and Feldman 1994)."""
    x, y = np.asarray(speeds, float), np.asarray(angles, float)
    if len(x) < _FEWEST_STRETCHES or x.max() < _SPEED_RANGE * x.min():
        return Estimate()
    slope, intercept = np.polyfit(x, y, 1)
    variance = np.sum((y - slope * x - intercept) ** 2) / (len(x) - 2)
    error = math.sqrt(variance * np.mean(x**2) / np.sum((x - x.mean()) ** 2))
    return Estimate(float(intercept), error, len(x) - 2, len(x))


def _windows(record: Record, channel: int, lag: float) -> FloatArray:
    """For each judged window its middle, whether it is involuntary, and its level unless it is voluntary."""
    states, (times, _, levels) = record.revised(record.states.of(channel)), record.levels.of(channel)
    names = np.array([*record.labels, ""])[states[2].astype(int)]
    time, names = states[0, names != "unknown"], names[names != "unknown"]
    level = levels[np.searchsorted(times, time + 1e-6) - 1] if len(times) else np.full(len(time), np.nan)
    return np.stack(
        [time - lag, np.isin(names, [*_RHYTHMS, "tonic"]), np.where(names == "contraction", np.nan, level)]
    )


def _estimates(
    windows: FloatArray, episodes: Sequence[Episode], moved: Sequence[Event], unit: str
) -> Iterator[tuple[str, str, Estimate]]:
    yield "involuntary level", unit, _over_time(windows[0], windows[2])
    yield "involuntary time", "%", _over_time(windows[0], 100 * windows[1])
    yield "episode frequency", "Hz", _mean([each.frequency for each in episodes])
    yield "episode beats", "", _mean([each.beats for each in episodes])
    yield "episode duration", "s", _mean([each.duration for each in episodes])
    for direction in ("rising", "falling"):
        stretches = [
            each.values for each in moved if each.label == "stretch" and each.values["direction"] == direction
        ]
        reflexes = [(each["speed"], each["reflex_angle"]) for each in stretches if each["reflex"]]
        yield f"reflex size, {direction}", unit, _mean([each["reflex"] for each in stretches])
        yield f"threshold angle, {direction}", "deg", threshold_angle(*np.reshape(reflexes, (-1, 2)).T)


def _mean(values: ArrayLike) -> Estimate:
    known = np.asarray(values, float)[np.isfinite(values)]
    if len(known) < 2:
        return Estimate(float(known[0]), size=1) if len(known) else Estimate()
    return Estimate(
        float(known.mean()), float(known.std(ddof=1)) / math.sqrt(len(known)), len(known) - 1, len(known)
    )


def _over_time(times: FloatArray, values: FloatArray) -> Estimate:
    """The mean, with an error from the means of a few long batches."""
    times, values = times[np.isfinite(values)], values[np.isfinite(values)]
    if len(values) < 2:
        return _mean(values)
    batches = min(_MOST_BATCHES, int(len(times) * np.median(np.diff(times)) / _BATCH), len(values))
    spread = _mean([part.mean() for part in np.array_split(values, batches)]) if batches > 2 else Estimate()
    return spread._replace(value=float(values.mean()), size=len(values))
