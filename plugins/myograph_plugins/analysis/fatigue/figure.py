"""The figure of fatigue. Importing this loads matplotlib."""

import math
from collections.abc import Mapping, Sequence
from textwrap import fill

from matplotlib.figure import Figure

from myograph import Event
from myograph_plugins.analysis.fatigue.points import MEASURES
from myograph_plugins.toolkit.figures import COLOURS, drawing

_NAMES = ("median frequency", "mean frequency", "RMS")


def draw_trends(points: Mapping[str, Sequence[Event]], slopes: Mapping[str, Mapping[str, Event]]) -> Figure:
    """A row for each muscle in ``points``, and a column for each measure."""
    with drawing(10, 0.6 + (2.4 if len(points) < 3 else 1.75) * len(points)) as figure:
        grid = figure.subplots(len(points), len(MEASURES), sharex=True, squeeze=False)
        for row, (muscle, own) in zip(grid, points.items(), strict=True):
            row[1].sharey(row[0])
            for axes, key, name in zip(row, MEASURES, _NAMES, strict=True):
                time, values = ([each.values[column] for each in own] for column in ("middle", key))
                axes.plot(time, values, "o", markersize=3.5 if len(own) < 150 else 1.5, color=COLOURS[0])
                line, title = slopes[muscle][key], "too few points"
                fit, unit = line.values, own[0].values["rms_unit"] if key == "rms" else "Hz"
                if math.isfinite(fit["slope"]):
                    style = "-" if fit["verdict"] in ("falls", "rises") else "--"
                    ends = [line.time, line.time + line.duration]
                    axes.plot(ends, [fit["initial"], fit["final"]], style, color=COLOURS[3], linewidth=1.5)
                    title = f"{fit['slope']:.3g} {unit}/s ({fit['low']:.3g} to {fit['high']:.3g})"
                axes.set_title(title.replace("-", "\N{MINUS SIGN}"), loc="left", fontsize=9)
                axes.set_ylabel(name + f" ({unit})" * bool(unit), fontsize=8.5)
            label = fill(muscle, 18, max_lines=2, placeholder="…")
            row[0].annotate(
                label,
                (0, 0.5),
                (-6, 0),
                xycoords=row[0].yaxis.label,
                textcoords="offset points",
                rotation=90,
                ha="right",
                va="center",
                weight="bold",
            )
        for axes in grid[-1]:
            axes.set_xlabel("time (s)")
        figure.align_ylabels()
    return figure
