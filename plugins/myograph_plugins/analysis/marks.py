"""Chooses the events at which cycles begin."""

import math
import re
from typing import Any

import myograph
from myograph import Event, EventBatch, Events, Port, suggest
from myograph_plugins.events.epochs import bare_label

_STRIKE = re.compile(r"strike|contact|touch.?down|heel.?on|^[lr]?[ _]?(hs|fs|ic)$")
_LOOK, _ENOUGH = 10.0, 8  # seconds after the first event, and events, from which a label is chosen


class CycleMarks(myograph.Transform):
    """Give the events that begin a cycle, labelled `cycle`, and those that divide one, labelled as `phase` is.

    They come from the onsets of `muscle` if that is set, else from `table` if it has a file, else from `own`. Without a
    `label`, it takes the first of the opening events that reads like a heel strike, or else the very first, and warns
    if there are others. Events of a single channel count for that only if there are no others.
    """

    class Params(myograph.Params):
        label: str | None = None
        """The label of the events that begin a cycle."""
        phase: str | None = None
        """The label of an event within each cycle, such as toe_off."""
        muscle: str | None = None
        """The channel whose activations begin the cycles."""

    inputs = {
        "table": Port(Events),
        "own": Port(Events, optional=True),
        "onsets": Port(Events, optional=True),
    }

    def setup(self, table: Events, own: Events | None = None, onsets: Events | None = None) -> Events:
        muscle, self._port = self.params.muscle, "table"
        if muscle is not None:
            if onsets is None or not onsets.channels:
                raise myograph.ParamError("muscle", "muscle needs the input onsets")
            try:
                self._muscle = onsets.channels[myograph.Signal(1, onsets.channels).find(muscle)]
            except myograph.InputError as error:
                raise myograph.ParamError("muscle", str(error)) from error
            self._port = "onsets"
        elif own and any(
            s.type == "event_file" and not s.params.path for s in self.context.upstream("table")
        ):
            self._port = "own"
        return Events()

    def open(self) -> None:
        self._label = self.params.label and bare_label(self.params.label)
        self._held: list[Event] = []
        self._channels: set[str] = set()
        self._seen: dict[str, None] = {}

    def process(self, table: EventBatch, **ports: EventBatch) -> EventBatch:
        batch = ports.get(self._port, table)
        if self._port == "onsets":
            begun = (each for each in batch if each.channel == self._muscle)
            return EventBatch([Event(each.time, "cycle") for each in begun], batch.until)
        self._held += batch
        if self._held and not self._label and batch.until < self._held[0].time + _LOOK:
            return EventBatch((), self._held[0].time)
        return self._release(batch.until)

    def conclude(self) -> EventBatch:
        last, params = self._release(math.inf), self.params
        known = list(map(bare_label, self._seen))
        for name in filter(None, (params.label, params.phase)) if self._port != "onsets" else ():
            if bare_label(name) not in known:
                self.context.warn(f"no event is labelled '{name}'; {suggest(name, self._seen)}")
        others = [
            name
            for name in self._seen
            if bare_label(name) not in (self._label, bare_label(params.phase or ""))
        ]
        if others and self._label and not params.label:
            self.context.warn(
                f"cycles begin at '{self._label}'; to take {' or '.join(map(repr, others[:4]))}, set the label "
                "(in a bundled graph: --set event_label=...)"
            )
        return last

    @classmethod
    def in_words(cls, step: Any) -> str:
        if muscle := step.params.muscle:
            return f"Cycles ran from one onset of {muscle} to the next."
        return f"Cycles ran from one {step.params.label or '[event]'} to the next [how these were found]."

    def _release(self, until: float) -> EventBatch:
        held, self._held, phase = self._held, [], self.params.phase
        if held and not self._label:
            early = [each for each in held if each.time < held[0].time + _LOOK]
            opening = [
                bare_label(each.label) for each in ([e for e in early if not e.channel] or early)[:_ENOUGH]
            ]
            opening = [label for label in opening if label != bare_label(phase or "")] or opening
            self._label = next(filter(_STRIKE.search, opening), opening[0])
        starts = [each for each in held if bare_label(each.label) == self._label]
        if any(each.duration for each in starts):
            self.context.warn(
                f"'{self._label}' are spans, but a cycle runs from one start to the next, whatever lies between; "
                "put a marker at each start, and at the last end"
            )
        self._channels |= {each.channel for each in starts if each.channel}
        if len(self._channels) > 1:
            self.context.warn(
                f"'{self._label}' occurs on several channels, and each begins a cycle; keep those of one channel"
            )
        names = {bare_label(phase or ""): phase, self._label: "cycle"}
        self._seen |= dict.fromkeys(each.label for each in held if len(self._seen) < 50)
        return EventBatch(
            [Event(e.time, name) for e in held if (name := names.get(bare_label(e.label)))], until
        )
