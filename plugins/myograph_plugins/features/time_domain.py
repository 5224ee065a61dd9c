"""Features of a window's waveform: amplitude, counts, moments and autoregressive coefficients."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

import myograph
from myograph import FloatArray
from myograph_plugins.features._inputs import as_windows, require_size
from myograph_plugins.features.names import feature_names
from myograph_plugins.features.power import LOG_FLOOR
from myograph_plugins.toolkit.channels import Names, require_plain

__all__ = ["time_features"]

# A feature's position here is its code in the kernel. Beside it stands the fewest samples that define it.
_FEATURES = {
    "mav": 1, "rms": 1, "wl": 2, "zc": 2, "ssc": 3, "iemg": 1, "wamp": 2, "mean": 1, "damv": 2, "peak": 1,
    "var": 2, "sd": 2, "skewness": 2, "kurtosis": 2, "activity": 2, "mobility": 3, "complexity": 4,
}  # fmt: skip
_AMPLITUDES = {"mav", "rms", "wl", "iemg", "damv", "peak", "var", "sd", "activity"}
_IN_SIGNAL_UNIT = {"mav", "rms", "wl", "iemg", "mean", "damv", "peak", "sd"}
_SHARED = {"mav", "rms", "iemg"}
_HUDGINS = ("mav", "wl", "zc", "ssc")
_MAX_AR_ORDER = 64


class _Selection:
    """The features asked for, checked and in the kernel's terms. Those that it lacks are left to `_libemg`."""

    def __init__(
        self,
        features: Sequence[str],
        shape: tuple[int, int],
        rate: float,
        ar_order: int,
        threshold: float,
        log: bool,
        definitions: str,
        settings: Mapping[str, float],
    ) -> None:
        self._shape, self._threshold, libemg = shape, threshold, definitions == "libemg"
        if libemg and threshold:
            raise myograph.ParamError(
                "threshold",
                "LibEMG's definitions have a threshold for each count; "
                "remove threshold, and give WAMP_threshold or SSC_threshold in settings",
            )
        ar = {f"ar{k}": ar_order + 1 for k in range(1, ar_order + 1)}
        groups = {"hjorth": ["activity", "mobility", "complexity"], "ar": list(ar)}
        asked = features.split(",") if isinstance(features, str) else list(features)
        self._columns = None
        if libemg or settings or {name.strip().lower() for name in asked} - {*_FEATURES, *groups}:
            from myograph_plugins.features._libemg.batch import Setup
            from myograph_plugins.features._libemg.columns import Columns
            from myograph_plugins.features._libemg.settings import checked_settings

            setup = Setup(*shape, rate, libemg, checked_settings(settings, libemg))
            self._columns = Columns(asked, _FEATURES, groups, setup, log)
            self.names, self.compiled = tuple(self._columns.labels), tuple(self._columns.compiled.values())
        else:
            self.names = self.compiled = feature_names(asked, _FEATURES, groups)
        if not self.names:
            raise myograph.ParamError("features", "features is empty; name at least one, as in [rms]")
        least = _FEATURES | ar
        for name in self.compiled:
            require_size(shape[0], least[name], f"'{name}'")
        self.codes = [list(least).index(name) for name in self.compiled]
        self.floors = [LOG_FLOOR if log and name in _AMPLITUDES else 0.0 for name in self.compiled]

    def units(self, signal: myograph.Signal) -> Sequence[str] | str:
        """The unit that all the features share, if there is one."""
        if self._columns and not self._columns.in_signal_unit:
            return "Hz" if self._columns.in_hertz else ""
        return signal.units if _IN_SIGNAL_UNIT.issuperset(self.compiled) and not any(self.floors) else ""

    def slider(self, hop: int) -> Callable[[FloatArray], FloatArray]:
        """A function from ``(time, channel)`` samples to the features of all their windows."""
        if self._columns and not self.compiled:
            return self._columns.slider(hop, None)
        from myograph_plugins.features._time_slider import slider

        compute = slider(self.codes, self.floors, self._shape, hop, self._threshold)
        return self._columns.slider(hop, compute) if self._columns else compute

    def tally(self, hop: int) -> Callable[[FloatArray, int], myograph.Chunk | None] | None:
        """A function for a stream, if each feature is a plain sum that overlapping windows can share."""
        if self._columns or not _SHARED.issuperset(self.compiled):
            return None
        from myograph_plugins.features._time_slider import Tally

        return Tally(self.codes, self.floors, self._shape, hop)


def time_features(
    windows: ArrayLike,
    features: Sequence[str] = _HUDGINS,
    *,
    threshold: float = 0.0,
    ar_order: int = 4,
    log: bool = False,
    rate: float | None = None,
    definitions: Literal["published", "libemg"] = "published",
    settings: Mapping[str, float] | None = None,
) -> FloatArray:
    """Turn ``(window, time, channel)`` into ``(window, channel, feature)``, as the `time_features` node does.

    A 1-D array is a single window, and gives one value per feature. Frequencies and wavelets need ``rate``.
    """
    if not 1 <= ar_order <= _MAX_AR_ORDER:
        raise myograph.InputError(f"ar_order is {ar_order}; it must be from 1 to {_MAX_AR_ORDER}")
    if not threshold >= 0:
        raise myograph.InputError(f"threshold is {threshold}; it must be 0 or more")
    if rate is not None and not 0 < rate < np.inf:
        raise myograph.InputError(f"the sample rate must be a number above 0, not {rate}")
    if definitions not in ("published", "libemg"):
        raise myograph.InputError(f"definitions is {definitions!r}; it must be 'published' or 'libemg'")
    data = as_windows(windows)
    _, size, channels = data.shape
    chosen = _Selection(
        features,
        (size, channels),
        rate or np.nan,
        ar_order,
        float(threshold),
        log,
        definitions,
        settings or {},
    )
    values = chosen.slider(size)(data.reshape(-1, channels))
    return values[0, 0] if np.ndim(windows) == 1 else values


