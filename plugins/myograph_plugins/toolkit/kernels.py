"""Compiled loops, and the arrays that they take."""

import math

import numpy as np
from numpy.typing import ArrayLike

from myograph import FloatArray, InputError, kernel

__all__ = ["as_rows", "as_samples", "kernel"]


def as_samples(samples: ArrayLike) -> FloatArray:
    """What the caller of a plain function gave, as contiguous float64 with time first."""
    data = np.asarray(samples)
    if data.dtype.kind not in "biuf" or not data.ndim:
        raise InputError("samples must be an array of real numbers, with time first")
    return np.ascontiguousarray(data, np.float64)


def as_rows(samples: FloatArray) -> FloatArray:
    """As read-only ``(time, column)``: any other kind of array would have a kernel compiled once more."""
    if samples.ndim == 2 and not samples.flags.writeable:
        return samples
    flat = samples.reshape(len(samples), math.prod(samples.shape[1:]))
    flat.setflags(write=False)
    return flat
