"""The figures of a study. Importing this loads matplotlib.

Panels are placed by hand, in inches: a layout engine would take most of a study's time.
"""

from __future__ import annotations

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

import myograph
from myograph import FloatArray
from myograph_plugins.comparison.design import Design
from myograph_plugins.comparison.results import PRINCIPALS, Across, Diagram, Subject
from myograph_plugins.toolkit.figures import COLOURS, drawing

_WIDTH, _GREY = 10.0, "#55606b"
_ROW, _IMAGE = 1.25, 0.98  # inches from one row of patterns to the next, and the height of each
# An odd number of shades, so that zero is pure white.
_DIVERGING = LinearSegmentedColormap.from_list("", ["#053061", "#3f8ec0", "white", "#d6604d", "#67001f"], 255)
_FIRST: dict[str, Any] = {"marker": "o", "ms": 2.8, "color": "black", "mew": 0, "ls": ""}
_SECOND: dict[str, Any] = {"marker": "o", "ms": 3.4, "mfc": "none", "mec": COLOURS[3], "mew": 0.7, "ls": ""}
_MEAN: dict[str, Any] = {"marker": "s", "ms": 6, "mfc": COLOURS[3], "mec": "black", "mew": 0.6, "ls": ""}
_ABOVE: dict[str, Any] = {"marker": "o", "ms": 4.5, "color": COLOURS[0], "ls": ""}
_BELOW: dict[str, Any] = _ABOVE | {"mfc": "white"}
_CHANCE: dict[str, Any] = {"marker": "_", "ms": 8, "mew": 1.3, "color": "#9aa3ac", "ls": ""}
_LEVEL: dict[str, Any] = _CHANCE | {"color": "black"}


def draw(kind: str, design: Design, subject: Subject, muscles: range) -> Figure:
    painter, height = {
        "distances": (_distances, 0.7 + 2.0 * math.ceil(len(muscles) / 4)),
        "patterns": (_patterns, 1.0 + _ROW * len(muscles)),
        "distance-angle": (_diagrams, 0.8 + 2.35 * math.ceil(len(muscles) / 2)),
        "principal": (_principals, 1.0 + _ROW * len(muscles)),
    }[kind]
    with drawing(_WIDTH, height) as figure:
        figure.set_layout_engine("none")
        figure.text(0.005, 1 - 0.2 / height, _short(f"Subject {subject.name}", 22), weight="bold")
        painter(figure, design, subject, muscles)
    return figure


def draw_across(design: Design, across: Across, muscles: range) -> Figure:
    with drawing(_WIDTH, height := 1.0 + _ROW * len(muscles)) as figure:
        figure.set_layout_engine("none")
        figure.text(0.005, 1 - 0.2 / height, "Across subjects", weight="bold")
        _means(figure, design, across.means, muscles)
    return figure


