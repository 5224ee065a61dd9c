"""Matches a model's channels by name, where a graph has them in another order."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

# What these give for a channel does not depend on its position. Of any other node that is not known.
_BLIND_TO_ORDER = {
    *("average_reference", "bandpass", "envelope", "highpass", "lowpass", "rectify", "join", "windows"),
    *(
        "band_power",
        "higuchi",
        "recursive_spectrum",
        "spectral_features",
        "time_features",
        "wavelet_intensity",
    ),
    *("active_spectrum", "activity", "burst_pattern", "bursts", "muscle_evidence"),
}


def folded(name: str) -> str:
    """One spelling for names that differ only in case, outer spaces or the encoding of accents."""
    return normalize("NFC", name).strip().casefold()


def is_named(channels: Sequence[str]) -> bool:
    return not all(re.fullmatch(r"ch\d+", name) for name in channels)


def is_shuffled(ours: Sequence[str], theirs: Sequence[str]) -> bool:
    """Whether these are the same channels in another order."""
    first, second = list(map(folded, ours)), list(map(folded, theirs))
    return first != second and sorted(first) == sorted(second)


def positions(wanted: Any, given: Any) -> NDArray[np.intp] | None:
    """Where each value of the layout ``wanted`` lies in a flat example of ``given``; None if any is not there."""
    if any(kind not in {*_BLIND_TO_ORDER, "covariance"} for kind, _ in given.steps):
        return None
    if any("phasor" in feature for feature in given.features):  # these depend on the order round the ring
        return None
    if len(set(map(folded, given.channels))) < len(given.channels):
        return None
    places = {meaning: at for at, meaning in enumerate(_meanings(given))}
    found = [places.get(meaning) for meaning in _meanings(wanted)]
    return None if None in found else np.array(found)


def _meanings(layout: Any) -> list[Hashable]:
    """A feature of one channel, or for a covariance one of two channels, whichever way round."""
    names = list(map(folded, layout.channels))
    rings = {params.get("neighbours") is not None for kind, params in layout.steps if kind == "covariance"}

    def meaning(at: int, feature: str) -> Hashable:
        if True in rings and (pair := re.fullmatch(r"(.*_|)pair(\d+)", feature)):
            return pair[1], frozenset((names[at], names[(at + int(pair[2])) % len(names)]))
        if False in rings and (others := [name for name in names if f"_{feature}".endswith(f"_{name}")]):
            other = max(others, key=len)
            return feature.removesuffix(other), names[at], other
        return feature, names[at]

    return [meaning(at, folded(feature)) for at in range(len(names)) for feature in layout.features]
