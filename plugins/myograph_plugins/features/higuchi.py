"""Higuchi's fractal dimension."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

import myograph
from myograph import Chunk, FloatArray
from myograph_plugins.features._inputs import as_windows, require_size
from myograph_plugins.toolkit.channels import require_plain

__all__ = ["higuchi_dimension"]

_MAX_KMAX = 1000
_MAX_KEPT_VALUES = 2**23


@cache
def _kernel() -> Callable[..., FloatArray]:
    from myograph_plugins.features._higuchi_kernel import slide

    return slide


@cache
def _slope_weights(kmax: int) -> FloatArray:
    """What to weigh each ln L(k) by, for their sum to be the least-squares slope against ln(1/k)."""
    logs = -np.log(np.arange(1.0, kmax + 1))
    return np.asarray((logs - logs.mean()) / (kmax * logs.var()))


def _store(hops: int, values: int) -> tuple[FloatArray, NDArray[np.int64]]:
    return np.empty((hops, values)), np.full(hops, -1, np.int64)


_NO_STORE = _store(0, 0)


def higuchi_dimension(windows: ArrayLike, kmax: int = 10) -> FloatArray:
    """Turn ``(window, time, channel)`` into dimensions, ``(window, channel)``, as the `higuchi` node does.

    A 1-D array is a single window, and gives one number.
    """
    if not 2 <= kmax <= _MAX_KMAX:
        raise myograph.InputError(f"kmax is {kmax}; it must be from 2 to {_MAX_KMAX}")
    data = as_windows(windows)
    _, size, channels = data.shape
    require_size(size, 2 * kmax, f"kmax {kmax}")
    values = _kernel()(data.reshape(-1, channels), size, size, _slope_weights(int(kmax)), 0, *_NO_STORE)
    return values[0, 0] if np.ndim(windows) == 1 else values


class Higuchi(myograph.Windowed):
    """Give Higuchi's fractal dimension of each window and channel, a number without a unit.

    For a window X of N samples, each interval k up to kmax, and each start m from 1 to k (Higuchi 1988):

        n = floor((N - m) / k)
        L_m(k) = (N - 1) / (n k^2) * sum over i = 1..n of |X(m + ik) - X(m + (i-1)k)|

    The dimension is the least-squares slope of ln L(k) against ln(1/k), where L(k) is the mean of L_m(k). A line
    gives 1, Brownian motion 1.5 and white noise 2. It is not clipped, so estimates can lie above 2.

    A window gives NaN for a channel that is flat in it, repeats exactly every k samples, or has a NaN or infinity.
    No window spans a gap.
    """

    class Params(myograph.Windowed.Params):
        kmax: int = Field(10, ge=2, le=_MAX_KMAX)
        """The longest interval, in samples. A window must be at least twice as long."""

    compiles = True
    examples = [{"window": "500ms", "hop": "50ms", "kmax": 10}]

    def describe(self, signal: myograph.Signal) -> dict[str, Any]:
        require_plain(signal)
        require_size(self.windower.size, 2 * self.params.kmax, f"kmax {self.params.kmax}")
        return {"units": ""}

    def open(self) -> None:
        size, hop, kmax = self.windower.size, self.windower.hop, self.params.kmax
        channels = len(self.windower.output.channels)
        hops, values = (size - kmax) // hop + 1, kmax * (kmax + 1) // 2 * channels
        # Adding up the sums of very short hops takes longer than measuring the window afresh.
        worthwhile = hops > 1 and hop >= kmax and hops * values <= _MAX_KEPT_VALUES
        self._store = _store(hops if worthwhile else 0, values)
        self._slide, self._settings = _kernel(), (size, hop, _slope_weights(kmax))
        self._slide(Chunk(np.empty((0, 1)), 0).data, *self._settings, 0, *self._store)

    def process(self, chunk: Chunk) -> Chunk | None:
        if (ready := self.windower.push(chunk)) is None:
            return None
        number, samples = ready
        return Chunk(self._slide(samples, *self._settings, number, *self._store), number)
