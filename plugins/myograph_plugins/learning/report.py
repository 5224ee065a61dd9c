"""The HTML report of ``evaluate``."""

from __future__ import annotations

import numpy as np

from myograph_plugins.learning.evaluation import Evaluation, paired_rows
from myograph_plugins.learning.scores import Scores
from myograph_plugins.learning.tracking import Tracking
from myograph_plugins.toolkit.figures import drawing
from myograph_plugins.toolkit.report import Page

_MOST_DRAWN, _MOST_PANELS = 20_000, 12


def page_of(result: Evaluation | Tracking, about: str) -> Page:
    return _tracking_page(result, about) if isinstance(result, Tracking) else _evaluation_page(result, about)


def _evaluation_page(result: Evaluation, about: str) -> Page:
    page = Page("Classifier evaluation", result.notes)
    page.text(f"{about} Decisions are not smoothed, and windows that span a change of label are left out.")
    header, *rows = result.headline_rows()
    page.table(
        header,
        rows,
        "Balanced accuracy is the mean recall. The baseline is linear, and learnt from the same windows.",
    )
    if result.scores.unknown:
        page.text(f"{result.scores.unknown:.1%} of the windows were called unknown, which counts as wrong.")

    if result.feel and result.feel.lines():
        page.heading("In control")
        page.bullets(result.feel.lines())
        page.text(
            "These follow the graph's vote. Where labels are prompts, the delay includes the person's reaction."
        )

    page.heading("Confusion")
    _confusion(page, result.scores)
    baseline = result.baseline.per_class()
    page.table(
        ["label", "windows", "recall", "precision", "F1", "LDA recall"],
        [
            [
                label,
                f"{own['windows']:,}",
                *(
                    f"{x:.1%}"
                    for x in (own["recall"], own["precision"], own["f1"], baseline[label]["recall"])
                ),
            ]
            for label, own in result.scores.per_class().items()
        ],
        "Recall: how many of a label's windows were found. Precision: how many of those given the label had it.",
    )
    if result.calibration:
        page.heading("Confidence")
        _calibration(page, result)
    if len(result.groups) > 1:
        page.heading("Groups")
        header, *rows = paired_rows("group", result.groups)
        page.table(header, rows)
    if result.robustness:
        page.heading("Robustness")
        header, *rows = paired_rows(
            "with", {"the signals as recorded": (result.scores, result.baseline), **result.robustness}
        )
        page.table(
            header,
            rows,
            "The raw signals are spoilt before the graph. Noise is relative to the mean power of all recordings.",
        )
    return page


def _tracking_page(result: Tracking, about: str) -> Page:
    page = Page("Regression evaluation", result.notes)
    page.text(f"{about} Each estimate is compared with the target at the end of its window.")
    header, *rows = result.rows()
    page.table(
        header,
        rows,
        "R2 is 1 for a perfect estimate, and 0 for one no better than the mean. A positive lag is behind the target. "
        "The linear baseline learnt from the same windows.",
    )
    examples = result.examples
    own = np.flatnonzero(examples.recordings == examples.recordings[0])[:_MOST_DRAWN]
    targets = list(examples.targets.items())[:_MOST_PANELS]
    with drawing(10, 0.8 + 1.5 * len(targets)) as figure:
        panels = figure.subplots(len(targets), sharex=True, squeeze=False)[:, 0]
        for at, (axes, (name, unit)) in enumerate(zip(panels, targets, strict=True)):
            axes.plot(
                examples.times[own], examples.values[own, at], color="black", linewidth=1.4, label="target"
            )
            axes.plot(examples.times[own], result.found[own, at], linewidth=0.9, label="estimate")
            axes.set_ylabel(f"{name[:24]} ({unit})" if unit else name[:24])
        panels[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
        panels[-1].set_xlabel("time (s)")
    page.figure(figure, "The first recording.", "png")
    if len(groups := result.as_json()["groups"]) > 1:
        page.heading("Groups")
        rows = [[name, f"{own['r2']:.3f}", f"{own['baseline']['r2']:.3f}"] for name, own in groups.items()]
        page.table(["group", "mean R2", "linear"], rows)
    return page


def _confusion(page: Page, scores: Scores) -> None:
    occurs = scores.confusion.sum(axis=1) > 0
    counts, names = scores.confusion[occurs], [label[:24] for label in scores.labels]
    shares = counts / counts.sum(axis=1, keepdims=True)
    side = min(8.0, 2.2 + 0.45 * len(names))
    with drawing(side + 1.4, side) as figure:
        axes = figure.subplots()
        figure.colorbar(
            axes.imshow(100 * shares, cmap="Blues", vmin=0, vmax=100), label="% of the true label", shrink=0.8
        )
        axes.set_xticks(range(len(names)), names, rotation=40, ha="right", rotation_mode="anchor")
        axes.set_yticks(range(len(counts)), np.array(names)[occurs])
        axes.set(xlabel="decided", ylabel="true")
        for row, column in np.argwhere(counts) if len(names) <= 16 else []:
            colour = "white" if shares[row, column] > 0.5 else "black"
            axes.text(
                column, row, str(counts[row, column]), ha="center", va="center", color=colour, fontsize=8
            )
    page.figure(figure, "Windows of each true label, by the label that the model gave them.")


def _calibration(page: Page, result: Evaluation) -> None:
    said, right, windows = np.array(result.calibration).T
    with drawing(4.6, 3.6) as figure:
        axes = figure.subplots()
        axes.plot([0, 1], [0, 1], "--", color="#aab2bb", linewidth=1)
        axes.scatter(said, right, s=12 + 300 * windows / windows.sum(), zorder=3, clip_on=False)
        axes.set(xlabel="confidence", ylabel="share of right decisions", xlim=(0, 1.05), ylim=(0, 1.05))
    page.figure(
        figure,
        "On the dashed line, confidence is the chance of being right; the mean distance from it is "
        f"{result.calibration_error:.1%}. Larger dots hold more windows.",
    )
