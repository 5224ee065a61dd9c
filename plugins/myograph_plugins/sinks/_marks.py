"""The marks within one panel: lines, bands, images, gaps and events. Importing this loads matplotlib."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import StrMethodFormatter
from numpy.typing import ArrayLike, NDArray

from myograph import Axis, Event, FloatArray
from myograph_plugins.sinks._panels import titled
from myograph_plugins.toolkit.figures import COLOURS

GAP = "#d0d0d0"
_MANY = 2000  # more shapes than this would make a vector file slow to open, so they go in as pixels
_WIDE_RANGE = 100  # from the median to the top of an image; a linear scale would show only the peaks


def line(axes: Axes, x: ArrayLike, y: FloatArray, colour: Any) -> None:
    axes.plot(x, y, color=colour, linewidth=0.9 if len(y) < 1000 else 0.5, zorder=_depth(y, y))
    known = np.pad(np.isfinite(y), 1)
    if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():  # a line through one point has no length
        axes.plot(np.asarray(x)[alone], y[alone], ".", color=colour, markersize=3)


def faint_lines(axes: Axes, x: ArrayLike, columns: FloatArray, colour: Any) -> None:
    """A line for each column, behind all else. The more there are, the fainter is each."""
    count = columns.shape[1]
    points = np.dstack(np.broadcast_arrays(np.asarray(x), columns.T))
    style: dict[str, Any] = {"linewidth": 0.5, "alpha": min(0.35, max(0.03, 2 / count)), "zorder": 1}
    axes.add_collection(LineCollection(list(points), color=colour, rasterized=count > _MANY, **style))


def trace(axes: Axes, edges: FloatArray, low: FloatArray, high: FloatArray, rate: float, colour: Any) -> None:
    """A line through the samples if each has a column, or else the band between each column's extremes."""
    if (edges[1] - edges[0]) * rate < 1.5:
        return line(axes, edges[:-1], low, colour)
    middles = (edges[:-1] + edges[1:] - 1 / rate) / 2
    axes.fill_between(middles, low, high, color=colour, linewidth=0.5, zorder=_depth(low, high))
    return None


def _depth(low: FloatArray, high: FloatArray) -> float:
    """The less ink a series takes, the further in front, so that raw EMG never hides its envelope."""
    ink = np.nansum(high - low) + np.nansum(np.abs(np.diff(high)))
    return 2 + 0.4 / (1 + float(np.log1p(ink)))


def edges_of(centres: ArrayLike) -> FloatArray:
    values = np.asarray(centres, np.float64)
    return np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])


def image(axes: Axes, edges: FloatArray, up: Axis, values: FloatArray, unit: str) -> None:
    """The colours span the values from the 0.5th to the 99.5th percentile, so that no artefact sets them."""
    finite, norm = values[np.isfinite(values)], Normalize(0, 1)
    if finite.size:
        low, middle, high = np.percentile(finite, [0.5, 50, 99.5])
        if low >= 0 and 0 < middle * _WIDE_RANGE < high:
            norm = LogNorm(max(low, high / 1e6), high, clip=True)
        else:
            norm = Normalize(low, high) if low < high else Normalize(finite.min(), finite.max())
    order = np.argsort(up.values)
    rows = edges_of(np.asarray(up.values)[order])
    mesh = axes.pcolormesh(edges, rows, values[:, order].T, norm=norm, cmap="viridis", rasterized=True)
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.015, 0, 0.015, 1)), label=unit)
    bar.formatter = StrMethodFormatter("{x:.5g}")  # a log scale's own labels are mathtext, which is off
    bar.minorticks_off()
    axes.set_ylabel(titled(up.name, up.unit), fontsize=8)


def gaps(axes: Axes, edges: FloatArray, missing: NDArray[np.bool_], on_image: bool) -> None:
    starts, stops = edges[np.flatnonzero(np.diff(np.pad(missing, 1)))].reshape(-1, 2).T
    _boxes(axes, starts, stops, (0, 1), color=GAP, zorder=1.5 if on_image else 0.5)


def events(axes: Axes, found: Sequence[Event], colour: Any, on_image: bool) -> None:
    """A faint span or line through the panel, and a solid one along its top, which no signal hides."""
    starts, stops = _extents(found)
    lasts = stops > starts
    _boxes(axes, starts, stops, (0.94, 1), color=colour, zorder=3)
    if not on_image:  # a tint would falsify its colours
        _boxes(axes, starts[lasts], stops[lasts], (0, 1), color=colour, alpha=0.2, linewidth=0, zorder=0.8)
    if (~lasts).sum() <= 200:  # more would veil the signal
        ink = "white" if on_image else colour
        _boxes(axes, starts[~lasts], stops[~lasts], (0, 1), color=ink, alpha=0.7, zorder=3)


def lanes(axes: Axes, groups: Mapping[str, Sequence[Event]]) -> None:
    count = len(groups)
    for at, found in enumerate(groups.values()):
        _boxes(axes, *_extents(found), (1 - (at + 0.85) / count, 1 - (at + 0.15) / count), color=COLOURS[0])
    axes.set_yticks(range(count), [short(label, 36) for label in groups])
    axes.set_ylim(max(count, 1) - 0.5, -0.5)
    if not groups:
        axes.text(0.5, 0.5, "no events", ha="center", transform=axes.transAxes)


def short(text: str, most: int) -> str:
    text = " ".join("".join(each if each.isprintable() else " " for each in text).split())
    return text if len(text) <= most else f"{text[: most - 1]}…"


def _extents(found: Sequence[Event]) -> tuple[FloatArray, FloatArray]:
    starts, lengths = np.array([(event.time, event.duration) for event in found], float).reshape(-1, 2).T
    return starts, starts + np.where(np.isfinite(lengths), lengths, 0)


def _boxes(axes: Axes, starts: FloatArray, stops: FloatArray, up: tuple[float, float], **style: Any) -> None:
    """``up`` is in fractions of the panel. The outline keeps a box in sight, however short it is."""
    if not len(starts):
        return
    x = np.column_stack([starts, starts, stops, stops])
    corners = np.dstack([x, np.broadcast_to([*up, *up[::-1]], x.shape)])
    style = {"linewidth": 0.6, "rasterized": len(starts) > _MANY, **style}
    boxes = PolyCollection(list(corners), transform=axes.get_xaxis_transform(), **style)
    axes.add_collection(boxes, autolim=False)
    axes.update_datalim([(starts.min(), 0), (stops.max(), 0)], updatey=False)
