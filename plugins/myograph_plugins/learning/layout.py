"""Describes what a classifier is fed, so that a model can tell whether a graph feeds it the same."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pydantic
from numpy.typing import NDArray

import myograph
from myograph_plugins.learning.order import folded, is_named, is_shuffled, positions

# These adapt a graph to a person, a device or a country's mains, so they may differ from training.
_ADAPTING_NODES = {
    "select",
    "scale",
    "mvc",
    "notch",
    "resample",
    "muscles",
    "remove_ecg",
    "remove_stimulation",
}
_ADAPTING_PARAMS = {"hop", "mains", "calibration", "upper", "lower"}
_SCALE_FREE_NODES = {"active_spectrum", "muscle_evidence"}  # the unit of their input makes no difference


class Layout(pydantic.BaseModel, frozen=True):
    """The input of a model.

    Args:
        channels: Their names; empty if the model judges each channel on its own.
        units: Those of the channels, where known.
        axis: The name of the axis after channel, such as ``feature`` or ``sample``.
        features: The labels along it.
        span: The seconds of signal that one decision rests on.
        rates: The sample rates at which windows are cut.
        steps: The nodes that make the features, each with the parameters that are not at their default.
        rearranged: Whether a `select` node changed the order of the channels, as for an armband that is turned.
    """

    channels: tuple[str, ...]
    units: tuple[str, ...]
    axis: str
    features: tuple[str, ...]
    span: float
    rates: tuple[float, ...]
    steps: tuple[tuple[str, dict[str, Any]], ...]
    rearranged: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        """That of one example: ``(channel, feature)``."""
        return len(self.channels) or 1, len(self.features)

    def differences(self, other: Layout) -> list[str]:
        """How ``other`` departs from this one, each as ``X, not Y``."""
        found = []
        if bool(self.channels) != bool(other.channels):
            return [f"per_channel: {str(not self.channels).lower()}, not {str(not other.channels).lower()}"]
        if len(self.channels) != len(other.channels):
            found.append(f"{len(self.channels)} channels, not {len(other.channels)}")
        elif self._shuffles(other):
            if self.order(other) is None and len(self.features) == len(other.features):
                found.append(
                    f"the channels {_listing(self.channels)}, not {_listing(other.channels)} "
                    "(these features depend on the order; set it with the source's 'channels')"
                )
        elif (
            is_named(self.channels)
            and is_named(other.channels)
            and list(map(folded, self.channels)) != list(map(folded, other.channels))
        ):
            found.append(f"the channels {_listing(self.channels)}, not {_listing(other.channels)}")
        if self.units and other.units and self.units != other.units:
            found.append(f"samples in {_listing(self.units)}, not in {_listing(other.units)}")
        same_rates = len(self.rates) == len(other.rates) and all(
            math.isclose(a, b, rel_tol=0.01) for a, b in zip(self.rates, other.rates, strict=True)
        )
        if not same_rates:
            found.append(f"signals at {_listing(self.rates)} Hz, not at {_listing(other.rates)} Hz")
        elif not math.isclose(self.span, other.span, rel_tol=0.02):
            ours, theirs = (1000 * (each.span + 1 / each.rates[0]) for each in (self, other))
            found.append(f"windows of {ours:.0f} ms, not of {theirs:.0f} ms")
        if not found and not self.has_features_of(other):
            found.append(f"the features {_listing(self.features)}, not {_listing(other.features)}")
        return found or self.step_differences(other)

    def has_features_of(self, other: Layout) -> bool:
        """Features that are named after channels move with them."""
        moved = is_shuffled(self.features, other.features) and self.order(other) is not None
        return moved or self.features == other.features

    def order(self, other: Layout) -> NDArray[np.intp] | None:
        """Which values of a flat example of ``other`` make one of this layout, if its channels need matching."""
        return positions(self, other) if self._shuffles(other) and self.shape == other.shape else None

    def doubts(self, other: Layout) -> list[str]:
        """What to warn of, when ``other`` has no `differences` but its channels are in another order."""
        ours, theirs = _listing(self.channels), _listing(other.channels)
        if self._shuffles(other):
            return [f"the channels {theirs} are matched by name to {ours}"]
        if is_named(self.channels) or is_named(other.channels):
            return []
        ranks = [np.argsort([int(name[2:]) for name in each.channels]).tolist() for each in (self, other)]
        return [f"the channels {theirs} are taken, in this order, for {ours}"] * (ranks[0] != ranks[1])

    def completed_by(self, other: Layout) -> Layout:
        """With the units and names that only ``other`` has, so that what comes later is held to them."""
        channels = (
            other.channels if is_named(other.channels) and not is_named(self.channels) else self.channels
        )
        return self.model_copy(update={"units": self.units or other.units, "channels": channels})

    def _shuffles(self, other: Layout) -> bool:
        """Channels that have only numbers stay where a `select` node puts them."""
        meant = other.rearranged and not is_named(other.channels)
        return not meant and is_shuffled(self.channels, other.channels)

    def step_differences(self, other: Layout) -> list[str]:
        ours, theirs = ([kind for kind, _ in layout.steps] for layout in (self, other))
        if ours != theirs:
            return [f"the nodes {_listing(ours)}, not {_listing(theirs)}"]
        return [
            f"{kind} with {name} {_shown(old, name)}, not {_shown(new, name)}"
            for (kind, old), (_, new) in zip(self.steps, other.steps, strict=True)
            for name in old | new
            if not _same(old.get(name), new.get(name))
        ]


def layout_of(signal: myograph.Signal, upstream: Sequence[Any], per_channel: bool) -> Layout:
    """Describe a signal, given the steps that `Context.upstream` lists for it."""
    steps, rates, units = [], set(), set()
    for step in upstream:
        arriving = next((stream for stream in step.inputs if isinstance(stream, myograph.Signal)), None)
        if arriving is None or step.type in _ADAPTING_NODES:
            continue
        params = step.params.model_dump(mode="json", exclude_defaults=True, exclude=_ADAPTING_PARAMS)
        for name in params:
            if isinstance(length := getattr(step.params, name), myograph.Length):
                params[name] = length.seconds(arriving.rate)
        steps.append((step.type, params))
        if arriving.span == 0 and any(getattr(stream, "span", 0) for stream in step.outputs.values()):
            rates.add(arriving.rate)
            named = () if step.type in _SCALE_FREE_NODES else filter(None, arriving.units)
            units |= {unit.replace("\u00b5", "u").replace("\u03bc", "u") for unit in named}
    return Layout(
        channels=() if per_channel else signal.channels,
        units=tuple(sorted(units)),
        axis=signal.axes[-1].name if signal.axes else "",
        features=tuple(map("_".join, itertools.product(*(axis.labels for axis in signal.axes)))),
        span=signal.span,
        rates=tuple(sorted(rates or {signal.rate})),
        # Sorted, because the order in which a graph file lists its nodes means nothing.
        steps=tuple(sorted(steps, key=lambda step: (step[0], json.dumps(step[1], sort_keys=True)))),
        rearranged=any(_rearranges(step) for step in upstream if step.type == "select"),
    )


def _rearranges(step: Any) -> bool:
    before, after = step.inputs[0].channels, next(iter(step.outputs.values())).channels
    return is_shuffled([name for name in before if name in after], after)


def _same(old: Any, new: Any) -> bool:
    numbers = isinstance(old, float) and isinstance(new, float)
    return math.isclose(old, new, rel_tol=0.01) if numbers else bool(old == new)


def _shown(params: dict[str, Any], name: str) -> str:
    return json.dumps(params[name]).removesuffix(".0") if name in params else "at its default"


def _listing(items: Sequence[Any]) -> str:
    shown = [f"{item:g}" if isinstance(item, float) else str(item) for item in items[:40]]
    return ", ".join(shown) + ", ..." * (len(items) > 40) or "none"
