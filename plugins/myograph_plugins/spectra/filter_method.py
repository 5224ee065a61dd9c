"""Band powers by the filter method: split the signal, then follow each part's second moment."""

import cmath
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

import myograph
from myograph import Chunk, FloatArray, ParamError, Signal
from myograph_plugins.filters.design import (
    MAX_ORDER,
    Design,
    bandpass_sections,
    highpass_sections,
    lowpass_sections,
)
from myograph_plugins.filters.sections import SectionFilter
from myograph_plugins.spectra._inputs import require_rate, squared, weight
from myograph_plugins.spectra.adaptive import _Adapting, _Mean, _Moment, _Trend
from myograph_plugins.toolkit.channels import require_plain
from myograph_plugins.toolkit.kernels import as_samples

__all__ = ["filter_parts", "filter_power"]

_CUTOFFS = (3.5, 7.5, 12.5)  # between delta, theta, alpha and what lies above


def _constant_for(cutoff: float, rate: float, stages: int) -> float:
    """The c at which the mean (one stage) or the trend (two) is 3 dB down at ``cutoff``."""
    delay = cmath.exp(-2j * math.pi * cutoff / rate)
    below, above = 0.0, 1.0
    for _ in range(60):
        c = (below + above) / 2
        gain = abs(1 - (1 - c / (1 - (1 - c) * delay)) ** stages)
        below, above = (c, above) if gain < math.sqrt(0.5) else (below, c)
    return above


def _check(cutoffs: Sequence[float], rate: float) -> None:
    if not (len(cutoffs) and all(low < high for low, high in pairwise([0, *cutoffs, rate / 2]))):
        raise ParamError(
            "cutoffs", f"cutoffs must rise from above 0 to below {rate / 2:g} Hz, as in [3.5, 7.5, 12.5]"
        )


class _Splitter:
    def __init__(
        self,
        shape: tuple[int, ...],
        rate: float,
        cutoffs: Sequence[float],
        design: Literal["mean", "trend"] | Design,
        order: int,
    ) -> None:
        self._subtracts = design in ("mean", "trend")
        self._filters: Sequence[_Mean | SectionFilter]
        if design == "mean":
            self._filters = [_Mean(_constant_for(cutoff, rate, 1), shape) for cutoff in cutoffs]
        elif design == "trend":
            self._filters = [_Trend(_constant_for(cutoff, rate, 2), shape) for cutoff in cutoffs]
        else:
            # A steep low-pass shifts the phase, so taking it from the signal would not remove its band.
            sections = [
                lowpass_sections(cutoffs[0], rate, order, design),
                *(bandpass_sections(low, high, rate, order, design) for low, high in pairwise(cutoffs)),
                highpass_sections(cutoffs[-1], rate, order, design),
            ]
            self._filters = [SectionFilter(each, shape) for each in sections]

    def reset(self) -> None:
        for each in self._filters:
            each.reset()

    def __call__(self, samples: FloatArray) -> FloatArray:
        parts = []
        for each in self._filters:
            parts.append(each(samples))
            if self._subtracts:
                samples = samples - parts[-1]
        return np.stack([*parts, samples] if self._subtracts else parts, axis=-1)


def filter_parts(
    samples: ArrayLike,
    rate: float,
    cutoffs: Sequence[float] = _CUTOFFS,
    *,
    design: Literal["mean", "trend"] | Design = "butter",
    order: int = 4,
) -> FloatArray:
    """Split ``(time, ...)`` into ``(time, ..., part)``, as the `filter_power` node does."""
    data = as_samples(samples)
    require_rate(rate)
    _check(cutoffs, rate)
    columns = math.prod(data.shape[1:])
    parts = _Splitter((columns,), rate, cutoffs, design, order)(data.reshape(len(data), columns))
    return parts.reshape(*data.shape, len(cutoffs) + 1)


def filter_power(
    samples: ArrayLike,
    rate: float,
    cutoffs: Sequence[float] = _CUTOFFS,
    *,
    c: float | str = "1s",
    design: Literal["mean", "trend"] | Design = "butter",
    order: int = 4,
) -> FloatArray:
    """The adaptive second moment of each of `filter_parts`."""
    parts = filter_parts(samples, rate, cutoffs, design=design, order=order)
    return _Moment(weight(c, rate), parts.shape[1:], 0.0)(parts)


class FilterPower(myograph.Transform):
    """Split a signal into bands by recursive filters, and follow each one's power (Steuer et al. 2001).

    With `design: mean`, T1 = M(x), T2 = M(x - T1), T3 = M(x - T1 - T2) and R is the rest, where each adaptive
    mean M is 3 dB down at its cut-off. `trend` puts the adaptive trend in its place. These parts sum to the
    signal, but overlap too much to tell alpha from beta. `butter` and `bessel` do tell them apart, with a
    low-pass, band-passes between the cut-offs, and a high-pass.

    The port `power` has each part's adaptive second moment, and `parts` the parts themselves, both as
    (time, channel, part). By default T1, T2 and T3 are delta, theta and alpha. After a gap it starts afresh.
    A NaN or infinite sample gives one NaN, and that channel then starts afresh.
    """

    class Params(_Adapting):
        cutoffs: tuple[myograph.Frequency, ...] = Field(_CUTOFFS, min_length=1, max_length=64)
        """The frequencies between the parts, rising, in Hz."""
        design: Literal["mean", "trend", "butter", "bessel"] = "butter"
        """The paper's adaptive mean or trend, or a filter of higher order."""
        order: int = Field(4, ge=1, le=MAX_ORDER)
        """For butter and bessel, the steepness of each edge: 6 dB per octave for each order."""

    examples = [{"cutoffs": [7.5, 12.5, 20.5], "c": "1s"}, {"design": "mean"}, {"design": "trend"}]
    keeps_timing = True

    def setup(self, signal: Signal) -> dict[str, Signal]:
        require_plain(signal)
        _check(self.params.cutoffs, signal.rate)
        names = (*(f"T{number + 1}" for number in range(len(self.params.cutoffs))), "R")
        self._parts = signal.replace(axes=[myograph.Axis("part", names)])
        return {"power": self._parts.replace(units=squared(signal)), "parts": self._parts}

    def open(self) -> None:
        p, parts = self.params, self._parts
        self._split = _Splitter(parts.shape[:1], parts.rate, p.cutoffs, p.design, p.order)
        self._moment = _Moment(weight(p.c, parts.rate), parts.shape, 0.0)

    def reset(self) -> None:
        self._split.reset()
        self._moment.reset()

    def process(self, chunk: Chunk) -> dict[str, Chunk]:
        parts = self._split(chunk.data)
        return {"power": Chunk(self._moment(parts), chunk.index), "parts": Chunk(parts, chunk.index)}
