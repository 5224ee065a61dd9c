"""One muscle's activations become points of frequency and amplitude, and lines through them."""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from myograph import FloatArray, InputError
from myograph_plugins.analysis.fatigue.trend import Trend, fit_trend
from myograph_plugins.events.onsets import find_onsets
from myograph_plugins.features.spectral import spectral_features

__all__ = ["Fatigue", "measure_fatigue"]

Task: TypeAlias = Literal["auto", "hold", "repetitions"]

MEASURES = ("median_frequency", "mean_frequency", "rms")
SEGMENT, SHORTEST, LONG = 0.256, 0.1, 10.0  # seconds
_STRAY = 0.25  # of the typical activation's length
_FEWEST_SAMPLES = 8


class Fatigue(NamedTuple):
    """A muscle's points, each with its ``middle`` and ``duration`` in seconds, and the line through each measure.

    ``values`` and ``trends`` have the keys ``median_frequency``, ``mean_frequency`` and ``rms``. ``task`` is ``hold``
    or ``repetitions``. ``left_out`` counts the activations and windows that were too short, flat or incomplete.
    """

    task: str
    middle: FloatArray
    duration: FloatArray
    values: dict[str, FloatArray]
    trends: dict[str, Trend]
    left_out: int


def measure_fatigue(
    samples: ArrayLike,
    rate: float,
    activations: ArrayLike | None = None,
    *,
    task: Task = "auto",
    window: float = 1.0,
) -> Fatigue:
    """What node `fatigue` finds in one muscle's filtered ``samples``.

    ``activations`` are rows of start and duration; by default `find_onsets` gives them. All times are in seconds.
    """
    data = np.asarray(samples, float)
    if data.ndim != 1:
        raise InputError(f"samples must be one muscle's, not of shape {data.shape}; take samples[:, 0]")
    if not (0 < rate < math.inf and SHORTEST <= window < math.inf):
        raise InputError(f"the rate must be above 0, and the window {SHORTEST:g} s or more")
    if task not in ("auto", "hold", "repetitions"):
        raise InputError(f"task is '{task}'; it must be auto, hold or repetitions")
    spans = np.asarray(
        np.transpose(find_onsets(data, rate)[:2]) if activations is None else activations, float
    )
    if spans.size and (spans.shape[1:] != (2,) or not np.isfinite(spans).all()):
        raise InputError("activations must be rows of a start and a duration, as in [[2, 60]]")
    return measure(data, np.arange(len(data)) / rate, rate, spans, task, window)


def measure(
    samples: FloatArray, time: FloatArray, rate: float, activations: ArrayLike, task: Task, window: float
) -> Fatigue:
    """As `measure_fatigue`, for checked input whose ``time`` may jump."""
    spans = _within(activations, time, rate)
    lengths = np.sort(spans[:, 1])
    # Half the active time lies in activations at least this long, however many twitches there are.
    typical = lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)] if len(lengths) else 0.0
    kept = spans[spans[:, 1] >= max(_STRAY * typical, SHORTEST, _FEWEST_SAMPLES / rate) - 1e-9]
    left_out = len(spans) - len(kept)
    if task == "auto":
        task = "hold" if typical >= LONG or len(kept) == 1 else "repetitions"
    pieces = (
        [w for start, length in kept for w in _windows(start, length, window)]
        if task == "hold"
        else kept.tolist()
    )
    # One length for all, because a spectrum's resolution shifts its median.
    segment = max(_FEWEST_SAMPLES, round(rate * min([SEGMENT, *(length for _, length in pieces)])))

    rows = []
    for start, length in pieces:
        first, size = np.searchsorted(time, start - 0.5 / rate), max(segment, round(length * rate))
        part = samples[first : first + size]
        whole = len(part) == size and time[first + size - 1] < start + (size + 0.25) / rate
        if whole and np.isfinite(part).all() and np.ptp(part):
            frequencies = spectral_features(part, rate, MEASURES[:2], segment=segment)
            rows.append([start + length / 2, length, *frequencies, np.sqrt(np.mean(part**2))])
    middle, duration, *columns = np.reshape(rows, (-1, 5)).T
    values = dict(zip(MEASURES, columns, strict=True))
    steps = {MEASURES[0]: rate / segment}
    trends = {name: fit_trend(middle, each, steps.get(name, 0.0)) for name, each in values.items()}
    return Fatigue(task, middle, duration, values, trends, left_out + len(pieces) - len(rows))


def _within(activations: ArrayLike, time: FloatArray, rate: float) -> FloatArray:
    """In order, cut to the recording, and joined where they overlap, so that no sample counts twice."""
    spans: list[list[float]] = []
    for start, length in sorted(np.reshape(activations, (-1, 2)).tolist()) if len(time) else ():
        start, end = max(start, time[0]), min(start + length, time[-1] + 1 / rate)
        if end <= start:
            continue
        if spans and start < spans[-1][1] - 0.5 / rate:
            spans[-1][1] = max(spans[-1][1], end)
        else:
            spans.append([start, end])
    return np.reshape([(start, end - start) for start, end in spans], (-1, 2))


def _windows(start: float, length: float, window: float) -> list[list[float]]:
    """End to end, and at least half a window from either edge, where force rises and falls."""
    count = int(length / window + 1e-9) - 1
    return [[start + (length - count * window) / 2 + at * window, window] for at in range(count)]
