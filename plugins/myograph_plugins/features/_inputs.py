"""What the feature nodes and their plain functions accept."""

from collections.abc import Collection, Iterable, Mapping
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator

import myograph
from myograph import FloatArray

LOG_FLOOR = 1e-30  # far below the power of any biosignal, even in squared volts


def _listed(value: Any) -> Any:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


Names: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(_listed)]


def feature_names(
    asked: Iterable[str], known: Collection[str], groups: Mapping[str, Iterable[str]]
) -> tuple[str, ...]:
    """The features in the order asked for, each once, with groups written out."""
    names: list[str] = []
    for given in _listed(asked):
        name = given.lower()
        if name not in known and name not in groups:
            remedy = myograph.suggest(name, [*known, *groups])
            raise myograph.ParamError("features", f"unknown feature '{given}'; {remedy}")
        names += groups.get(name, [name])
    return tuple(dict.fromkeys(names))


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


def require_plain(signal: myograph.Signal) -> None:
    if signal.axes:
        raise myograph.InputError(
            f"it takes one value per channel, but its input has a '{signal.axes[0].name}' axis as well; "
            "connect it to the signal from before that axis was added"
        )


def centred(samples: FloatArray, axis: int) -> FloatArray:
    """Less the mean. Taking off the first sample beforehand makes a flat stretch exactly zero."""
    with np.errstate(invalid="ignore"):
        shifted: FloatArray = samples - samples.take([0], axis)
        shifted -= shifted.mean(axis, keepdims=True)
    return shifted
