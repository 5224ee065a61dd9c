"""The compiled loops. Arrays are ``(channel, time)``, so that each loop runs along memory.

Rows are filled value by value: assigning a whole one has numba compile its error messages, which takes seconds.
`np.zeros` costs a tenth of a second for each number of axes.
"""

import math

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel

BLOCK = 0.05  # seconds: short enough to fit between two beats of clonus
_SILENCE = 0.02  # seconds of one repeated value that no amplifier gives
_DISTRUST = 10  # blocks after silence, in which filters ring and a burst may pass
_SETTLED = 20  # blocks in the mean
_QUIET, _PAUSE, _ROUNDING = 1.5, 0.45, 1e7  # a block's level over the estimate
_CREEP = 10 ** (BLOCK / 60 / 20)  # 1 dB a minute

_MEMORY = 0.2  # seconds: the time constant with which a mains notch rings
_REOPEN = 2.5
_EDGE_SHARE = 0.25
_MAX_RATIO = 1000.0

_PER_OCTAVE, _OCTAVES = 16, 60  # of the histogram of block levels, which has the first level at its middle
_PROOF = 16  # blocks: so much must have been as quiet as the floor
_NEAR, _CLIMBS = 4, 24  # bins, a factor of 1.2, and steps of the mean shift from the proven level
_BEND = math.exp(-1 / _NEAR**2)  # from bin to bin, the ratio of a Gaussian's neighbours shrinks by this
_ARRIVED = 1e-6  # bins
_FADING = math.exp(-BLOCK / 600)
_COLLAPSE, _PATIENCE = 0.6, 40  # the running level may lie below this share of the floor for so many blocks

LASTING_FIELDS, PASSING_FIELDS, BURST_FIELDS, BINS = 7, 8, 8, _PER_OCTAVE * _OCTAVES
PHASE, ONSET = 0, 1
"""The first columns of the state of `find_bursts`. The phase is 0 below both thresholds."""


@kernel
def convolve(padded: FloatArray, taps: FloatArray, out: FloatArray) -> None:
    """Add to ``out`` by a direct sum: a running one would leave rounding errors behind in digital silence."""
    for channel in range(len(out)):
        for start in range(0, out.shape[1], 1024):
            part = out[channel, start : start + 1024]
            for k in range(len(taps)):
                tap, shifted = taps[k], padded[channel, start + k :]
                for i in range(len(part)):
                    part[i] += tap * shifted[i]


@kernel
def _floor(histogram: FloatArray, early: FloatArray, place: float) -> float:
    """Count a block, and give the place of the mode nearest to the lowest level that has lasted long enough.

    ``early`` is the part of the histogram that the first blocks make up. Both may be cut to the bins ever used.
    """
    total, bins = 1.0, len(histogram)
    for at in range(bins):
        histogram[at] = histogram[at] * _FADING if histogram[at] > 1e-9 else 0.0
        early[at] *= _FADING
        total += histogram[at]
    for at, share in ((int(place), 1 - place % 1), (int(place) + 1, place % 1)):
        histogram[at] += share
        early[at] += share * (total < _PROOF)
    proven, below = 0, histogram[0]
    while below < min(float(_PROOF), total / 2):
        proven += 1
        below += histogram[proven]
    centre = float(proven)
    for _ in range(_CLIMBS):
        start, before = max(0, int(centre) - 3 * _NEAR), centre
        weight, moment, bell, ratio = 0.0, 0.0, 1.0, math.exp((centre - start - 0.5) / _NEAR**2)
        for at in range(start, min(bins, int(centre) + 3 * _NEAR + 1)):
            share = histogram[at] * bell
            weight, moment = weight + share, moment + share * at
            bell, ratio = bell * ratio, ratio * _BEND
        centre = min(moment / weight, proven + 2.0 * _NEAR)
        if abs(centre - before) < _ARRIVED:
            break
    every = first = 0.0
    for at in range(max(0, int(centre) - 2 * _NEAR), min(bins, int(centre) + 2 * _NEAR)):
        every, first = every + histogram[at], first + early[at]
    if every - first > 2 * _PROOF:  # the start, with its transients, is no longer needed
        for at in range(bins):
            histogram[at], early[at] = max(histogram[at] - early[at], 0.0), 0.0
    return centre


