"""Scores how closely a regression follows its targets, beside a linear baseline."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray
from myograph_plugins.learning.evaluation import as_html, caveats
from myograph_plugins.learning.examples import Examples
from myograph_plugins.learning.feel import stretches
from myograph_plugins.learning.model import Model
from myograph_plugins.learning.regress import estimate, steadying
from myograph_plugins.learning.scores import mean_r2, r2, table

_MOST_LAG = 1.0  # seconds


@dataclass(repr=False)
class Tracking:
    """``found`` and ``linear`` are the answers of the model and of the baseline to each of the examples."""

    examples: Examples
    found: FloatArray
    linear: FloatArray
    notes: list[str]

    def as_json(self) -> dict[str, Any]:
        truth, groups = self.examples.values, self.examples.groups
        return {
            **self._figures(self.found),
            "windows": len(truth),
            "baseline": self._figures(self.linear),
            "groups": {
                group: {
                    "r2": mean_r2(truth[groups == group], self.found[groups == group]),
                    "baseline": {"r2": mean_r2(truth[groups == group], self.linear[groups == group])},
                }
                for group in dict.fromkeys(groups)
                if group
            },
            "notes": self.notes,
        }

    def _figures(self, found: FloatArray) -> dict[str, Any]:
        truth = self.examples.values
        columns = {
            "r2": r2(truth, found),
            "rmse": np.sqrt(np.mean((found - truth) ** 2, axis=0)),
            "mae": np.mean(np.abs(found - truth), axis=0),
            "lag": lags(self.examples, found),
        }
        targets = {
            name: {key: None if math.isnan(each[at]) else float(each[at]) for key, each in columns.items()}
            | {"unit": unit}
            for at, (name, unit) in enumerate(self.examples.targets.items())
        }
        return {"r2": mean_r2(truth, found), "targets": targets}

    def rows(self) -> list[list[str]]:
        def cells(own: Mapping[str, Any]) -> list[str]:
            return [
                "-" if own["r2"] is None else f"{own['r2']:.3f}",
                f"{own['rmse']:.4g} {own['unit']}".rstrip(),
                "-" if own["lag"] is None else f"{round(1000 * own['lag'])} ms",
            ]

        ours, theirs = self._figures(self.found), self._figures(self.linear)
        rows = [[name, *cells(own), *cells(theirs["targets"][name])] for name, own in ours["targets"].items()]
        mean = ["mean", f"{ours['r2']:.3f}", "", "", f"{theirs['r2']:.3f}", "", ""]
        header = [
            f"{len(self.found):,} windows",
            "R2",
            "RMS error",
            "lag",
            "linear R2",
            "linear error",
            "linear lag",
        ]
        return [header, *rows, *[mean] * (len(rows) > 1)]

    def __str__(self) -> str:
        """Each target's figures beside the baseline's, and the notes."""
        return "\n\n".join([table(self.rows()), "\n".join(f"Note: {note}" for note in self.notes)]).rstrip()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        """The same, for a notebook."""
        return as_html([self.rows()], [f"Note: {note}" for note in self.notes])


def track(examples: Examples, models: Mapping[str, Model], params: Any, places: Sequence[str]) -> Tracking:
    """Score what the graph would give, with its smoothing and dead band."""
    first, notes = next(iter(models.values())), caveats(examples, models, places)
    examples = examples.aimed_at(first.card.labels, "the model")
    found, linear = np.empty((2, *examples.values.shape))
    for group in set(examples.groups):
        rows, model = examples.groups == group, models[group]
        inputs = examples[rows].like(model.card.layout).inputs
        found[rows], linear[rows] = estimate(model, inputs), estimate(model, inputs, baseline=True)
    for rows in _timed(examples):
        rate = (len(rows) - 1) / np.ptp(examples.times[rows])
        found[rows] = steadying(models[examples.groups[rows[0]]], rate)(found[rows], params)
    if (blank := np.isnan(found).any(axis=1)).any():
        notes.append(f"{blank.mean():.1%} of the windows gave NaN, and count as the mean of training")
        found[blank] = linear[blank] = first.part("targets")["mean"]
    for name, moves in zip(examples.targets, np.ptp(examples.values, axis=0), strict=True):
        notes += [f"'{name}' never changes in these recordings, so it has no R2"] * (not moves)
    return Tracking(examples, found, linear, notes)


def lags(examples: Examples, found: FloatArray) -> FloatArray:
    """For each target, the seconds by which the answers correlate best behind it; NaN if that is not found."""
    runs = _timed(examples)
    if not runs:
        return np.full(found.shape[1], np.nan)
    hop = np.ptp(examples.times[runs[0]]) / (len(runs[0]) - 1)
    reach = min(round(_MOST_LAG / hop), max(map(len, runs)) // 4)
    fits = []
    for shift in range(-reach, reach + 1):
        earlier = np.concatenate([rows[max(-shift, 0) :][: max(len(rows) - abs(shift), 0)] for rows in runs])
        truth, answers = (
            each - each.mean(axis=0) for each in (examples.values[earlier], found[earlier + shift])
        )
        size = np.sqrt(np.sum(truth**2, axis=0) * np.sum(answers**2, axis=0))
        fits.append(np.sum(truth * answers, axis=0) / np.maximum(size, 1e-300))
    best = np.argmax(fits, axis=0) - reach
    return np.where((np.abs(best) < reach) & (np.ptp(examples.values, axis=0) > 0), best * hop, np.nan)


def _timed(examples: Examples) -> list[NDArray[np.intp]]:
    return [rows for rows in stretches(examples) if len(rows) > 1]
