"""Band powers, their shares and the spectral edge, from a spectrum."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

import myograph
from myograph import Chunk, FloatArray, InputError, ParamError, Signal
from myograph_plugins.features.names import feature_names
from myograph_plugins.features.power import RHYTHMS, Band
from myograph_plugins.toolkit.channels import Names
from myograph_plugins.toolkit.kernels import as_samples

__all__ = ["band_power"]

_TOTAL, _EDGE, _RELATIVE = "total_power", "spectral_edge", "relative_"
_SAME_BIN = 1e-6  # in bins: an edge that lies on a bin on paper may miss it by rounding


def _frequencies_of(signal: Signal) -> FloatArray:
    if [axis.name for axis in signal.axes] != ["frequency"] or isinstance(signal.axes[0].values[0], str):
        raise InputError(f"it takes a spectrum, but its input is {signal}; put a recursive_spectrum in front")
    return np.array(signal.axes[0].values)


class _Bands:
    """The features asked for, turned into ranges of bins."""

    def __init__(
        self,
        frequencies: FloatArray,
        features: Sequence[str] | None,
        bands: Mapping[str, tuple[float, float]],
        low: float | None,
        high: float | None,
        edge: float,
    ) -> None:
        if frequencies.ndim != 1 or len(frequencies) < 2 or not (np.diff(frequencies) > 0).all():
            raise InputError("a spectrum needs two or more frequencies, in rising order")
        if not 0 < edge < 1:
            raise ParamError("edge", f"edge is {edge}; it must lie between 0 and 1, as in 0.95")
        if taken := [n for n in bands if n.lower() in (_TOTAL, _EDGE) or n.lower().startswith(_RELATIVE)]:
            raise ParamError("bands", f"'{taken[0]}' names a feature; give the band another name")
        self._frequencies, self._edge = frequencies, edge
        edges = {**RHYTHMS, **bands}
        known = {name.lower(): [name] for band in edges for name in (band, _RELATIVE + band)}
        if features is None:
            features = () if bands else tuple(RHYTHMS)
        self.names = tuple(dict.fromkeys([*feature_names(features, [_TOTAL, _EDGE], known), *bands]))
        if not self.names:
            raise ParamError("features", "features is empty; name at least one, as in [alpha]")
        self._bins = {
            band: self._between("bands" if band in bands else "features", f"band '{band}'", *edges[band])
            for band in edges
            if band in self.names or _RELATIVE + band in self.names
        }
        self._range = self._between("high" if high else "low", "the range", low or 0, high or frequencies[-1])
        for band, bins in self._bins.items():
            inside = self._range.start <= bins.start and bins.stop <= self._range.stop
            if _RELATIVE + band in self.names and not inside:
                raise ParamError(
                    "low" if bins.start < self._range.start else "high",
                    f"band '{band}' reaches outside low to high, so it is no share of that; widen the range",
                )

    def above(self, frequency: float) -> list[str]:
        """The bands that have bins above a frequency."""
        return [band for band, bins in self._bins.items() if self._frequencies[bins][-1] > frequency]

    def _between(self, param: str, what: str, low: float, high: float) -> slice:
        what, frequencies = f"{what} is {low:g} to {high:g} Hz", self._frequencies
        step = frequencies[-1] - frequencies[-2]
        if not 0 <= low <= high:
            raise ParamError(param, f"{what}; its low edge must be 0 or more, and not above its high edge")
        if high > frequencies[-1] + step * (0.5 + _SAME_BIN):
            raise ParamError(
                param, f"{what}, but the spectrum ends at {frequencies[-1]:g} Hz; narrow it or leave it out"
            )
        first, stop = np.searchsorted(frequencies, [low - _SAME_BIN * step, high + _SAME_BIN * step])
        if stop <= first:
            raise ParamError(
                param,
                f"{what}, but the spectrum has a value only every {step:g} Hz; "
                "raise the spectrum's depth, or resample to a lower rate before it",
            )
        return slice(first, stop)

    def measure(self, power: FloatArray) -> FloatArray:
        out = np.empty((*power.shape[:-1], len(self.names)))
        with np.errstate(all="ignore"):
            # Shares are of the positive bins: a negative one would take them outside 0 to 1.
            positive = np.maximum(power, 0) if set(self.names) - {*self._bins, _TOTAL} else power
            whole = positive[..., self._range].sum(axis=-1)
            for position, name in enumerate(self.names):
                if name in self._bins or name == _TOTAL:
                    out[..., position] = power[..., self._bins.get(name, self._range)].sum(axis=-1)
                    continue
                if name == _EDGE:
                    reached = positive[..., self._range].cumsum(axis=-1) >= self._edge * whole[..., None]
                    value = self._frequencies[self._range][reached.argmax(axis=-1)]
                else:
                    value = positive[..., self._bins[name.removeprefix(_RELATIVE)]].sum(axis=-1) / whole
                out[..., position] = np.where(whole > 0, value, 0.0)
        out[~np.isfinite(power).all(axis=-1)] = np.nan
        return out


def band_power(
    spectrum: ArrayLike,
    frequencies: ArrayLike,
    features: Sequence[str] | None = None,
    *,
    bands: Mapping[str, tuple[float, float]] | None = None,
    low: float | None = None,
    high: float | None = None,
    edge: float = 0.95,
) -> FloatArray:
    """Turn power per bin, ``(..., frequency)``, into ``(..., feature)``, as the `band_power` node does."""
    power, at = as_samples(spectrum), as_samples(frequencies)
    if power.shape[-1] != len(at):
        raise InputError(f"the spectrum's last axis has {power.shape[-1]} bins, for {len(at)} frequencies")
    return _Bands(at, features, bands or {}, low, high, edge).measure(power)


class BandPower(myograph.Transform):
    """Sum a spectrum's bins into bands, as (time, channel, feature).

    - `delta` (1-3 Hz), `theta` (4-7), `alpha` (8-12), `beta` (13-20) and `gamma` (30-45): the sum of the bins from
      one edge to the other, both included. `bands` redefines them or adds others. Bins that lie between two
      bands count for neither, so prefer bins on whole hertz, such as depth 64 or 128 at 128 Hz.
    - `total_power`: the sum from `low` to `high`.
    - `relative_alpha`, and likewise for any band: its share of the power from `low` to `high`, from 0 to 1.
    - `spectral_edge`: the lowest frequency at which the running sum from `low` reaches `edge` of that power.

    Shares and the edge take negative bins as 0, and are 0 where there is no power. A NaN makes every feature NaN
    for that time and channel. Gaps pass.
    """

    class Params(myograph.Params):
        features: Names | None = None
        """Which features, in order. By default the five named bands, unless there are bands."""
        bands: dict[Annotated[str, Field(min_length=1)], Band] = Field({}, max_length=1000)
        """Bands whose power follows the features, by name with their edges in Hz, as in {sigma: [12, 16]}."""
        # Not Frequency: that would hold them to half the rate at which spectra arrive.
        low: myograph.Rate | None = None
        """Where total power, shares and the spectral edge begin, in Hz. By default at 0 Hz."""
        high: myograph.Rate | None = None
        """Where they end, in Hz. By default at the last bin."""
        edge: float = Field(0.95, gt=0, lt=1)
        """The share of the power that lies up to the spectral edge; 0.5 gives the median frequency."""

    examples = [
        {"features": ["alpha", "beta"]},
        {"features": ["relative_alpha", "spectral_edge"], "bands": {"sigma": [12, 16]}, "low": 1, "high": 30},
    ]
    keeps_timing = True

    def setup(self, signal: Signal) -> Signal:
        p = self.params
        self._bands = _Bands(_frequencies_of(signal), p.features, p.bands, p.low, p.high, p.edge)
        names = self._bands.names
        mixed = any(name == _EDGE or name.startswith(_RELATIVE) for name in names)
        units = "Hz" if names == (_EDGE,) else "" if mixed else signal.units
        notes = (*signal.notes, *self._beyond_the_recording())
        return signal.replace(axes=[myograph.Axis("feature", names)], units=units, notes=notes)

    def _beyond_the_recording(self) -> list[str]:
        """Resampling up gives a spectrum bins at which nothing was recorded."""
        rates = [
            stream.rate
            for step in self.context.upstream("signal")
            if step.type == "resample"
            for stream in step.inputs
            if isinstance(stream, Signal) and not stream.axes
        ]
        if not rates or not (empty := self._bands.above(min(rates) / 2)):
            return []
        note = (
            f"a signal sampled at {min(rates):g} Hz holds nothing above {min(rates) / 2:g} Hz, "
            f"so the figures for {', '.join(empty)} are not valid"
        )
        self.context.warn(f"{note}; check the rate, or record faster")
        return [note]

    def process(self, chunk: Chunk) -> Chunk:
        return Chunk(self._bands.measure(chunk.data), chunk.index)
