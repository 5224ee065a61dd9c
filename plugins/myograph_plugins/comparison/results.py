"""What a study keeps of each day, of each subject, and across subjects."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray
from myograph_plugins.comparison.change import Change
from myograph_plugins.comparison.days import OverDays, holm
from myograph_plugins.comparison.pattern_space import MixingTest
from myograph_plugins.comparison.permutation import LEVEL, PermutationTest

PRINCIPALS = 3
DIFFERS, NOT_SHOWN, TOO_FEW, UNTESTED = "differs", "no difference shown", "too few to tell", "not tested"


@dataclass(frozen=True)
class Outcome:
    """Whether one muscle differs, and how."""

    test: PermutationTest = field(default_factory=PermutationTest)
    change: Change = field(default_factory=Change)

    @property
    def verdict(self) -> str:
        if math.isnan(self.test.p):
            return UNTESTED
        if self.test.smallest >= LEVEL:
            return TOO_FEW
        return DIFFERS if self.test.corrected < LEVEL else NOT_SHOWN

    @property
    def description(self) -> str:
        """Empty unless the muscle differs, so that chance is not put in words."""
        return self.change.words() if self.verdict == DIFFERS and self.change.largest_is else ""


@dataclass(frozen=True)
class Diagram:
    """Each step's relative distance and angle, ``(step, 2)``, and the same of the second group's mean."""

    steps: FloatArray
    in_first: NDArray[np.bool_]
    second_mean: FloatArray


@dataclass(frozen=True)
class Day:
    """The lists have an item for each muscle."""

    name: str
    counts: tuple[int, int]
    origins: list[tuple[int, float]]
    """For each step, the number of its recording and its time."""
    tests: list[MixingTest]
    diagrams: list[tuple[Diagram, Diagram] | None]
    """As measured, and of one mix."""
    outcomes: list[Outcome]

    @property
    def corrected(self) -> FloatArray:
        return holm([test.p for test in self.tests])


@dataclass(frozen=True)
class Subject:
    name: str
    days: list[Day]
    summaries: list[OverDays]
    means: FloatArray
    """``(muscle, condition, ...)``: the mean of the tested days' means, or NaN."""
    principals: list[tuple[FloatArray, FloatArray]]
    outcomes: list[Outcome]
    pooled: FloatArray
    """Like ``means``, for the result across subjects: days count however few their steps."""

    @property
    def corrected(self) -> FloatArray:
        return holm([summary.p for summary in self.summaries])


@dataclass(frozen=True)
class Across:
    paired: bool
    sizes: tuple[int, int]
    """The subjects in each condition."""
    counts: list[tuple[int, int]]
    """For each muscle, how many of them have it."""
    outcomes: list[Outcome]
    means: FloatArray
    """``(muscle, condition, ...)``: the subjects' mean shape at their geometric mean level, or NaN."""
