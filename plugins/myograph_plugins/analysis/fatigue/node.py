"""The `fatigue` node."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import myograph
from myograph import Event, Events, FloatArray, Length, ParamError, Port, Signal
from myograph_plugins.analysis.fatigue.points import MEASURES, SEGMENT, SHORTEST, Task, measure
from myograph_plugins.analysis.fatigue.trend import FEWEST, Trend
from myograph_plugins.files.times import tidy
from myograph_plugins.toolkit.channels import require_plain

POINT = ("middle", *MEASURES, "rms_unit")
SLOPE = ("measure", *Trend._fields[1:4], "unit", *Trend._fields[4:], "points", "left_out", "verdict")
_RESTING = ("rest", "relax", "pause", "baseline")


class FatigueTrends(myograph.Whole):
    """Follow each muscle's median frequency, mean frequency and RMS over a hold or over repetitions.

    It takes filtered EMG, and measures only within `hold` if that is set, else within the events of `table` if that has
    a file, else within `activations`. An event without a channel applies to all. One under 0.1 s, or under a quarter of
    the typical length, is left out. A repetition gives one point, and a hold one for each window. A point with NaN or
    a gap is left out. Spectra are Welch's, with segments of 256 ms or the length of the shortest point.

    The port `points` has an event for each point. `slopes` has one for each muscle and measure: the least-squares
    `slope` per second, its 95% interval from `low` to `high`, which allows for correlated points, the same in
    `percent` of the line's `initial` value, and a `verdict`. With fewer than five points the figures are NaN.
    """

    class Params(myograph.Params):
        task: Task = "auto"
        """Auto takes it for a hold if there is one activation, or if they typically last 10 s or more."""
        window: Length = Length("1s")
        """The windows into which a hold is cut. Half a window at either end is not used."""
        hold: tuple[float, float] | None = None
        """The start and end of a hold in seconds, such as [0, 60], for a recording in which no rest can be found."""
        label: str | None = None
        """Which events of the table to take. By default all but rest, relax, pause and baseline."""

    inputs = {
        "signal": Port(Signal),
        "activations": Port(Events, optional=True),
        "table": Port(Events, optional=True),
    }
    examples = [{"hold": [0, 2], "window": "100ms"}, {"task": "repetitions"}]

    def setup(
        self, signal: Signal, activations: Events | None = None, table: Events | None = None
    ) -> dict[str, Events]:
        require_plain(signal)
        params, self._signal = self.params, signal
        self._window = params.window.samples(signal.rate) / signal.rate
        if params.window.seconds(signal.rate) < SHORTEST:
            raise ParamError("window", f"window is {params.window}; a spectrum needs {SHORTEST:g} s or more")
        if params.hold and not 0 < params.hold[1] - params.hold[0] < math.inf:
            raise ParamError("hold", "hold must be a start and a later end in seconds, as in [0, 60]")
        self._tabled = table is not None and not any(
            step.type == "event_file" and not step.params.path for step in self.context.upstream("table")
        )
        if not (params.hold or self._tabled or activations is not None):
            raise ParamError("input", "it needs to know when muscles work; connect activations, or set hold")
        if params.label and not self._tabled:
            raise ParamError("label", "label picks events from a table, but there is none; give the table")
        if table is not None and self._tabled:
            self._check(table)
        return {
            "points": Events(POINT, signal.channels, durations=True),
            "slopes": Events(SLOPE, signal.channels, durations=True),
        }

    def _check(self, table: Events) -> None:
        known = self._signal.channels
        if any(step.type == "event_file" for step in self.context.upstream("table")):
            if self.params.hold:
                raise ParamError("hold", "give either hold or a table of events, not both")
            if not table.durations:
                raise ParamError("input", "the table's events have no length; add a column duration or end")
        if table.channels and not set(table.channels) & set(known):
            name = table.channels[0]
            raise ParamError(
                "input", f"the table's channel '{name}' is no muscle; {myograph.suggest(name, known)}"
            )

    def compute(
        self,
        samples: FloatArray,
        time: FloatArray,
        activations: Sequence[Event] = (),
        table: Sequence[Event] = (),
    ) -> dict[str, list[Event]]:
        signal, hold, task = self._signal, self.params.hold, self.params.task
        events = self._chosen(table) if self._tabled else activations
        if hold:
            events, task = [Event(hold[0], "hold", hold[1] - hold[0])], "hold"
        points, slopes, lacking = [], [], []
        for at, (name, unit) in enumerate(zip(signal.channels, signal.units, strict=True)):
            spans = [(each.time, each.duration) for each in events if each.channel in (None, name)]
            found = measure(samples[:, at], time, signal.rate, spans, task, self._window)
            label = "window" if found.task == "hold" else "repetition"
            for length, *row in zip(found.duration, found.middle, *found.values.values(), strict=True):
                values = dict(zip(POINT, [tidy(row[0]), *map(float, row[1:]), unit], strict=True))
                points.append(Event(max(time[0], row[0] - length / 2), label, length, name, values))
            first, last = found.middle[[0, -1]] if len(found.middle) else (time[0], time[0])
            for key, trend in found.trends.items():
                values = {"measure": key, "unit": f"{(unit or '1') if key == 'rms' else 'Hz'}/s"}
                values |= {**trend._asdict(), "left_out": found.left_out, "verdict": trend.verdict}
                slopes.append(Event(first, found.task, last - first, name, values))
            lacking += [f"'{name}'"] * (len(found.middle) < FEWEST)
        if lacking:
            self.context.warn(
                f"no slope for {', '.join(lacking[:4])}{' and others' * (len(lacking) > 4)}: too few points. "
                "For short holds, set task to hold and shorten window; for one without rest, set hold, as in [0, 60]"
            )
        by_time = attrgetter("time")
        return {"points": sorted(points, key=by_time), "slopes": sorted(slopes, key=by_time)}

    def _chosen(self, table: Sequence[Event]) -> list[Event]:
        label = self.params.label
        if label:
            chosen = [each for each in table if each.label.casefold() == label.casefold()]
            if not chosen:
                known = dict.fromkeys(each.label for each in table)
                self.context.warn(f"no event is labelled '{label}'; {myograph.suggest(label, known)}")
            return chosen
        chosen = [each for each in table if each.duration and each.label.casefold() not in _RESTING]
        if len(labels := sorted({each.label for each in chosen})) > 1:
            self.context.warn(
                f"events with {len(labels)} labels, such as '{labels[0]}' and '{labels[1]}', all count as effort; to "
                "take one, set the label (in a bundled graph: --set event_label=...)"
            )
        return chosen

    @classmethod
    def in_words(cls, step: Any) -> str:
        params, (signal, *others) = step.params, step.inputs
        windows = f"each {params.window.seconds(signal.rate):g} s window of a hold, away from its ends,"
        each = {"hold": windows, "repetitions": "each repetition"}.get(
            "hold" if params.hold else params.task, f"each repetition, or {windows}"
        )
        if params.hold:
            when = f"The hold was taken to last from {params.hold[0]:g} to {params.hold[1]:g} s."
        elif any(stream.durations and "open" not in stream.values for stream in others):
            when = "The periods of effort that were analysed came from a table [how these were found]."
        else:
            when = "Only the activations detected in each muscle were analysed."
        return (
            f"{when} For {each} the RMS and the median and mean frequency were computed, the frequencies from Welch's "
            f"spectrum (Hann segments of at most {1000 * SEGMENT:g} ms, overlapping by half). A line was fitted to "
            "each over time by least squares, and its slope was also given in percent of the line's initial value. The "
            "95% intervals allow for serial correlation, modelled as a first-order autoregression plus white noise and "
            "averaged over its restricted likelihood."
        )
