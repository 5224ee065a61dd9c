"""Turns a level into events, with hysteresis."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

import myograph
from myograph import Chunk, Event, Events, FloatArray, ParamError, Signal
from myograph_plugins.toolkit.channels import Names
from myograph_plugins.toolkit.kernels import as_rows, as_samples


def _lower(upper: float, lower: float | None) -> float:
    if lower is not None and not lower <= upper:
        raise ParamError("lower", f"lower is {lower:g}, which is above upper, {upper:g}; swap them")
    return float(upper if lower is None else lower)


class _Switch:
    def __init__(self, columns: int, upper: float, lower: float, needed: int) -> None:
        from myograph_plugins.events._kernels import run_hysteresis

        self._run, self.limits = run_hysteresis, (float(upper), lower, int(needed))
        self._state, self.waited = np.zeros(columns, np.bool_), np.zeros(columns, np.int64)
        self(as_rows(np.empty((0, columns))))

    def __call__(self, samples: FloatArray) -> NDArray[np.int8]:
        switches = np.zeros(samples.shape, np.int8)
        self._run(*self.limits, self._state, self.waited, samples, switches)
        return switches


def threshold(
    samples: ArrayLike, upper: float, lower: float | None = None, *, duration: int = 1
) -> NDArray[np.bool_]:
    """Whether node `threshold` is on at each value of ``(time, ...)``. ``duration`` is in samples."""
    data = as_samples(samples)
    if duration < 1:
        raise ParamError("duration", f"duration is {duration}; give 1 sample or more")
    switches = _Switch(math.prod(data.shape[1:]), upper, _lower(upper, lower), duration)(as_rows(data))
    return np.asarray(switches.cumsum(axis=0) > 0).reshape(data.shape)


class Threshold(myograph.Transform):
    """Give an event when a channel rises above `upper`, and another when it falls below `lower`.

    Each channel starts off, and its events alternate. With `duration`, a channel must stay beyond the level for
    that long, either way. An event bears the time and `value` of the sample that decides it, so it comes at once
    and is never dated back. Where a channel has several values and `feature` picks none, each is watched on its
    own, under a name such as `O2_alpha`.

    A gap, NaN or infinity leaves a channel on or off as it was, and its `duration` counts anew.
    """

    class Params(myograph.Params):
        upper: float
        """The level above which a channel turns on, in the input's unit."""
        lower: float | None = None
        """The level below which it turns off. By default the same as upper."""
        duration: myograph.Length | None = None
        """How long a channel must stay beyond a level before it switches. By default one sample."""
        feature: str | None = Field(None, min_length=1)
        """Which of each channel's values to watch, such as alpha. By default all."""
        labels: Names = Field(("on", "off"), min_length=2, max_length=2)
        """The labels of the events, for turning on and for turning off."""

    tunable = ("upper", "lower")
    compiles = True
    examples = [
        {"upper": 2, "lower": -1},
        {"upper": 0.5, "lower": 0, "duration": "2ms", "labels": ["up", "down"]},
    ]

    def setup(self, signal: Signal) -> Events:
        p = self.params
        self._signal, self._lower = signal, _lower(p.upper, p.lower)
        self._picked = None if p.feature is None else _position(signal, p.feature)
        single = self._picked is not None or math.prod(signal.shape[1:]) == 1
        self._names = signal.channels if single else signal.columns
        return Events(values=("value",), channels=self._names)

    def open(self) -> None:
        needed = self.params.duration.samples(self._signal.rate) if self.params.duration else 1
        self._switch = _Switch(len(self._names), self.params.upper, self._lower, needed)

    def retune(self) -> None:
        upper, needed = self.params.upper, self._switch.limits[2]
        self._switch.limits = upper, _lower(upper, self.params.lower), needed

    def reset(self) -> None:
        self._switch.waited.fill(0)

    def process(self, chunk: Chunk) -> list[Event]:
        levels = as_rows(chunk.data if self._picked is None else chunk.data[:, :, self._picked].copy())
        switches = self._switch(levels)
        if not switches.any():
            return []
        time, (on, off) = chunk.time, self.params.labels
        return [
            Event(
                float(time[n]),
                on if switches[n, column] > 0 else off,
                channel=self._names[column],
                values={"value": float(levels[n, column])},
            )
            for n, column in np.argwhere(switches)
        ]


def _position(signal: Signal, feature: str) -> int:
    if len(signal.axes) != 1:
        raise ParamError("feature", f"the input is {signal}, with no list of features; remove feature")
    labels = signal.axes[0].labels
    if feature not in labels:
        raise ParamError("feature", f"the input has no '{feature}'; {myograph.suggest(feature, labels)}")
    return labels.index(feature)
