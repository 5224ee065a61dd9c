"""Tells the channels of motion sensors from those of muscles, by name and unit."""

from __future__ import annotations

import re

from myograph import Signal
from myograph_plugins.features.quality import is_electrical
from myograph_plugins.gait.strikes import Sensor

# From the most direct sign of contact to the least.
_WORDS: dict[Sensor, str] = {
    "switch": r"(foot|heel)?switch\d*|fsr\d*|fsw\d*",
    "force": r"force(plate)?\d*[xyz]?|v?grf\d*[xyz]?|f\d?z\d?",
    "accelerometer": r"acc(el(erometer|eration)?)?\d*[xyz]?",
    "goniometer": r"angle\d*|gonio(meter)?\d*|knee",
}
_UNITS: dict[Sensor, tuple[str, ...]] = {
    "switch": (),
    "force": ("n", "kn"),
    "accelerometer": ("g", "m/s^2", "m/s2", "m/s²"),
    "goniometer": ("deg", "degree", "degrees", "°", "rad"),
}
_MUSCLE = r"emg\d*|flexors?|extensors?"
_OTHER = r"[fm]\d[xyz]|[fm][xyz]\d?|gyro\w*|(moment|torque|cop)\d*[xyz]?\d*"


def sensor_of(signal: Signal, position: int) -> Sensor | None:
    """The kind of sensor that a channel's unit or name plainly speaks of."""
    name, unit = signal.channels[position], signal.units[position].casefold()
    by_name = (kind for kind, words in _WORDS.items() if _says(name, words) and not _says(name, _MUSCLE))
    return next((kind for kind, units in _UNITS.items() if unit in units), None) or next(by_name, None)


def likely_sensors(signal: Signal) -> list[tuple[int, Sensor]]:
    """The channels that could give steps, best first. Of a sensor's axes, z is taken to be the vertical."""
    found = [(at, kind) for at in range(len(signal.channels)) if (kind := sensor_of(signal, at))]
    order = list(_WORDS)
    return sorted(found, key=lambda f: (order.index(f[1]), not _says(signal.channels[f[0]], r"\w*z\d?|knee")))


def muscles_among(signal: Signal, positions: list[int]) -> list[int]:
    """Those not named like a sensor, and in a unit of EMG. If none has such a unit, as with %MVC, names decide."""
    named = [at for at in positions if not sensor_of(signal, at) and not _says(signal.channels[at], _OTHER)]
    return [at for at in named if is_electrical(signal.units[at])] or named


def _says(name: str, pattern: str) -> bool:
    words = re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name)
    return any(re.fullmatch(pattern, word, re.IGNORECASE) for word in words)
