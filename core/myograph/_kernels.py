"""Compiled loops, and their cache on disk."""

import contextlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])
_BUILT_IN = ("myograph_plugins.", "myograph_devices.")

turn_to_compile: ContextVar[Callable[[str], AbstractContextManager[object]]] = ContextVar(
    "turn_to_compile", default=contextlib.nullcontext
)
"""Is entered with a kernel's name when the cache lacks it, and left when the cache has it."""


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
    if hasattr(compiled, "_cache"):  # there is none with NUMBA_DISABLE_JIT
        _Cache(compiled, function)
    return cast(_Function, compiled)


class _Cache:
    """Stands before numba's. A damaged file is compiled anew, and one that cannot be written is done without."""

    def __init__(self, compiled: Any, function: Callable[..., Any]) -> None:
        self._cache = cache = compiled._cache
        self._name = f"{function.__module__}.{function.__name__}"
        self._load, self._save, self._compile = cache.load_overload, cache.save_overload, compiled.compile
        self._turns: list[contextlib.ExitStack] = []
        cache.load_overload, cache.save_overload, compiled.compile = self.load, self.save, self.compile

    def compile(self, signature: Any) -> Any:
        """Numba calls `load` in here, and on a miss compiles and calls `save`."""
        from numba.core.compiler_lock import global_compiler_lock

        with global_compiler_lock, contextlib.ExitStack() as turn:
            self._turns.append(turn)
            turn.callback(self._turns.pop)
            return self._compile(signature)

    def load(self, signature: Any, context: Any) -> Any:
        if (found := self._look_up(signature, context)) is None:
            self._turns[-1].enter_context(turn_to_compile.get()(self._name))
            context.refresh()
            found = self._look_up(signature, context)  # whoever had the turn may have made it
        return found

    def _look_up(self, signature: Any, context: Any) -> Any:
        from numba.core.runtime import rtsys

        try:
            if self._name.startswith(_BUILT_IN) and hasattr(self._cache, "_load_overload"):
                # Numba would first import all that it can compile, and SciPy, which takes half a second.
                rtsys.initialize(context)
                return self._cache._load_overload(signature, context)
            return self._load(signature, context)
        except Exception:  # a damaged file can raise nearly anything
            return None

    def save(self, *arguments: Any) -> None:
        for _ in range(2):
            try:
                self._save(*arguments)
                return
            except Exception:
                # Saving reads the index first, and may leave it naming a file that was not written.
                with contextlib.suppress(OSError):
                    self._cache.flush()
