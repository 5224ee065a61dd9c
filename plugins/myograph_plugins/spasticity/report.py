"""The `spasticity_report` sink."""

from __future__ import annotations

from collections.abc import Mapping

from pydantic import Field

import myograph
from myograph import Chunk, EventBatch, Events, Port, Signal
from myograph_plugins.spasticity.report_record import Record

_MAX_CHANNELS = 32


class SpasticityReport(myograph.Sink):
    """Write an HTML page for a therapist: time in each state, signal, bursts, and before against after a marker.

    It takes the filtered `signal`, the events of `bursts`, the `states` that `classify` gives, and any number of
    `markers`. Each decision stands for one hop, at the middle of its window. Gaps and NaN are shaded, and do not
    count as recorded time. The page is written when the run ends. Until then events wait in a temporary file,
    so memory does not grow with the run. It shows up to 32 channels.
    """

    class Params(myograph.Params):
        path: myograph.OutputPath
        """The HTML file to write."""
        marker: str | None = Field(None, min_length=1, max_length=200)
        """The marker whose first occurrence splits before from after. By default any but relax and stretch."""

    inputs = {
        "signal": Port(Signal),
        "bursts": Port(Events),
        "states": Port(Events),
        "markers": Port(Events, optional=True, many=True),
    }
    aligned = False
    examples = [{"path": "report.html"}]

    def setup(
        self, signal: Signal, bursts: Events, states: Events, markers: Mapping[str, Events] | None = None
    ) -> None:
        if signal.axes or len(signal.channels) > _MAX_CHANNELS:
            raise myograph.ParamError(
                "input", f"its signal is {signal}; give it the EMG itself, of up to {_MAX_CHANNELS} channels"
            )
        for port, stream in (("bursts", bursts), ("states", states)):
            if strange := [name for name in stream.channels if name not in signal.channels]:
                raise myograph.ParamError(
                    "input", f"its {port} have a channel '{strange[0]}' that its signal lacks; use one source"
                )
        # `write` knows a stream of markers by its node's name, and the other inputs by their port's.
        if clash := [name for name in markers or () if name in ("bursts", "states")]:
            raise myograph.ParamError(
                "input", f"its markers come from a node named '{clash[0]}'; rename that"
            )
        self._signal = signal
        streams: list[myograph.Signal | myograph.Events] = [signal, bursts, states, *(markers or {}).values()]
        self._notes = [note for each in streams for note in each.caveats]
        deciding = [step.inputs[0] for step in self.context.upstream("states") if step.type == "classify"]
        self._windows = deciding[-1] if deciding and isinstance(deciding[-1], Signal) else None

    def open(self) -> None:
        self._file = self.context.create(self.params.path)
        self._record = Record(self._signal, self._windows, self.params.marker)

    def write(self, item: Chunk | EventBatch, name: str) -> None:
        if isinstance(item, Chunk):
            self._record.add_samples(item)
        elif name == "states":
            self._record.add_states(item.events)
        elif name == "bursts":
            self._record.add_bursts(item.events)
        else:
            self._record.markers.add(item.events)

    def close(self) -> None:
        from myograph_plugins.spasticity.report_findings import findings_of
        from myograph_plugins.spasticity.report_page import compose

        try:
            if self.params.marker and self._record.markers.split is None:
                self.context.warn(self._record.markers.absence())
            self._file.truncate(0)  # a restarted node gets its file back with a page in it
            self._file.write(compose(findings_of(self._record), self._notes))
        finally:
            self._record.close()
            self._file.close()
