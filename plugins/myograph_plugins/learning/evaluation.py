"""Scores a model on labelled recordings, beside the linear baseline."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from myograph_plugins.learning.classify import SIMULATED_NOTE
from myograph_plugins.learning.decisions import UNKNOWN, Decisions, decide
from myograph_plugins.learning.examples import Examples
from myograph_plugins.learning.model import Model
from myograph_plugins.learning.scores import Scores, table

_BINS = 10


@dataclass
class Evaluation:
    """``calibration`` lists, per tenth of confidence in use: mean confidence, share right, windows."""

    scores: Scores
    baseline: Scores
    calibration: list[tuple[float, float, int]]
    groups: dict[str, Scores]
    notes: list[str]
    robustness: dict[str, tuple[Scores, Scores]] = field(default_factory=dict)

    @property
    def calibration_error(self) -> float:
        """The mean distance between confidence and the share of right decisions."""
        total = sum(windows for _, _, windows in self.calibration)
        return sum(abs(said - right) * windows for said, right, windows in self.calibration) / max(total, 1)

    def as_json(self) -> dict[str, Any]:
        return {
            **self.scores.headline(),
            "labels": self.scores.labels,
            "confusion": self.scores.confusion.tolist(),
            "unknown": self.scores.unknown,
            "calibration_error": self.calibration_error,
            "classes": self.scores.per_class(),
            "groups": {group: scores.headline() for group, scores in self.groups.items()},
            "baseline": self.baseline.headline(),
            "robustness": {
                case: {**ours.headline(), "baseline": theirs.headline()}
                for case, (ours, theirs) in self.robustness.items()
            },
            "notes": self.notes,
        }

    def __str__(self) -> str:
        def row(name: str, *scores: Scores) -> list[str]:
            return [
                name,
                *(f"{figure:.1%}" for each in scores for figure in (each.accuracy, each.balanced_accuracy)),
            ]

        header = ["accuracy", "balanced"]
        first = [f"{self.scores.windows:,} windows", *header]
        blocks = [
            table([first, row("model", self.scores), row("LDA baseline", self.baseline)]),
            str(self.scores),
        ]
        if self.robustness:
            cases = [row(case, *scores) for case, scores in self.robustness.items()]
            blocks.append(table([["with", *header, "LDA accuracy", "LDA balanced"], *cases]))
        return "\n\n".join([*blocks, *(f"Note: {note}" for note in self.notes)])


def judge(model: Model, params: Any, examples: Examples) -> tuple[Decisions, Decisions]:
    """The decisions that the graph would give before any vote: by the model, and by its baseline."""
    given = examples.inputs, examples.faults, examples.in_context
    return decide(model, params, *given), decide(model, params, *given, baseline=True)


def evaluation_of(
    examples: Examples, judged: Sequence[tuple[Decisions, Decisions]], simulated_model: bool
) -> Evaluation:
    """Score the decisions on ``examples``, which may come in several parts."""
    ours, theirs = (np.concatenate([part[side].labels for part in judged]) for side in (0, 1))
    confidence = np.concatenate([part[0].confidence for part in judged])
    bins = np.where(ours == UNKNOWN, -1, np.minimum(confidence * _BINS, _BINS - 1).astype(int))
    right = ours == examples.labels
    filled = [rows for number in range(_BINS) if (rows := bins == number).any()]
    members = {group: examples.groups == group for group in dict.fromkeys(examples.groups) if group}
    return Evaluation(
        scores=Scores.of(examples.labels, ours),
        baseline=Scores.of(examples.labels, theirs),
        calibration=[
            (float(confidence[rows].mean()), float(right[rows].mean()), int(rows.sum())) for rows in filled
        ],
        groups={group: Scores.of(examples.labels[rows], ours[rows]) for group, rows in members.items()},
        notes=["the signals are simulated"] * examples.simulated + [SIMULATED_NOTE] * simulated_model,
    )
