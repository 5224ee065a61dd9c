"""The compiled loops of the motor-unit model. Importing this loads numba."""

import math

import numpy as np

import myograph

_FIRST_RATE, _PEAK_RATE, _RATE_GAIN = 7.0, 40.0, 35.0  # Hz, Hz, and Hz per unit of drive


@myograph.kernel
def discharges(
    drive: myograph.FloatArray,
    step: float,
    thresholds: myograph.FloatArray,
    variability: float,
    synchrony: myograph.FloatArray,
    rng: np.random.Generator,
) -> myograph.FloatArray:
    """Rows of time and unit, for a drive given every ``step`` seconds and thresholds in rising order.

    A unit above its threshold integrates its firing rate and fires on reaching 1, give or take
    ``variability``. At each step, an input common to all fires those that are within ``synchrony`` of doing so.
    """
    found = np.empty((len(thresholds) * (2 + int(len(drive) * step * _PEAK_RATE * 2)), 2))
    count = 0
    for unit, threshold in enumerate(thresholds):
        left = rng.random()
        ready = 0.1 * rng.random()
        for at in range(len(drive)):
            excess = drive[at] - threshold
            if excess <= 0:
                # A silent unit recovers, so that it fires soon after it is recruited again.
                left = max(left - 2 * _FIRST_RATE * step, min(left, ready))
                continue
            left -= min(_FIRST_RATE + _RATE_GAIN * excess, _PEAK_RATE) * step
            if left <= synchrony[at] and count < len(found):
                found[count, 0], found[count, 1] = (at + rng.random()) * step, unit
                count += 1
                left = max(0.4, 1 + variability * rng.standard_normal())
                ready = 0.25 * rng.random()
    return found[:count]


@myograph.kernel
def superpose(
    fired: myograph.FloatArray,
    shapes: myograph.FloatArray,
    shape_rate: float,
    rate: float,
    signal: myograph.FloatArray,
) -> None:
    """Add each discharge's action potential to ``signal``. Discharges are not rounded to samples."""
    stride = shape_rate / rate
    for row in range(len(fired)):
        shape = shapes[int(fired[row, 1])]
        at = math.ceil(fired[row, 0] * rate)
        place = (at - fired[row, 0] * rate) * stride
        while place < len(shape) - 1 and at < len(signal):
            below = int(place)
            signal[at] += shape[below] + (place - below) * (shape[below + 1] - shape[below])
            at += 1
            place += stride
