"""Arithmetic between two signals."""

import re
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

import myograph
from myograph import Chunk, FloatArray, InputError, ParamError, Signal

__all__ = ["combine"]

Operation: TypeAlias = Literal["add", "subtract", "multiply", "divide", "minimum", "maximum"]

_FUNCTIONS: dict[str, np.ufunc] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "minimum": np.minimum,
    "maximum": np.maximum,
}


def combine(samples: ArrayLike, other: ArrayLike, operation: Operation) -> FloatArray:
    """Add, subtract, multiply or divide two ``(time, channel, ...)`` arrays, or take their minimum or maximum.

    If ``other`` has one channel, or lacks the later axes, it serves for all. Division by zero gives NaN, and
    so does NaN on either side.
    """
    if operation not in _FUNCTIONS:
        raise InputError(f"there is no operation '{operation}'; {myograph.suggest(operation, _FUNCTIONS)}")
    first, second = np.asarray(samples, np.float64), np.asarray(other, np.float64)
    padded = second.reshape(second.shape + (1,) * (first.ndim - second.ndim))
    fits = padded.ndim == first.ndim and second.shape[:1] == first.shape[:1]
    if not (fits and all(padded.shape[at] in (1, first.shape[at]) for at in range(first.ndim))):
        raise InputError(
            f"cannot combine arrays shaped {first.shape} and {second.shape}; "
            "the second needs as many samples as the first, and as many channels or one"
        )
    with np.errstate(all="ignore"):
        result: FloatArray = _FUNCTIONS[operation](first, padded)
    return np.where(padded == 0, np.nan, result) if operation == "divide" else result


class Arithmetic(myograph.Transform):
    """Add, subtract, multiply or divide two signals, or take their minimum or maximum, channel by channel.

    The result has the channels and the clock of `signal`; `other` gives its latest value at those times. If
    `other` has one channel, that serves for all, and if it has no further axis, it serves for every feature.

    Sums, differences, minima and maxima need one unit on both sides; a side without a unit is taken to have
    the other's. Products and ratios get a unit such as `mV*N` or `mV/N`, or none if the units cancel or one
    is unknown. Division by zero gives NaN. NaN passes, and a gap in either input is a gap in the output.
    """

    class Params(myograph.Params):
        operation: Operation
        """What to do: subtract gives signal - other, and divide gives signal / other."""
        match: Literal["name", "position"] = "name"
        """How channels are paired: by name, in any order, or the first with the first."""

    inputs = {"signal": myograph.Port(Signal), "other": myograph.Port(Signal)}
    examples = [{"operation": "subtract"}, {"operation": "divide", "match": "position"}]
    keeps_timing = True

    def setup(self, signal: Signal, other: Signal) -> Signal:
        if other.axes and other.axes != signal.axes:
            raise ParamError(
                "input",
                f"the axes of signal ({signal}) and other ({other}) differ; give other the same features "
                "or frequencies in the same order, or none",
            )
        self._partners = self._pair(signal, other)
        units = [
            _unit(self.params.operation, channel, unit, other.units[at])
            for channel, unit, at in zip(signal.channels, signal.units, self._partners, strict=True)
        ]
        return signal.replace(units=units, span=max(signal.span, other.span))

    def process(self, chunk: Chunk, other: Chunk) -> Chunk:
        return chunk.with_data(combine(chunk.data, other.data[:, self._partners], self.params.operation))

    def _pair(self, signal: Signal, other: Signal) -> list[int]:
        count = len(signal.channels)
        if len(other.channels) == 1:
            return [0] * count
        if len(other.channels) != count:
            raise ParamError(
                "input",
                f"other has {len(other.channels)} channels, but signal has {count}; "
                "give other as many, or only one, with a 'select' node",
            )
        if self.params.match == "position":
            return list(range(count))
        if lacking := [name for name in signal.channels if name not in other.channels]:
            raise ParamError(
                "input",
                f"signal has the channel '{lacking[0]}', but other does not; "
                "name them alike, or pair them in order with  match: position",
            )
        return [other.channels.index(name) for name in signal.channels]


def _unit(operation: Operation, channel: str, first: str, second: str) -> str:
    same = len({re.sub("[\u00b5\u03bc]", "u", unit) for unit in (first, second)}) == 1
    if operation in ("multiply", "divide"):
        if not (first and second) or (same and operation == "divide"):
            return ""
        left, right = (f"({unit})" if re.search(r"[*/^² ]", unit) else unit for unit in (first, second))
        return f"{left}^2" if same else f"{left}{'*' if operation == 'multiply' else '/'}{right}"
    if first and second and not same:
        raise ParamError(
            "input",
            f"channel '{channel}' is in {first} in signal, but in {second} in other; "
            "convert one of them with a 'scale' node",
        )
    return first or second
