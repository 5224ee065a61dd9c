"""Cross-spectrum and coherence of pairs of channels, by the correlation method."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field

import myograph
from myograph import Chunk, FloatArray, InputError, ParamError, Signal
from myograph_plugins.spectra._correlation import Correlator, Lags, TaperedLags, hops
from myograph_plugins.spectra._inputs import product, weight
from myograph_plugins.toolkit.channels import find_all
from myograph_plugins.toolkit.kernels import as_samples

__all__ = ["coherence", "cross_spectrum"]

_FEWEST_AVERAGES = 4  # time constant over depth, below which unrelated channels look clearly coherent


def _of_arrays(
    x: ArrayLike, y: ArrayLike, depth: int, c: float, hop: int, taper: str | bool, damped: bool
) -> FloatArray:
    first, second = as_samples(x), as_samples(y)
    if first.shape != second.shape:
        raise InputError(f"x has shape {first.shape} and y {second.shape}; they must be alike")
    both = np.stack([first, second], axis=-1)
    columns = int(np.prod(both.shape[1:]))
    parts = Correlator(columns, depth, c, hop, taper, paired=True, damped=damped)(both)
    return parts.reshape(*parts.shape[:2], *first.shape[1:], parts.shape[-1])


def _squared_coherence(parts: FloatArray) -> FloatArray:
    xx, yy, real, imag = parts
    with np.errstate(all="ignore"):
        ratio = (real / xx) * (real / yy) + (imag / xx) * (imag / yy)
    # Only rounding can take it past 1.
    return np.where((xx <= 0) | (yy <= 0), 0.0, np.minimum(ratio, 1.0))


def cross_spectrum(
    x: ArrayLike,
    y: ArrayLike,
    depth: int,
    c: float | str,
    *,
    hop: int = 1,
    taper: str | bool = "bartlett",
    rate: float | None = None,
) -> NDArray[np.complex128]:
    """The complex cross-spectrum of two arrays of one shape. The rest is as for `recursive_spectrum`."""
    parts = _of_arrays(x, y, depth, weight(c, rate), hop, taper, damped=False)
    return np.asarray(parts[2] + 1j * parts[3])


def coherence(
    x: ArrayLike, y: ArrayLike, depth: int, c: float | str, *, hop: int = 1, rate: float | None = None
) -> FloatArray:
    """The coherence of two arrays of one shape. The rest is as for `recursive_spectrum`."""
    return _squared_coherence(_of_arrays(x, y, depth, weight(c, rate), hop, "bartlett", damped=True))


def _in_twos(pairs: Any) -> Any:
    listed = (list, tuple)
    if not (isinstance(pairs, listed) and all(isinstance(p, listed) and len(p) == 2 for p in pairs)):
        raise ValueError(f"is {pairs!r:.80}; write a list of pairs, as in [[1, 2]] or [[O1, O2], [P3, P4]]")
    return pairs


_Pairs: TypeAlias = Annotated[
    tuple[tuple[int | str, int | str], ...], Field(min_length=1, max_length=4096), BeforeValidator(_in_twos)
]


class _Paired(myograph.Transform):
    compiles = True

    def _describe(self, signal: Signal, taper: str, damped: bool) -> Signal:
        pairs = [find_all(signal, "pairs", pair, once=False) for pair in self.params.pairs]
        names = [f"{signal.channels[x]}-{signal.channels[y]}" for x, y in pairs]
        if len(set(names)) < len(names):
            raise ParamError("pairs", "pairs has the same pair twice; remove one")
        self._columns = np.array(pairs).ravel()
        self._c, self._taper, self._damped = weight(self.params.c, signal.rate), taper, damped
        self._windower, output = hops(signal, self.params, len(self._columns))
        return output.replace(
            channels=names, units=[product(signal.units[x], signal.units[y]) for x, y in pairs]
        )

    def open(self) -> None:
        columns, depth, hop = len(self._columns), self.params.depth, self._windower.hop
        self._correlate = Correlator(
            columns, depth, self._c, hop, self._taper, paired=True, damped=self._damped
        )

    def reset(self) -> None:
        self._correlate.reset()

    def process(self, chunk: Chunk) -> Any:
        ready = self._windower.push(chunk.with_data(chunk.data.take(self._columns, axis=1)))
        return None if ready is None else self._outputs(self._correlate(ready[1]), ready[0])

    def _outputs(self, parts: FloatArray, index: int) -> Any:
        raise NotImplementedError


class CrossSpectrum(_Paired):
    """Follow the cross-spectrum of pairs of channels x and y, as (time, pair, frequency).

    It is `recursive_spectrum` over both sides of the lags: the adaptive means of y[n] x[n - t] and of
    x[n] y[n - t]. A channel paired with itself gives its power. The ports are `magnitude`, `phase`, `real` and
    `imaginary`. Phase is in radians and, as in `scipy.signal.csd`, negative where y lags behind x. To average
    over time or over a band, use the real and imaginary part.

    It starts from 0, and again after a gap. A NaN or infinite sample makes the next spectrum of its pairs NaN,
    and they start afresh.
    """

    class Params(TaperedLags):
        pairs: _Pairs = ((1, 2),)
        """Pairs of channels, by name or by number from 1, as in [[O1, O2]]."""

    examples = [{"pairs": [[1, 2], [1, 3]], "depth": 32, "c": "1s", "hop": "100ms"}]

    def setup(self, signal: Signal) -> dict[str, Signal]:
        output = self._describe(signal, self.params.taper, damped=False)
        return {
            "magnitude": output,
            "phase": output.replace(units="rad"),
            "real": output,
            "imaginary": output,
        }

    def _outputs(self, parts: FloatArray, index: int) -> dict[str, Chunk]:
        real, imag = parts[2:]
        return {
            "magnitude": Chunk(np.hypot(real, imag), index),
            "phase": Chunk(np.arctan2(imag, real), index),
            "real": Chunk(real, index),
            "imaginary": Chunk(imag, index),
        }


class Coherence(_Paired):
    """Follow the squared coherence |Pxy|^2 / (Pxx Pyy) of pairs of channels, as (time, pair, frequency).

    The spectra are those of `cross_spectrum` with the Bartlett taper, and with lag t also weighted by
    (1 - c)^(t/2), which keeps the result within 0 to 1. Unrelated channels give about c depth / 3 and not 0, so
    choose a time constant of many depths. A flat channel gives 0.

    It starts at 1 and takes a few time constants to settle, and again after a gap. A NaN or infinite sample makes
    the next spectrum of its pairs NaN, and they start afresh.
    """

    class Params(Lags):
        pairs: _Pairs = ((1, 2),)
        """Pairs of channels, by name or by number from 1, as in [[O1, O2]]."""

    examples = [{"pairs": [[1, 2], [1, 3]], "depth": 32, "c": "1s", "hop": "100ms"}]

    def setup(self, signal: Signal) -> Signal:
        output = self._describe(signal, "bartlett", damped=True)
        if self._c * self.params.depth * _FEWEST_AVERAGES > 1:
            enough = _FEWEST_AVERAGES * self.params.depth / signal.rate
            self.context.warn(
                f"c averages so briefly that unrelated channels look coherent; set c to over {enough:.3g}s"
            )
        return output.replace(units="")

    def _outputs(self, parts: FloatArray, index: int) -> Chunk:
        return Chunk(_squared_coherence(parts), index)
