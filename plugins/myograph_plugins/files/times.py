"""Times as they are written: to the nanosecond, so that 0.1 + 0.2 appears as 0.3."""

import math

import numpy as np

import myograph

_COARSE = 4e6  # seconds; beyond this a float64 holds no nanoseconds, and rounding would add noise
_COARSER = 4e9  # and beyond this no microseconds; Unix times lie between the two


def tidy(time: float) -> float:
    time = float(time)
    if abs(time) >= _COARSE and abs(round(time, 6) - time) <= math.ulp(time):
        return round(time, 6)
    return round(time, 9) + 0.0


def sample_times(signal: myograph.Signal, start: int, stop: int) -> myograph.FloatArray:
    time = signal.start + np.arange(start, stop) / signal.rate
    size, late = np.abs(time), time
    # Only times that are whole microseconds are rounded to them: any others would lose digits of the rate.
    if round(signal.start, 6) == signal.start and round(1e6 / signal.rate, 9).is_integer():
        late = np.where(size < _COARSER, time.round(6), time)
    return np.where(size < _COARSE, time.round(9) + 0.0, late)
