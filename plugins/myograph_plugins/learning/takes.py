"""Recordings that are in memory."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import ArrayLike

import myograph
from myograph import Event, Events, Result, Signal
from myograph_plugins.learning.recordings import Recording, Replay, learner_of, source_of


@dataclasses.dataclass(frozen=True, eq=False)
class Take:
    """One recording in memory, to train on or to score.

    Args:
        samples: A ``(time, channel)`` array or DataFrame, or what `myograph.read` gave.
        rate: Samples per second of an array.
        labels: One label for the whole take, or one for each sample. By default those of a read file.
        targets: For `regress`: ``(time, target)`` values beside the samples, or a mapping of them by name.
        group: The person, day or repetition. Validation holds out whole groups.
    """

    samples: Any = dataclasses.field(repr=False)
    rate: float | None = None
    labels: str | int | ArrayLike | None = dataclasses.field(default=None, repr=False)
    targets: ArrayLike | Mapping[str, ArrayLike] | None = dataclasses.field(default=None, repr=False)
    group: str | int = ""


def recordings_in(takes: Sequence[Take], graph: myograph.Graph) -> list[Recording]:
    if not takes or not all(isinstance(take, Take) for take in takes):
        raise myograph.InputError("give a manifest, or a list of Take(samples, rate, labels=...)")
    source, recordings = source_of(graph, learner_of(graph)), []
    for number, take in enumerate(takes, 1):
        try:
            replayed = graph.replace(source, Replay, ports=_ports(take))
        except myograph.InputError as error:
            raise myograph.InputError(f"take {number}: {error}") from error
        recordings.append(Recording(replayed, None, str(take.group), f"take {number}", None, {}))
    return recordings


def _ports(take: Take) -> dict[str, Result]:
    signal = myograph.apply("select", take.samples, rate=take.rate)
    given = take.samples if isinstance(take.samples, Result) else signal
    labels = given.labels if take.labels is None else _changes(take.labels, signal.time)
    ports = {
        "signal": signal,
        "labels": Result(Events(), events=labels),
        "events": Result(Events(durations=True), events=given.events),
    }
    return ports if take.targets is None else ports | {"targets": _targets(take.targets, signal)}


def _changes(labels: Any, times: myograph.FloatArray) -> list[Event]:
    column = np.asarray(labels, object).ravel()
    if np.ndim(labels) and len(column) != len(times):
        raise myograph.InputError(
            f"there are {len(column):,} labels for {len(times):,} samples; give one each, or one"
        )
    starts = np.flatnonzero(np.r_[True, column[1:] != column[:-1]])[: len(times)]
    return [Event(float(times[row]), _text(column[row])) for row in starts]


def _text(label: object) -> str:
    if isinstance(label, float | np.floating):
        return "" if np.isnan(label) else f"{label:.15g}"
    return "" if label is None else normalize("NFC", str(label))


def _targets(targets: Any, signal: Result) -> Result:
    if getattr(targets, "name", None):
        targets = {targets.name: targets}
    names = list(map(str, targets if isinstance(targets, Mapping) else getattr(targets, "columns", ())))
    try:
        values = (
            np.column_stack(list(targets.values())) if isinstance(targets, Mapping) else np.asarray(targets)
        )
        values = values.astype(np.float64).reshape(len(values), -1)
    except (TypeError, ValueError) as error:
        raise myograph.InputError(f"targets must be numbers, as (time, target): {error}") from error
    if len(values) != len(signal):
        raise myograph.InputError(f"there are {len(values):,} rows of targets for {len(signal):,} samples")
    return Result(
        Signal(signal.rate, names or values.shape[1], start=signal.signal.start), values, signal.index
    )
