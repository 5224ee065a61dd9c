"""The `cycle_table` sink."""

import myograph
from myograph import Chunk, FloatArray, Port, Signal
from myograph_plugins.toolkit.writing import write_table


def require_cycle(mean: Signal, sd: Signal) -> None:
    if [axis.name for axis in mean.axes] != ["cycle"] or sd.shape != mean.shape:
        raise myograph.ParamError(
            "input", f"its mean is {mean}; give it the ports mean and sd of epochs with cycle: true"
        )


class CycleTable(myograph.Sink):
    """Write the last `mean` and `sd` of `epochs` as CSV, with a row for each channel and percent of the cycle.

    The columns are `channel`, `percent`, `mean`, `sd`, `unit`, and `note` if there is one. Without any cycle there is
    only the header.
    """

    class Params(myograph.Params):
        path: myograph.OutputPath
        """The CSV file to write."""

    inputs = {"mean": Port(Signal), "sd": Port(Signal)}
    examples = [{"path": "cycles.csv"}]

    def setup(self, mean: Signal, sd: Signal) -> None:
        require_cycle(mean, sd)
        self._signal = mean

    def open(self) -> None:
        self._file = self.context.create(self.params.path)
        self._last: tuple[FloatArray, ...] = ()

    def write(self, mean: Chunk, sd: Chunk) -> None:
        self._last = (mean.data[-1], sd.data[-1]) if len(mean) else self._last

    def close(self) -> None:
        signal = self._signal
        note = ["; ".join(signal.caveats)] * bool(signal.caveats)
        rows = (
            [channel, round(percent, 9), mean, sd, unit, *note]
            for channel, unit, *curves in (
                zip(signal.channels, signal.units, *self._last, strict=True) if self._last else ()
            )
            for percent, mean, sd in zip(signal.axes[0].values, *curves, strict=True)
        )
        with self._file as file:
            file.truncate(0)  # a restarted node gets its file back with a table in it
            write_table(file, ["channel", "percent", "mean", "sd", "unit", *["note"] * len(note)], rows)
