"""A study's report, and its figures as files."""

from __future__ import annotations

import gc
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from unicodedata import normalize

import numpy as np

from myograph_plugins.comparison.design import Design
from myograph_plugins.comparison.study import Study, Subject
from myograph_plugins.toolkit.report import Page

_PER_FIGURE, _PER_TABLE = 8, 3  # muscles
_SHOWN_WARNINGS = 12
_CAPTIONS = {
    "distances": "The relative distance on each day, against what mixing the steps gives by chance.",
    "patterns": "Mean intensity patterns of all days. A muscle's two conditions share one scale. In the "
    "difference, white is zero, red is more with '{other}' and blue is less.",
    "distance-angle": "Each step at its relative distance from the mean of '{reference}', which is at the "
    "origin, and at its angle to that mean. Each muscle shows its day of median distance, and beside it one "
    "random mix of the same steps.",
    "principal": "Principal patterns: the main ways in which the steps of a day differ from each other. Red "
    "and blue are opposite signs. Above each is its share of the variance, and how much of the squared "
    "difference between the conditions lies along it.",
}


def _sheets(design: Design, number: int) -> Iterator[tuple[str, range, str]]:
    """The kind, muscles and file name of each figure of a subject."""
    muscles = range(len(design.layout.channels))
    name = design.subjects[number]
    plain = re.sub(r"[^a-z0-9]+", "-", normalize("NFKD", name).encode("ascii", "ignore").decode().lower())
    # The number keeps apart names that differ only in what a file name cannot hold.
    who = f"{number + 1}" if name == f"{number + 1}" else f"{number + 1}-{plain.strip('-')[:40]}".rstrip("-")
    days = {each.day for each in design.recordings if each.subject == name}
    for kind in (kind for kind in _CAPTIONS if kind != "distances" or len(days) > 1):
        for part, start in enumerate(muscles[::_PER_FIGURE], 1):
            suffix = f"_{part}" if len(muscles) > _PER_FIGURE else ""
            yield kind, muscles[start : start + _PER_FIGURE], f"figures/subject-{who}_{kind}{suffix}"


def figure_files(design: Design) -> list[str]:
    stems = (stem for number in range(len(design.subjects)) for *_, stem in _sheets(design, number))
    return [f"{stem}.{kind}" for stem in stems for kind in ("svg", "png")]


def findings(study: Study) -> list[str]:
    """One sentence for each subject."""
    lines = []
    for subject in study.subjects:
        days = [day for day in subject.days if any(day.diagrams)]
        if not days:
            lines.append(f"Subject {subject.name}: no day could be tested.")
            continue
        muscles = study.design.layout.channels
        tested = sum(summary.days > 0 for summary in subject.summaries)
        if 0.5 ** len(days) * tested < 0.05:
            found = [muscle for muscle, p in zip(muscles, subject.corrected, strict=True) if p < 0.05]
            basis = f"b-score over {len(days)} days"
        elif len(days) == 1:
            found = [muscle for muscle, p in zip(muscles, days[0].corrected, strict=True) if p < 0.05]
            basis = "mixing test on one day"
        else:
            counts = np.sum([day.corrected < 0.05 for day in days], axis=0)
            found = [f"{m} on {n} of {len(days)} days" for m, n in zip(muscles, counts, strict=True) if n]
            basis = "too few days for the b-score, so each day's mixing test"
        verdict = f"the conditions differ in {', '.join(found)}" if found else "no difference was shown"
        lines.append(f"Subject {subject.name}: {verdict} ({basis}, corrected p < 0.05).")
    return lines


