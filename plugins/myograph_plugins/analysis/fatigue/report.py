"""The `fatigue_report` sink."""

import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

import myograph
from myograph import Chunk, Event, EventBatch, Events, Port, Signal
from myograph_plugins.analysis.fatigue.node import POINT, SLOPE
from myograph_plugins.analysis.fatigue.points import MEASURES
from myograph_plugins.analysis.fatigue.trend import FEWEST
from myograph_plugins.analysis.faults import Faults
from myograph_plugins.toolkit.channels import require_plain
from myograph_plugins.toolkit.outline import Decimator
from myograph_plugins.toolkit.report import Figures, Page, Report

_MOST_DRAWN, _FEW_POINTS = 16, 15
_NAMES = dict(zip(MEASURES, ("MDF", "MNF", "RMS"), strict=True))


class FatigueReport(Report):
    """Write an HTML page with each muscle's fatigue: points, slopes, the stretches used, and the methods.

    `points` and `slopes` come from `fatigue`, and `signal` is what that took. With `quality`, faulty channels are
    named. Up to 16 muscles are drawn.
    """

    class Params(Report.Params):
        figures: Figures = {}
        """Files for print, by figure: trends and signals. Each ends in .pdf, .png or .svg."""

    inputs = {
        "signal": Port(Signal),
        "points": Port(Events),
        "slopes": Port(Events),
        "quality": Port(Signal, optional=True),
    }

    def setup(self, signal: Signal, points: Events, slopes: Events, quality: Signal | None = None) -> None:
        require_plain(signal)
        if (tuple(points.values), tuple(slopes.values), slopes.channels) != (POINT, SLOPE, signal.channels):
            raise myograph.ParamError(
                "input", "points and slopes must come from a fatigue node on its signal"
            )
        self._signal, self._quality = signal, quality

    def open(self) -> None:
        super().open()
        self._outline = Decimator(self._signal, 1500)
        self._points: dict[Any, list[Event]] = defaultdict(list)
        self._slopes: dict[Any, dict[str, Event]] = defaultdict(dict)
        self._faults = Faults(self._quality)

    def write(self, item: Chunk | EventBatch, name: str) -> None:
        if isinstance(item, EventBatch):
            for event in item:
                if name == "points":
                    self._points[event.channel].append(event)
                else:
                    self._slopes[event.channel][event.values["measure"]] = event
        elif name == "signal":
            self._outline.push(item)
        else:
            self._faults.add(item)

    def steps(self) -> list[Any]:
        """A stated hold or a table takes the place of the onsets."""
        *before, last = self.context.upstream("slopes")
        stated = getattr(last.params, "hold", None) or any(
            s.type == "event_file" and s.params.path for s in before
        )
        return [*(step for step in before if not (stated and step.type == "onsets")), last]

    def compose(self) -> Page:
        signal, outline = self._signal, self._outline.outline()
        page, names = (
            Page("Muscle fatigue", signal.caveats),
            [n for n in signal.channels if n in self._slopes],
        )
        if not (names and np.isfinite(outline.low).any()):
            page.warning("There is no signal to show: the input was empty or all NaN.")
            return page
        from myograph_plugins.analysis.fatigue.figure import draw_trends
        from myograph_plugins.analysis.figures import draw_envelopes

        page.bullets(f"{name}: {_finding(self._slopes[name][MEASURES[0]])}" for name in names)
        self._warn(page, names)
        drawn = {name: self._points[name] for name in [n for n in names if self._points[n]][:_MOST_DRAWN]}
        if drawn:
            page.heading("Over time")
            page.figure(
                draw_trends(drawn, self._slopes),
                "Each point is a repetition, or a window of a hold. Above each panel is the line's slope with its 95% "
                "interval. The line is dashed where that includes zero.",
                name="trends",
            )
        fits = [(name, self._slopes[name][key].values) for name in names for key in MEASURES]
        if rows := [_row(name, fit) for name, fit in fits if fit["points"] >= FEWEST]:
            page.heading("Slopes")
            page.table(
                ["Muscle", "Measure", "Initial", "Final", "Slope per s", "In % per s", "r", "Verdict"],
                rows,
                "MDF is the median frequency, and MNF the mean. In brackets are 95% intervals. Initial and final are "
                "the line's values at the first and last point, and percents are of the initial value.",
            )
            page.text(
                "Frequencies that fall while RMS rises or stays are the usual sign of fatigue. That holds only if "
                "force and posture stayed the same, which EMG cannot show."
            )
        page.heading("What was measured")
        page.figure(
            draw_envelopes(signal, outline, [self._points[n] for n in signal.channels[:_MOST_DRAWN]], []),
            "The filtered EMG. Only the shaded stretches enter the fits: check that they hold the effort and no rest.",
            "png",
            name="signals",
        )
        return page

    def _warn(self, page: Page, names: list[str]) -> None:
        if any(len(self._points[name]) < FEWEST for name in names):
            page.warning(
                f"A slope needs {FEWEST} points. For short holds, set task to hold and shorten window. A hold without "
                "rest before it may not be found: set hold to its start and end, as in [0, 60]."
            )
        if any(FEWEST <= len(self._points[name]) < _FEW_POINTS for name in names):
            page.warning(f"With fewer than {_FEW_POINTS} points, a slow wander can pass for a trend.")
        if broken := [name for name in names if _interrupted(self._points[name])]:
            page.warning(
                f"The hold has breaks in {', '.join(broken)}, and one line runs through all its parts. If these are "
                "separate efforts, set task to repetitions, or pick one with hold."
            )
        if len(names) > _MOST_DRAWN:
            page.text(f"Only {_MOST_DRAWN} muscles are drawn.")
        self._faults.name_on(page)


def _interrupted(points: list[Event]) -> bool:
    return any(a.label == "window" and b.time - a.time > 1.5 * a.duration for a, b in pairwise(points))


def _finding(line: Event) -> str:
    fit, count = line.values, line.values["points"]
    what = f"{count} {'window' if line.label == 'hold' else 'repetition'}{'s' * (count != 1)}"
    what += " of a hold" * (line.label == "hold")
    if fit["left_out"]:
        what += f" ({fit['left_out']} left out as too short, flat or incomplete)"
    if count < FEWEST:
        return (
            f"{what}, which is too few for a slope." if count or fit["left_out"] else "no effort to measure."
        )
    slope = f"{_number(fit['slope'])} Hz/s (95% interval {_number(fit['low'])} to {_number(fit['high'])})"
    if fit["verdict"] in ("falls", "rises"):
        return f"{what}. The median frequency {fit['verdict']}: {slope}."
    return f"{what}. The median frequency shows no clear change: {slope}. The interval includes zero."


def _row(name: str, fit: Mapping[str, Any]) -> list[str]:
    unit = fit["unit"].removesuffix("/s")
    return [
        name,
        _NAMES[fit["measure"]] + f" ({unit})" * (unit != "1"),
        _number(fit["initial"]),
        _number(fit["final"]),
        *(
            "{} ({} to {})".format(*(_number(fit[key]) for key in keys))
            if math.isfinite(fit[keys[1]])
            else f"{_number(fit[keys[0]])} (no limits)"
            for keys in (("slope", "low", "high"), ("percent", "percent_low", "percent_high"))
        ),
        _number(fit["r"], ".2f"),
        fit["verdict"],
    ]


def _number(value: float, form: str = ".3g") -> str:
    if not math.isfinite(value):
        return "\N{EN DASH}"
    return f"{value:{'.0f' if 999 < abs(value) < 1e7 else form}}".replace("-", "\N{MINUS SIGN}")
