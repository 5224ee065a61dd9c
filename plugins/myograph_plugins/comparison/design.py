"""Which recordings a study has, and whether they can be compared. No samples are processed here."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

import myograph
from myograph_plugins.batch.rows import vars_of
from myograph_plugins.files.manifest import Entry, read_manifest

_FACTORS = ("subject", "day", "condition")
_PEOPLE, _DAYS, _STEPS, _WALK = 2, 12, 27, "36s"  # the paper's study, and time enough for its steps
_RATE_TOLERANCE = 0.01  # a rate that is worked out from a time column varies a little


@dataclass(frozen=True)
class Recording:
    subject: str
    day: str
    condition: str
    vars: Mapping[str, Any]
    place: str
    path: Path | None = None
    steps: int | None = None
    """How many of its steps to use; by default all."""


@dataclass(frozen=True)
class Design:
    recordings: Sequence[Recording]
    graphs: Sequence[myograph.Graph]
    conditions: tuple[str, str]
    """The reference comes first."""
    layout: myograph.Signal
    """The muscles, units and axes of the first recording's patterns, which all others share."""
    orders: Sequence[list[int]]
    """For each recording, where it has each of those muscles."""
    notes: Sequence[str]
    envelopes: bool = False
    """Whether envelopes are compared; then ``layout`` has no wavelets."""

    @cached_property
    def compared(self) -> set[str]:
        """The subjects who have both conditions on some day, and so get a result of their own."""
        return _compared(self.recordings)

    @property
    def subjects(self) -> list[str]:
        return list(dict.fromkeys(each.subject for each in self.recordings))


def simulated_recordings(brace: float, seed: int) -> list[Recording]:
    recordings = []
    for person, day, worn in product(range(1, _PEOPLE + 1), range(1, _DAYS + 1), (False, True)):
        source = {"type": "simulator", "scenario": "walking", "duration": _WALK, "person": person, "day": day}
        source |= {"seed": 2 * seed + worn, "brace": brace * worn}
        condition = "brace" if worn else "no brace"
        recordings.append(
            Recording(str(person), str(day), condition, {"input": source}, "simulated", steps=_STEPS)
        )
    return recordings


def listed_recordings(
    manifest: Path, declared: Sequence[str], warn: Callable[[str], None]
) -> list[Recording]:
    entries = read_manifest(manifest)
    if not any("condition" in entry.vars for entry in entries):
        raise myograph.InputError(
            f"{manifest}: it gives no conditions; add a column 'condition' with two values, such as free and brace"
        )
    for column in ("group", "label"):
        if any(getattr(entry, column) for entry in entries):
            warn(
                f"{manifest}: the column '{column}' is not used; {myograph.suggest(column, [*_FACTORS, *declared])}"
            )
    rows = vars_of(manifest, entries, declared, warn, factors=_FACTORS)
    subjects, days, conditions = (_levels(entries, factor) for factor in _FACTORS)
    recordings: dict[tuple[object, ...], Recording] = {}
    for entry, own, subject, day, condition in zip(entries, rows, subjects, days, conditions, strict=True):
        key = entry.path.resolve(), *sorted(item for item in own.items() if item[0] != "input")
        if key in recordings:
            raise myograph.InputError(
                f"{entry.place}: '{entry.path.name}' is listed already, at {recordings[key].place}, and its steps "
                "would count twice; delete a row, or give each its own events"
            )
        recordings[key] = Recording(subject, day, condition, own, entry.place, entry.path)
    return list(recordings.values())


def _levels(entries: Sequence[Entry], factor: str) -> list[str]:
    """Each row's cell, spelled as at its first mention: Brace is brace, and 03 is 3.0."""
    cells = [normalize("NFC", " ".join(entry.vars.get(factor, "").split())) for entry in entries]
    if not any(cells):
        return ["1"] * len(cells)
    if not all(cells):
        raise myograph.InputError(f"{entries[cells.index('')].place}: the {factor} is empty; fill it in")
    cells = [re.sub(r"^0*(\d+)(?:[.,]0+)?$", r"\1", cell) for cell in cells]
    first: dict[str, str] = {}
    return [first.setdefault(cell.casefold(), cell) for cell in cells]


