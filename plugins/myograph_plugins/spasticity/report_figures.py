"""The figures of the therapist's report."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, StepPatch
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from myograph import FloatArray
from myograph_plugins.spasticity.report_findings import Findings, ratio
from myograph_plugins.spasticity.report_record import RHYTHMIC
from myograph_plugins.toolkit.figures import drawing

_STATES = {
    "rest": "#cfe5f3",
    "contraction": "#0072b2",
    "tremor": "#009e73",
    RHYTHMIC: "#6a3d9a",
    "tonic": "#e69f00",
    "clonic": "#b8320a",
    "unknown": "#b4b9bf",
}
_OTHERS = ["#cc79a7", "#56b4e9", "#f0e442", "#8c6d31", "#99d8a0", "#1d232a"]
_SPANS = {"relax": "#d5efdf", "stretch": "#e6dcf3"}
_DARK = {"#0072b2", "#009e73", "#b8320a", "#6a3d9a", "#8c6d31", "#1d232a"}
_INK, _BURST, _MISSING, _GAP, _MARKER = "#39434d", "#8e5bb5", "#fbd5d5", "#e5487a", "#7b8794"


def short(name: str, most: int = 24) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"


def clock(seconds: float) -> str:
    """A moment, as ``m:ss`` or ``h:mm:ss``."""
    minutes, rest = divmod(round(abs(seconds)), 60)
    text = f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"
    return f"-{text}" if seconds < 0 else text


def shares(labels: Sequence[str], names: Sequence[str], seconds: FloatArray, group: int = 1) -> Figure:
    """One stacked bar for each row of ``(name, label)`` seconds, with space after each ``group`` of them."""
    parts, colours = np.nan_to_num(ratio(seconds, seconds.sum(axis=1, keepdims=True))), _colours(labels)
    rows = np.arange(len(names)) + 0.4 * (group > 1) * (np.arange(len(names)) // group)
    with drawing(10, 1.0 + 0.33 * (rows[-1] + 1)) as figure:
        axes = figure.subplots()
        for part, left, colour in zip(parts.T, (parts.cumsum(axis=1) - parts).T, colours, strict=True):
            bars = axes.barh(rows, part, 0.8, left, color=colour, edgecolor="white", linewidth=0.5)
            texts = [f"{share:.0%}" if share >= 0.04 else "" for share in part]
            axes.bar_label(bars, texts, label_type="center", color="white" if colour in _DARK else "black")
        axes.set_yticks(rows, names)
        axes.set(xlim=(0, 1), ylim=(rows[-1] + 0.6, -0.6))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.tick_params(left=False)
        axes.spines["left"].set_visible(False)
        _legend(figure, _patches(labels))
    return figure


def course(findings: Findings, channel: int) -> Figure:
    """One channel's signal, bursts and states over the whole run, above its close-up."""
    with drawing(10, 4.8) as figure:
        grid = figure.add_gridspec(5, 1, height_ratios=[4.4, 0.7, 1.1, 0.15, 3.2])
        # A shared axis would have each make its own hidden ticks.
        span = findings.outline.edges[[0, -1]]
        trace, ticks, band = (figure.add_subplot(grid[row], xlim=span) for row in range(3))
        handles = _patches(findings.states.labels, findings.states.seconds[:, channel].any(axis=0))
        handles += _trace(trace, findings, channel) + _markers(trace, [ticks, band], findings)
        _ticks(ticks, findings, channel)
        _band(band, findings, channel)
        for axes, name in ((ticks, "bursts"), (band, "state")):
            axes.set_yticks([0.5], [name])
            axes.set_ylim(0, 1)
            axes.tick_params(left=False)
            axes.spines["left"].set_visible(False)
        for axes in (trace, ticks):
            axes.set_xticks([])
            axes.spines["bottom"].set_visible(False)
        _time_axis(band, *span)
        _close_up(figure.add_subplot(grid[4]), trace, findings, channel)
        _legend(figure, handles)
    return figure


def _colours(labels: Sequence[str]) -> list[str]:
    others = itertools.cycle(_OTHERS)
    return [_STATES.get(label) or next(others) for label in labels]


def _patches(labels: Sequence[str], present: Any = None) -> list[Any]:
    pairs = list(zip(labels, _colours(labels), strict=True))
    kept = pairs if present is None else itertools.compress(pairs, present)
    return [Patch(color=colour, label=short(label)) for label, colour in kept][:16]


def _legend(figure: Figure, handles: list[Any]) -> None:
    if handles:
        figure.legend(handles=handles, loc="outside upper left", ncols=8, handlelength=1.2, columnspacing=1.4)


def _spans(edges: FloatArray, flags: Any) -> list[tuple[float, float]]:
    changes = edges[np.flatnonzero(np.diff(flags, prepend=False, append=False))]
    return list(zip(changes[::2], changes[1::2] - changes[::2], strict=True))


