"""The numbers that tune single features, under the keys of LibEMG's ``feature_dic``."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import NoReturn

import myograph

# The default, the least and the most. Where the default is whole, the value must be too.
_SETTINGS: dict[str, tuple[float, float, float]] = {
    "cc_order": (4, 1, 64),
    "fuzzyen_dim": (2, 1, 10),
    "fuzzyen_tolerance": (0.3, 0.001, 10),
    "fuzzyen_win": (2, 1, 10),
    "mavslp_segment": (2, 2, 64),
    "sampen_dim": (2, 1, 10),
    "sampen_tolerance": (0.3, 0.001, 10),
    "sm_order": (2, 0, 10),
    "ssc_threshold": (0.0, 0, math.inf),
    "tm_order": (3, 1, 10),
    "wamp_threshold": (0.002, 0, math.inf),
}


def _refuse(message: str) -> NoReturn:
    raise myograph.ParamError("settings", message)


def checked_settings(given: Mapping[str, float], libemg: bool) -> dict[str, float]:
    """Every setting, at its default unless it is given."""
    settings = {name: default for name, (default, _, _) in _SETTINGS.items()}
    for key, value in given.items():
        name = str(key).strip().lower()
        if name.endswith("_fs"):
            _refuse(f"'{key}' is not needed, since features use the signal's own rate; remove it")
        if name == "ar_order":
            _refuse(f"'{key}' is a parameter of its own; write ar_order beside features")
        if name not in _SETTINGS:
            _refuse(f"unknown setting '{key}'; {myograph.suggest(name, list(_SETTINGS))}")
        if name.endswith("_threshold") and not libemg:
            _refuse(f"'{key}' belongs to LibEMG's way to count; set definitions to libemg, or use threshold")
        default, least, most = _SETTINGS[name]
        whole = isinstance(default, int)
        if not isinstance(value, Real) or not least <= float(value) <= most or (whole and float(value) % 1):
            span = f"from {least} to {most}" if most < math.inf else f"of {least} or more"
            _refuse(f"'{key}' is {value!r}; it must be a {'whole ' * whole}number {span}")
        settings[name] = value
    return settings
