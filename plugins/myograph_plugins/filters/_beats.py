"""Finds the heartbeats in a stretch of one channel, or finds that it has none.

The shape that recurs most seeds a matched filter, and the beats are the train of its peaks that best combines
size and rhythm. Any signal gives such a train, so it must then pass for a heart's.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from myograph import FloatArray
from myograph_plugins.filters._trace import RATE, STEP, Trace, above, cut, smooth

_RATE = RATE // STEP  # lengths here are in samples of this rate
_HALF = round(0.1 * _RATE)  # of a QRS complex and what surrounds it
_REFRACTORY = round(0.26 * _RATE)
_PERIODS = (60 / 190 * _RATE, 60 / 35 * _RATE)
_FEWEST = 4
_CLEAR = 5.0  # times the noise: the peaks that a search picks out of mere noise reach about 3


@dataclass(frozen=True)
class Beats:
    """The beats of one channel."""

    positions: FloatArray
    """In samples of the trace, at the largest deflection."""
    clarity: float
    """How far a typical beat stands above the noise."""


def find_beats(trace: Trace, *, is_lead: bool = False) -> Beats | None:
    """The beats, if there are any. A lead is known to show a heart, so any rhythm and shape will do."""
    band, known = trace.band(5, 40), trace.known[::STEP]
    beats = _recurring(band, smooth(trace.muscle, 100)[::STEP], known)
    for _ in range(2):
        if len(beats) < _FEWEST:
            return None
        size, noise = _match(band, beats, known)
        peaks = _peaks(size, 5)
        peaks = peaks[known[peaks] & (size[peaks] > 0.3)]
        beats = _track(peaks, _evidence(size[peaks], noise[peaks]), _period(beats))
    if len(beats) < _FEWEST:
        return None
    left, middle, right = size[beats - 1], size[beats], size[beats + 1]
    positions = STEP * (beats + (left - right) / np.minimum(2 * (left - 2 * middle + right), -1e-12))
    clear = (middle > _CLEAR * noise[beats]) & (abs(middle - 1) < 0.4)
    rivals = np.setdiff1d(peaks[size[peaks] > np.maximum(0.6, 3 * noise[peaks])], beats)
    rivals = rivals[abs(rivals[:, None] - beats).min(axis=1) > _HALF]
    if clear.sum() < max(_FEWEST, 0.4 * len(beats)):
        return None
    shape = np.median(cut(trace.wave, positions[clear], 150, 150), axis=0)
    clarity = float(np.median(middle / noise[beats]))
    if not is_lead and not (
        clarity > 4 + 25 / len(beats)  # a short train is more easily met by chance
        and len(rivals) < 0.3 * len(beats)  # tremor and motor units fire between the beats as well
        and _keeps_time(beats, known)
        and _is_qrs(shape)
        and _repeats(band, positions / STEP)
        and not moves_with_muscle(trace, positions)
    ):
        return None
    top = abs(shape[100:200] - np.median(shape)).argmax() - 50
    return Beats(positions + top, clarity)


def _peaks(values: FloatArray, reach: int) -> NDArray[np.intp]:
    """The samples that are the highest within ``reach``."""
    tops = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1
    around = sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1)[tops]
    return np.compress(values[tops] >= around.max(axis=1), tops)


def _recurring(band: FloatArray, muscle: FloatArray, known: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The largest family of deflections that are alike in shape and size, and stand out from their surroundings."""
    best, family = 0.0, np.empty(0, np.intp)
    ground = smooth(abs(band), 2 * _HALF) ** 2 + muscle / 4 + 1e-18
    for signed in (band, -band):
        peaks = _peaks(signed, _REFRACTORY * 3 // 4)
        peaks = peaks[known[peaks]]
        if len(peaks) < _FEWEST:
            continue
        rows = cut(band, peaks.astype(float), _HALF, _HALF)
        products = rows @ rows.T
        energy = products.diagonal()
        alike = 2 * products > 0.75 * (energy[:, None] + energy)
        votes = alike @ np.sqrt(band[peaks] ** 2 / ground[peaks])
        if votes.max() > best:
            best, family = votes.max(), peaks[alike[votes.argmax()]]
    return family


def _match(
    band: FloatArray, beats: NDArray[np.intp], known: NDArray[np.bool_]
) -> tuple[FloatArray, FloatArray]:
    """At each sample, the size of the beat that would fit there (1 is the usual), and the error of that size."""
    count, span = len(band), np.arange(-_HALF, _HALF + 1)
    shape = np.median(band[beats[:, None] + span], axis=0) * np.hanning(len(span)) ** 0.25
    centred, train = np.zeros(count), np.zeros(count)
    centred[span], train[beats] = shape, 1
    whole, beat = np.fft.rfft(band), np.fft.rfft(centred)
    rest = whole - beat * np.fft.rfft(train)
    # Whitening leans on the frequencies that this muscle leaves free.
    power = smooth(abs(rest) ** 2, 3 * count // _RATE)
    matched = beat.conj() / (power + 0.05 * power.max() + 1e-18)
    matched *= 1 - above(np.fft.rfftfreq(count, 1 / _RATE), 70)
    matched /= max(np.fft.irfft(matched * beat, count)[0], 1e-18)
    errors = abs(np.fft.irfft(matched * rest, count)) * known
    share = smooth(known.astype(float), 2 * _HALF).clip(0.1)
    noise = 1.25 * smooth(errors, 2 * _HALF) / share  # the mean deviation of a Gaussian is 0.8 sigma
    return np.fft.irfft(matched * whole, count), noise.clip(0.03)


def _evidence(size: FloatArray, noise: FloatArray) -> FloatArray:
    """The log odds of a beat against none, under Student's t, since EMG has heavy tails."""
    spread = np.hypot(noise, 0.15)
    beat = 4 * np.log1p(((size - 1) / spread) ** 2 / 7) + np.log(spread)
    none = 4 * np.log1p((size / noise) ** 2 / 7) + np.log(noise)
    odds: FloatArray = none - beat
    return odds


def _period(beats: NDArray[np.intp]) -> float:
    """The usual interval. Missed beats only lengthen intervals, so it lies below their median."""
    return float(np.sort(np.diff(beats))[(len(beats) - 1) // 3])


def _track(peaks: NDArray[np.intp], evidence: FloatArray, period: float) -> NDArray[np.intp]:
    """The train with the most evidence, less a cost for each interval that is off the period."""
    peaks, evidence = peaks[evidence > -2], evidence[evidence > -2]
    if not len(peaks):
        return peaks
    intervals = peaks[:, None] - peaks
    # The cost is capped, so that a clear beat counts however early or late it is.
    cost = np.minimum(np.log(intervals.clip(1) / period) ** 2 / (2 * 0.12**2), 4.0) - 1
    cost[intervals < _REFRACTORY] = np.inf
    total, previous = evidence.copy(), np.full(len(peaks), -1)
    for i in range(1, len(peaks)):
        options = total[:i] - cost[i, :i]
        best = options.argmax()
        if options[best] > 0:
            total[i] += options[best]
            previous[i] = best
    train = [int(total.argmax())]
    while previous[train[-1]] >= 0:
        train.append(previous[train[-1]])
    return peaks[train[::-1]]


def _keeps_time(beats: NDArray[np.intp], known: NDArray[np.bool_]) -> bool:
    """Whether the train has a heart's rate, changes it gradually, and goes on through most of the stretch."""
    intervals = np.diff(beats)
    period = np.median(intervals)
    change = np.median(abs(np.diff(intervals))) / period
    cover = len(beats) * period / known.sum()
    return bool(_PERIODS[0] <= period <= _PERIODS[1] and change < 0.15 and cover > 0.7)


def _is_qrs(shape: FloatArray) -> bool:
    """Whether a shape is slower than a motor unit's potential, and briefer than the jolt of a step."""
    hertz = np.fft.rfftfreq(len(shape), 1 / RATE)
    spectrum = np.fft.rfft((shape - np.median(shape)) * np.hanning(len(shape)) ** 0.5) * above(hertz, 5)
    power = np.cumsum(abs(spectrum) ** 2)
    middle = np.interp(power[-1] / 2, power, hertz + hertz[1] / 2)
    slope = np.fft.irfft(spectrum * 1j * hertz * (1 - above(hertz, 40)), len(shape)) ** 2
    brief = smooth(slope, 50).max() * 101 / slope.sum()
    return bool(8 <= middle <= 45 and brief > 0.8)


def _repeats(band: FloatArray, positions: FloatArray) -> bool:
    """Whether beats differ by no more than the EMG round them explains. Jolts and twitches each have their own form."""
    rows = cut(band, positions, 2 * _HALF, 2 * _HALF)
    shape = np.median(rows, axis=0)
    within = abs(np.arange(-2 * _HALF, 2 * _HALF + 1)) <= _HALF // 2
    misfit = (rows - shape) ** 2
    excess = misfit[:, within].mean(axis=1) - 1.5 * misfit[:, ~within].mean(axis=1)
    return bool(np.median(excess) < 0.06 * np.mean(shape[within] ** 2))


def moves_with_muscle(trace: Trace, positions: FloatArray) -> bool:
    """Whether the muscle's power rises and falls in step with the train, as it does in walking."""
    reach = int(np.median(np.diff(positions))) // 2
    # The floor keeps the heart's own ripple, on a clean channel, from counting as muscle.
    floor = np.median(cut(trace.wave, positions, 50, 50).var(axis=1)) / 1000 + 1e-18
    levels = np.log(smooth(cut(trace.muscle, positions, reach, reach), 20)[:, ::10] + floor)
    levels = levels[:, abs(np.arange(-reach, reach + 1, 10)) > 80]
    if not levels.size:
        return True
    profile = levels.mean(axis=0)
    swings = levels[:, profile.argmax()] - levels[:, profile.argmin()]
    swing, error = swings.mean(), swings.std(ddof=1) / np.sqrt(len(swings))
    return bool(swing > max(np.log(3), 4 * error) or swing > max(np.log(8), 3 * error))
