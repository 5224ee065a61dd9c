"""What the feature nodes and their plain functions accept."""

import numpy as np
from numpy.typing import ArrayLike

import myograph
from myograph import FloatArray


def as_windows(windows: ArrayLike) -> FloatArray:
    """A read-only, contiguous ``(window, time, channel)`` array. A 1-D array is one window of one channel."""
    data = np.asarray(windows)
    if data.dtype.kind not in "biuf":
        raise myograph.InputError(f"windows must hold real numbers, not {data.dtype}")
    if data.ndim == 1:
        data = data[None, :, None]
    if data.ndim != 3 or not data.shape[2]:
        raise myograph.InputError(
            f"windows must be shaped (window, time, channel), not {data.shape}; "
            "pass x[None] for one (time, channel) window, or x[..., None] for windows of one channel"
        )
    data = np.ascontiguousarray(data, np.float64).view()
    data.setflags(write=False)
    return data


def require_size(size: int, least: int, purpose: str) -> None:
    if size < least:
        raise myograph.ParamError(
            "window", f"{purpose} needs a window of at least {least} samples, not {size}; lengthen it"
        )


def centred(samples: FloatArray, axis: int) -> FloatArray:
    """Less the mean. Taking off the first sample beforehand makes a flat stretch exactly zero."""
    with np.errstate(invalid="ignore"):
        shifted: FloatArray = samples - samples.take([0], axis)
        shifted -= shifted.mean(axis, keepdims=True)
    return shifted