def compose(study: Study, warnings: Sequence[str]) -> Iterator[tuple[str, bytes]]:
    """The name and content of each figure's files, and last of the page."""
    from myograph_plugins.comparison.figures import draw
    from myograph_plugins.toolkit.figures import render

    design = study.design
    reference, other = design.conditions
    page = Page(f"Comparison of '{other}' with '{reference}'", design.notes)
    page.bullets(findings(study))
    for warning in warnings[:_SHOWN_WARNINGS]:
        page.warning(warning)
    if len(warnings) > _SHOWN_WARNINGS:
        page.warning(f"{len(warnings) - _SHOWN_WARNINGS} more warnings are at the end of this page.")
    page.text(
        f"The distance is that between the two conditions' mean patterns, relative to the length of the mean of "
        f"'{reference}'. To see what chance gives, each day's steps were mixed {study.mixes:,} times (seed "
        f"{study.seed}): mean RD is the mean distance of the mixes, and 95% of them stay below the 95% level. "
        "Corrected p-values allow for testing several muscles, by Holm's method. Where no difference is shown, "
        "there may still be one."
    )
    for number, subject in enumerate(study.subjects):
        page.heading(f"Subject {subject.name}")
        if not any(summary.days for summary in subject.summaries):
            page.text("No day could be tested.")
            continue
        _overview(page, design, subject)
        for kind, muscles, stem in _sheets(design, number):
            figure = draw(kind, design, subject, muscles)
            page.figure(figure, _CAPTIONS[kind].format(reference=reference, other=other), "png")
            yield f"{stem}.svg", render(figure, "svg")
            yield f"{stem}.png", render(figure, "png", dpi=300)
            del figure
            gc.collect()  # a figure refers to itself, and holds tens of megabytes of pixels
        if len(subject.days) > 1:
            _by_day(page, design, subject)
    _steps_used(page, study)
    if len(warnings) > _SHOWN_WARNINGS:
        page.heading("More warnings")
        page.bullets(warnings[_SHOWN_WARNINGS:])
    page.text(
        "The method is that of von Tscharner, Göpfert, Wirz and Friederich, Analysis of Wavelet Transformed "
        "Electromyographic Signals that were Altered by Wearing a Knee Brace."
    )
    yield "report.html", page.to_bytes()


def _overview(page: Page, design: Design, subject: Subject) -> None:
    muscles = design.layout.channels
    if len(subject.days) == 1:
        day = subject.days[0]
        page.table(
            ["Muscle", "Distance", "Mean RD", "95% level", "p", "Corrected p"],
            (
                [muscle, *map(_number, (test.distance, test.mean_rd, test.level_95)), _p(test.p), _p(p)]
                for muscle, test, p in zip(muscles, day.tests, day.corrected, strict=True)
            ),
        )
        return
    page.table(
        ["Muscle", "Days", "Mean distance", "SE", "sign 95%", "b-score", "p", "Corrected p"],
        (
            [muscle, s.days, _number(s.mean_distance), _number(s.se), s.sign_95, s.b_score, _p(s.p), _p(p)]
            for muscle, s, p in zip(muscles, subject.summaries, subject.corrected, strict=True)
        ),
        "sign 95% counts the days above the 95% level, and the b-score those above mean RD. "
        "p is the one-sided binomial test of the b-score.",
    )


def _by_day(page: Page, design: Design, subject: Subject) -> None:
    page.heading("Day by day", 3)
    muscles = design.layout.channels
    for start in range(0, len(muscles), _PER_TABLE):
        header = ["Day"]
        columns: list[list[object]] = [
            [*(d.name for d in subject.days), "Average", "SE", "sign\xa095%", "b-score"]
        ]
        for at in range(len(muscles))[start : start + _PER_TABLE]:
            tests, summary = [day.tests[at] for day in subject.days], subject.summaries[at]
            header += [f"{muscles[at]} distance", "mean RD", "95% level"]
            marks = ["†" * bool(d.corrected[at] < 0.05) for d in subject.days]
            marks = [m or "*" * (t.distance > t.level_95) for m, t in zip(marks, tests, strict=True)]
            daily = [f"{mark} {_number(test.distance)}" for mark, test in zip(marks, tests, strict=True)]
            columns.append([*daily, *_average([t.distance for t in tests]), summary.sign_95, summary.b_score])
            for values in ([t.mean_rd for t in tests], [t.level_95 for t in tests]):
                columns.append([*map(_number, values), *_average(values), "", ""])
        page.table(
            header,
            zip(*columns, strict=True),
            "* Above the 95% level. † Significant after correction too. days.csv has every p-value.",
        )


def _steps_used(page: Page, study: Study) -> None:
    page.heading("Steps")
    rows = []
    for name in study.design.subjects:
        for condition in study.design.conditions:
            own = [
                study.used[number]
                for number, each in enumerate(study.design.recordings)
                if (each.subject, each.condition) == (name, condition)
            ]
            left_out = sum((counts for _, counts in own), Counter[str]())
            reasons = "; ".join(f"{why}: {count}" for why, count in left_out.items())
            rows.append([name, condition, len(own), sum(steps for steps, _ in own), reasons or "none"])
    page.table(["Subject", "Condition", "Recordings", "Steps", "Left out"], rows)


def _average(values: Sequence[float]) -> list[str]:
    known = [value for value in values if not math.isnan(value)]
    error = np.std(known, ddof=1) / math.sqrt(len(known)) if len(known) > 1 else math.nan
    return [_number(sum(known) / len(known) if known else math.nan), _number(error)]


def _number(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{value:.2f}"


def _p(value: float) -> str:
    return "n/a" if math.isnan(value) else "< 0.001" if value < 0.001 else f"{value:.3f}"
