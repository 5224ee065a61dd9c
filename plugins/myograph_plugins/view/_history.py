"""The last minute of every output of a run, shared by all tabs, in memory that does not grow with the graph."""

from __future__ import annotations

import dataclasses
import math

import myograph
from myograph_plugins.view._taps import EventTap, MeanTap, SignalTap, Tap, room_wanted

_ROOM = 64e6  # bytes for all signals together
_EVENTS = 60_000  # for all outputs together
_EVENTS_OF_ONE = 20_000
_MEAN_POINTS = 250


class History:
    def __init__(self, run: myograph.Run) -> None:
        outputs = run.outputs
        self.streams: dict[str, myograph.Signal | myograph.Events] = {}
        """The run's outputs, and before each one of patterns their running mean."""
        averaged: dict[str, tuple[str, int]] = {}
        for name, stream in outputs.items():
            if isinstance(stream, myograph.Events) and _carries_patterns(stream):
                stride = math.ceil(len(stream.axes[0].values) / _MEAN_POINTS)
                self.streams[f"{name}.running mean"] = _mean_of(stream, stride, outputs.get(f"{name}.mean"))
                averaged[f"{name}.running mean"] = name, stride
            self.streams[name] = stream
        signals = {name: each for name, each in self.streams.items() if isinstance(each, myograph.Signal)}
        rooms = _shares({name: room_wanted(signal) for name, signal in signals.items()})
        events = min(_EVENTS_OF_ONE, max(1, _EVENTS // max(1, len(self.streams) - len(signals))))
        self.taps: dict[str, Tap] = {}
        self._listening = []
        for name in self.streams:
            heard, stride = averaged.get(name, (name, 0))
            if stride:
                self.taps[name] = MeanTap(signals[name], stride, rooms[name])
            elif name in signals:
                self.taps[name] = SignalTap(signals[name], rooms[name])
            else:
                self.taps[name] = EventTap(events, lasting=name.endswith(".labels"))
            self._listening.append(run.listen(heard, self.taps[name].hear))

    def close(self) -> None:
        for stop_listening in self._listening:
            stop_listening()


def _shares(wanted: dict[str, float]) -> dict[str, float]:
    """Narrow signals get all that they want, and the wide ones equal parts of the rest."""
    left, shares = _ROOM, dict[str, float]()
    for name in sorted(wanted, key=lambda name: wanted[name]):
        shares[name] = left / (len(wanted) - len(shares))
        left -= min(shares[name], wanted[name])
    return {name: min(share, 1.02 * wanted[name]) for name, share in shares.items()}


def _carries_patterns(events: myograph.Events) -> bool:
    return len(events.axes) > 1 and events.axes[1].name == "channel"


def _mean_of(events: myograph.Events, stride: int, final: object) -> myograph.Signal:
    """Events have no unit, so it is taken from the node's ``final`` mean, if there is one."""
    along, channels, *others = events.axes
    axes = [dataclasses.replace(along, values=along.values[::stride]), *others]
    if isinstance(final, myograph.Signal) and final.channels == tuple(channels.values):
        return final.replace(axes=axes)
    return myograph.Signal(1, tuple(map(str, channels.values))).replace(axes=axes)
