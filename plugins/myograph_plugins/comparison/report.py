"""A study's report, and its figures as files."""

from __future__ import annotations

import gc
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING
from unicodedata import normalize

import numpy as np

from myograph_plugins.comparison.change import spaced
from myograph_plugins.comparison.design import Design
from myograph_plugins.comparison.findings import findings
from myograph_plugins.comparison.results import NOT_SHOWN, Outcome, Subject
from myograph_plugins.comparison.study import Study
from myograph_plugins.toolkit.report import Page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
_ENVELOPE_CAPTIONS = _CAPTIONS | {
    "patterns": "Mean envelopes of all days, and their difference: red is more with '{other}' "
    "and blue is less.",
}
_ACROSS = (
    "The subjects' mean shape, at their geometric mean level. In the difference, red is more with '{other}' and "
    "blue is less."
)


def _sheets(design: Design, number: int) -> Iterator[tuple[str, range, str]]:
    """The kind, muscles and file name of each figure of a subject."""
    name = design.subjects[number]
    if name not in design.compared:
        return
    plain = re.sub(r"[^a-z0-9]+", "-", normalize("NFKD", name).encode("ascii", "ignore").decode().lower())
    # The number keeps apart names that differ only in what a file name cannot hold.
    who = f"{number + 1}" if name == f"{number + 1}" else f"{number + 1}-{plain.strip('-')[:40]}".rstrip("-")
    days = {each.day for each in design.recordings if each.subject == name}
    for kind in (kind for kind in _CAPTIONS if kind != "distances" or len(days) > 1):
        for muscles, stem in _parts(design, f"subject-{who}_{kind}"):
            yield kind, muscles, stem


def _parts(design: Design, name: str) -> Iterator[tuple[range, str]]:
    muscles = range(len(design.layout.channels))
    for part, start in enumerate(muscles[::_PER_FIGURE], 1):
        suffix = f"_{part}" if len(muscles) > _PER_FIGURE else ""
        yield muscles[start : start + _PER_FIGURE], f"figures/{name}{suffix}"


def figure_files(design: Design) -> list[str]:
    stems = [stem for number in range(len(design.subjects)) for *_, stem in _sheets(design, number)]
    if len(design.subjects) > 1:
        stems += [stem for _, stem in _parts(design, "across-subjects")]
    return [f"{stem}.{kind}" for stem in stems for kind in ("svg", "png")]


def compose(
    study: Study, warnings: Sequence[str], facts: Mapping[str, str | list[str]]
) -> Iterator[tuple[str, bytes]]:
    """The name and content of each figure's files, and last of the page."""
    from myograph_plugins.comparison.figures import draw, draw_across

    design = study.design
    reference, other = design.conditions
    page = Page(f"Comparison of '{other}' with '{reference}'", design.notes)
    for verdict, changes in findings(study):
        page.text(verdict)
        if changes:
            page.bullets(changes)
    for warning in warnings[:_SHOWN_WARNINGS]:
        page.warning(warning)
    if len(warnings) > _SHOWN_WARNINGS:
        page.warning(f"{len(warnings) - _SHOWN_WARNINGS} more warnings are at the end of this page.")
    page.text(
        f"The verdicts rest on permutation tests of the {'envelopes' if design.envelopes else 'wavelet patterns'}: "
        f"over all arrangements where they are few, and otherwise over {study.mixes:,} random ones (seed "
        f"{study.seed}). Corrected p-values allow for testing several muscles, by the maximum statistic. Where no "
        "difference is shown, there may still be one."
    )
    if across := study.across:
        page.heading("Across subjects")
        _verdicts(page, design, across.outcomes)
        for muscles, stem in _parts(design, "across-subjects"):
            yield from _shown(page, draw_across(design, across, muscles), _ACROSS.format(other=other), stem)
            gc.collect()  # a figure refers to itself, and holds tens of megabytes of pixels
    captions = _ENVELOPE_CAPTIONS if design.envelopes else _CAPTIONS
    for number, subject in enumerate(study.subjects):
        if not any(summary.days for summary in subject.summaries):
            continue
        page.heading(f"Subject {subject.name}")
        _verdicts(page, design, subject.outcomes)
        page.heading("The paper's test and figures", 3)
        page.text(
            "The distance is that between the two conditions' mean patterns, relative to the length of the mean of "
            f"'{reference}'. Each day's steps were mixed half and half: mean RD is the mean distance of the mixes, "
            "and 95% of them stay below the 95% level. The verdict does not rest on this test."
        )
        _overview(page, design, subject)
        for kind, muscles, stem in _sheets(design, number):
            caption = captions[kind].format(reference=reference, other=other)
            yield from _shown(page, draw(kind, design, subject, muscles), caption, stem)
            gc.collect()
        if len(subject.days) > 1:
            _by_day(page, design, subject)
    _steps_used(page, study)
    page.text(
        "The method is that of von Tscharner, Göpfert, Wirz and Friederich, Analysis of Wavelet Transformed "
        "Electromyographic Signals that were Altered by Wearing a Knee Brace."
    )
    page.about({**facts, "Warnings": list(warnings)})
    yield "report.html", page.to_bytes()


