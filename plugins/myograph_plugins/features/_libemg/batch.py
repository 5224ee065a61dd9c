"""Windows on their way through the formulas, with what several of those share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from myograph import FloatArray
from myograph_plugins.features.power import LOG_FLOOR

EPSILON = float(np.finfo(np.float64).eps)

_Shared = TypeVar("_Shared")


@dataclass(frozen=True)
class Setup:
    """What stays the same from window to window."""

    size: int
    channels: int
    rate: float
    libemg: bool
    settings: Mapping[str, float]

    def count(self, setting: str) -> int:
        return int(self.settings[setting])


class Batch:
    """Windows as ``(window, channel, time)``. Each thing derived from them is worked out once, if at all."""

    def __init__(self, x: FloatArray, setup: Setup) -> None:
        self.x, self.setup, self.size = x, setup, setup.size
        self._results: dict[object, Any] = {}

    @cached_property
    def steps(self) -> FloatArray:
        return self.x[..., 1:] - self.x[..., :-1]

    @cached_property
    def bends(self) -> FloatArray:
        return self.steps[..., 1:] - self.steps[..., :-1]

    @cached_property
    def energy(self) -> FloatArray:
        return dot(self.x, self.x)

    @cached_property
    def step_energy(self) -> FloatArray:
        return dot(self.steps, self.steps)

    @cached_property
    def bend_energy(self) -> FloatArray:
        return dot(self.bends, self.bends)

    @cached_property
    def length(self) -> FloatArray:
        return total(np.abs(self.steps))

    @cached_property
    def step_length(self) -> FloatArray:
        return total(np.abs(self.bends))

    def shared(self, derive: "Callable[[Batch], _Shared]") -> _Shared:
        if derive not in self._results:
            self._results[derive] = derive(self)
        return cast(_Shared, self._results[derive])


def total(values: FloatArray) -> FloatArray:
    return np.asarray(values.sum(axis=-1))


def dot(first: FloatArray, second: FloatArray) -> FloatArray:
    return np.asarray(np.vecdot(first, second))


def ratio(above: FloatArray, below: FloatArray) -> FloatArray:
    """0 where there is nothing to divide by, as in a flat window. NaN passes."""
    return np.where(below == 0, 0.0, above / below)


def ln(values: FloatArray) -> FloatArray:
    return np.log(np.maximum(values, LOG_FLOOR))
