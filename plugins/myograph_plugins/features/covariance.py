"""How channels vary together."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

import myograph
from myograph import FloatArray
from myograph_plugins.features._inputs import as_windows, require_size
from myograph_plugins.features.power import LOG_FLOOR
from myograph_plugins.toolkit.channels import require_plain

__all__ = ["covariance"]

_LOG_SHRINKAGE = 1e-3
_RESOLVED = 1e-12  # eigenvalues below this share of the largest are mostly rounding error
_MAX_CHANNELS = 1024
_COMPILED_CHANNELS = 16


def _logarithm(matrices: FloatArray) -> FloatArray:
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, np.maximum(_RESOLVED * values[:, -1:], LOG_FLOOR))
    return np.asarray((vectors * np.log(values)[:, None]) @ vectors.mT)


def covariance(
    windows: ArrayLike, *, correlation: bool = False, log: bool = False, shrinkage: float | None = None
) -> FloatArray:
    """Turn ``(window, time, channel)`` into ``(window, channel, channel)``, as the `covariance` node does."""
    if shrinkage is None:
        shrinkage = _LOG_SHRINKAGE if log else 0.0
    if not 0 <= shrinkage <= 1:
        raise myograph.InputError(f"shrinkage is {shrinkage}; it must be from 0 to 1")
    data = as_windows(windows)
    require_size(data.shape[1], 2, "a covariance")
    count, size, channels = data.shape
    # With time as the inner axis, NumPy runs a few long loops and not hundreds of short ones.
    rows = data.mT.copy()
    with np.errstate(invalid="ignore", over="ignore"):
        rows -= data[:, 0, :, None]  # so that a flat stretch ends as exact zeros
        rows -= rows.sum(axis=2, keepdims=True) / size
        matrices: FloatArray = rows @ rows.mT / (size - 1)
    diagonal = matrices.reshape(count, channels**2)[:, :: channels + 1]
    # With its row and column at zero, a spoilt channel has no part in the logarithm of the others.
    sound = np.isfinite(diagonal)
    spoilt = None if sound.all() else ~(sound[:, :, None] & sound[:, None])
    if spoilt is not None:
        matrices[spoilt] = 0.0
    if correlation:
        deviations = np.sqrt(diagonal)
        deviations[deviations == 0] = 1.0
        np.clip(matrices / (deviations[:, :, None] * deviations[:, None]), -1.0, 1.0, out=matrices)
        diagonal[:] = sound
    if shrinkage:
        level = diagonal.sum(axis=1) / (channels if spoilt is None else np.maximum(1, sound.sum(axis=1)))
        matrices *= 1 - shrinkage
        diagonal += shrinkage * level[:, None]
    if log:
        matrices = _logarithm(matrices)
    if spoilt is not None:
        matrices[spoilt] = np.nan
    return matrices


class Covariance(myograph.Windowed):
    """Give the covariance or correlation matrix of the channels in each window, as (time, channel, feature).

    The features are named after the channels. For N samples, C[a, b] is the sum of (a - mean a)(b - mean b) over
    N - 1, in the square of the signal's unit. Correlation divides it by both standard deviations. Shrinkage s then
    gives (1 - s) C + s v I, where v is the mean of the diagonal.

    `log` takes the matrix logarithm of the result. These log-Euclidean features (Arsigny 2006) suit a classifier
    better than C itself, and a change of unit only adds a constant to their diagonal. Eigenvalues are first raised
    to at least 1e-12 of the largest, and to at least 1e-30.

    Flat and dead channels give finite values: their correlation is 0 with others and 1 with themselves. A NaN or
    infinity makes that channel's row and column NaN for that window, and the rest is as if the channel were not
    there. No window spans a gap.
    """

    class Params(myograph.Windowed.Params):
        correlation: bool = False
        """Whether to give correlations, which ignore each channel's amplitude."""
        log: bool = False
        """Whether to give the matrix logarithm."""
        shrinkage: float | None = Field(None, ge=0, le=1)
        """How far to move the matrix towards a multiple of the identity. By default 0.001 with log, else 0."""
        neighbours: int | None = Field(None, ge=0, le=_MAX_CHANNELS)
        """Keep only each channel's entries with itself and this many next ones round a ring, as `pair0`, `pair1`..."""

    compiles = True
    examples = [
        {"window": "260ms", "hop": "25ms", "log": True, "neighbours": 4},
        {"window": "500ms", "correlation": True},
    ]

    def describe(self, signal: myograph.Signal) -> dict[str, Any]:
        require_plain(signal)
        require_size(self.windower.size, 2, "a covariance")
        if len(signal.channels) > _MAX_CHANNELS:
            raise myograph.InputError(
                f"it takes up to {_MAX_CHANNELS} channels, not {len(signal.channels)}; select some of them first"
            )
        labels, count = signal.channels, len(signal.channels)
        self._channels = count
        if self.params.neighbours is not None:
            steps = np.arange(min(self.params.neighbours, count // 2) + 1)  # further ones would repeat pairs
            own = np.arange(count)[:, None]
            self._kept = own * count + (own + steps) % count
            labels = tuple(f"pair{step}" for step in steps)
        return {"axes": [myograph.Axis("feature", labels)], "units": ""}

    def open(self) -> None:
        params, self._kernel = self.params, None
        self._shrinkage = _LOG_SHRINKAGE * params.log if params.shrinkage is None else params.shrinkage
        resolved = self._shrinkage >= 1e-6 or not params.log
        # For one small matrix at a time, calling NumPy and LAPACK costs ten times the arithmetic.
        if params.log != params.correlation and resolved and self._channels <= _COMPILED_CHANNELS:
            from myograph_plugins.features._covariance_kernel import slide, take_logarithms

            self._kernel, self._take_logarithms = slide, take_logarithms
            self._room = np.empty((2 * self._channels, self._channels))
            self.compute_all(myograph.Chunk(np.zeros((self.windower.size, self._channels)), 0).data)

    def compute_all(self, samples: FloatArray) -> FloatArray:
        size, hop = self.windower.size, self.windower.hop
        if self._kernel:
            whole = np.zeros(((len(samples) - size) // hop + 1, self._channels, self._channels))
            if self._kernel(samples, size, hop, self._shrinkage, self.params.correlation, self._room, whole):
                if self.params.log:
                    self._take_logarithms(LOG_FLOOR, self._room, whole)
                return self._chosen(whole)
        return super().compute_all(samples)

    def compute(self, windows: FloatArray) -> FloatArray:
        params = self.params
        return self._chosen(
            covariance(windows, correlation=params.correlation, log=params.log, shrinkage=params.shrinkage)
        )

    def _chosen(self, whole: FloatArray) -> FloatArray:
        return whole if self.params.neighbours is None else whole.reshape(len(whole), -1).take(self._kept, 1)
