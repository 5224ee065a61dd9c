"""How well decisions match the truth."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myograph_plugins.learning.decisions import UNKNOWN
from myograph_plugins.learning.examples import in_natural_order


@dataclass(frozen=True)
class Scores:
    """``confusion[i, j]`` counts windows of ``labels[i]`` that were called ``labels[j]``. Unknown is wrong."""

    labels: list[str]
    confusion: NDArray[np.int64]

    @classmethod
    def of(cls, truth: NDArray[np.object_], decided: NDArray[np.object_]) -> Scores:
        labels = sorted(in_natural_order([*truth, *decided]), key=lambda label: label == UNKNOWN)
        position = {label: number for number, label in enumerate(labels)}
        confusion = np.zeros((len(labels), len(labels)), np.int64)
        np.add.at(
            confusion, ([position[label] for label in truth], [position[label] for label in decided]), 1
        )
        return cls(labels, confusion)

    @property
    def windows(self) -> int:
        return int(self.confusion.sum())

    @property
    def accuracy(self) -> float:
        return float(self.confusion.trace() / self.windows)

    @property
    def balanced_accuracy(self) -> float:
        """The mean recall of the labels that occur."""
        return float(np.mean([figures["recall"] for figures in self.per_class().values()]))

    @property
    def unknown(self) -> float:
        """The share of windows that were rejected."""
        return float(self.confusion[:, -1].sum() / self.windows) if self.labels[-1] == UNKNOWN else 0.0

    def per_class(self) -> dict[str, dict[str, Any]]:
        figures = {}
        for i, label in enumerate(self.labels):
            right, true, called = (
                int(n) for n in (self.confusion[i, i], self.confusion[i].sum(), self.confusion[:, i].sum())
            )
            if true:
                precision = right / called if called else 0.0
                figures[label] = {
                    "windows": true,
                    "recall": right / true,
                    "precision": precision,
                    "f1": 2 * right / (true + called),
                }
        return figures

    def headline(self) -> dict[str, Any]:
        return {
            "accuracy": self.accuracy,
            "balanced_accuracy": self.balanced_accuracy,
            "windows": self.windows,
        }

    def __str__(self) -> str:
        figures = self.per_class()
        rows = [["true \\ decided", *self.labels, "recall"]]
        for label, counts in zip(self.labels, self.confusion, strict=True):
            if label in figures:
                rows.append([label, *map(str, counts), f"{figures[label]['recall']:.1%}"])
        return table(rows)


def r2(truth: NDArray[Any], found: NDArray[Any]) -> NDArray[np.float64]:
    """For each target, the share of its variance that is explained; NaN for one that does not vary."""
    variance = np.where(np.ptp(truth, axis=0) > 0, truth.var(axis=0), np.nan)
    return np.asarray(1 - np.mean((found - truth) ** 2, axis=0) / variance, np.float64)


def mean_r2(truth: NDArray[Any], found: NDArray[Any]) -> float:
    """Over the targets that vary; 0 if none does."""
    each = r2(truth, found)
    return float(np.nanmean(each)) if np.isfinite(each).any() else 0.0


def table(rows: list[list[str]]) -> str:
    """Plain text with the first column set left and the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )
