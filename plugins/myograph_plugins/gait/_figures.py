"""The figures of the gait report. Importing this loads matplotlib."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from myograph import FloatArray, Signal
from myograph_plugins.toolkit.figures import COLOURS, drawing

_COLUMNS = 4


def draw_patterns(signal: Signal, patterns: FloatArray) -> Figure:
    """One image for each of the ``(channel, point, wavelet)`` patterns, under the curve of its total."""
    points, wavelets = signal.axes
    across, count = np.array(points.values), len(wavelets.values)
    columns = min(_COLUMNS, len(patterns))
    rows = -(-len(patterns) // columns)
    ticks = range(0, count, -(-count // 6))
    with drawing(min(10, 1.5 + 3.5 * columns), 0.6 + 2.1 * rows) as figure:
        grid = figure.add_gridspec(rows, columns)
        for at, pattern in enumerate(np.where(np.isfinite(patterns), patterns, 0)):
            axes = figure.add_subplot(grid[at])
            shares, total = pattern.T / (pattern.max() or 1), pattern.sum(axis=1)
            image = axes.pcolormesh(across, np.arange(count), shares, cmap="Greys", vmin=0, vmax=1)
            base, height = count - 0.2, 0.3 * count
            axes.fill_between(
                across, base, base + height * total / (total.max() or 1), color=COLOURS[0], lw=0
            )
            axes.axvline(0, color=COLOURS[3], lw=0.8)
            axes.spines["left"].set_bounds(-0.5, count - 0.5)
            axes.set(title=signal.channels[at][:30], ylim=(-0.5, base + height))
            axes.set_yticks(ticks, [f"{wavelets.values[j]:.0f}" for j in ticks])
            if at % columns == 0:
                axes.set_ylabel("Wavelet centre (Hz)")
            if at + columns >= len(patterns):
                axes.set_xlabel("Time from heel strike (s)" if points.name == "time" else "Gait cycle (%)")
        figure.colorbar(
            image, ax=figure.axes, label="Share of the muscle's peak", shrink=min(1, 1.2 / rows), pad=0.015
        )
    return figure


def draw_strides(strikes: FloatArray) -> Figure:
    strides = np.diff(strikes)
    with drawing(10, 2.2) as figure:
        axes = figure.add_subplot()
        axes.plot(strikes[:-1], strides, "o", markersize=3.5)
        axes.set(xlabel="Time of heel strike (s)", ylabel="Stride (s)", ylim=(0, 1.2 * strides.max() or 1))
    return figure
