"""Runs a graph up to its `classify` node, so that training sees exactly the features that use will."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph import Chunk, EventBatch, Signal
from myograph_plugins.batch.rows import vars_of
from myograph_plugins.files.manifest import read_manifest
from myograph_plugins.learning.classify import Examining
from myograph_plugins.learning.decisions import usable
from myograph_plugins.learning.disturbances import Disturbance
from myograph_plugins.learning.examples import Examples, concatenate
from myograph_plugins.learning.groups import read_groups, throughout
from myograph_plugins.learning.layout import Layout
from myograph_plugins.learning.order import is_named
from myograph_plugins.learning.overlap import marks_of, repeats, some

_SIMULATED = re.compile(r"simulated:(\d{1,6})-(\d{1,6})")
_MAX_PEOPLE = 1000


@dataclasses.dataclass(frozen=True)
class Recording:
    """One row of a manifest, with the graph set up for it."""

    graph: myograph.Graph
    label: str | None
    group: str
    place: str
    path: Path | None
    vars: Mapping[str, Any]
    """Those that the graph was loaded with, so that a worker can load the same."""
    wanted: Sequence[Layout] = ()
    """Layouts to look for among the classifier's inputs, such as that of a model which is to be scored."""
    group_column: str | None = None
    """The recording's own column of groups, which serves if ``group`` is empty."""


def recordings_of(
    graph: str, manifest: str, vars: Mapping[str, Any], plugins: myograph.Plugins, warn: Callable[[str], None]
) -> list[Recording]:
    """Read a manifest. ``simulated:1-20`` stands for those people of the graph's own simulator."""
    given, vars = vars, {name: value for name, value in vars.items() if name != "group_column"}
    declared = myograph.load(graph, plugins=plugins, **vars).vars
    if "input" not in declared:
        raise myograph.InputError(
            f'{graph}: it has no var "input"; declare one and give its source "${{input}}"'
        )

    def recording(
        own: Mapping[str, Any], label: str | None, group: str, place: str, path: Path | None = None
    ) -> Recording:
        both = {**given, **own}
        if (column := both.pop("group_column", None)) and group:
            raise myograph.InputError("it has both a group and a group_column; give one of them")
        loaded = myograph.load(graph, plugins=plugins, **both)
        return Recording(
            loaded, label, group, place, path, both, group_column=str(column) if column else None
        )

    if manifest.startswith("simulated:"):
        match = _SIMULATED.fullmatch(manifest)
        if not match or not 0 <= int(match[2]) - int(match[1]) < _MAX_PEOPLE:
            raise myograph.InputError(f"{manifest}: give up to {_MAX_PEOPLE} people, as in simulated:1-20")
        return [
            recording(
                {"input": {"type": "simulator", "person": n, "seed": n}}, None, f"simulated {n}", manifest
            )
            for n in range(int(match[1]), int(match[2]) + 1)
        ]
    entries, recordings = read_manifest(Path(manifest)), []
    rows = vars_of(Path(manifest), entries, [*declared, "group_column"], warn, given=given)
    for entry, own in zip(entries, rows, strict=True):
        try:
            recordings.append(recording(own, entry.label, entry.group or "", entry.place, entry.path))
        except myograph.InputError as error:
            raise myograph.InputError(f"{entry.place}: {error}") from error
    return recordings


def classifier_of(graph: myograph.Graph) -> str:
    names = [name for name, node in graph.nodes.items() if node.type == "classify"]
    if len(names) != 1:
        raise myograph.InputError(
            f"the graph has {len(names)} classify nodes; training and scoring need exactly one"
        )
    return names[0]


def classifier_params(graph: myograph.Graph) -> Any:
    return Examining.Params(**graph.nodes[classifier_of(graph)].params)


class _Collector(Examining):
    """Stands in for `classify`, and keeps what that would have judged."""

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


class _Replay(myograph.Source):
    """Gives again what a source gave."""

    class Params(myograph.Params):
        ports: Any

    def setup(self) -> dict[str, Any]:
        return {port: result.stream for port, result in self.params.ports.items()}

    def read(self) -> Iterator[dict[str, Any]]:
        results = self.params.ports.items()
        yield {
            port: EventBatch(r.events, np.inf) for port, r in results if isinstance(r.stream, myograph.Events)
        }
        yield from (
            {port: chunk} for port, r in results if isinstance(r.stream, Signal) for chunk in r.chunks()
        )


