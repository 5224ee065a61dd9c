"""Scores a model on labelled examples, beside the linear baseline: plainly, by folds, and on spoilt signals."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph.commands import progress
from myograph_plugins.batch.pool import Pool
from myograph_plugins.learning import disturbances
from myograph_plugins.learning.decisions import UNKNOWN, choices, decide
from myograph_plugins.learning.examples import Examples, in_natural_order, quoted
from myograph_plugins.learning.extraction import Extractor
from myograph_plugins.learning.feel import Feel, feel_of
from myograph_plugins.learning.folds import by_unit
from myograph_plugins.learning.model import Model
from myograph_plugins.learning.order import folded
from myograph_plugins.learning.overlap import is_among, some
from myograph_plugins.learning.recordings import Recording
from myograph_plugins.learning.scores import Scores, table
from myograph_plugins.learning.steering import Effort, rest_label
from myograph_plugins.learning.summary import SIMULATED_NOTE
from myograph_plugins.learning.sweep import sweep

_BINS = 10
_MOST_DEAD_CASES = 16


@dataclass(repr=False)
class Evaluation:
    """Each pair of scores is the model's and the baseline's.

    ``calibration`` lists, for each tenth of confidence in use: mean confidence, share right, windows.
    """

    scores: Scores
    baseline: Scores
    calibration: list[tuple[float, float, int]]
    groups: dict[str, tuple[Scores, Scores]]
    robustness: dict[str, tuple[Scores, Scores]]
    notes: list[str]
    feel: Feel | None = None

    @property
    def calibration_error(self) -> float:
        """The mean distance between confidence and the share of right decisions."""
        total = sum(windows for _, _, windows in self.calibration)
        return sum(abs(said - right) * windows for said, right, windows in self.calibration) / max(total, 1)

    def as_json(self) -> dict[str, Any]:
        def both(pairs: Mapping[str, tuple[Scores, Scores]]) -> dict[str, Any]:
            return {
                name: {**ours.headline(), "baseline": theirs.headline()}
                for name, (ours, theirs) in pairs.items()
            }

        return {
            **self.scores.headline(),
            "labels": self.scores.labels,
            "confusion": self.scores.confusion.tolist(),
            "unknown": self.scores.unknown,
            "calibration_error": self.calibration_error,
            "classes": self.scores.per_class(),
            "baseline": self.baseline.headline(),
            "groups": both(self.groups),
            "robustness": both(self.robustness),
            "control": self.feel and self.feel.as_json(),
            "notes": self.notes,
        }

    def headline_rows(self) -> list[list[str]]:
        header = [f"{self.scores.windows:,} windows", "accuracy", "balanced accuracy"]
        return [header, ["model", *_percentages(self.scores)], ["LDA baseline", *_percentages(self.baseline)]]

    def __str__(self) -> str:
        """The headline figures, the confusion table, how control would feel, robustness and the notes."""
        blocks = [table(self.headline_rows()), str(self.scores)]
        if self.feel and self.feel.lines():
            blocks.append("\n".join(self.feel.lines()))
        if self.robustness:
            blocks.append(table(paired_rows("with", self.robustness)))
        return "\n\n".join([*blocks, "\n".join(f"Note: {note}" for note in self.notes)]).rstrip()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        """The same, for a notebook."""
        scores, figures = self.scores, self.scores.per_class()
        confusion = [["true \\ decided", *scores.labels, "recall"]] + [
            [label, *map(str, counts), f"{figures[label]['recall']:.1%}"]
            for label, counts in zip(scores.labels, scores.confusion, strict=True)
            if label in figures
        ]
        tables = [
            self.headline_rows(),
            confusion,
            *[paired_rows("with", self.robustness)] * bool(self.robustness),
        ]
        return as_html(
            tables, [*(self.feel.lines() if self.feel else ()), *(f"Note: {n}" for n in self.notes)]
        )


def as_html(tables: Sequence[Sequence[Sequence[str]]], lines: Sequence[str]) -> str:
    """Tables with a header each, then lines. The classes keep MathJax from reading a label as a formula."""

    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    parts = [
        f"<table><thead>{row('th', header)}</thead><tbody>{''.join(row('td', each) for each in rows)}</tbody></table>"
        for header, *rows in tables
    ]
    parts += [f"<p>{escape(line)}</p>" for line in lines]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def paired_rows(heading: str, pairs: Mapping[str, tuple[Scores, Scores]]) -> list[list[str]]:
    rows = [[name, *_percentages(ours), *_percentages(theirs)] for name, (ours, theirs) in pairs.items()]
    return [[heading, "accuracy", "balanced", "LDA accuracy", "LDA balanced"], *rows]


def _percentages(scores: Scores) -> list[str]:
    return [f"{scores.accuracy:.1%}", f"{scores.balanced_accuracy:.1%}"]


def cross_models(examples: Examples, count: int, fit: Callable[[Examples], Model]) -> dict[str, Model]:
    """For each group, a model that has not seen it."""
    groups = set(examples.groups)
    if "" in groups or len(groups) < 2:
        raise myograph.InputError(
            "cross-validation needs at least two groups; give every row of the manifest a 'group' or a 'group_column'"
        )
    models: dict[str, Model] = {}
    for fold in by_unit(examples.labels, examples.groups, min(count, len(groups))):
        models |= dict.fromkeys(examples.groups[fold.held_out], fit(examples[fold.training]))
    if stuck := sorted(groups - set(models)):
        raise myograph.InputError(
            f"group '{stuck[0]}' cannot be held out, for no other has all of its labels; record them in more groups"
        )
    return models


def evaluate(
    examples: Examples,
    models: Mapping[str, Model],
    params: Any,
    spoil: Sequence[Recording] = (),
    seed: int = 0,
    pool: Pool | None = None,
    places: Sequence[str] = (),
) -> Evaluation:
    """Score the decisions that the graph would give before any vote.

    ``models`` has one for each group, and ``places`` names the recordings, unless they are from a base.
    """
    judged, first, feel = _judge(examples, models, params), next(iter(models.values())), None
    if examples.layout.channels and places:
        effort = Effort.of(first, params.rest)
        rest = effort.rest if effort else rest_label(first.card.labels, params.rest)
        feel = feel_of(examples, judged[0], params.vote, rest)
    ours, theirs, confidence = (each[~examples.straddles] for each in judged)
    examples = examples[~examples.straddles]
    truth = examples.labels
    bins = np.where(ours == UNKNOWN, -1, np.minimum(confidence * _BINS, _BINS - 1).astype(int))
    filled = [rows for number in range(_BINS) if (rows := bins == number).any()]
    members = {group: examples.groups == group for group in dict.fromkeys(examples.groups) if group}
    notes = caveats(examples, models, places)
    learnt = [
        *params.relabel.values(),
        *(new for _, new in choices(params)),
        *(label for model in models.values() for label in model.card.labels),
    ]
    for label in sorted(set(truth) - set(learnt)):
        notes.append(
            f"the model cannot give the label '{label}'; {myograph.suggest(label, dict.fromkeys(learnt))}"
        )
    given = {label for model in models.values() for label in model.card.labels}
    given = (given | {new for _, new in choices(params)}) - {old for old, _ in choices(params)}
    if absent := in_natural_order(list(given - set(truth))):
        notes.append(
            f"the figures do not cover {quoted(absent)}, which the model knows and these recordings lack"
        )
    return Evaluation(
        scores=Scores.of(truth, ours),
        baseline=Scores.of(truth, theirs),
        calibration=[
            (float(confidence[rows].mean()), float(np.mean(ours[rows] == truth[rows])), int(rows.sum()))
            for rows in filled
        ],
        groups={
            group: (Scores.of(truth[rows], ours[rows]), Scores.of(truth[rows], theirs[rows]))
            for group, rows in members.items()
        },
        robustness=_robustness(spoil, models, params, seed, pool) if spoil else {},
        notes=notes,
        feel=feel,
    )


def caveats(examples: Examples, models: Mapping[str, Model], places: Sequence[str]) -> list[str]:
    doubts = next(iter(models.values())).card.layout.doubts(examples.layout)
    return [
        *myograph.Events(simulated=examples.simulated).caveats,
        *[SIMULATED_NOTE] * any(model.card.simulated for model in models.values()),
        *_familiar(examples, models, places),
        *(f"{doubt}, which the model was trained on" for doubt in doubts),
    ]


def _familiar(examples: Examples, models: Mapping[str, Model], places: Sequence[str]) -> list[str]:
    """Notes on the recordings that a model has seen, whole or in part."""
    same, overlapping = 0, []
    for own in examples.by_recording():
        if own.fingerprint() in models[own.groups[0]].card.trained_on:
            same += 1
        elif any(is_among(own.marks[own.groups == group], models[group].marks) for group in set(own.groups)):
            overlapping.append(places[own.recordings[0]] if places else f"one of '{own.groups[0]}'")
    notes = [f"the model was trained on {same} of these recordings, so the figures flatter it"] * bool(same)
    return notes + [
        f"the model was trained on signal that overlaps with {len(overlapping)} of these recordings "
        f"({some(overlapping)}), so the figures flatter it"
    ] * bool(overlapping)


def _judge(examples: Examples, models: Mapping[str, Model], params: Any) -> list[NDArray[Any]]:
    """The model's labels, the baseline's labels, and the model's confidence."""
    ours, theirs, confidence = (
        np.empty(len(examples), object),
        np.empty(len(examples), object),
        np.empty(len(examples)),
    )
    for group in set(examples.groups):
        rows = examples.groups == group
        own = examples[rows].like(models[group].card.layout)
        given = models[group], params, own.inputs, own.faults, own.in_context
        ours[rows], confidence[rows] = decide(*given)[:2]
        theirs[rows] = decide(*given, baseline=True).labels
    return [ours, theirs, confidence]


