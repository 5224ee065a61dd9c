"""The `gait_report` sink."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

import myograph
from myograph import Chunk, EventBatch, Events, FloatArray, Port, Signal
from myograph_plugins.toolkit.report import Page, Report
from myograph_plugins.wavelets.summaries import mean_frequency

_MAX_DRAWN = 32
_MAX_STRIKES = 5000
_FEW_STEPS = 10


class GaitReport(Report):
    """Write an HTML page with each muscle's mean intensity pattern, its peak, and the time from step to step.

    `mean` and `patterns` come from `epochs` on wavelet intensities, and `steps` are the heel strikes that it was
    given. Steps with gaps or NaN show as left out. The page draws up to 32 muscles and the last 5,000 strides.
    """

    inputs = {"mean": Port(Signal), "patterns": Port(Events), "steps": Port(Events)}

    def setup(self, mean: Signal, patterns: Events, steps: Events) -> None:
        if [axis.name for axis in mean.axes] not in (["time", "wavelet"], ["cycle", "wavelet"]):
            raise myograph.ParamError(
                "input", f"'mean' is {mean}; give it the port 'mean' of epochs that follow wavelet_intensity"
            )
        self._signal = mean

    def open(self) -> None:
        super().open()
        self._mean: FloatArray | None = None
        self._counts = {"patterns": 0, "steps": 0}
        self._strikes: deque[float] = deque(maxlen=_MAX_STRIKES + 1)

    def write(self, item: Chunk | EventBatch, name: str) -> None:
        if isinstance(item, Chunk):
            self._mean = item.data[-1] if len(item) else self._mean
            return
        self._counts[name] += len(item)
        if name == "steps":
            self._strikes.extend(event.time for event in item)

    def compose(self) -> Page:
        page = Page("Muscle activity in walking", self._signal.caveats)
        found, used = self._counts["steps"], self._counts["patterns"]
        summary = f"Heel strikes: {found}. Steps averaged: {used}."
        if found > used:
            summary += f" Left out as cut, too long or missing samples: {found - used}."
        strikes = np.array(self._strikes)
        if found > 1:
            summary += f" Median stride: {np.median(np.diff(strikes)):.2f} s."
        page.text(summary)
        if self._mean is None:
            page.warning(
                "There is no whole step to show. Check the sensor and its channel, or the events' label, "
                "and that their times are those of the recording."
            )
            return page
        if used < _FEW_STEPS:
            page.warning(f"With fewer than {_FEW_STEPS} steps, a single one can shape a mean pattern.")
        page.heading("Mean intensity patterns")
        if np.any(self._mean > 0):
            from myograph_plugins.gait._figures import draw_patterns

            page.figure(
                draw_patterns(self._signal, self._mean[:_MAX_DRAWN]),
                "Each muscle's intensity by wavelet, on a scale of its own. The curve above is the sum over the "
                "wavelets. Heel strike is at 0."
                + f" Only the first {_MAX_DRAWN} muscles are drawn."
                * (len(self._mean) > _MAX_DRAWN),
                "png",
            )
        points = self._signal.axes[0]
        page.table(
            ["Muscle", f"Peak at ({points.unit})", "Peak total", "Mean total", "Mean frequency (Hz)"],
            [self._row(at, pattern) for at, pattern in enumerate(self._mean)],
            "Total intensity is the power of the EMG; its square root compares with an RMS.",
        )
        if found > 2:
            from myograph_plugins.gait._figures import draw_strides

            page.heading("Strides")
            page.figure(
                draw_strides(strikes),
                "The time from each heel strike to the next. A point at twice the usual height suggests a missed "
                "strike, and one far below it a false one.",
            )
        return page

    def _row(self, channel: int, pattern: FloatArray) -> list[str]:
        name, unit = self._signal.channels[channel], self._signal.units[channel].replace("^2", "²")
        points, wavelets = self._signal.axes
        total = pattern.sum(axis=1)
        if not 0 < total.max() < math.inf:
            return [name, "no signal", "", "", ""]
        return [
            name,
            f"{points.values[total.argmax()]:.{3 if points.name == 'time' else 0}f}",
            *(f"{float(f'{value:.3g}'):g} {unit}" for value in (total.max(), total.mean())),
            f"{mean_frequency(pattern.mean(axis=0), wavelets.values):.0f}",
        ]
