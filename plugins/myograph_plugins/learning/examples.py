"""Labelled windows, as training and scoring take them."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray
from myograph_plugins.learning.layout import Layout


@dataclass(frozen=True)
class Examples:
    """Every array has one row per example.

    Args:
        layout: What the inputs are.
        simulated: Whether any stem from the simulator.
        inputs: ``(example, channel, feature)``.
        copies: ``(example, copy, channel, feature)``: the same windows of disturbed signals.
        labels: The true label of each.
        groups: The person or trial of each; empty if not known.
        recordings: The number of the recording that each is from.
        times: The time of each window's last sample.
        faults: What the graph's quality check found in each; empty if nothing.
        in_context: Which markers and hints held, as bits; see `decide`.
    """

    layout: Layout
    simulated: bool
    inputs: NDArray[Any]
    copies: NDArray[np.float32]
    labels: NDArray[np.object_]
    groups: NDArray[np.object_]
    recordings: NDArray[np.int64]
    times: FloatArray
    faults: NDArray[np.object_]
    in_context: NDArray[Any]

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: NDArray[Any]) -> Examples:
        return dataclasses.replace(self, **{name: getattr(self, name)[rows] for name in _ARRAYS})

    def to_plain(self) -> list[Any]:
        """As plain data that keeps every bit and type, for the way back from a worker."""
        arrays = [getattr(self, name) for name in _ARRAYS]
        plain = [[a.dtype.str, a.shape, a.tolist() if a.dtype == object else a.tobytes()] for a in arrays]
        return [self.layout.model_dump(), self.simulated, plain]

    @classmethod
    def from_plain(cls, plain: Sequence[Any]) -> Examples:
        layout, simulated, packed = plain
        arrays = [
            np.frombuffer(data, kind).reshape(shape).copy()
            if isinstance(data, bytes)
            else np.array(data, object)
            for kind, shape, data in packed
        ]
        return cls(Layout(**layout), simulated, *arrays)

    def by_recording(self) -> list[Examples]:
        return [self[self.recordings == number] for number in np.unique(self.recordings)]

    def fingerprint(self) -> str:
        """Recognises the same recording under another name. It reveals nothing of the signal."""
        return hashlib.sha256(self.inputs.astype("<f4").tobytes()).hexdigest()[:16]


_ARRAYS = [field.name for field in dataclasses.fields(Examples)][2:]


def concatenate(parts: Sequence[Examples]) -> Examples:
    arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS}
    return Examples(parts[0].layout, any(part.simulated for part in parts), **arrays)


def in_natural_order(labels: NDArray[np.object_] | Sequence[str]) -> list[str]:
    """The distinct labels, numbers first and by value."""
    return sorted(
        set(labels), key=lambda label: (0, len(label), label) if label.isdecimal() else (1, 0, label)
    )
