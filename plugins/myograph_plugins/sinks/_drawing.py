"""From sketches to a figure. Importing this loads matplotlib."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from myograph import Event, Events, Signal
from myograph_plugins.sinks import _marks
from myograph_plugins.sinks._panels import MAX_PANELS, Panel, panels_of, titled
from myograph_plugins.sinks._sketch import MAX_EVENTS, Sketch
from myograph_plugins.toolkit.figures import COLOURS, drawing

_TIME = "time (s)"
_MAX_LANES = 32
_MAX_LEGEND = 32
_LETTERS_PER_INCH = 14  # of small type


def draw(
    sketches: Mapping[str, Sketch], title: str = "", width: float = 7.0, height: float | None = None
) -> tuple[Figure, list[str]]:
    """The figure, sized in inches, and a sentence for each thing that it lacks. It prints those as well."""
    streams = {name: each.stream for name, each in sketches.items()}
    panels = panels_of(streams, {name: each.channels for name, each in sketches.items()})
    omissions = _omissions(sketches, len(panels))
    panels = panels[:MAX_PANELS]
    labels = list(dict.fromkeys(s.label for panel in panels if not panel.up for s in panel.series))
    colours = dict(zip(labels, _palette(len(labels)), strict=True))
    has_events = any(isinstance(stream, Events) for stream in streams.values())
    has_lanes = has_events and not any(_across(panel, sketches) == _TIME for panel in panels)
    spare = COLOURS[len(labels) : -2] if len(labels) < 4 and not has_lanes else COLOURS[:-2]
    events = _by_label(sketches, _MAX_LANES if has_lanes else max(len(spare), 8))
    events = _by_channel(events) if has_lanes else events
    tints = dict(zip(events, spare if len(events) <= len(spare) else _palette(len(events)), strict=False))
    known = {name for stream in streams.values() if isinstance(stream, Signal) for name in stream.channels}

    caveats = dict.fromkeys(caveat for stream in streams.values() for caveat in stream.caveats)
    footnote = " ".join(f"{note[:1].upper()}{note[1:]}." for note in [*caveats, *omissions])
    footnote = textwrap.fill(footnote, int(width * _LETTERS_PER_INCH))
    heights = [1.3 if panel.up else 0.95 for panel in panels] + [0.4 + 0.25 * len(events)] * has_lanes
    margins = 1 + 0.3 * bool(title) + 0.15 * len(footnote.splitlines())
    with drawing(width, height or sum(heights) + margins) as figure:
        rows: list[Axes] = list(figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0])
        keys: list[Any] = []
        if len(labels) > 1 or any(label not in sketches for label in labels):
            keys += [Line2D([], [], color=colour, label=label) for label, colour in colours.items()]
        gaps = False
        for axes, panel in zip(rows, panels, strict=False):
            gaps |= _fill(axes, panel, sketches, colours)
            if _across(panel, sketches) == _TIME:
                own = {series.channel for series in panel.series}
                for label, found in events.items():
                    here = [event for event in found if event.channel in own or event.channel not in known]
                    _marks.events(axes, here, tints[label], on_image=bool(panel.up))
        if has_lanes:
            _marks.lanes(rows[-1], events)
        else:
            keys += [_event_key(label, found, tints[label]) for label, found in events.items()]
        keys += [Patch(color=_marks.GAP, label="no data")] * gaps
        _share(rows, [_across(panel, sketches) for panel in panels] + [_TIME] * has_lanes)
        _legend(rows[0], keys, width)
        if title:
            figure.suptitle(textwrap.fill(title, int(width * 10)))
        if footnote:
            figure.supxlabel(footnote, x=0.01, ha="left", fontsize=8)
        figure.align_ylabels(rows)
    return figure, omissions


def _omissions(sketches: Mapping[str, Sketch], panels: int) -> list[str]:
    found = []
    if panels > MAX_PANELS:
        found.append(f"only the first {MAX_PANELS} of {panels} panels are drawn; pick channels or features")
    for name, each in sketches.items():
        if each.unkept:
            found.append(f"'{name}' has {each.unkept:,} more events than the first {MAX_EVENTS:,} drawn")
        if isinstance(each.stream, Signal) and each.last is None:
            found.append(f"'{name}' has no {'samples' if each.channels else 'channel of those chosen'}")
    return found


def _palette(count: int) -> list[Any]:
    if count <= len(COLOURS):
        return [*COLOURS[:-2], *COLOURS[:-3:-1]][:count]  # yellow is faint on paper, so it comes last
    return [matplotlib.colormaps["turbo"]((at + 0.5) / count) for at in range(count)]


def _by_label(sketches: Mapping[str, Sketch], most: int) -> dict[str, list[Event]]:
    """Where there are too many labels to tell apart, the rarest become one."""
    several = sum(isinstance(each.stream, Events) for each in sketches.values()) > 1
    groups: dict[str, list[Event]] = {}
    for name, each in sketches.items():
        for event in each.events:
            label = f"{name}: {event.label}" if several else event.label or name
            groups.setdefault(label, []).append(event)
    if len(groups) > most:
        rare = sorted(groups, key=lambda label: -len(groups[label]))[most - 1 :]
        groups[f"{len(rare)} other labels"] = [event for label in rare for event in groups.pop(label)]
    return groups


def _by_channel(groups: dict[str, list[Event]]) -> dict[str, list[Event]]:
    """Events of different channels would cover each other in one lane, so they part if there is room."""
    parted: dict[str, list[Event]] = {}
    for label, found in groups.items():
        for event in found:
            parted.setdefault(f"{label}, {event.channel}" if event.channel else label, []).append(event)
    return parted if len(parted) <= _MAX_LANES else groups


def _is_one_sample(sketch: Sketch) -> bool:
    return sketch.outline is not None and len(sketch.outline.low) == 1


def _across(panel: Panel, sketches: Mapping[str, Sketch]) -> str:
    """The name of a panel's horizontal axis."""
    axis = panel.across or (panel.up if _is_one_sample(sketches[panel.series[0].input]) else None)
    if axis is None:
        return _TIME
    return titled("time from event" if axis.name == "time" else axis.name, axis.unit)


