"""Labelled windows, as training and scoring take them."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph import FloatArray
from myograph_plugins.learning.layout import Layout
from myograph_plugins.learning.order import folded, is_named
from myograph_plugins.learning.overlap import Marks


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
        marks: What recognises each window's raw signal in another recording; see `overlap`.
        straddles: Whether a window spans a change, and has the label of its end. Only `feel` takes these.
        values: For `regress`, ``(example, target)``: the targets at each window's end. All labels are then alike.
        targets: The unit of each target, by name.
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
    marks: Marks = dataclasses.field(default_factory=lambda: np.zeros(0, np.uint64))
    straddles: NDArray[np.bool_] = dataclasses.field(default_factory=lambda: np.zeros(0, bool))
    values: FloatArray = dataclasses.field(default_factory=lambda: np.zeros((0, 0)))
    targets: dict[str, str] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        if not len(self.straddles):
            object.__setattr__(self, "straddles", np.zeros(len(self), bool))
        if not self.targets:
            object.__setattr__(self, "values", np.zeros((len(self), 0)))
        if not len(self.marks):
            object.__setattr__(self, "marks", np.zeros(len(self), np.uint64))

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: NDArray[Any]) -> Examples:
        return dataclasses.replace(self, **{name: getattr(self, name)[rows] for name in _ARRAYS})

    def to_plain(self) -> list[Any]:
        """As plain data that keeps every bit and type, for the way back from a worker."""
        arrays = [getattr(self, name) for name in _ARRAYS]
        plain = [[a.dtype.str, a.shape, a.tolist() if a.dtype == object else a.tobytes()] for a in arrays]
        return [self.layout.model_dump(), self.simulated, plain, list(self.targets.items())]

    @classmethod
    def from_plain(cls, plain: Sequence[Any]) -> Examples:
        layout, simulated, packed, targets = plain
        arrays: list[Any] = [
            np.frombuffer(data, kind).reshape(shape).copy()
            if isinstance(data, bytes)
            else np.array(data, object)
            for kind, shape, data in packed
        ]
        return cls(
            Layout(**layout), simulated, **dict(zip(_ARRAYS, arrays, strict=True)), targets=dict(targets)
        )

    def like(self, layout: Layout) -> Examples:
        """With the channels in the order of a layout that has no `differences` from this one."""
        if (order := layout.order(self.layout)) is None:
            return self
        inputs, copies = (
            each.reshape(*each.shape[:-2], len(order))[..., order].reshape(each.shape)
            for each in (self.inputs, self.copies)
        )
        moved = self.layout.model_copy(update={"channels": layout.channels, "features": layout.features})
        return dataclasses.replace(self, layout=moved, inputs=inputs, copies=copies)

    def aimed_at(self, targets: Sequence[str], other: str) -> Examples:
        """With these targets in this order. ``other`` says whose they are, for the message."""
        own = {folded(name): at for at, name in enumerate(self.targets)}
        if len(own) == len(targets) and not (is_named(targets) and is_named(list(self.targets))):
            order = list(range(len(targets)))
        elif sorted(own) == sorted(map(folded, targets)):
            order = [own[folded(name)] for name in targets]
        else:
            raise myograph.InputError(
                f"the targets are {quoted(list(self.targets))}, but those of {other} are {quoted(targets)}; "
                "check target_column"
            )
        units = list(self.targets.values())
        named = {name: units[at] for name, at in zip(targets, order, strict=True)}
        return dataclasses.replace(self, values=self.values[:, order], targets=named)

    def spelt_alike(self, warn: Callable[[str], None]) -> Examples:
        """With labels in NFC, and one spelling for each group, so that P01 and p01 are not two people."""
        labels = {label: normalize("NFC", label) for label in set(self.labels)}
        firsts: dict[str, str] = {}
        groups = {
            group: firsts.setdefault(folded(group), normalize("NFC", group))
            for group in dict.fromkeys(self.groups)
        }
        for group, first in groups.items():
            if normalize("NFC", group) != first:
                warn(f"the groups '{first}' and '{group}' are taken as one; if they are two, rename one")
        return dataclasses.replace(
            self,
            labels=np.array([labels[label] for label in self.labels], object),
            groups=np.array([groups[group] for group in self.groups], object),
        )

    def by_recording(self) -> list[Examples]:
        return [self[self.recordings == number] for number in np.unique(self.recordings)]

    def fingerprint(self) -> str:
        """Recognises the same recording under another name. It reveals nothing of the signal."""
        return hashlib.sha256(self.inputs.astype("<f4").tobytes()).hexdigest()[:16]


_ARRAYS = [field.name for field in dataclasses.fields(Examples)][2:-1]


def concatenate(parts: Sequence[Examples]) -> Examples:
    """Channels take the order of the first part that has names for them, or of the first that has none."""
    firsts: dict[bool, Layout] = {}
    parts = [part.like(firsts.setdefault(is_named(part.layout.channels), part.layout)) for part in parts]
    layout = functools.reduce(Layout.completed_by, (part.layout for part in parts))
    arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS}
    return Examples(layout, any(part.simulated for part in parts), **arrays, targets=parts[0].targets)


def in_natural_order(labels: NDArray[np.object_] | Sequence[str]) -> list[str]:
    """The distinct labels, numbers first and by value."""
    return sorted(
        set(labels), key=lambda label: (0, len(label), label) if label.isdecimal() else (1, 0, label)
    )


def quoted(labels: Sequence[str]) -> str:
    return ", ".join(f"'{label}'" for label in labels)
