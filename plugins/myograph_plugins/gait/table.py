"""The `pattern_table` sink."""

from __future__ import annotations

import itertools

import myograph
from myograph import Chunk, FloatArray, Port, Signal
from myograph_plugins.files.times import tidy
from myograph_plugins.toolkit.writing import write_table


class PatternTable(myograph.Sink):
    """Write the last `mean` of `epochs` as CSV: a row for each channel and point, a column for each wavelet.

    The columns are `channel`, `time` in seconds or `cycle` in percent, the values, `unit`, and `note` if there is
    one. Without any step there is only the header. NaN is written `NaN`, and gaps do not matter.
    """

    class Params(myograph.Params):
        path: myograph.OutputPath
        """The CSV file to write."""

    inputs = {"mean": Port(Signal)}
    examples = [{"path": "patterns.csv"}]

    def setup(self, mean: Signal) -> None:
        if not mean.axes:
            raise myograph.ParamError("input", f"its input is {mean}; give it the port 'mean' of epochs")
        self._signal = mean

    def open(self) -> None:
        self._file = self.context.create(self.params.path)
        self._mean: FloatArray | None = None

    def write(self, mean: Chunk) -> None:
        if len(mean):
            self._mean = mean.data[-1]

    def close(self) -> None:
        signal = self._signal
        points, *others = signal.axes
        names = [
            "_".join(labels) or "mean" for labels in itertools.product(*(axis.labels for axis in others))
        ]
        note = ["; ".join(signal.caveats)] if signal.caveats else []
        patterns = () if self._mean is None else self._mean
        rows = (
            [
                channel,
                tidy(point) if isinstance(point, float) else point,
                *values.ravel().tolist(),
                unit,
                *note,
            ]
            for channel, unit, pattern in zip(signal.channels, signal.units, patterns, strict=False)
            for point, values in zip(points.values, pattern, strict=True)
        )
        with self._file as file:
            file.truncate(0)  # a restarted node gets its file back with a table in it
            write_table(file, ["channel", points.name, *names, "unit", *["note"] * len(note)], rows)
