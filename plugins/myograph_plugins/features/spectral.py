"""Features of a window's power spectrum."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from pydantic import Field

import myograph
from myograph import FloatArray, ParamError
from myograph_plugins.features._inputs import as_windows, centred, require_size
from myograph_plugins.features.names import feature_names
from myograph_plugins.features.power import LOG_FLOOR, RHYTHMS, Band
from myograph_plugins.toolkit.channels import Names, require_plain

__all__ = ["spectral_features"]

_FREQUENCIES = ("mean_frequency", "median_frequency", "peak_frequency")
_SUMMARIES = (*_FREQUENCIES, "total_power")
_LIBEMG = {"mdf", "mnf", "mnp", "sm", "dftr"}
_SHORTEST = 4
_SAME_BIN = 1e-9  # in bins: an edge that lies on a bin on paper may miss it by rounding


class _Spectrum:
    """The features asked for, checked against the rate and the window, and turned into ranges of bins."""

    def __init__(
        self,
        rate: float,
        size: int,
        features: Sequence[str] | None,
        bands: Mapping[str, tuple[float, float]],
        low: float | None,
        high: float | None,
        segment: int | None,
        log: bool,
    ) -> None:
        require_size(size, _SHORTEST, "a spectrum")
        self._size, self._rate, self._log = size if segment is None else segment, rate, log
        if not _SHORTEST <= self._size <= size:
            raise ParamError(
                "segment", f"segment is {segment} samples; it must be from {_SHORTEST} to {size}"
            )
        if taken := [name for name in bands if name.lower() in _SUMMARIES]:
            raise ParamError("bands", f"'{taken[0]}' is a feature already; give the band another name")
        if features is None:
            features = () if bands else _FREQUENCIES[:2]
        own = {name.lower(): [name] for name in bands}
        asked = features.split(",") if isinstance(features, str) else list(features)
        if theirs := [name for name in asked if name.strip().lower() in _LIBEMG - own.keys()]:
            raise ParamError(
                "features",
                f"'{theirs[0].strip()}' is one of LibEMG's features, which time_features has; "
                f"use that, or one of {', '.join(_SUMMARIES)}",
            )
        self.names = tuple(dict.fromkeys([*feature_names(asked, [*_SUMMARIES, *RHYTHMS], own), *bands]))
        if not self.names:
            raise ParamError("features", "features is empty; name at least one, as in [median_frequency]")
        self._bands = {
            name: self._bins(
                "bands" if name in bands else "features", f"band '{name}'", *edges, name not in bands
            )
            for name, edges in {**RHYTHMS, **bands}.items()
            if name in self.names
        }
        self._range = self._bins("low" if low else "high", "the range", low or 0, high or rate / 2)
        self._frequencies = np.fft.rfftfreq(self._size, 1 / rate)[self._range]
        self._taper = np.hanning(self._size + 1)[:-1]
        self._scale = np.full(self._size // 2 + 1, 2 / (self._size * np.sum(self._taper**2)))
        self._scale[0] /= 2
        if self._size % 2 == 0:
            self._scale[-1] /= 2

    def _bins(self, param: str, what: str, low: float, high: float, closed: bool = False) -> slice:
        what, nyquist, step = f"{what} is {low:g} to {high:g} Hz", self._rate / 2, self._rate / self._size
        if not 0 <= low < high:
            raise ParamError(param, f"{what}; its low edge must be 0 or more, and below its high edge")
        if high > nyquist:
            raise ParamError(
                param, f"{what}, but the input is sampled at {self._rate:g} Hz; it must end by {nyquist:g} Hz"
            )
        first, stop = (int(np.ceil(edge / step - _SAME_BIN)) for edge in (low, high))
        stop = int(high / step + _SAME_BIN) + 1 if closed else stop
        stop = self._size // 2 + 1 if high == nyquist else stop
        if stop <= first:
            raise ParamError(
                param,
                f"{what}, but the spectrum has a value only every {step:g} Hz; "
                f"widen it, or lengthen the window (and segment) to {1 / (high - low):.3g} s or more",
            )
        return slice(first, stop)

    def _power(self, windows: FloatArray) -> FloatArray:
        """The power in each bin, as ``(window, channel, bin)``."""
        rows = np.ascontiguousarray(windows.transpose(0, 2, 1))
        segments = centred(sliding_window_view(rows, self._size, -1)[:, :, :: (self._size + 1) // 2], -1)
        segments *= self._taper
        spectra = np.fft.rfft(segments)
        power: FloatArray = (spectra.real**2 + spectra.imag**2).mean(axis=2) * self._scale
        return power

    def _frequency(self, name: str, power: FloatArray, total: FloatArray) -> FloatArray:
        if name == "mean_frequency":
            found = (power * self._frequencies).sum(axis=-1) / total
        elif name == "median_frequency":
            found = self._frequencies[(power.cumsum(axis=-1) >= total[..., None] / 2).argmax(axis=-1)]
        else:
            found = self._frequencies[power.argmax(axis=-1)]
        return np.where(total > 0, found, 0.0)

    def measure(self, windows: FloatArray) -> FloatArray:
        out = np.empty((len(windows), windows.shape[2], len(self.names)))
        with np.errstate(invalid="ignore"):
            power = self._power(windows)
            inside = power[..., self._range]
            total = inside.sum(axis=-1)
            for position, name in enumerate(self.names):
                if name in _FREQUENCIES:
                    out[..., position] = self._frequency(name, inside, total)
                else:
                    value = power[..., self._bands[name]].sum(axis=-1) if name in self._bands else total
                    out[..., position] = np.log(np.maximum(value, LOG_FLOOR)) if self._log else value
        out[~np.isfinite(windows).all(axis=1)] = np.nan
        return out


def spectral_features(
    windows: ArrayLike,
    rate: float,
    features: Sequence[str] | None = None,
    *,
    bands: Mapping[str, tuple[float, float]] | None = None,
    low: float | None = None,
    high: float | None = None,
    segment: int | None = None,
    log: bool = False,
) -> FloatArray:
    """Turn ``(window, time, channel)`` into ``(window, channel, feature)``, as the `spectral_features` node does.

    ``segment`` is in samples. A 1-D array is a single window, and gives one value per feature.
    """
    if not 0 < rate < np.inf:
        raise myograph.InputError(f"the sample rate must be a number above 0, not {rate}")
    data = as_windows(windows)
    values = _Spectrum(rate, data.shape[1], features, bands or {}, low, high, segment, log).measure(data)
    return values[0, 0] if np.ndim(windows) == 1 else values


class SpectralFeatures(myograph.Windowed):
    """Sum up the power spectrum of each window and channel, as (time, channel, feature).

    The spectrum P(f) is the one-sided periodogram of the window, less its mean and under a Hann taper. With
    `segment`, it is Welch's mean over segments that overlap by half. Between `low` and `high` (Phinyomark 2012):

    - `mean_frequency`: sum of f P(f) over the sum of P(f), in Hz.
    - `median_frequency`: the lowest f at which the running sum of P reaches half of the total.
    - `peak_frequency`: the f with the most power. It and the median move in steps of 1 / window, or 1 / segment.
    - `total_power`: the integral of P, in the square of the signal's unit. A sine of amplitude A gives A^2 / 2.

    A band's power is the same integral between its own edges. `delta` (1-3 Hz), `theta` (4-7), `alpha` (8-12),
    `beta` (13-20) and `gamma` (30-45) can be named as features, and include both edges, as in `band_power`.
    `bands` redefines them or adds others. Those, and `low` to `high`, include the low edge but not the high edge,
    unless that is half the rate, so adjoining bands add up.

    `log` gives ln(max(power, 1e-30)) for powers, and leaves frequencies as they are.

    A flat window has power 0 and frequencies of 0. A NaN or infinity makes every feature NaN for that window and
    channel. No window spans a gap.
    """

    class Params(myograph.Windowed.Params):
        features: Names | None = None
        """Which features, in order. By default mean_frequency and median_frequency, unless there are bands."""
        bands: dict[Annotated[str, Field(min_length=1)], Band] = Field({}, max_length=1000)
        """Bands whose power follows the features, by name with their edges in Hz, as in {tremor: [4, 12]}."""
        low: myograph.Frequency | None = None
        """Where the frequency features and total_power begin. By default at 0 Hz."""
        high: myograph.Frequency | None = None
        """Where they end. By default at half the rate."""
        segment: myograph.Length | None = None
        """The length of Welch's segments, for a steadier but coarser spectrum. By default the whole window."""
        log: bool = False
        """Whether to give the natural logarithm of powers."""

    examples = [
        {"features": ["mean_frequency", "median_frequency"], "window": "500ms", "low": 20, "high": 450},
        {
            "features": ["alpha"],
            "bands": {"tremor": [4, 12]},
            "window": "1s",
            "segment": "500ms",
            "log": True,
        },
    ]

    def describe(self, signal: myograph.Signal) -> dict[str, Any]:
        require_plain(signal)
        p = self.params
        segment = p.segment.samples(signal.rate) if p.segment else None
        self._spectrum = _Spectrum(
            signal.rate, self.windower.size, p.features, p.bands, p.low, p.high, segment, p.log
        )
        names = self._spectrum.names
        return {
            "axes": [myograph.Axis("feature", names)],
            "units": "Hz" if set(names) <= set(_FREQUENCIES) else "",
        }

    def compute(self, windows: FloatArray) -> FloatArray:
        return self._spectrum.measure(windows)
