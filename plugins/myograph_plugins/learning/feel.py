"""What control feels like: how soon a decision follows a change, and how often rest sets something off."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myograph_plugins.learning.decisions import UNKNOWN, Vote
from myograph_plugins.learning.examples import Examples


@dataclass(frozen=True)
class Feel:
    """``delays`` has the seconds from each change to a label other than rest until its first right decision."""

    delays: list[float]
    missed: int
    rest: str | None
    rest_seconds: float
    activations: int

    @property
    def false_activations(self) -> float | None:
        """In a minute of rest."""
        return 60 * self.activations / self.rest_seconds if self.rest_seconds else None

    def as_json(self) -> dict[str, Any]:
        return {
            "delay": float(np.median(self.delays)) if self.delays else None,
            "changes": len(self.delays) + self.missed,
            "missed": self.missed,
            "rest": self.rest,
            "rest_seconds": self.rest_seconds,
            "false_activations_per_minute": self.false_activations,
        }

    def lines(self) -> list[str]:
        lines = []
        if self.delays:
            middle, late = 1000 * np.percentile(self.delays, [50, 90])
            lines.append(
                f"Delay to a right decision: {middle:.0f} ms (median of {len(self.delays)} changes of label; "
                f"90% within {late:.0f} ms{f'; {self.missed} more never recognised' * bool(self.missed)})"
            )
        if self.false_activations is not None:
            lines.append(
                f"False activations: {self.false_activations:.1f} a minute "
                f"({self.activations} in {self.rest_seconds:.0f} s of '{self.rest}')"
            )
        return lines


def stretches(examples: Examples) -> list[NDArray[np.intp]]:
    """The rows of each run of windows that follow each other without a gap."""
    runs = []
    for number in np.unique(examples.recordings):
        rows = np.flatnonzero(examples.recordings == number)
        steps = np.diff(examples.times[rows])
        runs += np.split(rows, np.flatnonzero(steps > 1.5 * steps.min(initial=np.inf)) + 1)
    return runs


def feel_of(examples: Examples, decided: NDArray[np.object_], vote: int, rest: str | None) -> Feel:
    """A gesture that lingers into rest is no false activation; one that begins in rest is. Unknown sets nothing off."""
    delays, missed, seconds, activations = [], 0, 0.0, 0
    for rows in stretches(examples):
        ballot, times, truth = Vote(vote), examples.times[rows], examples.labels[rows]
        said = (
            np.array([ballot(label, 0, "")[0] for label in decided[rows]], object)
            if vote > 1
            else decided[rows]
        )
        hop = (times[-1] - times[0]) / max(len(times) - 1, 1)
        edges = [0, *(np.flatnonzero(truth[1:] != truth[:-1]) + 1), len(rows)]
        for first, stop in itertools.pairwise(edges):
            if truth[first] == rest:
                active = (said[first:stop] != rest) & (said[first:stop] != UNKNOWN)
                activations += int(np.sum(active[1:] & ~active[:-1]) + (active[0] and not first))
                seconds += float((stop - first) * hop)
            elif first and (right := said[first:stop] == truth[first]).any():
                delays.append(float((right.argmax() + 0.5) * hop))  # the change lies within the hop before
            elif first:
                missed += 1
    return Feel(delays, missed, rest, seconds, activations)
