"""What the readers of binary formats share: limits, rates, and one way to report damage."""

import math
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

import myograph
from myograph_plugins.files.reader import Reader

MAX_LOADED = 1 << 30
"""The most bytes, unpacked, that are read from a format whose library loads all at once."""

_WARNINGS = threading.RLock()
"""Python's warning filters are global, and two threads that swap them at once never restore them."""


class BinaryReader(Reader):
    _fault: myograph.InputError | None = None

    def _damaged(self, what: str) -> myograph.InputError:
        return myograph.InputError(f"{self.path}: {what}; copy or export it again")

    @contextmanager
    def _decoding(self, part: str) -> Iterator[None]:
        """Keep a library quiet, and blame the file for whatever it raises: none has an error for damage."""
        try:
            with _WARNINGS, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                yield
        except myograph.InputError:
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:160] or type(error).__name__
            raise self._damaged(f"{part} is cut or damaged ({cause})") from error

    def _breaks(self, what: str, *, sound: object) -> None:
        """Note where the file breaks. It fails now if nothing is sound, and otherwise in `_finish`."""
        self._fault = self._damaged(what)
        if not sound:
            raise self._fault
        self.warn(str(self._fault))

    def _finish(self) -> None:
        if self._fault:
            raise self._fault

    def _check_size(self, size: int, remedy: str, limit: int = MAX_LOADED) -> None:
        if size > limit:
            raise myograph.InputError(
                f"{self.path}: it unpacks to {size:,} bytes or more, but the limit is {limit:,}; {remedy}"
            )

    def _stretch(self, rates: Sequence[float]) -> float:
        """By how much a given rate stretches time. It is the main stream's, unless it is another's own."""
        for rate in rates:
            if not 1e-9 < rate < 1e12:
                raise self._damaged(f"it gives a sample rate of {rate:g} Hz")
        own = next((rate for rate in rates if math.isclose(rate, self.rate or 0, rel_tol=1e-3)), rates[0])
        return own / self.settle_rate(own)
