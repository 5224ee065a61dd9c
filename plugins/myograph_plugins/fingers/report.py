"""The `fingers_report` sink."""

from __future__ import annotations

import math
from collections import deque

import myograph
from myograph import Chunk, Event, EventBatch, Events, Port, Signal
from myograph_plugins.fingers.trials import Labeller, Trials
from myograph_plugins.toolkit.outline import Decimator
from myograph_plugins.toolkit.report import Page, Report

_MAX_CHANNELS = 32
_COLUMNS = 1024


class FingersReport(Report):
    """Write an HTML page of Higuchi dimensions by finger: their table, histograms and membership functions.

    Each sample of `dimensions` is one trial. It goes to the label that holds throughout its window; one that
    spans a change is left out. Without `labels` there is one column. The histograms have five bins from 1 to 2,
    closed above, and the outer ones take what lies beyond. NaN is shown as a dash and not counted, and a gap
    only means fewer trials. The page lists the first 100 trials of up to 24 labels and 32 channels; its
    histograms count every trial. It begins with a plot of `signal`, even if that fills no window.
    """

    inputs = {
        "dimensions": Port(Signal),
        "labels": Port(Events, optional=True),
        "signal": Port(Signal, optional=True),
    }
    aligned = False  # the signal is drawn at its own rate, and also where it has no dimension
    follows_time = True

    def setup(self, dimensions: Signal, labels: Events | None = None, signal: Signal | None = None) -> None:
        if signal is not None and (signal.axes or len(signal.channels) > _MAX_CHANNELS):
            raise myograph.ParamError(
                "input",
                f"its signal is {signal}; give it the input of higuchi, for up to {_MAX_CHANNELS} channels",
            )
        self._signal, self._labelled = signal, labels is not None
        if dimensions.axes or len(dimensions.channels) > _MAX_CHANNELS:
            raise myograph.ParamError(
                "input",
                f"its input is {dimensions}; give it the output of higuchi, for up to {_MAX_CHANNELS} channels",
            )
        self._channels, self._notes = dimensions.channels, dimensions.caveats
        self._kmax: int
        steps = [step for step in self.context.upstream("dimensions") if step.type == "higuchi"]
        self._window, self._kmax = (str(steps[-1].params.window), steps[-1].params.kmax) if steps else ("", 0)

    def open(self) -> None:
        super().open()
        self._trials, self._labeller = Trials(self._channels), Labeller()
        self._trace = None if self._signal is None else Decimator(self._signal, _COLUMNS)
        self._waiting: deque[Chunk] = deque()
        self._labels: list[Event] = []
        self._labelled_until = -math.inf if self._labelled else math.inf

    def write(self, item: Chunk | EventBatch, name: str) -> None:
        if isinstance(item, EventBatch):
            self._labels += item
            self._labelled_until = item.until
        elif self._trace and item.signal == self._signal:
            self._trace.push(item)
        elif len(item):
            self._waiting.append(item)
        self._add_trials(self._labelled_until)

    def _add_trials(self, until: float) -> None:
        while self._waiting and self._waiting[0].time[-1] < until:
            dimensions = self._waiting.popleft()
            self._trials.add(dimensions.data, self._labeller(dimensions, self._labels))
            self._labels.clear()

    def compose(self) -> Page:
        from myograph_plugins.fingers.report_page import compose

        self._add_trials(math.inf)
        problems = self._trials.problems(self._window)
        for problem in problems:
            self.context.warn(problem)
        trace = (self._signal, self._trace.outline()) if self._signal and self._trace else None
        return compose(self._trials, self._window, self._kmax, self._notes, problems, trace)
