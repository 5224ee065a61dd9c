"""Runs a study a day at a time, and keeps only what its tables and figures need."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph import FloatArray
from myograph_plugins.batch.pool import Load, Pool
from myograph_plugins.comparison.days import OverDays, holm, over_days
from myograph_plugins.comparison.design import Design
from myograph_plugins.comparison.pattern_space import (
    MixingTest,
    RunningPrincipals,
    distance_angle,
    draw_mixes,
    mixing_test,
)

PRINCIPALS = 3
_FEWEST, _FEW = 5, 20  # steps in a condition: below these, no test and a warning
_UNTESTED = MixingTest(math.nan, math.nan, math.nan, math.nan)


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

    @property
    def corrected(self) -> FloatArray:
        return holm([test.p for test in self.tests])


@dataclass(frozen=True)
class Subject:
    name: str
    days: list[Day]
    summaries: list[OverDays]
    means: FloatArray
    """``(muscle, condition, point, wavelet)``: the mean of the tested days' means, or NaN."""
    principals: list[tuple[FloatArray, FloatArray]]

    @property
    def corrected(self) -> FloatArray:
        return holm([summary.p for summary in self.summaries])


class Study:
    def __init__(self, design: Design, mixes: int, seed: int, warn: Callable[[str], None]) -> None:
        self.design, self.mixes, self.seed, self._warn = design, mixes, seed, warn
        self.subjects: list[Subject] = []
        self.used: dict[int, tuple[int, Counter[str]]] = {}
        """By the number of a recording: how many steps it gave, and the counts of those left out."""

    def run(
        self,
        show: Callable[[float, float], None] = lambda done, total: None,
        pool: Pool | None = None,
        given: Mapping[str, Any] | None = None,
    ) -> None:
        """A pool's workers load the graph themselves, with the ``given`` vars under each recording's own."""
        self._show = show
        self._patterns = self._all_patterns(pool, given or {})
        self._places: dict[str, list[str]] = {}
        try:
            self.subjects = [self._subject(name) for name in self.design.subjects]
        finally:
            for warning, places in self._places.items():
                everywhere = len(places) == len(self.design.recordings)
                self._warn(f"{'every recording' if everywhere else _listed(places)}: {warning}")
        if not any(summary.days for subject in self.subjects for summary in subject.summaries):
            raise myograph.InputError(
                f"no day has {_FEWEST} usable steps in each condition, so nothing can be compared. "
                "See what is found in one recording with: myograph run gait --set input=FILE"
            )

    def _day_names(self, subject: str) -> list[str]:
        names = dict.fromkeys(each.day for each in self.design.recordings if each.subject == subject)
        return sorted(names, key=int) if all(re.fullmatch(r"\d{1,9}", day) for day in names) else list(names)

    def _numbers(self, *cell: str) -> list[int]:
        """The recordings of one subject, day and condition."""
        recordings = enumerate(self.design.recordings)
        return [number for number, each in recordings if (each.subject, each.day, each.condition) == cell]

    def _all_patterns(self, pool: Pool | None, given: Mapping[str, Any]) -> Iterator[Sequence[Any]]:
        """Those of every recording, in the order in which the days ask for them."""
        design = self.design
        numbers = [
            number
            for subject in design.subjects
            for day in self._day_names(subject)
            for condition in design.conditions
            for number in self._numbers(subject, day, condition)
        ]
        recordings = [design.recordings[number] for number in numbers]
        if pool and not pool.serial:
            tasks = [{"vars": {**given, **each.vars}, "steps": each.steps} for each in recordings]
            yield from pool.map(_task, tasks, [each.place for each in recordings])
            return
        for number, recording in zip(numbers, recordings, strict=True):
            try:
                yield _patterns(design.graphs[number], recording.steps)
            except myograph.InputError as error:
                raise myograph.InputError(f"{recording.place}: {error}") from error

    def _subject(self, name: str) -> Subject:
        muscles, *shape = self.design.layout.shape
        sums = np.zeros((muscles, 2, *shape))
        running = [RunningPrincipals(math.prod(shape)) for _ in range(muscles)]
        days = [self._day(name, day, sums, running) for day in self._day_names(name)]
        summaries = [
            over_days(*np.array([[test.distance, test.mean_rd, test.level_95] for test in tests]).T)
            for tests in zip(*(day.tests for day in days), strict=True)
        ]
        tested = np.array([summary.days or math.nan for summary in summaries])
        principals = [
            (axes.reshape(len(axes), *shape), shares)
            for axes, shares in (each.leading(PRINCIPALS) for each in running)
        ]
        return Subject(name, days, summaries, sums / tested[:, None, None, None], principals)

    def _day(self, subject: str, day: str, sums: FloatArray, running: Sequence[RunningPrincipals]) -> Day:
        groups: list[list[FloatArray]] = [[], []]
        origins = []
        for group, condition in zip(groups, self.design.conditions, strict=True):
            for number in self._numbers(subject, day, condition):
                for step in self._steps(number):
                    group.append(step.values["pattern"][:, self.design.orders[number]])
                    origins.append((number, step.time))
        counts, muscles = (len(groups[0]), len(groups[1])), self.design.layout.channels
        result = Day(day, counts, origins, [_UNTESTED] * len(muscles), [None] * len(muscles))
        place = f"subject {subject}, day {day}"
        found = " and ".join(f"{n} of '{c}'" for n, c in zip(counts, self.design.conditions, strict=True))
        if min(counts) < _FEWEST:
            self._warn(
                f"{place} is left out: a test needs {_FEWEST} steps of each condition, and it has {found}"
            )
            return result
        if min(counts) < _FEW:
            self._warn(
                f"{place} has few steps, {found}. Below {_FEW} of each, the test misses small effects, and takes "
                "chance for an effect more often than it states; record more steps"
            )
        in_first = np.arange(sum(counts)) < counts[0]
        strongest = max(np.nan_to_num(pattern, posinf=0).max() for pattern in groups[0])
        in_mix = draw_mixes(*counts, 1, self.seed)[0]
        for at, muscle in enumerate(muscles):
            steps = np.array([pattern[:, at] for group in groups for pattern in group])
            first, second = steps[: counts[0]], steps[counts[0] :]
            if not np.isfinite(steps).all() or _flat(first, strongest) or _flat(second, strongest):
                self._warn(
                    f"{place}: {muscle} is left out, as it is flat or not a number; check its electrode"
                )
                continue
            result.tests[at] = mixing_test(first, second, self.mixes, self.seed)
            result.diagrams[at] = _diagram(steps, in_first), _diagram(steps, in_mix)
            sums[at] += first.mean(axis=0), second.mean(axis=0)
            # Scaled, so that a day with better skin contact does not outweigh the others.
            running[at].add(steps / np.linalg.norm(first.mean(axis=0)))
        return result

    def _steps(self, number: int) -> Sequence[myograph.Event]:
        recording = self.design.recordings[number]
        self._show(len(self.used), len(self.design.recordings))
        steps, warnings, counts = next(self._patterns)
        if not steps and not warnings:
            warnings = ["no whole step was found; check its sensor or events"]
        for warning in warnings:
            self._places.setdefault(warning, []).append(recording.place)
        self.used[number] = len(steps), Counter({why: n for why, n in counts.items() if "left out" in why})
        return list(steps)


