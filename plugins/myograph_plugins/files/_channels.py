"""Which of a file's channels are the signal, and which are its continuous targets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import myograph
from myograph_plugins.files.reader import Stream


@dataclass(frozen=True)
class Targets:
    """The stream that holds the targets, and their positions in it from 0."""

    stream: str
    columns: list[int]


def stream_named(wanted: int | str, streams: Mapping[str, Stream]) -> str | None:
    squeezed = "".join(str(wanted).casefold().split())
    return next((name for name in streams if "".join(name.casefold().split()) == squeezed), None)


def position(signal: myograph.Signal, channel: int | str) -> int | None:
    try:
        return signal.find(channel)
    except myograph.InputError:
        return None


def pick(signal: myograph.Signal, kept: list[int]) -> myograph.Signal:
    return signal.replace(
        channels=[signal.channels[at] for at in kept], units=[signal.units[at] for at in kept]
    )


def only_targets(name: str, streams: Mapping[str, Stream], wanted: Sequence[int | str]) -> bool:
    """Whether no signal would be left of this stream."""
    names = [each for each in wanted if not str(each).isdecimal()]
    signal = streams[name].signal
    taken = {_by_heading(signal, each) for each in names} - {None}
    return len(taken) == len(signal.channels) or any(stream_named(each, streams) == name for each in names)


def find_targets(streams: Mapping[str, Stream], main: str, wanted: Sequence[int | str]) -> Targets:
    found = [_target(streams, main, each) for each in wanted]
    first, columns = found[0].stream, [at for each in found for at in each.columns]
    if other := next((each.stream for each in found if each.stream != first), None):
        raise myograph.InputError(
            f"the targets lie in the streams '{first}' and '{other}'; choose those of one stream"
        )
    if len(set(columns)) < len(columns):
        raise myograph.InputError("target_column names one column twice; list each once")
    return Targets(first, columns)


def choose_channels(
    signal: myograph.Signal, label: int | None, targets: list[int], params: Any
) -> tuple[list[int], myograph.Signal]:
    """The positions that the ``file`` node's parameters keep, and the signal that they make."""
    path = params.path
    if label in targets:
        raise myograph.ParamError("target_column", f"{path}: it is the label_column too; set one of the two")
    kept = [at for at in range(len(signal.channels)) if at != label and at not in targets]
    if not kept and targets:
        raise myograph.ParamError("target_column", f"{path}: the targets leave no column for the signal")
    if not kept:
        raise myograph.ParamError("label_column", f"{path}: the labels are its only column")
    rest = pick(signal, kept)
    if params.channels:
        for channel in params.channels:
            if not str(channel).isdecimal() and position(signal, channel) in targets:
                raise myograph.ParamError(
                    "channels", f"{path}: '{channel}' is a target, so it is no channel; leave it out"
                )
        picked = [find("channels", path, rest, channel) for channel in params.channels]
        if len(set(picked)) < len(picked):
            raise myograph.ParamError("channels", "channels names one channel twice; list each once")
        kept, rest = [kept[at] for at in picked], pick(rest, picked)
    if params.names:
        if not len(set(params.names)) == len(params.names) == len(rest.channels):
            raise myograph.ParamError(
                "names", f"{path}: {len(rest.channels)} channels; give each one name of its own"
            )
        rest = rest.replace(channels=params.names, units=rest.units)
    return kept, rest if params.unit is None else rest.replace(units=params.unit)


def find(param: str, path: object, signal: myograph.Signal, channel: int | str) -> int:
    try:
        return signal.find(channel)
    except myograph.InputError as error:
        raise myograph.ParamError(param, f"{path}: {error}") from error


def _target(streams: Mapping[str, Stream], main: str, wanted: int | str) -> Targets:
    """A column of the signal's own stream comes first, then a whole stream, then a channel of another."""
    if str(wanted).removeprefix("-").isdecimal():
        return Targets(main, [_by_number(streams[main], int(wanted))])
    if (at := _by_heading(streams[main].signal, wanted)) is not None:
        return Targets(main, [at])
    if (name := stream_named(wanted, streams)) is not None:
        return Targets(name, list(range(len(streams[name].signal.channels))))
    for name, stream in streams.items():
        if (at := _by_heading(stream.signal, wanted)) is not None:
            return Targets(name, [at])
    choices = [name for name in streams if name != main]
    choices += [channel for stream in streams.values() for channel in stream.signal.channels]
    raise myograph.InputError(
        f"there is no column of numbers '{wanted}'; {myograph.suggest(str(wanted), dict.fromkeys(choices))}"
    )


def _by_heading(signal: myograph.Signal, wanted: int | str) -> int | None:
    """A table's heading may be given whole, with its unit."""
    headings = [f"{name}({unit})" for name, unit in zip(signal.channels, signal.units, strict=True)]
    squeezed = ["".join(each.casefold().split()) for each in headings]
    heading = "".join(str(wanted).casefold().split()).replace("[", "(").replace("]", ")")
    return squeezed.index(heading) if heading in squeezed else position(signal, wanted)


def _by_number(stream: Stream, number: int) -> int:
    columns = list(stream.columns or range(len(stream.signal.channels)))
    if number - 1 in columns:
        return columns.index(number - 1)
    if 1 <= number <= max(columns):
        raise myograph.InputError(
            f"column {number} is no channel of the signal; count all columns from 1, the clock too, or give a name"
        )
    raise myograph.InputError(
        f"there is no column of numbers {number}; they count from 1 to {max(columns) + 1}"
    )
