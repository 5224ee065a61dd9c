"""Runs a study a day at a time, and keeps only what its tables and figures need."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph import FloatArray
from myograph_plugins.batch.pool import Load, Pool
from myograph_plugins.comparison.across import across_subjects
from myograph_plugins.comparison.change import RESAMPLES, Change, change_of, envelope, resampling
from myograph_plugins.comparison.days import over_days
from myograph_plugins.comparison.design import Design
from myograph_plugins.comparison.pattern_space import (
    MixingTest,
    RunningPrincipals,
    distance_angle,
    draw_mixes,
    mixing_test,
)
from myograph_plugins.comparison.permutation import judge, regroupings, summed_scores, unpaired_scores
from myograph_plugins.comparison.results import PRINCIPALS, Across, Day, Diagram, Outcome, Subject

_FEWEST, _FEW = 5, 20  # steps in a condition: below these, no test and a warning
_UNTESTED = MixingTest(math.nan, math.nan, math.nan, math.nan)


class _Tally:
    """What a subject's days add up to."""

    def __init__(self, muscles: int, *shape: int) -> None:
        self.resampled = np.zeros((muscles, 1 + RESAMPLES, 2, *shape))
        self.principals = [RunningPrincipals(math.prod(shape)) for _ in range(muscles)]
        self.scores: list[FloatArray] = []
        self.means: list[FloatArray] = []
        """Of every day, tested or not: ``(muscle, condition, ...)``, with NaN for what is missing."""

    def pooled(self) -> FloatArray:
        """Levels drift from day to day, so a muscle's days with both conditions are preferred."""
        days = np.array(self.means)
        known = ~np.isnan(days)
        both = known.all(axis=2, keepdims=True)
        used = np.where(both.any(axis=0), both, known)
        with np.errstate(invalid="ignore"):
            return np.asarray(np.sum(days, axis=0, where=used) / used.sum(axis=0))