def _robustness(
    recordings: Sequence[Recording], models: Mapping[str, Model], params: Any, seed: int, pool: Pool | None
) -> dict[str, tuple[Scores, Scores]]:
    """Spoil the raw signals and run the graph again, so that faults pass through its filters as real ones do."""
    judged: dict[str, list[list[NDArray[Any]]]] = {}
    models = {folded(group): model for group, model in models.items()}
    with progress("Spoiling") as report:
        # One level for all recordings: noise that grew with each one's own power would give its label away.
        deviations = list(sweep(_deviations, recordings, pool, report))
        level = float(np.sqrt(np.mean(np.concatenate(deviations, axis=None) ** 2)))
        for cases in sweep(_spoilt, recordings, pool, report, level=level, seed=seed):
            for case, plain in cases.items():
                spoilt = Examples.from_plain(plain).spelt_alike(lambda message: None)
                spoilt.groups[:] = list(map(folded, spoilt.groups))
                judged.setdefault(case, []).append([spoilt.labels, *_judge(spoilt, models, params)[:2]])
    scores = {}
    for case, parts in judged.items():
        truth, ours, theirs = map(np.concatenate, zip(*parts, strict=True))
        scores[case] = Scores.of(truth, ours), Scores.of(truth, theirs)
    return scores


def _deviations(extractor: Extractor) -> myograph.FloatArray:
    return disturbances.moments(extractor.samples)[1]


def _spoilt(extractor: Extractor, level: float, seed: int) -> dict[str, list[Any]]:
    cases = {f"noise at {snr} dB": disturbances.noise(level * 10 ** (-snr / 20)) for snr in (30, 20, 10)}
    cases |= {f"{n}% faulty values": disturbances.faulty_values(n / 100, 3 * level) for n in (1, 5)}
    channels = extractor.samples.shape[1]
    if len(extractor.layout.channels) > 1:
        for channel in range(0, channels, -(-channels // _MOST_DEAD_CASES)):
            cases[f"channel {channel + 1} dead"] = disturbances.dead([channel])
    # Seeds this large are never used for the copies that a model trains on.
    return {case: extractor.examples(spoil, 2**40 + seed).to_plain() for case, spoil in cases.items()}
