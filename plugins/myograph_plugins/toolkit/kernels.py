"""Compiled loops, and the arrays that they take."""

import contextlib
import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from myograph import FloatArray, InputError

__all__ = ["as_rows", "as_samples", "kernel"]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first call, keep the result on disk, and release the GIL while it runs.

    Division by zero gives NaN or infinity, as in NumPy. There is no fast-math: it would assume NaN away.
    Decorating loads numba, so keep kernels in a module that the node imports in ``open``.
    """
    import numba

    options = {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package nor the user's cache folder is writable
        return cast(_Function, numba.njit(**options)(function))
    if cache := getattr(compiled, "_cache", None):  # there is none with NUMBA_DISABLE_JIT
        _make_healing(cache)
    return cast(_Function, compiled)


def _make_healing(cache: Any) -> None:
    """Have a damaged file compiled and written anew, and go on without one that cannot be written."""
    load, save = cache.load_overload, cache.save_overload

    def load_or_miss(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # a damaged pickle can raise nearly anything
            return None

    def save_or_clear(*arguments: Any) -> None:
        for _ in range(2):
            try:
                save(*arguments)
                return
            except Exception:
                # Saving reads the index first, and may leave it naming a file that was not written.
                with contextlib.suppress(OSError):
                    cache.flush()

    cache.load_overload, cache.save_overload = load_or_miss, save_or_clear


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