class Extractor:
    """Reads one recording once, and computes its examples as often as asked, disturbed or not."""

    def __init__(self, recording: Recording, number: int) -> None:
        self._recording, self._number = recording, number
        self._name = classifier_of(recording.graph)
        self._found: dict[str, Any] = {}
        node = recording.graph.nodes[self._name]
        self._graph = recording.graph.replace(
            self._name, _Collector, node.input, **node.params, into=self._found, wanted=recording.wanted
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
        self.warnings = dict.fromkeys(self._ports[self._main].warnings)
        self._groups = [myograph.Event(-np.inf, recording.group)]
        if (column := recording.group_column) and not recording.group:
            try:
                self._groups = read_groups(recording.graph, self._source, column, self._ports[self._main])
            except myograph.InputError as error:
                raise myograph.InputError(f"{recording.place}: group_column {column}: {error}") from error

    def examples(self, disturbance: Disturbance | None = None, seed: int = 0) -> Examples:
        """The windows that lie wholly within one label and one group."""
        inputs, times, faults, holding = self._run(disturbance, seed)
        labels = self._labels(times)
        groups = throughout(self._groups, times, self._found["signal"].span)
        kept, count = (labels != "") & ((groups != "") | (len(self._groups) == 1)), len(times)
        raw, span = self._ports[self._main], self._found["signal"].span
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
        )[kept]

    def labels(self) -> list[str]:
        """All that the recording has, whether or not a window lies within them."""
        if self._recording.label:
            return [self._recording.label]
        return sorted({event.label for event in self._ports["labels"].events} - {""})

    def with_copies(self, disturbance: Disturbance, copies: int, seed: int) -> Examples:
        examples = self.examples()
        stacked = np.repeat(examples.inputs[:, None].astype(np.float32), copies, axis=1)
        for copy in range(copies):
            spoilt = self.examples(disturbance, seed * 100 + copy)
            if np.array_equal(spoilt.times, examples.times):  # a node may leave out what it cannot use
                fine = usable(spoilt.inputs) & (spoilt.faults == "")
                stacked[fine, copy] = spoilt.inputs[fine]
        return dataclasses.replace(examples, copies=stacked)

    def _run(self, disturbance: Disturbance | None, seed: int) -> list[NDArray[Any]]:
        ports, main = dict(self._ports), self._ports[self._main]
        if disturbance and len(main):
            random = np.random.default_rng([seed, self._number])
            ports[self._main] = dataclasses.replace(main, data=disturbance(main.data, main.rate, random))
        result = self._graph.replace(self._source, _Replay, ports=ports).collect(self._name)[self._name]
        self.warnings |= dict.fromkeys(result.warnings)
        nothing = np.empty((0, *self.layout.shape)), np.empty(0), np.empty(0, object), np.empty(0, np.uint8)
        return [np.concatenate(column) for column in zip(nothing, *self._found["parts"], strict=True)]

    def _labels(self, times: myograph.FloatArray) -> NDArray[np.object_]:
        labels = np.full(len(times), self._recording.label or "", object)
        if self._recording.label:
            return labels
        events = self._ports["labels"].events if "labels" in self._ports else []
        if not events:
            raise myograph.InputError(
                f"{self._recording.place}: this recording has no labels; give the manifest a column 'label', "
                "or a column 'label_column' that names the recording's own"
            )
        signal = self._found["signal"]
        channels = [None] if self.layout.channels else signal.channels
        for position, channel in enumerate(channels):
            own = [event for event in events if event.channel in (None, channel)]
            rows = slice(position, None, len(channels))
            labels[rows] = throughout(own, times[rows], signal.span)
        return labels


def joined(
    parts: Sequence[Examples], recordings: Sequence[Recording], warn: Callable[[str], None]
) -> Examples:
    """All examples as one, with a word on recordings that gave none or that do not go with the others."""
    empty = [recording.place for recording, part in zip(recordings, parts, strict=True) if not len(part)]
    reason = "no window lies wholly within one label; record for longer, or shorten the window"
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