class TimeFeatures(myograph.Windowed):
    """Sum up each window of each channel in time-domain features, as (time, channel, feature).

    For a window x of N samples, with the steps d[i] = x[i+1] - x[i] (Hudgins 1993, Phinyomark 2012):

    - `mav`: mean of |x|. `iemg`: sum of |x|. `peak`: largest |x|. `rms`: root of the mean of x^2. `mean`.
    - `wl`: waveform length, the sum of |d|. `damv`: mean absolute difference, wl / (N - 1).
    - `zc`: zero crossings, the neighbours of opposite sign with |d| >= threshold.
    - `ssc`: slope sign changes, the samples above or below both neighbours, and at least threshold from one.
    - `wamp`: Willison amplitude, the number of steps other than 0 with |d| >= threshold.
    - `var`: sum of (x - mean)^2 / (N - 1). `sd`: its root.
    - `skewness`: m3 / m2^1.5, and `kurtosis`: m4 / m2^2 (3 for Gaussian noise), with central moments m over N.
    - `hjorth` stands for `activity`: m2, `mobility`: root of m2(d) / m2(x), per sample, and `complexity`:
      the mobility of d over that of x.
    - `ar` stands for ar1 to arP in x[i] = ar1 x[i-1] + ... + arP x[i-P] + noise, by Yule-Walker, mean removed.

    LibEMG's 50 features and its groups work too, in any letter case; docs/features.md defines them:

    - Groups: `htd`, `tdar`, `ls4`, `ls9`, `tdpsd`, `tstd`, `comb`, `itd`, `mswt`.
    - Waveform: `iav`, `mavfd`, `dasdv`, `ls`, `mfl`, `msr`, `ld`, `mavslp`, `mpk`, `tm`, `skew`, `kurt`, `act`,
      `mob`, `comp`, `pap`, `mzp`, `isd`, `cor`, `mdiff`, `mlk`, `m0`, `m2`, `m4`, `sparsi`, `irf`, `wlf`, `cc`, `ar9`.
    - Spectrum: `mdf`, `mnf`, `mnp`, `sm`, `dftr`. Wavelets: `weng`, `wv`, `wwl`, `went`.
    - Between channels: `rmsphasor`, `wlphasor`. Entropies, of up to 5000 samples: `sampen`, `fuzzyen`.

    Amplitudes are in the signal's unit, var and activity in its square. Only var, sd, the moments, Hjorth, ar
    and a few of LibEMG's ignore the mean, so filter a signal with an offset before asking for mav, rms or zc.

    `log` gives ln(max(value, 1e-30)) for mav, iemg, peak, rms, wl, damv, var, sd, activity and LibEMG's
    amplitudes, so that a change of unit only adds a constant. The other features stay as they are.

    A flat window gives finite values: ratios with no variance below them are 0, and logarithms of 0 are -69.08.
    A NaN or infinity makes every feature NaN for that window and channel. No window spans a gap.
    """

    class Params(myograph.Windowed.Params):
        features: Names = _HUDGINS
        """Which features, in the order of the output."""
        threshold: float = Field(0.0, ge=0)
        """The smallest step that zc, ssc and wamp count, in the signal's unit. Set it just above the noise."""
        ar_order: int = Field(4, ge=1, le=_MAX_AR_ORDER)
        """How many coefficients `ar` gives."""
        log: bool = False
        """Whether to give the natural logarithm of the amplitude features."""
        definitions: Literal["published", "libemg"] = "published"
        """Whose formula counts where they differ, as for ssc, var and ar. `libemg` gives LibEMG's numbers."""
        settings: dict[str, float] = {}
        """Numbers for single features, by the keys of LibEMG's feature_dic, as in {SAMPEN_tolerance: 0.2}."""

    compiles = True
    examples = [
        {"features": ["rms"], "window": "200ms", "hop": "50ms"},
        {
            "features": ["mav", "wl", "zc", "ssc", "hjorth", "ar"],
            "window": "260ms",
            "hop": "25ms",
            "log": True,
        },
        {"features": ["LS9", "MNF"], "window": "200ms", "hop": "50ms", "definitions": "libemg"},
    ]

    def describe(self, signal: myograph.Signal) -> dict[str, Any]:
        require_plain(signal)
        p, self._channels = self.params, len(signal.channels)
        shape = self.windower.size, self._channels
        self._chosen = _Selection(
            p.features, shape, signal.rate, p.ar_order, p.threshold, p.log, p.definitions, p.settings
        )
        if "wamp" in self._chosen.compiled and not p.threshold:
            self.context.warn(
                "with threshold 0, wamp counts nearly every sample; set it just above the noise"
            )
        return {"axes": [myograph.Axis("feature", self._chosen.names)], "units": self._chosen.units(signal)}

    def open(self) -> None:
        self._tally = self._chosen.tally(self.windower.hop)
        self._slide = self._chosen.slider(self.windower.hop)
        if not self._tally:
            self._slide(myograph.Chunk(np.empty((0, self._channels)), 0).data)

    def process(self, chunk: myograph.Chunk) -> myograph.Chunk | None:
        return self._tally(chunk.data, chunk.index) if self._tally else super().process(chunk)

    def fusable(self) -> Callable[[FloatArray, int], myograph.Chunk | None] | None:
        return self._tally

    def compute_all(self, samples: FloatArray) -> FloatArray:
        return self._slide(samples)