def _listed(places: Sequence[str]) -> str:
    """Rows of one manifest, as in ``study.csv:2, 3, 7``."""
    first, *others = dict.fromkeys(places)
    return ", ".join([first, *(place.rpartition(":")[2] for place in others)])


def _patterns(graph: myograph.Graph, steps: int | None) -> list[Any]:
    """A recording's first steps, its warnings, and what the node counted."""
    result = graph.collect("patterns")["patterns"]
    counts = result.summary.nodes["patterns"].counts if result.summary else {}
    return [list(result.events[:steps]), result.warnings, dict(counts)]


def _task(load: Load, vars: dict[str, Any], steps: int | None) -> list[Any]:
    return _patterns(load(**vars), steps)


def _flat(steps: FloatArray, strongest: float) -> bool:
    """A constant signal leaves only rounding errors, or the same trace of its offset in every step."""
    return bool(np.median(np.abs(np.diff(steps, axis=0)).max(axis=(1, 2))) <= 1e-16 * strongest)


def _diagram(steps: FloatArray, in_first: NDArray[np.bool_]) -> Diagram:
    points = np.concatenate([steps, steps[~in_first].mean(axis=0, keepdims=True)])
    polar = np.column_stack(distance_angle(points, steps[in_first].mean(axis=0)))
    return Diagram(polar[:-1], in_first, polar[-1])
