"""The `analysis_report` sink."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

import myograph
from myograph import Chunk, Event, EventBatch, Events, FloatArray, Port, Signal
from myograph_plugins.analysis.faults import Faults
from myograph_plugins.analysis.table import require_cycle
from myograph_plugins.toolkit.channels import require_plain
from myograph_plugins.toolkit.outline import Decimator
from myograph_plugins.toolkit.report import Figures, Page, Report

_MOST_DRAWN, _FEW_CYCLES = 32, 10
_NONE = "\N{EN DASH}"


class AnalysisReport(Report):
    """Write an HTML page with each muscle's envelope and activations, its mean cycle, and a paragraph on the methods.

    `mean` and `sd` come from `epochs`, `muscles` and `cocontraction` from `cycle_measures`, and `activations` from
    `onsets`. With `quality`, faulty channels are named. Up to 32 muscles are drawn.
    """

    class Params(Report.Params):
        figures: Figures = {}
        """Files for print, by figure: envelopes and cycles. Each ends in .pdf, .png or .svg."""

    inputs = {
        "envelope": Port(Signal),
        "mean": Port(Signal),
        "sd": Port(Signal),
        "muscles": Port(Events),
        "activations": Port(Events),
        "cocontraction": Port(Events, optional=True),
        "quality": Port(Signal, optional=True),
    }

    def setup(self, envelope: Signal, mean: Signal, sd: Signal, **ports: Any) -> None:
        require_plain(envelope)
        require_cycle(mean, sd)
        if mean.channels != envelope.channels:
            raise myograph.ParamError("input", "its envelope and mean must have the same channels")
        self._signal, self._percent, self._quality = (
            envelope,
            np.array(mean.axes[0].values),
            ports.get("quality"),
        )
        dividing = [
            step.params for step in self.context.upstream("mean") if getattr(step.params, "phase_at", None)
        ]
        self._phase = next(((each.phase, each.phase_at) for each in dividing if each.phase), None)

    def open(self) -> None:
        super().open()
        self._outline = Decimator(self._signal, 1500)
        self._last: dict[str, FloatArray] = {}
        self._events: dict[str, dict[Any, list[Event]]] = defaultdict(lambda: defaultdict(list))
        self._faults = Faults(self._quality)

    def write(self, item: Chunk | EventBatch, name: str) -> None:
        if isinstance(item, EventBatch):
            for event in item:
                self._events[name][event.channel].append(event)
        elif name == "envelope":
            self._outline.push(item)
        elif name == "quality":
            self._faults.add(item)
        elif len(item):
            self._last[name] = item.data[-1]

    def compose(self) -> Page:
        self.methods = ["envelope", "activations", *["muscles"] * ("sd" in self._last)]
        page, outline, signal = (
            Page("EMG analysis", self._signal.caveats),
            self._outline.outline(),
            self._signal,
        )
        if not np.isfinite(outline.low).any():
            page.warning("There is no signal to show: the input was empty or all NaN.")
            return page
        from myograph_plugins.analysis.figures import draw_cycles, draw_envelopes

        drawn, muscles, activations = (
            signal.channels[:_MOST_DRAWN],
            self._events["muscles"],
            self._events["activations"],
        )
        cycles = [each for each in muscles[drawn[0]] if each.label != "whole"]
        count = len(signal.channels)
        page.text(
            f"{count} muscle{'s' * (count != 1)} over {np.ptp(outline.edges):.1f} s. "
            + (
                f"Cycles: {len(cycles)}, of {_spread([each.duration for each in cycles])} s."
                if cycles
                else ""
            )
            + f" The first {len(drawn)} muscles are drawn." * (count > len(drawn))
        )
        self._faults.name_on(page)
        if cycles and "sd" in self._last:
            if len(cycles) < _FEW_CYCLES:
                page.warning(f"With fewer than {_FEW_CYCLES} cycles, a single one can shape a mean.")
            page.heading("The mean cycle")
            timing = [_timing(muscles[name]) for name in drawn]
            page.figure(
                draw_cycles(signal, self._percent, self._last["mean"], self._last["sd"], timing, self._phase),
                f"Mean and standard deviation of {len(cycles)} cycle{'s' * (len(cycles) != 1)}. "
                "The bar is the mean onset to the mean offset of each "
                "cycle's longest activation, if most cycles have one.",
                name="cycles",
            )
        else:
            page.text(
                "There are no cycles to average. Set events to a table of them, such as the marks made in "
                "myograph view, or cycles_from to a muscle."
            )
        page.heading("Each muscle")
        self._add_muscles(page, bool(cycles))
        if pairs := self._events["cocontraction"]:
            page.heading("Co-contraction")
            page.table(
                ["Pair", "Falconer and Winter (%)", f"Rudolph et al. ({signal.units[0] or 'no unit'})"],
                (
                    [name, *(_spread(_column(own, key)) for key in ("falconer_winter", "rudolph"))]
                    for name, own in pairs.items()
                ),
            )
        page.heading("The whole recording")
        page.figure(
            draw_envelopes(signal, outline, [activations[name] for name in drawn], cycles),
            "Each muscle's envelope, with its activations shaded. Lines mark the cycles that were used.",
            "png",
            name="envelopes",
        )
        return page

    def _add_muscles(self, page: Page, by_cycle: bool) -> None:
        rows = []
        for name, unit in zip(self._signal.channels, self._signal.units, strict=True):
            own, found = self._events["muscles"][name], self._events["activations"][name]
            amounts = [_spread(_column(own, key)) for key in ("peak", "mean", "integral")]
            if by_cycle:
                times = [_round_spread(_column(own, f"{key}_percent")) for key in ("peak", "onset", "offset")]
            else:
                times = [
                    _spread(_column(own, "peak_time")),
                    str(len(found)),
                    _spread([e.duration for e in found]),
                ]
            rows.append([name + f" ({unit})" * bool(unit), *amounts, *times])
        last = (
            ["Peak at (%)", "Onset (%)", "Offset (%)"]
            if by_cycle
            else ["Peak at (s)", "Activations", "Lasting (s)"]
        )
        caption = (
            "Mean ± standard deviation over the cycles; percents are averaged round the circle. " * by_cycle
        )
        page.table(
            ["Muscle", "Peak", "Mean", "Integral", *last], rows, f"{caption}The integral is over seconds."
        )


def _column(events: Sequence[Event], key: str) -> list[float]:
    return [value for event in events if math.isfinite(value := event.values.get(key, math.nan))]


def _spread(values: Sequence[float]) -> str:
    if not values:
        return _NONE
    mean = float(np.mean(values))
    digits = max(0, 2 - math.floor(math.log10(abs(mean)))) if mean else 0
    form = f".{digits}f" if digits < 7 and abs(mean) < 1e9 else ".3g"
    return f"{mean:{form}}" + (f" ± {np.std(values, ddof=1):{form}}" if len(values) > 1 else "")


def _on_circle(percents: Sequence[float]) -> tuple[float, float]:
    """The circular mean and standard deviation, by which 98% and 2% lie close together."""
    pointer = np.exp(2j * np.pi * np.array(percents) / 100).mean()
    return np.angle(pointer) * 50 / np.pi % 100, math.sqrt(
        -2 * math.log(min(max(abs(pointer), 1e-9), 1))
    ) * 50 / np.pi


def _round_spread(percents: Sequence[float]) -> str:
    if not percents:
        return _NONE
    mean, deviation = _on_circle(percents)
    return f"{mean:.0f}" + f" ± {abs(deviation):.0f}" * (len(percents) > 1)


def _timing(cycles: Sequence[Event]) -> tuple[float, float] | None:
    """The mean onset, and the mean length in percent."""
    onsets, offsets = (_column(cycles, f"{key}_percent") for key in ("onset", "offset"))
    if not onsets or 2 * len(onsets) <= len(cycles):
        return None
    return _on_circle(onsets)[0], min(100.0, float(np.mean(offsets) - np.mean(onsets)))
