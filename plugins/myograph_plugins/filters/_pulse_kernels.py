"""The compiled loops that find stimulation pulses. Importing this loads numba.

A spike is a row: its position in samples, its size, its contrast with what went just before, and its contrast
with the quiet moments around it. A contrast is in standard deviations, roughly.
"""

import math

import numpy as np

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel

KEPT = 512  # spikes
FAST = 0.055  # seconds: motor units do not keep up a shorter period, so the beat may be less exact
_LOOSE = 2.5  # by this factor
_LOBES = 0.0025  # seconds within which two peaks are one spike
_GATE = 6.0  # times the lower third of the bend, which is 2.6 SD of noise: lenient, as the rhythm decides
_SHARP = 4.5  # the mean contrast of a train; a heartbeat swells too slowly to reach it
_RIVAL = 0.6  # of a pulse's size
_ALIKE = 4.0  # the factor by which successive pulses may differ, as samples hit or miss their peaks
_ENOUGH = 17.0  # evidence, as the logarithm of the odds against chance


@kernel
def find_spikes(x: FloatArray, origin: int, lag: int, near: int, far: int, out: FloatArray) -> int:
    """Fill ``out`` with the peaks of the second difference, and count them. ``far + lag`` at each end is context."""
    bend = np.empty(len(x))
    for n in range(len(x)):
        value = abs(x[n - lag] - 2 * x[n] + x[n + lag]) if lag <= n < len(x) - lag else 0.0
        bend[n] = value if value < math.inf else 0.0
    found = 0
    for n in range(far + lag, len(x) - far - lag):
        size, step = bend[n], 1
        while step <= near and bend[n - step] < size >= bend[n + step]:
            step += 1
        if step <= near:
            continue
        quiet, total, grain = 0, 0.0, size
        for m in range(n - far, n + far + 1):
            if 1e-6 * size < abs(x[m] - x[m - 1]) < grain:
                grain = abs(x[m] - x[m - 1])
            if bend[m] * _GATE < size:
                quiet += 1
                total += bend[m]
        if 3 * quiet < 2 * far:
            continue
        before = 0.0
        for m in range(n - 3 * near, n - near):
            before += bend[m] / (2 * near)
        shift = 0.0
        for _ in range(3):  # the middle of all its lobes, whichever of them is the largest
            moment = weight = 0.0
            for m in range(-2 * near, 2 * near + 1):
                share = (bend[n + m] / size) ** 2 * min(max(near + 0.5 - abs(m - shift), 0.0), 1.0)
                moment, weight = moment + m * share, weight + share
            shift = moment / weight
        # Censoring lowers the mean of the quiet samples, the more so the fewer they are. A quiet
        # converter that flickers by one step is flat in between, so that step is the least noise.
        floor = max(total / quiet * (2 * far + 1) / quiet, 0.7 * grain)
        out[found, 0], out[found, 1] = origin + n + shift, size
        out[found, 2], out[found, 3] = 0.8 * size / max(before, floor), 0.8 * size / floor
        found += 1
    return found


@kernel
def _find_train(
    spikes: FloatArray, rate: float, slack: float, longest: float, known: float, out: FloatArray
) -> int:
    """Look for an even train that ends on the last spike. Fill ``out`` with its spikes, newest first; count them.

    An interval is evidence as far as it is more exact than a nerve or a heart could be, and so is a sudden
    start. Spikes as large between the pulses count against. ``known`` is the period of the train before.
    """
    last, passed = len(spikes) - 1, 0
    for second in range(last - 1, -1, -1):
        period = spikes[last, 0] - spikes[second, 0]
        if period > longest or passed > 2:
            break
        if period < 0.0098 * rate - slack or spikes[second, 1] * _ALIKE < spikes[last, 1]:
            continue
        passed += spikes[second, 1] > _RIVAL * spikes[last, 1]
        exact = math.log(min(max(0.1 * period, 0.005 * rate), 0.04 * rate) / slack)
        slow = period > 0.4 * rate  # a motor unit can be as sudden, but not as slow
        contrast = 2 if period > 0.022 * rate else 3  # in fast trains, the last wave is still going
        lobes = (0.006 if period < FAST * rate else 0.003) * rate  # peaks this near belong to the pulse
        evidence = (5.0 if abs(period - known) < slack else 0.0) - exact
        at, count, sharp, proved = last, 0, 0.0, False
        while at >= 0 and count < len(out):
            for column in range(4):
                out[count, column] = spikes[at, column]
            count += 1
            sudden = math.log(spikes[at, contrast] / _SHARP)
            sharp += sudden
            evidence += (min(2.5 * sudden, 5.5) if slow else min(sudden, 1.5)) + (exact if count > 1 else 0.0)
            proved |= evidence >= _ENOUGH and sharp > 0 and count > 2
            if count > 1:
                period = (spikes[last, 0] - spikes[at, 0]) / (count - 1)
            due, size = spikes[at, 0] - period, spikes[at, 1]
            room = min(slack * (2 if proved else 1), period / 4)
            at -= 1
            while at >= 0 and spikes[at, 0] > due + room:
                lag = spikes[at, 0] - due
                if spikes[at, 1] > _RIVAL * size and lobes < lag < period - lobes:
                    evidence -= (
                        3.0 if lag > min(0.45 * period, 0.04 * rate) else 1.5
                    )  # may be the evoked wave
                at -= 1
            if at < 0 or spikes[at, 0] < due - room or not size / _ALIKE < spikes[at, 1] < size * _ALIKE:
                break
        if proved:
            return count
    return 0


@kernel
def take_spikes(
    new: FloatArray,
    kept: FloatArray,
    count: int,
    rate: float,
    slack: float,
    known: float,
    followed: float,
    out: FloatArray,
) -> tuple[int, int, int]:
    """Add spikes to the ``count`` that are ``kept``, up to one that ends a train or lies before ``followed``.

    Returns how many were taken, the new count, and the number of the train's members in ``out``: -1 if none stopped it.
    """
    for at in range(len(new)):
        if (
            count
            and new[at, 0] - kept[count - 1, 0] < _LOBES * rate
            and new[at, 1] < 1.5 * kept[count - 1, 1]
        ):
            continue
        for column in range(4):
            for row in range(KEPT if count == 2 * KEPT else 0):
                kept[row, column] = kept[KEPT + row, column]
            kept[count if count < 2 * KEPT else KEPT, column] = new[at, column]
        count = count + 1 if count < 2 * KEPT else KEPT + 1
        members = 0
        for room, longest in (slack, 1.1), (_LOOSE * slack, FAST):
            members = members or _find_train(kept[:count], rate, room, longest * rate, known, out)
        if members or new[at, 0] < followed:
            return at + 1, count, members
    return len(new), count, -1