class Study:
    def __init__(self, design: Design, mixes: int, seed: int, warn: Callable[[str], None]) -> None:
        self.design, self.mixes, self.seed, self._warn = design, mixes, seed, warn
        self.subjects: list[Subject] = []
        self.across: Across | None = None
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
        self.across = across_subjects(
            self.subjects, self.design.layout.axes, self.mixes, self.seed, self._warn
        )
        if not self.across and not any(
            summary.days for subject in self.subjects for summary in subject.summaries
        ):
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
        tally = _Tally(muscles, *shape)
        days = [self._day(name, day, tally) for day in self._day_names(name)]
        summaries = [
            over_days(*np.array([[test.distance, test.mean_rd, test.level_95] for test in tests]).T)
            for tests in zip(*(day.tests for day in days), strict=True)
        ]
        tested = np.array([summary.days or math.nan for summary in summaries])
        principals = [
            (axes.reshape(len(axes), *shape), shares)
            for axes, shares in (each.leading(PRINCIPALS) for each in tally.principals)
        ]
        outcomes = [Outcome()] * muscles
        if tally.scores:
            changes = (
                change_of(sums, self.design.layout.axes) if summary.days else Change()
                for sums, summary in zip(tally.resampled, summaries, strict=True)
            )
            outcomes = list(map(Outcome, judge(summed_scores(tally.scores, self.mixes, self.seed)), changes))
        means = (tally.resampled[:, 0].T / tested).T
        return Subject(name, days, summaries, means, principals, outcomes, tally.pooled())

    def _day(self, subject: str, day: str, tally: _Tally) -> Day:
        groups: list[list[FloatArray]] = [[], []]
        origins = []
        for group, condition in zip(groups, self.design.conditions, strict=True):
            for number in self._numbers(subject, day, condition):
                for step in self._steps(number):
                    group.append(step.values["pattern"][:, self.design.orders[number]])
                    origins.append((number, step.time))
        counts, muscles = (len(groups[0]), len(groups[1])), len(self.design.layout.channels)
        result = Day(day, counts, origins, [_UNTESTED] * muscles, [None] * muscles, [Outcome()] * muscles)
        place = f"subject {subject}, day {day}"
        if subject in self.design.compared or len(self.design.subjects) == 1:
            self._check_counts(place, counts)
        tally.means.append(np.full_like(tally.resampled[:, 0], np.nan))
        usable = self._usable(place, groups, tally.means[-1])
        if min(counts) >= _FEWEST:
            self._test(result, usable, tally)
        return result

    def _check_counts(self, place: str, counts: tuple[int, int]) -> None:
        found = " and ".join(f"{n} of '{c}'" for n, c in zip(counts, self.design.conditions, strict=True))
        if min(counts) < _FEWEST:
            scope = " of the subject's own test" * (len(self.design.subjects) > 1)
            self._warn(
                f"{place} is left out{scope}: a test needs {_FEWEST} steps of each condition, and it has {found}"
            )
        elif min(counts) < _FEW:
            self._warn(
                f"{place} has few steps, {found}. Below {_FEW} of each, small effects are missed, and the paper's "
                "mixing test, though not the verdict, takes chance for an effect too often; record more steps"
            )

    def _usable(self, place: str, groups: list[list[FloatArray]], means: FloatArray) -> dict[int, FloatArray]:
        """The steps of each muscle that is sound in both conditions. Their means are put in ``means``."""
        patterns, usable = [*groups[0], *groups[1]], {}
        if not patterns:
            return {}
        strongest = max(np.nan_to_num(pattern, posinf=0).max() for pattern in groups[0] or groups[1])
        for at, muscle in enumerate(self.design.layout.channels):
            steps = np.array([pattern[:, at] for pattern in patterns])
            sides = np.split(steps, [len(groups[0])])
            if not np.isfinite(steps).all() or any(_flat(side, strongest) for side in sides if len(side)):
                self._warn(
                    f"{place}: {muscle} is left out, as it is flat or not a number; check its electrode"
                )
                continue
            usable[at] = envelope(steps) if self.design.envelopes else steps
            for condition, side in enumerate(np.split(usable[at], [len(groups[0])])):
                if len(side):
                    means[at, condition] = side.mean(axis=0)
        return usable

    def _test(self, day: Day, usable: Mapping[int, FloatArray], tally: _Tally) -> None:
        in_first, in_mix = (
            regroupings(*day.counts, self.mixes, self.seed),
            draw_mixes(*day.counts, 1, self.seed)[0],
        )
        rng = np.random.default_rng([self.seed, len(tally.means)])
        weights = [resampling(count, rng) for count in day.counts]
        scores, changes = np.full((len(in_first), len(day.tests)), np.nan), [Change()] * len(day.tests)
        for at, steps in usable.items():
            first, second = sides = np.split(steps, [day.counts[0]])
            day.tests[at] = mixing_test(first, second, self.mixes, self.seed)
            day.diagrams[at] = _diagram(steps, in_first[0]), _diagram(steps, in_mix)
            scores[:, at] = unpaired_scores(steps, in_first)
            resampled = np.stack(
                [np.tensordot(w, side, 1) for w, side in zip(weights, sides, strict=True)], axis=1
            )
            changes[at] = change_of(resampled, self.design.layout.axes)
            tally.resampled[at] += resampled
            # Scaled, so that a day with better skin contact does not outweigh the others.
            tally.principals[at].add(steps / np.linalg.norm(first.mean(axis=0)))
        day.outcomes[:] = map(Outcome, judge(scores), changes)
        tally.scores.append(scores)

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
    varying = np.diff(steps, axis=0) if len(steps) > 1 else steps
    return bool(np.median(np.abs(varying).max(axis=(1, 2))) <= 1e-16 * strongest)


def _diagram(steps: FloatArray, in_first: NDArray[np.bool_]) -> Diagram:
    points = np.concatenate([steps, steps[~in_first].mean(axis=0, keepdims=True)])
    polar = np.column_stack(distance_angle(points, steps[in_first].mean(axis=0)))
    return Diagram(polar[:-1], in_first, polar[-1])
