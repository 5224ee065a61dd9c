"""The `fingers_report` sink."""

from __future__ import annotations

import myograph
from myograph import Chunk, EventBatch, Events, Port, Signal
from myograph_plugins.fingers.trials import Labeller, Trials
from myograph_plugins.reports.page import caveats

_MAX_CHANNELS = 32


class FingersReport(myograph.Sink):
    """Write an HTML page of Higuchi dimensions by finger: their table, histograms and membership functions.

    Each sample of `dimensions` is one trial. It goes to the label that holds throughout its window; one that
    spans a change is left out. Without `labels` there is one column. The histograms have five bins from 1 to 2,
    closed above, and the outer ones take what lies beyond. NaN is shown as a dash and not counted, and a gap
    only means fewer trials. The page lists the first 100 trials of up to 24 labels and 32 channels; its
    histograms count every trial.
    """

    class Params(myograph.Params):
        path: myograph.OutputPath
        """The HTML file to write."""

    inputs = {"dimensions": Port(Signal), "labels": Port(Events, optional=True)}
    examples = [{"path": "report.html"}]

    def setup(self, dimensions: Signal, labels: Events | None = None) -> None:
        if dimensions.axes or len(dimensions.channels) > _MAX_CHANNELS:
            raise myograph.ParamError(
                "input",
                f"its input is {dimensions}; give it the output of higuchi, for up to {_MAX_CHANNELS} channels",
            )
        self._channels, self._notes = dimensions.channels, caveats(dimensions)
        self._kmax: int
        steps = [step for step in self.context.upstream("dimensions") if step.type == "higuchi"]
        self._window, self._kmax = (str(steps[-1].params.window), steps[-1].params.kmax) if steps else ("", 0)

    def open(self) -> None:
        self._file = self.context.create(self.params.path)
        self._trials, self._labeller = Trials(self._channels), Labeller()

    def write(self, dimensions: Chunk, labels: EventBatch | None = None) -> None:
        self._trials.add(dimensions.data, self._labeller(dimensions, labels or ()))

    def close(self) -> None:
        from myograph_plugins.fingers.report_page import compose

        with self._file as file:
            problems = self._trials.problems(self._window)
            for problem in problems:
                self.context.warn(problem)
            file.truncate(0)  # a restarted node gets its file back with a page in it
            file.write(compose(self._trials, self._window, self._kmax, self._notes, problems))
