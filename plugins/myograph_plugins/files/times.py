"""Times as they are written: to the nanosecond, so that 0.1 + 0.2 appears as 0.3."""

import numpy as np

import myograph

_COARSE = 4e6  # seconds; beyond this a float64 holds no nanoseconds, and rounding would add noise


def tidy(time: float) -> float:
    return round(float(time), 9) + 0.0


def sample_times(signal: myograph.Signal, start: int, stop: int) -> myograph.FloatArray:
    time = signal.start + np.arange(start, stop) / signal.rate
    return np.where(np.abs(time) < _COARSE, time.round(9) + 0.0, time)
