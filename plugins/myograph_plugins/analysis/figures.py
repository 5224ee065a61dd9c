"""The figures of the everyday analysis. Importing this loads matplotlib."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from myograph import Event, FloatArray, Signal
from myograph_plugins.toolkit.figures import COLOURS, drawing
from myograph_plugins.toolkit.outline import Outline

_LINE, _ACTIVE, _MARK = COLOURS[0], COLOURS[1], "#7b8794"
_MOST_MARKS = 150


def _short(name: str) -> str:
    return name if len(name) <= 24 else f"{name[:23]}…"


def draw_cycles(
    signal: Signal,
    percent: FloatArray,
    mean: FloatArray,
    sd: FloatArray,
    timing: Sequence[tuple[float, float] | None],
    phase: tuple[str, float] | None,
) -> Figure:
    """A panel for each entry of ``timing``. Normalised muscles share one scale."""
    columns = min(4, len(timing) if len(timing) < 4 else math.ceil(len(timing) / math.ceil(len(timing) / 4)))
    rows, one_unit = math.ceil(len(timing) / columns), len(set(signal.units)) == 1
    with drawing(min(10, 1.5 + 3.2 * columns), 0.7 + (1.75 if rows > 1 else 2.6) * rows) as figure:
        grid = figure.subplots(rows, columns, sharey=signal.units[0].startswith("%"), squeeze=False).ravel()
        for at, (axes, active) in enumerate(zip(grid, timing, strict=False)):
            axes.fill_between(
                percent, mean[at] - sd[at], mean[at] + sd[at], color=_LINE, alpha=0.2, linewidth=0
            )
            axes.plot(percent, mean[at], color=_LINE, linewidth=1.4)
            if active:
                bars = [active, (active[0] - 100, active[1])]
                axes.broken_barh(bars, (0.955, 0.045), transform=axes.get_xaxis_transform(), color=_ACTIVE)
            if phase:
                axes.axvline(phase[1], color=_MARK, linewidth=0.8, linestyle="--")
            axes.set_title(_short(signal.channels[at]), loc="left")
            axes.set(xlim=(0, 100), xticks=range(0, 101, 25), ymargin=0.12)
            if not one_unit or at % columns == 0:
                axes.set_ylabel(signal.units[at] or "envelope")
            if at >= len(timing) - columns:
                axes.set_xlabel("cycle (%)" + (f", dashed at {_short(phase[0])}" if phase else ""))
        for axes in grid[: len(timing)]:
            axes.set_ylim(bottom=0)
        for axes in grid[len(timing) :]:
            axes.remove()
    return figure


def draw_envelopes(
    signal: Signal, outline: Outline, activations: Sequence[Sequence[Event]], cycles: Sequence[Event]
) -> Figure:
    """A strip for each entry of ``activations``."""
    marks = sorted({round(time, 6) for each in cycles for time in (each.time, each.time + each.duration)})
    with drawing(10, 0.8 + (0.62 if len(activations) > 4 else 1.5) * len(activations)) as figure:
        grid = figure.subplots(len(activations), sharex=True, squeeze=False).ravel()
        for at, (axes, own) in enumerate(zip(grid, activations, strict=True)):
            place = axes.get_xaxis_transform()
            spans = [(each.time, each.duration) for each in own]
            axes.broken_barh(spans, (0, 1), transform=place, color=_ACTIVE, alpha=0.28, linewidth=0)
            axes.vlines(
                marks[:_MOST_MARKS] * (len(marks) <= _MOST_MARKS), 0, 1, _MARK, transform=place, linewidth=0.6
            )
            ends = np.column_stack([outline.low[:, at], outline.high[:, at]]).ravel()
            axes.plot(outline.edges[:-1].repeat(2), ends, color=_LINE, linewidth=0.8)
            unit = signal.units[at]
            axes.set_ylabel(
                _short(signal.channels[at]) + f"\n{unit}" * bool(unit), rotation=0, ha="right", va="center"
            )
            axes.locator_params("y", nbins=2)
            axes.tick_params("y", labelsize=8)
        grid[-1].set(xlim=outline.edges[[0, -1]], xlabel="time (s)")
        figure.align_ylabels()
    return figure