def design_of(
    recordings: Sequence[Recording],
    load: Callable[..., myograph.Graph],
    reference: str | None,
    name: str,
    envelopes: bool = False,
) -> Design:
    """Check every recording's graph. ``load`` takes vars, and ``name`` is the manifest's, for messages."""
    conditions = _conditions(recordings, reference, name)
    graphs, layouts, rates, orders = [], [], [], []
    for recording in recordings:
        try:
            graphs.append(graph := load(**recording.vars))
            streams = graph.check("patterns")
            layout = streams.get("patterns.mean")
            if not isinstance(layout, myograph.Signal) or len(layout.axes) != 2:
                raise myograph.InputError(
                    "the graph's node 'patterns' must give time-by-wavelet patterns, as that of the graph gait does"
                )
            layouts.append(layout)
            sources = (
                stream for ref, stream in streams.items() if not graph.nodes[ref.split(".")[0]].upstream
            )
            rates.append(next(each.rate for each in sources if isinstance(each, myograph.Signal)))
            if not math.isclose(rates[-1], rates[0], rel_tol=_RATE_TOLERANCE):
                raise myograph.InputError(
                    f"this recording is sampled at {rates[-1]:g} Hz, but the first at {rates[0]:g} Hz, which could "
                    "pass for an effect; correct the rate, or resample the files to one rate"
                )
            orders.append(_order(layouts[0], layout))
        except myograph.InputError as error:
            raise myograph.InputError(f"{recording.place}: {error}") from error
    notes = list(dict.fromkeys(note for layout in layouts for note in layout.caveats))
    layout = layouts[0]
    if envelopes:
        units = [re.sub(r"^\((.*)\)$", r"\1", unit.removesuffix("^2")) for unit in layout.units]
        layout = layout.replace(axes=layout.axes[:1], units=units)
    return Design(recordings, graphs, conditions, layout, orders, notes, envelopes)


def _compared(recordings: Sequence[Recording]) -> set[str]:
    cells = {(each.subject, each.day, each.condition) for each in recordings}
    return {
        subject for (subject, _), conditions in Counter(cell[:2] for cell in cells).items() if conditions > 1
    }


def _conditions(recordings: Sequence[Recording], reference: str | None, name: str) -> tuple[str, str]:
    found = list(dict.fromkeys(each.condition for each in recordings))
    if len(found) != 2:
        listing = ", ".join(f"'{each}'" for each in found[:8]) + ", ..." * (len(found) > 8)
        remedy = (
            "add the other's recordings"
            if len(found) < 2
            else "check the spelling, or list one pair at a time"
        )
        raise myograph.InputError(
            f"{name}: a comparison takes exactly two conditions, but it has {len(found)}: {listing}; {remedy}"
        )
    one, other = found
    if not _compared(recordings) and len({each.subject for each in recordings}) < 2:
        raise myograph.InputError(
            f"{name}: no subject has both '{one}' and '{other}' on one day, and steps are compared within a day. "
            "To compare across days all the same, remove that column"
        )
    if reference is None or reference.casefold() == one.casefold():
        return one, other
    if reference.casefold() == other.casefold():
        return other, one
    raise myograph.InputError(f"--reference {reference}: no such condition; choose '{one}' or '{other}'")


def _order(first: myograph.Signal, other: myograph.Signal) -> list[int]:
    wanted, found = ([name.casefold() for name in each.channels] for each in (first, other))
    if sorted(wanted) != sorted(found):
        raise myograph.InputError(
            f"this recording has the muscles {', '.join(other.channels)}, but the first has "
            f"{', '.join(first.channels)}; pick the same with --set channels=..."
        )
    order = [
        other.channels.index(name) if name in other.channels else found.index(name.casefold())
        for name in first.channels
    ]
    for muscle, unit, at in zip(first.channels, first.units, order, strict=True):
        if other.units[at] != unit:
            raise myograph.InputError(
                f"the intensity of {muscle} is in {other.units[at] or 'no stated unit'} here, but in "
                f"{unit or 'no stated unit'} in the first recording; save all in one unit"
            )
    for ours, theirs in zip(first.axes, other.axes, strict=True):
        alike = ours.name == theirs.name and len(ours.values) == len(theirs.values)
        if not (
            alike and np.allclose(ours.values, theirs.values, atol=_RATE_TOLERANCE * np.ptp(ours.values))
        ):
            raise myograph.InputError(
                f"this recording's patterns have {_extent(theirs)}, but the first has {_extent(ours)}; "
                "give all rows the same vars"
            )
    return order


def _extent(axis: myograph.Axis) -> str:
    return f"{len(axis.values)} points of {axis.name} from {axis.labels[0]} to {axis.labels[-1]}"
