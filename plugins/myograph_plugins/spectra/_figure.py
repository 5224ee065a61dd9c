"""One channel's figure in the report. Importing this loads matplotlib."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from myograph import Axis, Event
from myograph_plugins.spectra.bands import _EDGE, _RELATIVE
from myograph_plugins.toolkit.figures import COLOURS, drawing
from myograph_plugins.toolkit.outline import Outline

_DECADES = 3  # of the colour scale
_MAX_KINDS, _MAX_LABELS = 4, 16


def channel_figure(
    channel: int,
    spectra: Outline,
    powers: Outline,
    frequencies: Axis,
    features: Axis,
    unit: str,
    events: Sequence[Event],
    labels: Sequence[Event],
) -> Figure:
    names = features.labels
    shares = [name for name in names if name.startswith(_RELATIVE)]
    absolute = [name for name in names if name not in shares and name != _EDGE]
    groups = [group for group in (absolute, shares) if group]
    colours = dict(zip(dict.fromkeys(n.removeprefix(_RELATIVE) for n in names), cycle(COLOURS)))
    time = (powers.edges[:-1] + powers.edges[1:]) / 2
    low, high = powers.low[:, channel], powers.high[:, channel]
    suffix = f" ({unit})" if unit else ""
    with drawing(10, 2.3 + 1.6 * len(groups)) as figure:
        panels = list(figure.subplots(1 + len(groups), sharex=True, squeeze=False)[:, 0])
        _spectrogram(panels[0], spectra, channel, frequencies, f"power per bin{suffix}")
        for panel, group in zip(panels[1:], groups, strict=True):
            columns = [names.index(name) for name in group]
            for name, i in zip(group, columns, strict=True):
                colour, label = colours[name.removeprefix(_RELATIVE)], name.replace("_", " ")
                panel.fill_between(time, low[:, i], high[:, i], color=colour, linewidth=1, label=label)
            if group is shares:
                panel.set(ylim=(0, 1), ylabel="share of power")
                continue
            panel.set_ylabel(f"power{suffix}")
            if len(positive := high[:, columns][high[:, columns] > 0]):
                # The estimate rises from 0, which would stretch a logarithmic axis without end.
                panel.set_ylim(max(np.quantile(positive, 0.02) / 2, positive.max() / 1e6), positive.max() * 2)
                panel.set_yscale("log")
                panel.yaxis.set_major_formatter("{x:g}")
                panel.minorticks_off()
        _mark(panels, events)
        _name(panels[0], labels)
        for panel in panels:
            if panel.get_legend_handles_labels()[0]:
                panel.legend(loc="upper left", bbox_to_anchor=(1, 1))
        # The first spectrum comes a hop after the first sample, which may bear a label.
        begin = 2 * spectra.edges[0] - spectra.edges[1]
        panels[-1].set(xlim=(begin, spectra.edges[-1]), xlabel="time (s)")
    return figure


def _spectrogram(panel: Axes, spectra: Outline, channel: int, frequencies: Axis, label: str) -> None:
    power = spectra.high[:, channel]
    top = float(np.quantile(power[power > 0], 0.999))
    bottom, bins = top / 10**_DECADES, np.array(frequencies.values)
    edges = np.append(bins, 2 * bins[-1] - bins[-2]) - (bins[1] - bins[0]) / 2
    shown = np.where(power.any(axis=1, keepdims=True), np.maximum(power, bottom), np.nan)
    mesh = panel.pcolormesh(spectra.edges, edges, shown.T, norm=LogNorm(bottom, top))
    bar = panel.figure.colorbar(mesh, cax=panel.inset_axes((1.015, 0, 0.015, 1)), label=label, format="{x:g}")
    bar.minorticks_off()
    panel.set(ylim=(bins[0], edges[-1]), ylabel="frequency (Hz)")


def _mark(panels: Sequence[Axes], events: Sequence[Event]) -> None:
    kinds = list(dict.fromkeys(event.label for event in events))
    for number, kind in enumerate(kinds[:_MAX_KINDS]):
        times = [event.time for event in events if event.label == kind]
        for panel in panels[1:] or panels:
            panel.vlines(
                times,
                0,
                1,
                transform=panel.get_xaxis_transform(),
                colors="black",
                linewidth=0.9,
                linestyles=("solid", "dotted", "dashed", "dashdot")[number],
                label=kind[:24] if panel is panels[-1] and panel is not panels[0] else "",
            )


def _name(panel: Axes, labels: Sequence[Event]) -> None:
    """Write the recording's own labels along the top, if they are few enough to be read."""
    if 0 < len(labels) <= _MAX_LABELS:
        top = panel.secondary_xaxis("top")
        top.set_xticks([e.time for e in labels], [e.label[:16] for e in labels], ha="left", fontsize=8)
