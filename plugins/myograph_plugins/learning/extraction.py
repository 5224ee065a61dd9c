"""Runs a graph up to its model, so that training sees exactly the features that use will."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph import Chunk, Signal
from myograph_plugins.files.text.event_table import beside
from myograph_plugins.learning.classify import Examining
from myograph_plugins.learning.disturbances import Disturbance
from myograph_plugins.learning.examples import Examples, concatenate
from myograph_plugins.learning.groups import read_groups, throughout
from myograph_plugins.learning.layout import Layout
from myograph_plugins.learning.order import is_named
from myograph_plugins.learning.overlap import marks_of, repeats, some
from myograph_plugins.learning.recordings import Recording, Replay, learner_of
from myograph_plugins.learning.scaling import usable
from myograph_plugins.learning.truth import TRACKED, labels_in, refuse_continuous, targets_at


class _Collector(Examining):
    """Stands in for `classify` or `regress`, and keeps what that would have judged."""

    class Params(Examining.Params):
        model: Any = None
        into: Any
        wanted: Any

    def setup(self, signal: Signal, **ports: Any) -> Signal:
        found, (layout, examined) = self.params.into, self._examine(self.params.wanted, signal, **ports)
        found.update(layout=layout, signal=examined, parts=[])
        found["source"] = next(step for step in self.context.upstream("signal") if not step.inputs).name
        return signal

    def process(self, chunk: Chunk, **ports: Any) -> None:
        inputs, faults, holding = self._examples(chunk, **ports)
        faults = np.full(len(inputs), "", object) if faults is None else faults
        holding = np.zeros(len(inputs), np.uint8) if holding is None else holding
        self.params.into["parts"].append((inputs, chunk.time.repeat(self._per_window), faults, holding))


class Extractor:
    """Reads one recording once, and computes its examples as often as asked, disturbed or not."""

    def __init__(self, recording: Recording, number: int) -> None:
        self._recording, self._number = recording, number
        self._name = learner_of(recording.graph)
        self._found: dict[str, Any] = {}
        node = recording.graph.nodes[self._name]
        self._continuous = node.type == "regress"
        params = {} if self._continuous else node.params
        self._graph = recording.graph.replace(
            self._name, _Collector, node.input, **params, into=self._found, wanted=recording.wanted
        )
        try:
            streams = self._graph.check(self._name)
            self._source = self._found["source"]
            refs = [ref for ref in streams if ref.partition(".")[0] == self._source]
            read = self._graph.collect(*refs)
        except myograph.InputError as error:
            raise myograph.InputError(f"{recording.place}: {error}") from error
        # The default port is listed without its name; other nodes may call it by any name that is left.
        wanted = {
            ref.partition(".")[2]
            for n in self._graph.nodes.values()
            for ref in n.upstream
            if ref.startswith(f"{self._source}.")
        }
        self._main = next(iter(wanted - {ref.partition(".")[2] for ref in refs}), "signal")
        self._ports = {ref.partition(".")[2] or self._main: result for ref, result in read.items()}
        self.layout = self._found["layout"]
        self.samples = self._ports[self._main].data
        if self._continuous and "targets" not in self._ports:
            raise myograph.InputError(
                f"{recording.place}: this recording has no targets; name their columns with "
                "--set target_column=force, or in the manifest's column 'target_column'"
            )
        self._changes = [] if self._continuous or recording.label else self._read_labels(node.params)
        self.warnings = dict.fromkeys(self._ports[self._main].warnings)
        self._groups = [myograph.Event(-np.inf, recording.group)]
        if (column := recording.group_column) and not recording.group:
            try:
                self._groups = read_groups(recording.graph, self._source, column, self._ports[self._main])
            except myograph.InputError as error:
                raise myograph.InputError(f"{recording.place}: group_column {column}: {error}") from error

    def _read_labels(self, params: Mapping[str, Any]) -> Sequence[myograph.Event]:
        """Those of the named file of spans; or else the recording's own; or else the marks beside it."""
        own = self._ports["labels"].events if "labels" in self._ports else []
        path, given = self._recording.spans, self._recording.vars.get("input")
        if not (path or own) and isinstance(given, str | Path) and beside(Path(given)).is_file():
            path = beside(Path(given))
        if not path:
            return own
        return labels_in(
            path, self._found["signal"].channels, not self.layout.channels, params.get("markers", ())
        )

    def examples(
        self, disturbance: Disturbance | None = None, seed: int = 0, borders: bool = False
    ) -> Examples:
        """The windows that lie wholly within one label and one group, and with ``borders`` those that end in one."""
        inputs, times, faults, holding = self._run(disturbance, seed)
        raw, span, count = self._ports[self._main], self._found["signal"].span, len(times)

        def truth(reach: float) -> tuple[NDArray[np.object_], NDArray[np.object_], NDArray[np.bool_]]:
            labels, groups = self._labels(times, reach), throughout(self._groups, times, reach)
            return labels, groups, (labels != "") & ((groups != "") | (len(self._groups) == 1))

        labels, groups, kept = truth(span)
        straddles = ~kept
        if borders:
            labels, groups, kept = truth(0)
        values, targets = np.zeros((count, 0)), {}
        if self._continuous:
            given = self._ports["targets"]
            values, targets = (
                targets_at(given, times),
                dict(zip(given.channels, given.signal.units, strict=True)),
            )
            kept = kept & np.isfinite(values).all(axis=1)
        return Examples(
            self.layout,
            self._found["signal"].simulated,
            inputs,
            np.empty((count, 0, *self.layout.shape), np.float32),
            labels,
            groups,
            np.full(count, self._number),
            times,
            faults,
            holding,
            np.zeros(count, np.uint64) if disturbance else marks_of(raw.data, raw.time, times, span),
            straddles,
            values,
            targets,
        )[kept]

    def labels(self) -> list[str]:
        """All that the recording has, whether or not a window lies within them."""
        if self._continuous:
            return []
        if self._recording.label:
            return [self._recording.label]
        return sorted({event.label for event in self._changes} - {""})

    def with_copies(
        self, disturbance: Disturbance, copies: int, seed: int, borders: bool = False
    ) -> Examples:
        examples = self.examples(borders=borders)
        stacked = np.repeat(examples.inputs[:, None].astype(np.float32), copies, axis=1)
        for copy in range(copies):
            spoilt = self.examples(disturbance, seed * 100 + copy, borders)
            if np.array_equal(spoilt.times, examples.times):  # a node may leave out what it cannot use
                fine = usable(spoilt.inputs) & (spoilt.faults == "")
                stacked[fine, copy] = spoilt.inputs[fine]
        return dataclasses.replace(examples, copies=stacked)

    def _run(self, disturbance: Disturbance | None, seed: int) -> list[NDArray[Any]]:
        ports, main = dict(self._ports), self._ports[self._main]
        if disturbance and len(main):
            random = np.random.default_rng([seed, self._number])
            ports[self._main] = dataclasses.replace(main, data=disturbance(main.data, main.rate, random))
        result = self._graph.replace(self._source, Replay, ports=ports).collect(self._name)[self._name]
        self.warnings |= dict.fromkeys(result.warnings)
        nothing = np.empty((0, *self.layout.shape)), np.empty(0), np.empty(0, object), np.empty(0, np.uint8)
        return [np.concatenate(column) for column in zip(nothing, *self._found["parts"], strict=True)]

    def _labels(self, times: myograph.FloatArray, reach: float) -> NDArray[np.object_]:
        given = TRACKED if self._continuous else self._recording.label
        labels = np.full(len(times), given or "", object)
        if given:
            return labels
        if not (events := self._changes):
            raise myograph.InputError(
                f"{self._recording.place}: this recording has no labels; give the manifest a column 'label', "
                "or a column 'label_column' that names the recording's own; or mark spans with 'myograph view'"
            )
        signal = self._found["signal"]
        refuse_continuous(events, signal.span, self._recording.place)
        channels = [None] if self.layout.channels else signal.channels
        for position, channel in enumerate(channels):
            own = [event for event in events if event.channel in (None, channel)]
            rows = slice(position, None, len(channels))
            labels[rows] = throughout(own, times[rows], reach)
        return labels