def _fill(axes: Axes, panel: Panel, sketches: Mapping[str, Sketch], colours: Mapping[str, Any]) -> bool:
    """Draw a panel's signals, and say whether they have gaps."""
    axes.set_title(_marks.short(panel.title, 70), loc="left", fontsize=9, pad=3)
    axes.set_ylabel(panel.unit)
    axes.margins(x=0)
    gaps: dict[str, tuple[Any, Any]] = {}
    for series in panel.series:
        sketch, colour = sketches[series.input], colours.get(series.label, COLOURS[0])
        if sketch.outline is None or sketch.last is None or isinstance(sketch.stream, Events):
            continue
        outline, at = sketch.outline, (slice(None), *series.place)
        if panel.across:
            values = sketch.last.swapaxes(0, 1)[at]
            if panel.up:
                _marks.image(axes, _marks.edges_of(panel.across.values), panel.up, values, panel.unit)
            else:
                if sketch.cycles is not None:
                    each = np.moveaxis(sketch.cycles, (2, 0), (0, -1))[at]
                    _marks.faint_lines(axes, panel.across.values, each, colour)
                _marks.line(axes, panel.across.values, values, colour)
        elif panel.up and _is_one_sample(sketch):
            _marks.line(axes, panel.up.values, outline.high[at][0], colour)
        else:
            missing = outline.missing[at]
            if panel.up:
                _marks.image(axes, outline.edges, panel.up, outline.high[at], panel.unit)
                missing = np.asarray(missing.all(axis=1))
            else:
                _marks.trace(
                    axes, outline.edges, outline.low[at], outline.high[at], sketch.stream.rate, colour
                )
            # One dead channel must not grey out the others in its panel.
            gaps[series.input] = outline.edges, missing & gaps.get(series.input, (None, True))[1]
    for edges, missing in gaps.values():
        _marks.gaps(axes, edges, missing, on_image=bool(panel.up))
    return any(missing.any() for _, missing in gaps.values())


def _share(rows: Sequence[Axes], names: Sequence[str]) -> None:
    """Give panels over the same quantity the same limits, and label the lowest of each run of them."""
    for name in dict.fromkeys(names):
        first, *others = (axes for axes, own in zip(rows, names, strict=True) if own == name)
        for axes in others:
            axes.sharex(first)
        first.autoscale(axis="x")
    for axes, name, below in zip(rows, names, [*names[1:], None], strict=True):
        if name == below:
            axes.tick_params(labelbottom=False)
            axes.xaxis.get_offset_text().set_visible(False)
        else:
            axes.set_xlabel(name)


def _event_key(label: str, events: Sequence[Event], colour: Any) -> Any:
    if any(event.duration for event in events):
        return Patch(color=colour, alpha=0.4, label=label)
    return Line2D([], [], color=colour, marker="|", markersize=9, linestyle="", label=label)


def _legend(top: Axes, keys: Sequence[Any], width: float) -> None:
    if len(keys) > _MAX_LEGEND:  # the colours then run in order, so some of them explain the rest
        keys = [*keys[: -8 : len(keys) // 16], *keys[-8:]]
    if keys:
        labels = [_marks.short(key.get_label(), 30) for key in keys]
        columns = max(1, int((width - 1.2) * _LETTERS_PER_INCH / (max(map(len, labels)) + 6)))
        style = {"fontsize": 8, "handlelength": 1.2, "columnspacing": 1.2, "borderpad": 0, "borderaxespad": 0}
        above = top.transAxes + matplotlib.transforms.ScaledTranslation(0, 0.2, top.figure.dpi_scale_trans)
        top.legend(
            keys,
            labels,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            bbox_transform=above,
            ncols=columns,
            **style,
        )
