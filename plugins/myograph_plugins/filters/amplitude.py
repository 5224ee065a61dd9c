"""Scaling and rectification."""

import numpy as np

import myograph
from myograph import Chunk, Signal
from myograph_plugins.toolkit.channels import PerChannel, spread


class Scale(myograph.Transform):
    """Convert each sample to ``factor * x + offset``, such as from ADC counts to millivolts. NaN and gaps pass."""

    class Params(myograph.Params):
        factor: PerChannel = 1.0
        """One number for all channels, a list with one each, or {channel: number} for some."""
        offset: PerChannel = 0.0
        """What to add after multiplying, in the new unit; written like factor."""
        unit: str | tuple[str, ...] | None = None
        """The new unit: one for all channels, or a list with one each. By default it stays."""

    examples = [{"factor": 1000, "unit": "uV"}, {"factor": [1, -1, 2], "offset": {"ch2": 0.5}}]
    keeps_timing = True

    def setup(self, signal: Signal) -> Signal:
        self._factor = spread(signal, "factor", self.params.factor, default=1.0)
        self._offset = spread(signal, "offset", self.params.offset, default=0.0)
        try:
            return signal if self.params.unit is None else signal.replace(units=self.params.unit)
        except myograph.InputError as error:
            raise myograph.ParamError("unit", str(error)) from error

    def process(self, chunk: Chunk) -> Chunk:
        with np.errstate(invalid="ignore"):
            scaled = chunk.data * self._factor
        scaled += self._offset
        return chunk.with_data(scaled)


class Rectify(myograph.Transform):
    """Take the absolute value of each sample. Remove any offset first, with `highpass`. NaN and gaps pass."""

    keeps_timing = True

    def process(self, chunk: Chunk) -> Chunk:
        return chunk.with_data(np.abs(chunk.data))
