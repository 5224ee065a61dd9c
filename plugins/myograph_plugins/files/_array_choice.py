"""Tells the signal among a file's arrays from its settings and labels, and words the options that choose one."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

import myograph
from myograph_plugins.files.reader import MAX_CHANNELS, check_channel_count

FEWEST_SAMPLES = 16
"""A shorter array is a setting, unless something says that it is not."""

_LONGEST_SETTING = 512  # a value for each electrode of a dense cap
_EMG = r"(raw)?s?emg(data|raw|signals?)?"
_SAMPLES = rf"{_EMG}|(raw)?(data|signals?|samples|eeg|ecg)"
_OTHER_SENSORS = (
    r"(cyber|data)?glove|acc(el\w*)?|gyro?(scope)?|mag(n\w*)?|imu|inclin|force|torque|(joint)?angles?"
)
_SETTINGS = (
    r"cfg|config\w*|hdr|header|settings?|param(eter)?s|etc|reject|stats|ica\w+|elec(trodes?)?|grad|layout"
    r"|montage|xyz|chaninfo|(ch|chan|channel|elec|electrode|sensor)?(pos|positions|locs?|locations|coord\w*)"
)


def best_arrays(variables: Mapping[str, Any], roles: Mapping[tuple[str, str], str]) -> list[list[str]]:
    """The arrays that may be samples, in ranks: EMG, then any signal, then other sensors, then labels.

    ``roles`` has the variables that describe a signal, by struct and role.
    """
    shapes = {name: value.shape for name, value in variables.items() if not isinstance(value, list)}
    longest = max(shapes, key=lambda name: max(shapes[name]), default="")
    describing = set(roles.values())

    def count(scope: str, role: str) -> int:
        value = variables.get(roles.get((scope, role), ""), [])
        return len(value) if isinstance(value, list) else math.prod(value.shape)

    def is_setting(name: str) -> bool:
        scope, length = name.rpartition(".")[0], max(shapes[name])
        if length > _LONGEST_SETTING or length == count(scope, "time"):
            return False
        own_rate = (scope, "rate") in roles and scope != longest.rpartition(".")[0]
        if _named(name, _SETTINGS) or (10 * length <= max(shapes[longest]) and not own_rate):
            return True
        samples = min(shapes[name]) if length == count(scope, "names") else length
        return samples < FEWEST_SAMPLES and not _named(name.rpartition(".")[2], _SAMPLES)

    found = [n for n in shapes if math.prod(shapes[n]) > 1 and n not in describing and not is_setting(n)]
    found.sort(
        key=lambda n: (
            len(shapes[n]) > 2,
            "emg" not in n.lower(),
            not _named(n, _SAMPLES),
            -math.prod(shapes[n]),
        )
    )
    ranks: list[list[str]] = [[], [], [], []]
    for name in found:
        if len(found) > 1 and _holds_codes(variables[name]):
            ranks[3].append(name)
        else:
            ranks[2 if _named(name, _OTHER_SENSORS) else 0 if _named(name, _EMG) else 1].append(name)
    return [rank for rank in ranks if rank]


def lookup(wanted: str, names: Iterable[str]) -> str | None:
    """The name that is meant, in any case, and with either kind of bracket round the number of a cell."""
    alike = [name for name in names if printable(name).casefold() == printable(wanted).casefold()]
    return wanted if wanted in alike else next(iter(alike), None)


def printable(name: str) -> str:
    """YAML takes the braces of ``trials{2}`` for a mapping."""
    return name.replace("{", "(").replace("}", ")")


def listing(names: Sequence[str], variables: Mapping[str, Any]) -> str:
    shown = [f"{printable(name)} ({' x '.join(map(str, variables[name].shape))})" for name in names[:12]]
    return ", ".join(shown) + ", ..." * (len(names) > 12)


def remedy(given: Mapping[str, Any], **wanted: str) -> str:
    """The options to set, those given so far included, in a spelling that is both YAML and Python."""
    options = {key: value for key, value in {**given, **wanted}.items() if value}
    inner = ", ".join(f"{key!r}: {list(v) if isinstance(v, tuple) else v!r}" for key, v in options.items())
    return f"options={{{printable(inner)}}} (after --set, in double quotes)"


def stated_by_row(options: Mapping[str, Any], shape: Sequence[int], place: object) -> bool | None:
    """Whether ``time_axis`` says that each row is a sample; None if it is not set."""
    if (axis := options.get("time_axis")) not in (None, "rows", "columns"):
        likely = remedy(options, time_axis="rows" if shape[0] >= shape[1] else "columns")
        raise myograph.ParamError(
            "options", f"{place}: time_axis is '{axis}', but it must be rows or columns; set {likely}"
        )
    return None if axis is None else bool(axis == "rows")


def check_width(channels: int, samples: int, place: object, options: Mapping[str, Any]) -> None:
    if (axis := options.get("time_axis")) and samples <= MAX_CHANNELS < channels:
        other = remedy(options, time_axis="columns" if axis == "rows" else "rows")
        raise myograph.ParamError(
            "options", f"{place}: {channels} channels, but the limit is {MAX_CHANNELS}; set {other}"
        )
    check_channel_count(channels, place)


def _named(name: str, pattern: str) -> bool:
    """Whether the variable, or a struct around it, has such a name."""
    parts = re.sub(r"_|[({]\d+[)}]", "", name.lower()).split(".")
    return any(re.fullmatch(pattern, part) for part in parts)


def _holds_codes(value: Any) -> bool:
    """Whether it is a vector of whole numbers that seldom change."""
    if len(value.shape) != 2 or min(value.shape) != 1:
        return False
    head = np.nan_to_num(np.asarray(value[: 1 << 18, : 1 << 18], float).ravel())
    return bool((head == np.rint(head)).all() and np.mean(head[1:] != head[:-1]) < 0.05)
