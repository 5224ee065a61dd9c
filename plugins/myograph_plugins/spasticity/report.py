"""The `spasticity_report` sink."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pydantic import Field

import myograph
from myograph import Chunk, EventBatch, Events, Port, Signal
from myograph_plugins.spasticity.report_record import Record
from myograph_plugins.toolkit.report import Page, Report
from myograph_plugins.toolkit.writing import write_table

_MAX_CHANNELS = 32


class SpasticityReport(Report):
    """Write an HTML page for a therapist: time in each state, signal, bursts, and before against after a marker.

    It takes the filtered `signal`, the events of `bursts`, the `states` that `classify` gives, and any number of
    `markers`. Each decision stands for one hop, at the middle of its window. Gaps and NaN are shaded, and do not
    count as recorded time. The page is written when the run ends. Until then events wait in a temporary file,
    so memory does not grow with the run. It shows up to 32 channels.

    `levels` and `misjudged` take the outputs `measures` and `misjudged` of `muscle_evidence`, and `stretches` that of
    the node of this name. They add the level of involuntary activity, doubts about the start, and reflexes.
    """

    class Params(Report.Params):
        marker: str | None = Field(None, min_length=1, max_length=200)
        """The marker whose first occurrence splits before from after. By default any but relax, stretch,
        trigger codes such as 5 or S12, and spans that name a state."""
        measure_table: myograph.OutputPath | None = None
        """A CSV file for the continuous measures and their intervals, which `myograph visits` reads."""
        episode_table: myograph.OutputPath | None = None
        """A CSV file for the rhythmic episodes."""
        stretch_table: myograph.OutputPath | None = None
        """A CSV file for the stretches and their reflexes."""

    inputs = {
        "signal": Port(Signal),
        "bursts": Port(Events),
        "states": Port(Events),
        "markers": Port(Events, optional=True, many=True),
        "levels": Port(Signal, optional=True),
        "misjudged": Port(Events, optional=True),
        "stretches": Port(Events, optional=True),
    }

    def setup(
        self,
        signal: Signal,
        bursts: Events,
        states: Events,
        markers: Mapping[str, Events] | None = None,
        **ports: Any,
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
        if clash := [name for name in markers or () if name in ("bursts", "states", *ports)]:
            raise myograph.ParamError(
                "input", f"its markers come from a node named '{clash[0]}'; rename that"
            )
        if "levels" in ports and ports["levels"].channels != signal.channels:
            raise myograph.ParamError("input", "its signal and levels inputs must have the same channels")
        self._signal, self._ports = signal, {"bursts", "states", *ports}
        streams: list[myograph.Signal | myograph.Events] = [signal, bursts, states, *(markers or {}).values()]
        self._notes = [note for each in streams for note in each.caveats]
        deciding = [step for step in self.context.upstream("states") if step.type == "classify"]
        self._windows: Any = deciding[-1].inputs[0] if deciding else None
        lasts = getattr(deciding[-1].params, "lasts", {}) if deciding else {}
        self._lasts = {
            name: length.seconds(getattr(self._windows, "rate", 1)) for name, length in lasts.items()
        }

    def open(self) -> None:
        super().open()
        self._record = Record(self._signal, self._windows, self.params.marker)
        self._record.lasts = self._lasts
        paths = {name: getattr(self.params, f"{name}_table") for name in ("measure", "episode", "stretch")}
        self._tables = {name: self.context.create(path) for name, path in paths.items() if path}

    def write(self, item: Chunk | EventBatch, name: str) -> None:
        if isinstance(item, Chunk):
            (self._record.add_levels if name == "levels" else self._record.add_samples)(item)
        elif name not in self._ports:
            self._record.markers.add(item.events)
        elif name == "states":
            self._record.add_states(item.events)
        elif name == "bursts":
            self._record.add_bursts(item.events)
        elif name == "misjudged":
            self._record.add_misjudged(item.events)
        else:
            self._record.stretches += [event for event in item if "reflex_angle" in event.values]

    def compose(self) -> Page:
        from myograph_plugins.spasticity.report_findings import findings_of
        from myograph_plugins.spasticity.report_page import compose
        from myograph_plugins.spasticity.report_tables import tables_of

        try:
            if self.params.marker and self._record.markers.split is None:
                self.context.warn(self._record.markers.absence())
            findings = findings_of(self._record)
            for name, (header, rows) in tables_of(findings, self._notes).items():
                if name in self._tables:
                    self._tables[name].truncate(0)
                    write_table(self._tables[name], header, rows)
            return compose(findings, self._notes)
        finally:
            self._record.close()
            for file in self._tables.values():
                file.close()
