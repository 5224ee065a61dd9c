"""A study's verdicts as sentences, for the terminal and the top of the report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from myograph_plugins.comparison.permutation import LEVEL
from myograph_plugins.comparison.results import DIFFERS, NOT_SHOWN, TOO_FEW, UNTESTED, Outcome
from myograph_plugins.comparison.study import Study


def findings(study: Study) -> Iterator[tuple[str, list[str]]]:
    """A sentence across subjects and one for each subject, each with a line for every muscle that differs."""
    if across := study.across:
        first, second = across.sizes
        if across.paired:
            who, needed = f"Across {first} subjects, paired", "6 subjects"
        else:
            who, needed = f"Across subjects, {first} against {second}", "4 subjects in each condition"
        yield _finding(study, who, "subjects", needed, across.outcomes)
    for subject in study.subjects:
        if days := sum(any(day.diagrams) for day in subject.days):
            units = "one day's steps" if days == 1 else f"the steps within each of {days} days"
            yield _finding(study, f"Subject {subject.name}", units, "more steps", subject.outcomes)
        elif not across or subject.name in study.design.compared:
            yield f"Subject {subject.name}: no day could be tested, for lack of usable steps.", []


def _finding(
    study: Study, who: str, units: str, needed: str, outcomes: Sequence[Outcome]
) -> tuple[str, list[str]]:
    named = list(zip(study.design.layout.channels, outcomes, strict=True))
    differing, alike, too_few, untested = (
        ", ".join(muscle for muscle, each in named if each.verdict == verdict)
        for verdict in (DIFFERS, NOT_SHOWN, TOO_FEW, UNTESTED)
    )
    if differing or alike:
        verdict = f"the conditions differ in {differing}" if differing else "no difference was shown"
        text = f"{who}: {verdict} (permutation test of {units}, corrected p < {LEVEL})."
        text += f" Too few {units} to show a difference in {too_few}." * bool(too_few)
    elif too_few:
        smallest = min(each.test.smallest for each in outcomes if each.verdict == TOO_FEW)
        text = (
            f"{who}: this design cannot show a difference, however large. Its smallest possible p is "
            f"{smallest:.2g}, and a finding needs less than {LEVEL}; that takes {needed}."
        )
    else:
        text = f"{who}: no muscle could be tested."
    text += f" Not tested: {untested}." * bool(untested)
    reference, other = study.design.conditions
    return text, [
        f"{muscle}, '{other}' against '{reference}': {each.description}."
        for muscle, each in named
        if each.description
    ]
