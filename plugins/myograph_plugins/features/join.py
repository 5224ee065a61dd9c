"""Several signals as one."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import myograph
from myograph import Chunk, FloatArray, Signal

__all__ = ["join_features"]


def join_features(parts: Sequence[ArrayLike]) -> FloatArray:
    """Join ``(time, channel, ...)`` arrays into ``(time, channel, feature)``. One with no axis adds one feature."""
    arrays = [np.asarray(part, np.float64) for part in parts]
    if not arrays or any(each.ndim < 2 or each.shape[:2] != arrays[0].shape[:2] for each in arrays):
        shapes = [each.shape for each in arrays]
        raise myograph.InputError(
            f"cannot join arrays shaped {shapes}; each must start with one (time, channel)"
        )
    return np.concatenate(
        [each.reshape(*each.shape[:2], math.prod(each.shape[2:])) for each in arrays], axis=2
    )


def _distinct(names: Mapping[str, Sequence[str]]) -> list[str]:
    """Every input's names in turn, with the input's own name before those that occur more than once."""
    counts = Counter(itertools.chain(*names.values()))
    joined = [f"{node}_{name}" if counts[name] > 1 else name for node, own in names.items() for name in own]
    if twice := [name for name, count in Counter(joined).items() if count > 1]:
        raise myograph.InputError(f"joining gives the name '{twice[0]}' twice; rename one of the input nodes")
    return joined


def _features(node: str, signal: Signal) -> list[str]:
    if not signal.axes:
        return [node]
    return ["_".join(labels) for labels in itertools.product(*(axis.labels for axis in signal.axes))]


class Join(myograph.Transform):
    """Make several signals one, on the clock of the first. The others give their latest value at its times.

    Signals with the same channels, in any order, become (time, channel, feature). One with no further axis adds
    a single feature, named after its node.

    Signals with different channels are put side by side as channels. If their further axes differ as well, every
    value becomes a channel of its own, such as `biceps_rms`.

    A name that occurs twice gets its node's name in front, as in `slow_rms`. NaN passes through. A gap in any
    input is a gap in the output.
    """

    inputs = {"signals": myograph.Port(Signal, many=True)}

    def setup(self, signals: Mapping[str, Signal]) -> Signal:
        first, *others = signals.values()
        self._stacks = bool(others) and all(set(each.channels) == set(first.channels) for each in others)
        fields = self._as_features(signals) if self._stacks else self._as_channels(signals)
        output = first.replace(span=max(each.span for each in signals.values()), **fields)
        self._axes = output.shape[1:]
        return output

    def _as_features(self, signals: Mapping[str, Signal]) -> dict[str, Any]:
        channels = next(iter(signals.values())).channels
        self._orders = {
            node: np.array([signal.find(name) for name in channels])
            for node, signal in signals.items()
            if signal.channels != channels
        }
        units = [{each.units[each.find(name)] for each in signals.values()} for name in channels]
        names = _distinct({node: _features(node, signal) for node, signal in signals.items()})
        return {
            "axes": [myograph.Axis("feature", tuple(names))],
            "units": [found.pop() if len(found) == 1 else "" for found in units],
        }

    def _as_channels(self, signals: Mapping[str, Signal]) -> dict[str, Any]:
        if len({signal.axes for signal in signals.values()}) == 1:
            return {
                "channels": _distinct({node: signal.channels for node, signal in signals.items()}),
                "units": [unit for signal in signals.values() for unit in signal.units],
            }
        return {
            "channels": _distinct({node: signal.columns for node, signal in signals.items()}),
            "units": [u for s in signals.values() for u in s.units for _ in range(math.prod(s.shape[1:]))],
            "axes": (),
        }

    def process(self, chunks: Mapping[str, Chunk]) -> Chunk | None:
        first = next(iter(chunks.values()))
        if not len(first):
            return None
        if self._stacks:
            orders = self._orders
            parts = [c.data[:, orders[node]] if node in orders else c.data for node, c in chunks.items()]
            parts = [part if part.ndim == 3 else part.reshape(*part.shape[:2], -1) for part in parts]
            return Chunk(np.concatenate(parts, axis=2), first.index)
        parts = [chunk.data.reshape(len(first), -1, *self._axes) for chunk in chunks.values()]
        return Chunk(np.concatenate(parts, axis=1), first.index)
