"""Each name's formula and needs, and the groups. docs/features.md has the definitions and their sources."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray, ParamError
from myograph_plugins.features._libemg import transforms, waveform
from myograph_plugins.features._libemg.batch import EPSILON, Batch, Setup, ln, ratio, total

_MAX_ENTROPY_WINDOW = 5000
_MAX_RING = 256


class Feature(NamedTuple):
    formula: Callable[[Batch], FloatArray]
    """Gives ``(window, channel)``, or ``(window, channel, part)`` if there are parts."""
    least: int
    """The fewest samples that define it."""
    parts: Callable[[Setup], Iterable[object]] = lambda setup: [""]
    """What follows the name in each of its labels. This refuses a setup that the feature cannot serve."""


_TDPSD = ("m0", "m2", "m4", "sparsi", "irf", "wlf")
GROUPS = {
    "htd": ("mav", "zc", "ssc", "wl"),
    "tdar": ("mav", "zc", "ssc", "wl", "ar"),
    "ls4": ("ls", "mfl", "msr", "wamp"),
    "ls9": ("ls", "mfl", "msr", "wamp", "zc", "rms", "iav", "dasdv", "var"),
    "tdpsd": _TDPSD,
    "tstd": ("mavfd", "dasdv", "wamp", "zc", "mfl", "sampen", *_TDPSD),
    "comb": ("wl", "ssc", "ld", "ar9"),
    "itd": ("isd", "cor", "mdiff", "mlk"),
    "hjorth": ("act", "mob", "comp"),
    "mswt": ("weng", "wv", "wwl", "went"),
}
# The compiled loops have these under another name.
SYNONYMS = {
    "iav": "iemg", "mavfd": "damv", "skew": "skewness", "kurt": "kurtosis",
    "act": "activity", "mob": "mobility", "comp": "complexity",
}  # fmt: skip
AMPLITUDES = {
    "ls", "msr", "dasdv", "ld", "mnp", "pap", "mzp", "tm", "sm", "dftr", "isd", "mdiff", "var", "act",
}  # fmt: skip
IN_SIGNAL_UNIT = {"ls", "dasdv", "mavslp", "mpk", "pap", "mzp"}
IN_HERTZ = {"mdf", "mnf"}
NEED_RATE = {*IN_HERTZ, "sm", "dftr", *GROUPS["mswt"]}


def _numbered(count: int, prefix: str = "") -> list[str]:
    return [f"{prefix}{k}" for k in range(1, count + 1)]


def _pairs(setup: Setup) -> list[str]:
    if not 2 <= setup.channels <= _MAX_RING:
        raise ParamError(
            "features",
            f"the phasors compare 2 to {_MAX_RING} channels round a ring, but the input has {setup.channels}; "
            "leave them out, or give it the channels of one armband",
        )
    return [*_numbered(setup.channels // 2, "_"), *_numbered(setup.channels // 2, "_d")]


def _scales(setup: Setup) -> list[str]:
    return [f"_{scale}" for scale in transforms.wavelet_scales(setup)]


def _affordable(setup: Setup) -> list[str]:
    if setup.size > _MAX_ENTROPY_WINDOW:
        raise ParamError(
            "window",
            f"window is {setup.size} samples, and the limit for sampen and fuzzyen is {_MAX_ENTROPY_WINDOW}, "
            "since their cost grows with its square; shorten it, or resample first",
        )
    return [""]


def _descriptor(position: int) -> Feature:
    return Feature(lambda b: b.shared(waveform.power_descriptors)[..., position], 3)


def _wavelet(measure: Callable[[FloatArray], FloatArray]) -> Feature:
    return Feature(lambda b: transforms.wavelet_logs(b, measure), 2, _scales)


def _rms_phasors(b: Batch) -> FloatArray:
    return waveform.phasor_distances(np.sqrt(b.energy / b.size), np.sqrt(b.step_energy / (b.size - 1)))


def _mean_frequency(b: Batch) -> FloatArray:
    return ratio(transforms.spectral_moment(b, 1), transforms.spectral_moment(b, 0))


def _tally(hits: NDArray[np.bool_]) -> FloatArray:
    return np.asarray(hits.sum(axis=-1), np.float64)


def catalogue(setup: Setup, ar_order: int) -> dict[str, Feature]:
    """The features that the compiled loops lack, or, for LibEMG's definitions, define in another way."""
    count, settings = setup.count, setup.settings
    segments, cc_order = count("mavslp_segment"), count("cc_order")
    features = {
        "ls": Feature(waveform.l_scale, 2),
        "mfl": Feature(lambda b: ln(b.length) / np.log(10), 2),
        "msr": Feature(waveform.mean_root, 1),
        "dasdv": Feature(lambda b: np.sqrt(b.step_energy / (b.size - 1)), 2),
        **{name: _descriptor(position) for position, name in enumerate(_TDPSD)},
        "ar9": Feature(lambda b: waveform.autoregression(b, 9), 10, lambda _: _numbered(9, "_")),
        "cc": Feature(waveform.cepstrum, cc_order + 1, lambda _: _numbered(cc_order)),
        "ld": Feature(waveform.log_detector, 1),
        "mavslp": Feature(waveform.mav_slopes, segments, lambda _: _numbered(segments - 1)),
        "mpk": Feature(lambda b: b.x.max(axis=-1), 1),
        "tm": Feature(waveform.temporal_moment, 1),
        "pap": Feature(lambda b: np.sqrt(b.energy * ratio(b.step_energy, b.bend_energy)), 3),
        "mzp": Feature(lambda b: np.sqrt(b.step_energy / b.size), 2),
        "isd": Feature(lambda b: b.energy, 1),
        "cor": Feature(lambda b: ratio(ratio(b.step_energy, b.bend_energy), b.energy), 3),
        "mdiff": Feature(lambda b: b.step_energy / b.size, 2),
        "mlk": Feature(lambda b: np.log(total(np.abs(b.x)) + EPSILON) / b.size, 1),
        "rmsphasor": Feature(_rms_phasors, 2, _pairs),
        "wlphasor": Feature(lambda b: waveform.phasor_distances(b.length, b.step_length), 3, _pairs),
        "sampen": Feature(lambda b: waveform.entropy(b, "sampen"), count("sampen_dim") + 3, _affordable),
        "fuzzyen": Feature(lambda b: waveform.entropy(b, "fuzzyen"), count("fuzzyen_dim") + 3, _affordable),
        "mdf": Feature(transforms.median_frequency, 4),
        "mnf": Feature(_mean_frequency, 4),
        "mnp": Feature(lambda b: b.shared(transforms.power).mean(axis=-1), 4),
        "sm": Feature(lambda b: transforms.spectral_moment(b, count("sm_order")), 4),
        "dftr": Feature(transforms.band_magnitudes, 4, lambda s: _numbered(len(transforms.fourier_bands(s)))),
        "weng": _wavelet(total),
        "wv": _wavelet(lambda squares: squares.var(axis=-1)),
        "wwl": _wavelet(lambda squares: total(np.abs(np.diff(squares)))),
        "went": Feature(transforms.wavelet_entropy, 2, _scales),
    }
    if not setup.libemg:
        return features
    turn, jump = settings["ssc_threshold"], settings["wamp_threshold"]
    return features | {
        "ssc": Feature(lambda b: _tally(-b.steps[..., :-1] * b.steps[..., 1:] >= turn), 3),
        "wamp": Feature(lambda b: _tally(np.abs(b.steps) > jump), 2),
        "var": Feature(lambda b: (b.x - b.x[..., :1]).var(axis=-1), 2),
        "ar": Feature(
            lambda b: waveform.autoregression(b, ar_order), ar_order + 1, lambda _: _numbered(ar_order)
        ),
        "act": Feature(lambda b: b.energy / b.size, 1),
        "mob": Feature(lambda b: np.sqrt(ratio(b.step_energy, b.energy)), 2),
        "comp": Feature(lambda b: np.sqrt(ratio(b.bend_energy, b.step_energy)), 3),
    }
