"""Which values go in which panel of a figure. That follows from the streams' descriptions alone."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from myograph import Axis, Events, Signal

MAX_PANELS = 32


class Series(NamedTuple):
    """One line or image."""

    input: str
    channel: str
    label: str
    """Its name in the legend. Series of one name have one colour."""
    place: tuple[int | slice, ...]
    """Where it lies within a sample of the sketch, once any axis ``across`` is taken out."""


@dataclass
class Panel:
    title: str
    unit: str
    across: Axis | None
    """What runs from left to right, if that is not the time of the recording."""
    up: Axis | None = None
    """What runs from bottom to top, if this is an image."""
    series: list[Series] = field(default_factory=list)


def panels_of(streams: Mapping[str, Signal | Events], channels: Mapping[str, Sequence[str]]) -> list[Panel]:
    """Those over the recording's time come first, and those over one axis stand together."""
    signals = {name: each for name, each in streams.items() if isinstance(each, Signal)}
    panels: dict[object, Panel] = {}
    for name, signal in signals.items():
        axes = list(signal.axes)
        across = axes.pop(0) if axes and axes[0].name in ("cycle", "time") and _is_numeric(axes[0]) else None
        up = next((axis for axis in reversed(axes) if _is_numeric(axis)), None)
        units = [signal.units[signal.find(channel)] for channel in channels[name]]
        prefix = [name] * (len(signals) > 1)
        choices: list[list[tuple[int | slice, str]]] = [
            [(slice(None), "")] if axis is up else list(enumerate(axis.labels)) for axis in axes
        ]
        for choice in itertools.product(*choices):
            index, words = tuple(at for at, _ in choice), [word for _, word in choice if word]
            for at, (channel, unit) in enumerate(zip(channels[name], units, strict=True)):
                key: object
                if not axes:
                    key, label, panel = (channel, unit, across), name, Panel(channel, unit, across)
                elif up:
                    key, label = (name, at, *words), name
                    panel = Panel(", ".join([*prefix, channel, *words]), unit, across, up)
                else:
                    alike = len(set(units)) == 1
                    key, label = (name, index), channel if alike else titled(channel, unit)
                    panel = Panel(", ".join([*prefix, *words]), unit * alike, across)
                panels.setdefault(key, panel).series.append(Series(name, channel, label, (at, *index)))
    order = list(dict.fromkeys([None, *(panel.across for panel in panels.values())]))
    return sorted(panels.values(), key=lambda panel: order.index(panel.across))


def titled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _is_numeric(axis: Axis) -> bool:
    return len(axis.values) > 1 and not any(isinstance(value, str) for value in axis.values)
