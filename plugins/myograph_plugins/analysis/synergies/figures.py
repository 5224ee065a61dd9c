"""The figures of synergies. Importing this loads matplotlib."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from myograph_plugins.analysis.figures import _MARK, _short
from myograph_plugins.toolkit.figures import COLOURS, drawing

_INKS = COLOURS[:6]  # yellow is faint on paper, and black marks the reference
_MOST_CYCLES, _MOST_NAMES = 40, 32


def draw_synergies(found: Mapping[str, Any], phase: tuple[str, float] | None) -> Figure:
    """A row for each synergy: its weights, and its activation."""
    names, rank = [_short(name) for name in found["channels"]], found["rank"]
    places, step = np.arange(len(names)), -(-len(names) // _MOST_NAMES)
    upright = len(names) * (max(map(len, names)) + 1) > 50
    with drawing(10, 1 + 1.3 * rank + 0.07 * max(map(len, names)) * upright) as figure:
        grid = figure.subplots(rank, 2, sharex="col", sharey="col", squeeze=False)
        for at, (left, right) in enumerate(grid):
            ink, title = _INKS[at % len(_INKS)], f"Synergy {at + 1}"
            left.bar(places, found["weights"][:, at], color=ink)
            if at < len(found["matches"]):
                left.plot(
                    places,
                    found["reference_weights"][:, at],
                    "o",
                    color="black",
                    markersize=3.5,
                    clip_on=False,
                )
                title += (
                    f"; dots: reference {_short(found['matches'][at])}, cosine {found['cosines'][at]:.2f}"
                )
            left.set_title(title, loc="left")
            left.set(ylim=(0, 1.03), yticks=(0, 0.5, 1), ylabel="weight")
            _draw_activation(right, found, at, ink)
            if phase and found["cycles"]:
                right.axvline(phase[1], color=_MARK, linewidth=0.8, linestyle="--")
        left.set_xticks(places[::step], names[::step], rotation=90 * upright)
        right.set_ylim(bottom=0)
        if found["cycles"]:
            dashes = f", dashed at {_short(phase[0])}" if phase else ""
            right.set(xlim=(0, 100), xticks=range(0, 101, 25), xlabel=f"cycle (%){dashes}")
        else:
            right.set(xlim=found["time"][[0, -1]], xlabel="time (s)")
    return figure


def _draw_activation(axes: Axes, found: Mapping[str, Any], at: int, ink: str) -> None:
    activation, time = found["activations"][:, at], found["time"]
    if found["cycles"]:
        cycles = activation.reshape(found["cycles"], -1)
        some = cycles[:: -(-len(cycles) // _MOST_CYCLES)]
        axes.plot(found["percent"], some.T, color=ink, linewidth=0.6, alpha=0.5 if len(some) < 10 else 0.3)
        axes.plot(found["percent"], cycles.mean(axis=0), color=ink, linewidth=1.8)
    else:
        gaps = np.flatnonzero(np.diff(time) > 1.5 * np.median(np.diff(time))) + 1
        axes.plot(
            np.insert(time, gaps, np.nan), np.insert(activation, gaps, np.nan), color=ink, linewidth=0.7
        )
    axes.set_ylabel("activation")


def draw_ranks(found: Mapping[str, Any], vaf: float | None) -> Figure:
    ranks, *curves = found["ranks"].T
    with drawing(5.5, 3.3) as figure:
        axes = figure.subplots()
        for curve, name, style in zip(curves, ("R²", "VAF"), ("o-", "s--"), strict=True):
            axes.plot(ranks, curve, style, label=name, markersize=4, linewidth=1.2, clip_on=False)
        axes.axvline(found["rank"], color=_MARK, linewidth=0.8, label="chosen")
        if vaf:
            axes.axhline(vaf, color=_MARK, linewidth=0.8, linestyle=":", label="VAF threshold")
        axes.xaxis.set_major_locator(MaxNLocator(14, integer=True))
        axes.set(xlabel="number of synergies", ylabel="share explained", ylim=(min(0, curves[0].min()), 1))
        axes.legend(loc="lower right")
    return figure
