"""A study's results as CSV. A value that is missing is an empty cell."""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Iterator
from dataclasses import astuple, fields
from itertools import product

import numpy as np

from myograph_plugins.comparison.change import Change
from myograph_plugins.comparison.design import Design
from myograph_plugins.comparison.results import PRINCIPALS, Outcome
from myograph_plugins.comparison.study import Study
from myograph_plugins.files.times import tidy
from myograph_plugins.toolkit.writing import write_table

_Rows = Iterator[list[object]]
_OUTCOME = [
    "verdict",
    "p_permutation",
    "p_corrected",
    "p_smallest",
    *(f.name for f in fields(Change)),
    "description",
]


def _outcome(outcome: Outcome) -> list[object]:
    return [outcome.verdict, *astuple(outcome.test), *astuple(outcome.change), outcome.description]


def _days(study: Study) -> _Rows:
    test_columns = ["distance", "mean_rd", "level_95", "p", "p_holm"]
    yield [
        "subject",
        "day",
        "muscle",
        *test_columns,
        "reference",
        "steps_reference",
        "steps_other",
        *_OUTCOME,
    ]
    muscles = study.design.layout.channels
    for subject in study.subjects:
        for day in subject.days:
            for muscle, test, p, outcome in zip(muscles, day.tests, day.corrected, day.outcomes, strict=True):
                yield [
                    subject.name,
                    day.name,
                    muscle,
                    *astuple(test),
                    p,
                    study.design.conditions[0],
                    *day.counts,
                    *_outcome(outcome),
                ]


def _summary(study: Study) -> _Rows:
    yield ["subject", "muscle", "days", "mean_distance", "se", "sign_95", "b_score", "p", "p_holm", *_OUTCOME]
    muscles = study.design.layout.channels
    for subject in study.subjects:
        for muscle, summary, p, outcome in zip(
            muscles, subject.summaries, subject.corrected, subject.outcomes, strict=True
        ):
            yield [subject.name, muscle, *astuple(summary), p, *_outcome(outcome)]


def _across(study: Study) -> _Rows:
    yield ["muscle", "design", "reference", "subjects_reference", "subjects_other", *_OUTCOME]
    if across := study.across:
        kind = "paired" if across.paired else "unpaired"
        for muscle, counts, outcome in zip(
            study.design.layout.channels, across.counts, across.outcomes, strict=True
        ):
            yield [muscle, kind, study.design.conditions[0], *counts, *_outcome(outcome)]


def _recordings(study: Study) -> _Rows:
    yield ["subject", "day", "condition", "path", "steps", "left_out"]
    for number, each in enumerate(study.design.recordings):
        steps, left_out = study.used[number]
        yield [each.subject, each.day, each.condition, each.path, steps, left_out.total()]


def _steps(study: Study) -> _Rows:
    yield ["subject", "day", "muscle", "condition", "path", "time", "distance", "angle_degrees"]
    for subject in study.subjects:
        for day in subject.days:
            for muscle, diagrams in zip(study.design.layout.channels, day.diagrams, strict=True):
                if diagrams:
                    for (number, time), point in zip(day.origins, diagrams[0].steps.tolist(), strict=True):
                        each = study.design.recordings[number]
                        yield [subject.name, day.name, muscle, each.condition, each.path, tidy(time), *point]


def _patterns(study: Study) -> _Rows:
    layout = study.design.layout
    points = (
        map(tidy, axis.values) if axis.name in ("time", "cycle") else axis.values for axis in layout.axes
    )
    places = list(product(*points))
    yield [
        *("subject", "muscle", *(axis.name for axis in layout.axes), "unit"),
        *("mean_reference", "mean_other", "difference"),
        *(f"principal_{number + 1}" for number in range(PRINCIPALS)),
    ]
    for subject in study.subjects:
        for at, (muscle, unit) in enumerate(zip(layout.channels, layout.units, strict=True)):
            first, second = (subject.means if subject.summaries[at].days else subject.pooled)[at]
            axes = subject.principals[at][0]
            absent = [np.full_like(first, np.nan)] * (PRINCIPALS - len(axes))
            values = np.reshape([first, second, second - first, *axes, *absent], (-1, len(places))).T.tolist()
            yield from ([subject.name, muscle, *p, unit, *v] for p, v in zip(places, values, strict=True))


TABLES: dict[str, Callable[[Study], _Rows]] = {
    "days.csv": _days,
    "summary.csv": _summary,
    "recordings.csv": _recordings,
    "steps.csv": _steps,
    "patterns.csv": _patterns,
}
_ACROSS = {"across_subjects.csv": _across}


def table_files(design: Design) -> list[str]:
    return [*TABLES, *(_ACROSS if len(design.subjects) > 1 else ())]


def table(study: Study, name: str) -> bytes:
    rows, notes = (
        (TABLES | _ACROSS)[name](study),
        ["; ".join(study.design.notes)] if study.design.notes else [],
    )
    header = next(rows) + ["note"] * len(notes)
    cells = ([*(None if isinstance(v, float) and math.isnan(v) else v for v in row), *notes] for row in rows)
    write_table(file := io.BytesIO(), header, cells)
    return file.getvalue()
