"""The one way in which hot loops are compiled. Importing this loads numba, so do it in a node's ``open``."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first call, keep the result on disk, and release the GIL while it runs.

    Division by zero gives NaN or infinity, as in NumPy. There is no fast-math: it would assume NaN away.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package nor the user's cache folder is writable
        return cast(_Function, numba.njit(**options)(function))
