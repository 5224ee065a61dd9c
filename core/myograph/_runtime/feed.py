"""The source that a host program fills."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from myograph import _params
from myograph._errors import ParamError
from myograph._nodes import Source
from myograph._params import Rate
from myograph._streams import Events, Signal


class Feed(Source):
    """Samples or events that the host program hands in with `run.push`.

    Like `file`, a fed signal has the further outputs `labels` and `events`. Events that are pushed to it come out
    of `events`; push them before the samples that they fall among.
    """

    class Params(_params.Params):
        kind: Literal["signal", "events"] = "signal"
        """What will be pushed."""
        rate: Rate | None = None
        """Samples per second."""
        channels: int | tuple[str, ...] = 1
        """How many channels there are, or their names."""
        unit: str = ""
        """The unit of the samples."""
        values: tuple[str, ...] = Field((), max_length=1000)
        """The keys of each event's values."""

    examples = [{"rate": 1000, "channels": ["biceps", "triceps"], "unit": "mV"}]

    def setup(self) -> Events | dict[str, Signal | Events]:
        if self.params.kind == "events":
            return Events(values=self.params.values, durations=True)
        if self.params.rate is None:
            raise ParamError(
                "rate", "parameter 'rate' is missing; add the sample rate of what will be pushed"
            )
        if isinstance(self.params.channels, int) and not 1 <= self.params.channels <= 4096:
            raise ParamError("channels", f"channels is {self.params.channels}; it must be from 1 to 4096")
        signal = Signal(self.params.rate, self.params.channels, self.params.unit)
        return {"signal": signal, "labels": Events(), "events": Events(self.params.values, durations=True)}