def joined(
    parts: Sequence[Examples], recordings: Sequence[Recording], warn: Callable[[str], None]
) -> Examples:
    """All examples as one, with a word on recordings that gave none or that do not go with the others."""
    empty = [recording.place for recording, part in zip(recordings, parts, strict=True) if not len(part)]
    where = "has a value of each target" if parts[0].targets else "lies wholly within one label"
    reason = f"no window {where}; record for longer, or shorten the window"
    if len(empty) == len(parts):
        raise myograph.InputError(f"{empty[0]}: {reason}")
    for place in empty:
        warn(f"{place}: {reason}")
    seen: dict[tuple[str, bytes], str] = {}
    for recording, part in zip(recordings, parts, strict=True):
        first = seen.setdefault((part.fingerprint(), part.times.tobytes()), recording.place)
        if len(part) and not usable(part.inputs).any():
            warn(f"{recording.place}: every window is mostly NaN; check the recording")
        elif len(part) and first != recording.place:
            raise myograph.InputError(f"{recording.place}: this is the same recording as {first}; remove one")
    examples = concatenate(parts).spelt_alike(warn)
    firsts: dict[bool, Layout] = {}
    for recording, part in zip(recordings, parts, strict=True):
        for doubt in firsts.setdefault(is_named(part.layout.channels), part.layout).doubts(part.layout):
            warn(f"{recording.place}: {doubt}")
    bare = [each.place for each, part in zip(recordings, parts, strict=True) if not part.layout.units]
    if bare and (units := ", ".join(examples.layout.units)):
        warn(f"{some(bare)}: no unit is given, so the samples are taken to be in {units} like the others")
    for later, earlier in repeats(examples.marks, examples.recordings):
        warn(f"{recordings[later].place}: this recording shares signal with {recordings[earlier].place}")
    return examples