def _trace(axes: Any, findings: Findings, channel: int) -> list[Any]:
    edges, low, high, _, missing = findings.outline
    low, high = (np.clip(each[:, channel], -1e100, 1e100) for each in (low, high))
    axes.plot(edges[:-1].repeat(2), np.column_stack([low, high]).ravel(), color=_INK, linewidth=0.5)
    axes.set_ylabel(findings.signal.units[channel] or "signal")
    if not (gaps := _spans(edges, missing[:, channel])):
        return []
    axes.broken_barh(gaps, (0, 1), transform=axes.get_xaxis_transform(), color=_MISSING, linewidth=1.2)
    # A dense trace covers that shade, so its foot is repeated on top.
    axes.broken_barh(
        gaps, (0, 0.04), transform=axes.get_xaxis_transform(), color=_GAP, linewidth=1.2, zorder=3
    )
    return [Patch(facecolor=_MISSING, edgecolor=_GAP, label="samples missing")]


def _markers(trace: Any, below: list[Any], findings: Findings) -> list[Any]:
    """Timed markers are bars above the trace, and the others are lines through it. Instructions are shaded."""
    markers, above = findings.markers, {"transform": trace.get_xaxis_transform(), "clip_on": False}
    events = sorted((e for e in markers.drawn if e is not markers.split), key=lambda e: (e.time, e.label))
    start, end = findings.outline.edges[[0, -1]]
    free = -np.inf
    for event in (event for event in events if start <= event.time + event.duration and event.time <= end):
        left, right = max(event.time, start), min(event.time + event.duration, end)
        if event.duration > 0:
            trace.fill_between([left, right], 1.0, 1.035, facecolor=_MARKER, edgecolor="white", **above)
        else:
            trace.axvline(left, color=_MARKER, linewidth=0.8, linestyle=":")
        label = short(event.label, 14)
        width = (end - start) * 0.0075 * (len(label) + 1)
        if free <= (left := min(left, end - width)):
            trace.text(left, 1.06, label, fontsize=8, color="#55606b", **above)
            free = left + width
    handles: list[Any] = []
    for name, colour in _SPANS.items():
        spans = [
            (span.start, min(span.stop, end) - span.start) for span in findings.spans if span.name == name
        ]
        if spans := [span for span in spans if span[1] > 0]:
            trace.broken_barh(
                spans, (0, 1), transform=above["transform"], color=colour, linewidth=0, zorder=0.5
            )
            handles.append(Patch(color=colour, label=f"“{name}” holds"))
    if markers.split is None:
        return handles
    style: dict[str, Any] = {"color": "black", "linewidth": 1.4, "linestyle": "--"}
    for axes in (trace, *below):
        axes.axvline(markers.split.time, **style)
    return [*handles, Line2D([], [], label=short(markers.split.label), **style)]


def _ticks(axes: Any, findings: Findings, channel: int) -> None:
    """One tick per burst; where several share a column, its height is their number."""
    counts = findings.bursts.course[:, channel]
    if counts.any():
        times = findings.outline.edges[:-1][counts > 0]
        axes.vlines(times, 0, counts[counts > 0] / counts.max(), color=_BURST, linewidth=0.5)


def _band(axes: Any, findings: Findings, channel: int) -> None:
    states = findings.states
    seconds = states.course[:, channel]
    parts = np.nan_to_num(ratio(seconds, seconds.sum(axis=1, keepdims=True)))
    for part, top, colour in zip(parts.T, parts.cumsum(axis=1).T, _colours(states.labels), strict=True):
        if part.any():
            # `stairs` would walk the whole outline in Python, to find its limits.
            axes.add_artist(StepPatch(top, states.edges, baseline=top - part, color=colour, linewidth=0))


def _time_axis(axes: Any, start: float, end: float) -> None:
    if end - start < 20:
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g} s"))
        return
    steps = [5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200]
    step = next((step for step in steps if (end - start) / step <= 12), 86400 * ((end - start) // 864000 + 1))
    axes.set_xticks(np.arange(np.ceil(start / step), end // step + 1) * step)
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value / 3600:g} h" if step >= 3600 else clock(value))
    )


def _close_up(axes: Any, trace: Any, findings: Findings, channel: int) -> None:
    if (chosen := findings.bursts.close_ups[channel]) is None:
        return
    (_, start, samples), bursts = chosen
    length, place = len(samples) / findings.signal.rate, axes.get_xaxis_transform()
    samples = np.where(np.abs(samples) < 1e100, samples, np.nan)
    spans = [(onset - start, duration) for onset, duration in bursts]
    axes.broken_barh(spans, (0, 1), transform=place, color=_BURST, alpha=0.2, linewidth=0)
    axes.plot(np.arange(len(samples)) / findings.signal.rate, samples, color=_INK, linewidth=0.6)
    found = f"{len(bursts)} burst{'s' * (len(bursts) != 1)} shaded" if bursts else "no bursts"
    axes.set_title(f"Close-up from {clock(start)} (yellow above): {found}", loc="left")
    axes.set(xlim=(0, length), ylabel=findings.signal.units[channel] or "signal")
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"+{value:g} s"))
    trace.axvspan(start, start + length, 0.94, 1, color="#f0c800", linewidth=2.5, zorder=3)