@kernel
def track_noise(
    rectified: FloatArray,
    raw: FloatArray,
    rate: float,
    steady: bool,
    lasting: FloatArray,
    passing: FloatArray,
    histograms: FloatArray,
) -> FloatArray:
    """The noise level at each sample: NaN until one is known, or 0 after silence. Zeroes silent samples.

    The running level follows the briefest pause. The floor, which ``steady`` asks for, needs proof; the running level
    returns to it if it has stayed far below for long. Of the state, only ``lasting`` outlasts a gap.
    """
    out = np.empty(rectified.shape)
    size, still = max(4, round(BLOCK * rate)), max(4, round(_SILENCE * rate))
    for channel in range(len(out)):
        noise, floor, unit, mean, count, low, high = lasting[channel]
        total, filled, last, repeats, distrust, slope, turns, sunk = passing[channel]
        for i in range(len(raw[channel])):
            turned = ((raw[channel, i] - last) * slope < 0) | (slope == 0)  # too random for a branch
            slope, turns = slope * (1 - 2 * turned) + (slope == 0), turns + turned
            repeats = repeats + 1 if raw[channel, i] == last else 0.0
            last = raw[channel, i]
            if repeats >= still:
                rectified[channel, i], distrust = 0.0, _DISTRUST
                noise = noise if count else 0.0
            total += rectified[channel, i]
            filled += 1
            if filled == size:
                level, total, filled = total / size, 0.0, 0.0
                if count and level > _ROUNDING * noise:
                    noise, count, distrust = 0.0, 0.0, _DISTRUST
                if distrust:
                    distrust -= 1
                elif 0 < level < math.inf:
                    if turns > 1:  # interpolated samples never turn back, and noise does
                        unit = unit if unit > 0 else level
                        place = min(max(_PER_OCTAVE * math.log2(level / unit), -BINS / 2), BINS / 2 - 2)
                        low, high = min(low, place // 1), max(high, place)
                        used = slice(BINS // 2 + int(low), BINS // 2 + int(high) + 2)
                        place = _floor(
                            histograms[channel, 0, used], histograms[channel, 1, used], place - low
                        )
                        floor = unit * 2 ** ((place + low) / _PER_OCTAVE)
                    sunk = sunk + 1 if noise < _COLLAPSE * floor and level > _COLLAPSE * floor else 0.0
                    if sunk > _PATIENCE:
                        noise, mean, count = floor, floor, _SETTLED
                    elif not count:
                        noise, mean, count = level, level, 1.0
                    elif level < _PAUSE * noise:
                        noise, mean, count = 1.2 * level, 1.2 * level, 1.0
                    elif level < _QUIET * noise:
                        count += 1
                        mean += (level - mean) / min(count, _SETTLED)
                        noise = mean if count <= _SETTLED else min(mean, noise * _CREEP)
                    else:
                        noise *= _CREEP
                        mean = max(mean, noise)
                turns = 0.0
            out[channel, i] = floor if steady else noise
        for field, value in enumerate((noise, floor, unit, mean, count, low, high)):
            lasting[channel, field] = value
        for field, value in enumerate((total, filled, last, repeats, distrust, slope, turns, sunk)):
            passing[channel, field] = value
    return out


@kernel
def _edge(heights: FloatArray, count: int, place: float, way: float) -> int:
    """How many samples lie between one end of a burst and a quarter of the greatest height near that end."""
    top, first, step = 0.0, int(place), int(way)  # numba would compile once more for each constant integer
    for k in range(count):
        top = max(top, heights[(first + step * k) % len(heights)])
    for k in range(count):
        if heights[(first + step * k) % len(heights)] >= _EDGE_SHARE * top:
            return k
    return 0


@kernel
def find_bursts(
    height: FloatArray,
    noise: FloatArray,
    index: int,
    rate: float,
    upper: float,
    lower: float,
    masking: float,
    longest: int,
    support: int,
    state: FloatArray,
    edges: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """The trace ``(time, channel, 2)``, and rows of onset, channel, peak, offset, size and open.

    ``height`` is the root of the curve, and the thresholds are multiples of ``noise``. NaN cuts a burst off.
    ``support`` is for how many samples the smoothing remembers.
    """
    trace = np.empty((height.shape[1], len(height), 2))
    found = []
    fade, reach = math.exp(-1 / (_MEMORY * rate)), edges.shape[2]
    for channel in range(len(height)):
        phase, onset, peak, size, recent, stale, continued, slot = state[channel]
        head, tail = edges[channel, 0], edges[channel, 1]
        for i in range(height.shape[1]):
            value, level, now = height[channel, i], noise[channel, i], float(index + i)
            missing = math.isnan(value)
            if level == 0:
                stale = float(support)
            elif stale:  # what rose out of digital silence has proved to be the noise
                phase, recent, value, stale = 0.0, 0.0, 0.0 * value, stale - 1
            recent = value if value > recent * fade else recent * fade if recent > 1e-200 else 0.0
            above = value > lower * level and value > masking * recent
            if phase == 2 and (not above or now - onset >= longest):
                count, cut = int(min(now - onset, reach)), missing or above
                start = onset + (0 if continued else _edge(head, count, 0.0, 1.0))
                stop = now - (0 if cut else _edge(tail, count, slot - 1, -1.0))
                found.append((start, float(channel), peak, stop, size, 1.0 if cut else 0.0))
                onset, size, continued = now, 0.0, 1.0
            if not above:
                phase = 0.0
            else:
                if phase == 0 or (phase == 1 and now - onset >= longest):
                    phase, onset, size, continued = 1.0, now, 0.0, 0.0
                if value > upper * level and value >= _REOPEN * masking * recent:
                    phase = 2.0
                if value > size:
                    peak, size = now, value
                if now - onset < reach:
                    head[int(now - onset)] = value
                tail[int(slot)] = value
                slot = slot + 1 if slot + 1 < reach else 0.0
            ratio = min(value / level, _MAX_RATIO) if value > 0 else value
            trace[i, channel, 0] = np.nan if missing else 1.0 if phase == 2 else 0.0
            trace[i, channel, 1] = ratio * ratio
        kept = phase, onset, peak, size, recent, stale, continued, slot
        for field in range(BURST_FIELDS):
            state[channel, field] = kept[field]
    rows = np.empty((len(found), 6))
    for number in range(len(found)):
        for field in range(6):
            rows[number, field] = found[number][field]
    return trace, rows


@kernel
def arrange(
    state: FloatArray, height: FloatArray, starts: NDArray[np.int64], size: int, step: int
) -> tuple[FloatArray, FloatArray]:
    """Per window and channel: onsets, regularity, duty, mean silence in samples; and means of ``step`` heights."""
    out = np.empty((len(starts), len(state), 4))
    coarse = np.empty((len(starts), len(state), size // step))
    for channel in range(len(state)):
        level = state[channel]
        for window in range(len(starts)):
            start = starts[window]
            onsets, pauses, silence, active, total, squares = 0, 0, 0, 0, 0.0, 0.0
            previous, rise = start, start
            for change in range(start + 1, start + size):
                if (level[change] > 0.5) == (level[change - 1] > 0.5):
                    continue
                if level[change] > 0.5:
                    if onsets:
                        total += change - rise
                        squares += (change - rise) ** 2
                    if previous > start:
                        pauses += 1
                        silence += change - previous
                    onsets, rise = onsets + 1, change
                else:
                    active += change - previous
                previous = change
            active += start + size - previous if level[previous] > 0.5 else 0
            spread = math.sqrt(max(squares * (onsets - 1) / total**2 - 1, 0.0)) if onsets > 2 else 1.0
            measures = float(onsets), max(1 - spread, 0.0), active / size, silence / max(pauses, 1)
            for field in range(4):
                out[window, channel, field] = measures[field]
            part = height[channel, start + size % step : start + size]
            for k in range(size // step):
                total = 0.0
                for j in range(step):
                    total += part[k * step + j]
                coarse[window, channel, k] = total / step
    return out, coarse
