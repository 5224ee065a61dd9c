"""The page of the finger report."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from myograph import Signal
from myograph_plugins.fingers.memberships import EDGES, fit_memberships, grades
from myograph_plugins.fingers.trials import FINE_EDGES, MAX_ROWS, Finger, Trials
from myograph_plugins.toolkit.figures import COLOURS, drawing
from myograph_plugins.toolkit.outline import Outline
from myograph_plugins.toolkit.report import Page

_DASH = "\N{EN DASH}"
_BINS = [f"{low:.1f}{_DASH}{high:.1f}" for low, high in itertools.pairwise(EDGES)]
_CENTRES = np.convolve(EDGES, [0.5, 0.5], "valid")


def compose(
    trials: Trials,
    window: str,
    kmax: int,
    notes: Sequence[str],
    problems: Sequence[str],
    trace: tuple[Signal, Outline] | None = None,
) -> Page:
    page, fingers = Page("Higuchi dimension of finger movements", notes), trials.fingers()
    for problem in problems:
        page.warning(f"{problem[:1].upper()}{problem[1:]}.")
    count = sum(finger.trials for finger in fingers.values())
    text = f"{count:,} trial{'s' * (count != 1)}" + (f" of {window}, with kmax {kmax}." if window else ".")
    if left_out := trials.left_out():
        text += f" Left out: {'; '.join(left_out)}."
    page.text(
        f"{text} The dimension D is 1 for a smooth line, 1.5 for Brownian motion and 2 for white noise."
    )
    if trace and trace[1].seconds.any():
        caption = "The signal as recorded. A break is lost samples; a flat top is an amplifier at its limit."
        page.figure(_trace(*trace), caption, "png")
    for channel, name in enumerate(trials.channels if fingers else ()):
        page.heading(f"Channel {name}")
        _trials(page, fingers, channel)
        counts = np.array([finger.counts[channel] for finger in fingers.values()])
        if counts.any():
            fine = np.array([finger.fine_counts[channel] for finger in fingers.values()])
            _histograms(page, ["all trials"] if list(fingers) == ["D"] else list(fingers), counts, fine)
    page.text(
        "After Demidchenko, Senotova and Pudalov, “Application of the Higuchi method for the analysis of "
        "electromyograms”."
    )
    return page


def _trace(signal: Signal, outline: Outline) -> Figure:
    # A line through each column's extremes is the signal itself while a column holds one sample.
    time = outline.edges[:-1].repeat(2)
    values = np.stack([outline.low, outline.high], axis=1).reshape(len(time), -1).clip(-1e100, 1e100)
    with drawing(10, 0.7 + 1.2 * len(signal.channels)) as figure:
        rows = figure.subplots(len(signal.channels), sharex=True, squeeze=False)[:, 0]
        for axes, name, unit, own in zip(rows, signal.channels, signal.units, values.T, strict=True):
            axes.plot(time, own, linewidth=0.6)
            axes.set_ylabel(name[:14] + f"\n({unit[:12]})" * bool(unit))
        rows[-1].set(xlabel="time (s)", xlim=outline.edges[[0, -1]])
    return figure


def _shown(value: float) -> str:
    return _DASH if math.isnan(value) else f"{value:.2f}"


def _trials(page: Page, fingers: Mapping[str, Finger], channel: int) -> None:
    columns = [[_shown(row[channel]) for row in finger.rows] for finger in fingers.values()]
    rows = [[number, *row] for number, row in enumerate(itertools.zip_longest(*columns, fillvalue=""), 1)]
    means, deviations = zip(*(finger.moments(channel) for finger in fingers.values()), strict=True)
    caption = "D of each trial."
    if any(finger.trials > MAX_ROWS for finger in fingers.values()):
        caption = f"D of the first {MAX_ROWS} trials. Mean, SD and histograms take in all."
    if any(_DASH in column for column in columns):
        caption += " A dash is a trial that is flat or has missing values."
    summary = [["Mean", *map(_shown, means)], ["SD", *map(_shown, deviations)]]
    page.table(["Trial", *fingers], [*rows, *summary], caption)


def _histograms(page: Page, labels: list[str], counts: np.ndarray, fine: np.ndarray) -> None:
    totals = counts.sum(axis=1)
    page.table(
        ["Interval", *labels],
        (
            [name, *(f"{n} ({n / total:.0%})" if n else "0" for n, total in zip(row, totals, strict=True))]
            for name, row in zip(_BINS, counts.T, strict=True)
        ),
        "Trials in each interval, by unrounded D and with the upper end included. "
        "Values past 2 count in the last, below 1 in the first.",
    )
    page.figure(
        _figure([label if len(label) <= 20 else f"{label[:19]}…" for label in labels], counts, fine),
        "Histograms of D, and the membership functions fitted from them. Fine bins show differences that the "
        "paper's five hide. Where functions overlap even there, this channel's D cannot tell the fingers apart.",
    )


def _figure(labels: list[str], counts: np.ndarray, fine: np.ndarray) -> Figure:
    across = min(len(labels), 6)
    down = math.ceil(len(labels) / across)
    with drawing(10, 1.8 * down + 2.8) as figure:
        grid = figure.add_gridspec(2, height_ratios=[1.8 * down, 2.6])
        above, below = map(figure.add_subfigure, (grid[0], grid[1]))
        for at, (label, own) in enumerate(zip(labels, counts, strict=True)):
            axes = above.add_subplot(down, max(across, 2), at + 1)
            bars = axes.bar(_CENTRES, own, 0.185, color=COLOURS[at % len(COLOURS)])
            axes.bar_label(bars, [str(count or "") for count in own], fontsize=8)
            axes.set(title=label, xlim=(1, 2), ylim=(0, 1.18 * counts.max()), xticks=EDGES)
            axes.set_ylabel("" if at % across else "trials")
            axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
            axes.tick_params(labelsize=8)
        left, right = below.subplots(1, 2, sharey=True)
        values = np.linspace(1, 2, 101)
        lines = _curves(left, values, grades(values, fit_memberships(counts)))
        left.set(title="From the five bins", ylabel="membership")
        memberships = fit_memberships(fine, _smoothing(fine))
        occupied = np.flatnonzero(memberships.max(axis=0) > 0.005)
        values = np.linspace(FINE_EDGES[occupied[0]], FINE_EDGES[occupied[-1] + 1], 300)
        _curves(right, values, grades(values, memberships, FINE_EDGES))
        right.set(title="From fine bins, smoothed")
        if len(labels) > 1:
            below.legend(lines, labels, loc="outside lower center", ncols=6)
    return figure


def _smoothing(counts: np.ndarray) -> np.ndarray:
    """Silverman's rule for each row, in bins, and at least two."""
    sizes, bins = np.maximum(counts.sum(axis=1), 1), np.arange(counts.shape[1])
    variances = np.maximum(counts @ bins**2 / sizes - (counts @ bins / sizes) ** 2, 0)
    return np.asarray(np.maximum(1.06 * np.sqrt(variances) * sizes**-0.2, 2))


def _curves(axes: Any, values: np.ndarray, curves: np.ndarray) -> list[Any]:
    lines = []
    for at, curve in enumerate(curves.T):
        # Each line is thinner than the one before, so that equal functions all stay visible.
        width, style = 1.2 + 2 * (1 - (at + 1) / curves.shape[1]), ["-", "--", ":"][at // len(COLOURS)]
        lines += axes.plot(values, curve, style, color=COLOURS[at % len(COLOURS)], linewidth=width)
    axes.set(xlabel="D", xlim=values[[0, -1]], ylim=(-0.03, 1.05))
    return lines