def _shown(page: Page, figure: Figure, caption: str, stem: str) -> Iterator[tuple[str, bytes]]:
    from myograph_plugins.toolkit.figures import render

    page.figure(figure, caption, "png")
    yield f"{stem}.svg", render(figure, "svg")
    yield f"{stem}.png", render(figure, "png", dpi=300)


def _verdicts(page: Page, design: Design, outcomes: Sequence[Outcome]) -> None:
    header = ["Muscle", "Verdict", "p", "Corrected p", "Timing", "Amplitude"]
    header += ["Frequency"] * (not design.envelopes)
    rows = []
    for muscle, outcome in zip(design.layout.channels, outcomes, strict=True):
        test, change = outcome.test, outcome.change
        cells = [
            *(muscle, outcome.verdict, _p(test.p), _p(test.corrected)),
            _size(change.shift, change.shift_se, spaced(change.time_unit)),
            _size(change.amplitude_percent, change.amplitude_se, "%"),
            _size(change.frequency_percent, change.frequency_se, "%"),
        ]
        where = change.largest_is and outcome.verdict != NOT_SHOWN
        rows.append([*cells[: len(header)], f"{change.largest_is}, {change.span}" if where else ""])
    reference, other = design.conditions
    page.table(
        [*header, "Largest difference"],
        rows,
        f"'{other}' against '{reference}', ± one standard error: + is later, stronger or higher, and "
        "\N{MINUS SIGN} is earlier, weaker or lower. Times count from heel strike.",
    )


def _size(value: float, error: float, unit: str) -> str:
    if math.isnan(value):
        return "n/a"
    digits = int(unit == "%")
    text = f"{value:+z.{digits}f} ± {error:.{digits}f}{unit}"
    return text.replace("-", "\N{MINUS SIGN}").replace(" ", "\xa0")


def _overview(page: Page, design: Design, subject: Subject) -> None:
    muscles = design.layout.channels
    if len(subject.days) == 1:
        day = subject.days[0]
        page.table(
            ["Muscle", "Distance", "Mean RD", "95% level", "p", "Holm's p"],
            (
                [muscle, *map(_number, (test.distance, test.mean_rd, test.level_95)), _p(test.p), _p(p)]
                for muscle, test, p in zip(muscles, day.tests, day.corrected, strict=True)
            ),
        )
        return
    page.table(
        ["Muscle", "Days", "Mean distance", "SE", "sign 95%", "b-score", "p", "Holm's p"],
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
            "* Above the 95% level. † Significant after Holm's correction too. days.csv has every p-value.",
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
    return "n/a" if math.isnan(value) else "<\xa00.001" if value < 0.001 else f"{value:.3f}"