def _panel(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    full = figure.get_figheight()
    axes = figure.add_axes((left / _WIDTH, 1 - (top + height) / full, width / _WIDTH, height / full))
    axes.tick_params(labelsize=8, length=2.5, pad=2)
    return axes


def _title(axes: Axes, text: str, size: float = 9.5) -> None:
    axes.set_title(text, y=1, pad=4, fontsize=size)  # a fixed y spares measuring the axes at every draw


def _short(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length // 2]}…{text[1 - length // 2 :]}"


def _legend(figure: Figure, entries: dict[str, dict[str, Any]]) -> None:
    handles = [Line2D([], [], **style) for style in entries.values()]
    figure.legend(
        handles, list(entries), loc="upper right", ncols=len(entries), handletextpad=0.1, fontsize=9
    )


def _distances(figure: Figure, design: Design, subject: Subject, muscles: range) -> None:
    table = np.array([[(t.distance, t.mean_rd, t.level_95) for t in day.tests] for day in subject.days])
    top, days = 1.08 * np.nanmax(table) or 1, np.arange(len(subject.days))
    names = [_short(day.name, 11) for day in subject.days]
    every = math.ceil(len(days) / max(1, 22 // (max(map(len, names)) + 1)))
    for place, at in enumerate(muscles):
        axes = _panel(figure, 0.65 + 2.35 * (place % 4), 0.65 + 2.0 * (place // 4), 2.1, 1.4)
        distance, chance, level = table[:, at].T
        above = distance > level
        axes.plot(days, chance, **_CHANCE)
        axes.plot(days, level, **_LEVEL)
        axes.plot(days[above], distance[above], **_ABOVE)
        axes.plot(days[~above], distance[~above], **_BELOW)
        axes.set(xlim=(-0.7, len(days) - 0.3), ylim=(0, top))
        axes.set_xticks(days[::every], names[::every])
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.tick_params(labelleft=not place % 4)
        axes.set_ylabel("" if place % 4 else "Relative distance")
        axes.set_xlabel("Day" if place + 4 >= len(muscles) else "")
        _title(axes, _short(design.layout.channels[at], 26))
    _legend(
        figure, {"significant": _ABOVE, "not significant": _BELOW, "95% level": _LEVEL, "mean RD": _CHANCE}
    )


def _image(axes: Axes, layout: myograph.Signal, pattern: FloatArray, top: float, signed: bool) -> Any:
    """A wavelet to a row, so that frequency rises as it does in the filter bank."""
    time = _time(layout.axes[0])[0]
    half = np.ptp(time) / max(1, len(time) - 1) / 2 or 0.5
    extent = time[0] - half, time[-1] + half, -0.5, pattern.shape[1] - 0.5
    scale: dict[str, Any] = {"cmap": _DIVERGING if signed else "Greys", "vmin": -top * signed, "vmax": top}
    image = axes.imshow(
        pattern.T, origin="lower", aspect="auto", extent=extent, interpolation="none", **scale
    )
    if time[0] < 0 < time[-1]:
        axes.axvline(0, color=_GREY, lw=0.6, ls=":")
    axes.spines[:].set(visible=True, linewidth=0.5)
    axes.set(xticks=[], yticks=[])
    return image


def _time(axis: myograph.Axis) -> tuple[FloatArray, str]:
    values = np.array(axis.values, float)
    if axis.unit == "s":
        return 1000 * values, "Time from heel strike (ms)"
    return values, axis.name.capitalize() + (f" ({axis.unit})" if axis.unit else "")


def _label_row(row: list[Axes], layout: myograph.Signal, at: int, last: bool) -> None:
    if len(layout.axes) > 1:
        centres = layout.axes[1].values
        marked = range(len(centres))[1 % len(centres) :: math.ceil(len(centres) / 4)]
        row[0].set_yticks(marked, [f"{centres[j]:.0f}" for j in marked])
        row[0].set_ylabel(layout.axes[1].unit, fontsize=8)
    name = textwrap.fill(_short(layout.channels[at], 40), 15)
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "center"}
    row[0].annotate(name, (0, 0.5), (-54, 0), rotation=90, va="center", fontsize=9, weight="bold", **place)
    for axes in row if last else []:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
        axes.set_xlabel(_time(layout.axes[0])[1], fontsize=9)


def _scale(figure: Figure, image: Any, left: float, top: float, unit: str) -> None:
    bar = figure.colorbar(image, _panel(figure, left, top, 0.08, _IMAGE))
    low, high = image.get_clim()
    ticks = [low, 0, high] if low else [0, high]
    bar.set_ticks(ticks, labels=[f"{tick:.2g}".replace("-", "\N{MINUS SIGN}") for tick in ticks])
    bar.ax.spines[:].set_linewidth(0.5)
    unit = unit.replace("^2", "²")
    bar.ax.text(1.8, 0.75 if low else 0.5, unit, transform=bar.ax.transAxes, va="center", fontsize=7.5)


def _patterns(figure: Figure, design: Design, subject: Subject, muscles: range) -> None:
    _means(figure, design, subject.means, muscles)


def _means(figure: Figure, design: Design, means: FloatArray, muscles: range) -> None:
    (_envelopes if design.envelopes else _intensities)(figure, design, means, muscles)


def _curve(axes: Axes, layout: myograph.Signal, values: FloatArray, top: float) -> None:
    """Signed values, in the colours of the images."""
    time = _time(layout.axes[0])[0]
    axes.fill_between(time, np.maximum(values, 0), color=_DIVERGING(0.75), lw=0)
    axes.fill_between(time, np.minimum(values, 0), color=_DIVERGING(0.25), lw=0)
    axes.axhline(0, color=_GREY, lw=0.6)
    axes.set(ylim=(-top, top), yticks=[])
    _over_time(axes, time)


def _over_time(axes: Axes, time: FloatArray) -> None:
    if time[0] < 0 < time[-1]:
        axes.axvline(0, color=_GREY, lw=0.6, ls=":")
    axes.set(xlim=(time[0], time[-1]), xticks=[])


def _envelopes(figure: Figure, design: Design, means: FloatArray, muscles: range) -> None:
    layout, (reference, other) = design.layout, (_short(name, 30) for name in design.conditions)
    time = _time(layout.axes[0])[0]
    styles: list[dict[str, Any]] = [{"color": colour, "lw": 1.2} for colour in ("black", COLOURS[3])]
    for place, at in enumerate(muscles):
        row = [_panel(figure, left, 0.5 + _ROW * place, 4.0, _IMAGE) for left in (1.15, 5.85)]
        top = 1.05 * np.nan_to_num(means[at]).max() or 1
        for mean, style in zip(means[at], styles, strict=True):
            row[0].plot(time, mean, **style)
        row[0].set_ylim(0, top)
        row[0].set_ylabel(layout.units[at], fontsize=8)
        row[0].yaxis.set_major_locator(MaxNLocator(3))
        _over_time(row[0], time)
        difference = np.nan_to_num(means[at, 1] - means[at, 0])
        _curve(row[1], layout, difference, max(top / 2, 1.05 * np.abs(difference).max()))
        row[1].yaxis.set_major_locator(MaxNLocator(4, symmetric=True))
        if np.isnan(means[at]).any():
            row[0].text(0.5, 0.5, "not tested", transform=row[0].transAxes, ha="center")
        _label_row(row, layout, at, at == muscles[-1])
        for axes, title in zip(row, ("envelopes", "difference"), strict=True) if not place else []:
            _title(axes, title, 10)
    _legend(figure, {f"{reference} ": styles[0], f" {other}": styles[1]})


def _intensities(figure: Figure, design: Design, means: FloatArray, muscles: range) -> None:
    layout, (reference, other) = design.layout, (_short(name, 30) for name in design.conditions)
    for place, at in enumerate(muscles):
        top = 0.5 + _ROW * place
        row = [_panel(figure, left, top, 2.33, _IMAGE) for left in (1.0, 3.55, 6.72)]
        first, second = np.nan_to_num(means[at])
        highest = max(first.max(), second.max()) or 1
        _image(row[0], layout, first, highest, False)
        shared = _image(row[1], layout, second, highest, False)
        # On the scale of the means, so that chance differences look as small as they are.
        difference = _image(row[2], layout, second - first, highest, True)
        if not np.isnan(means[at]).any():
            _scale(figure, shared, 5.94, top, layout.units[at])
            _scale(figure, difference, 9.11, top, layout.units[at])
        else:
            row[1].text(0.5, 0.5, "not tested", transform=row[1].transAxes, ha="center")
        _label_row(row, layout, at, at == muscles[-1])
        for axes, title in zip(row, (reference, other, "difference"), strict=True) if not place else []:
            _title(axes, title, 10)


def _principals(figure: Figure, design: Design, subject: Subject, muscles: range) -> None:
    for place, at in enumerate(muscles):
        row = [_panel(figure, 1.05 + 3 * n, 0.5 + _ROW * place, 2.8, _IMAGE) for n in range(PRINCIPALS)]
        first, second = subject.means[at]
        squared = np.sum((second - first) ** 2) or 1
        for axes in row:
            if design.envelopes:
                _curve(axes, design.layout, np.zeros_like(first), 1)
            else:
                _image(axes, design.layout, np.zeros_like(first), 1, True)
        for number, (axes, pattern, share) in enumerate(zip(row, *subject.principals[at], strict=False), 1):
            if design.envelopes:
                _curve(axes, design.layout, pattern / pattern.max(), 1.05)
            else:
                axes.images[0].set(data=pattern.T / pattern.max())
            along = np.sum(pattern * (second - first)) ** 2 / squared
            _title(axes, f"{number}: {share:.0%} of variance, {along:.0%} of difference", 8.5)
        _label_row(row, design.layout, at, at == muscles[-1])


def _diagrams(figure: Figure, design: Design, subject: Subject, muscles: range) -> None:
    for place, at in enumerate(muscles):
        left, top = 0.45 + 5 * (place % 2), 0.7 + 2.35 * (place // 2)
        name = _short(design.layout.channels[at], 18)
        tested = [
            (day.tests[at].distance, day.name, pair) for day in subject.days if (pair := day.diagrams[at])
        ]
        if not tested:
            figure.text(left / _WIDTH, 1 - (top + 1) / figure.get_figheight(), f"{name}: not tested")
            continue
        _, day, pair = sorted(tested, key=lambda each: each[0])[(len(tested) - 1) // 2]
        edge = 1.04 * max(0.01, *(each.steps[:, 0].max() for each in pair))
        ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, edge))
        titles = name + (f", day {_short(day, 11)}" if len(subject.days) > 1 else ""), "random mix"
        for side, (diagram, title) in enumerate(zip(pair, titles, strict=True)):
            axes = _panel(figure, left + 2.15 * side, top, 1.8, 1.8)
            _quadrant(axes, diagram, ticks[ticks <= 0.92 * edge], edge)
            _title(axes, title)
            if place + 2 >= len(muscles):
                axes.set_xlabel("Relative distance", fontsize=9)
    reference, other = (_short(name, 20) for name in design.conditions)
    _legend(figure, {f"{reference} ": _FIRST, f" {other}": _SECOND, f"mean of {other}": _MEAN})


def _quadrant(axes: Axes, diagram: Diagram, rings: FloatArray, edge: float) -> None:
    """Intensities are never negative, so no angle exceeds 90 degrees."""
    arc = np.exp(1j * np.linspace(0, np.pi / 2, 40))
    spokes = [edge * np.exp(1j * np.radians(angle)) for angle in (30, 60)]
    grid = np.concatenate(
        [*([*(ring * arc), np.nan] for ring in (*rings[1:], edge)), [spokes[0], 0, spokes[1]]]
    )
    axes.plot(grid.real, grid.imag, color="#ccd2d8", lw=0.6)
    for angle, spoke in zip((30, 60), spokes, strict=True):
        axes.text(1.02 * spoke.real, 1.02 * spoke.imag, f"{angle}°", fontsize=7.5, color=_GREY)
    groups = diagram.steps[diagram.in_first], diagram.steps[~diagram.in_first], diagram.second_mean[None]
    for points, style in zip(groups, (_FIRST, _SECOND, _MEAN), strict=True):
        spots = points[:, 0] * np.exp(1j * np.radians(points[:, 1]))
        axes.plot(spots.real, spots.imag, clip_on=False, **style)
    axes.set(xlim=(0, 1.03 * edge), ylim=(0, 1.03 * edge), yticks=[])
    axes.set_xticks(rings, [f"{ring:g}" for ring in rings])
