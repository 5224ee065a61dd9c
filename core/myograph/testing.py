"""Checks that every node should pass. Call `check_node` from a plugin's tests."""

import itertools
import math
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from myograph._apply import Memory, as_result, wire
from myograph._errors import InputError, MyographError
from myograph._graph import Graph
from myograph._nodes import Node, Sink, Source
from myograph._plugins import Plugins
from myograph._result import Result
from myograph._streams import Chunk, Event, EventBatch, Events, Item, Signal
from myograph._whole import Whole

__all__ = ["check_node"]

_TOLERANCE = 1e-9
_LATE = 1000.0  # seconds
_INEXACT = (float, np.floating, np.ndarray)


def check_node(
    node: str | type[Node],
    params: Mapping[str, Any] | None = None,
    *,
    inputs: Any = None,
    rate: float = 1000.0,
    plugins: Iterable[object] = (),
) -> None:
    """Raise an `AssertionError` unless a node keeps the promises that graphs rely on.

    A transform must give the same output, to 1e-9 of each column's peak, whether its input comes whole, sample
    by sample, or in uneven chunks with empty ones between. That must hold as well with gaps, with NaN and on
    flat input, and after a NaN it must come back to finite values; a `Whole` must not let it spoil its result. If
    the input starts later, so must the output. A sink must take all of those, and write the same file however the
    input is cut. A source must give the same twice, whatever its ``chunk``.

    Args:
        node: A node class, or the name of its type.
        params: Its parameters; by default, each of its ``examples`` in turn. A sink's ``path`` is moved to a
            temporary folder.
        inputs: What to feed it, as for `myograph.apply`. By default, four seconds of seeded noise with bursts
            on three channels, and a few events for ports that take those.
        rate: The sample rate of the default input and of plain arrays.
        plugins: As for `myograph.Graph`.
    """
    registry = Plugins(plugins)
    kind = registry.get("nodes", node) if isinstance(node, str) else node
    for each in kind.examples if params is None else [params]:
        trial = _Trial(kind, dict(each), registry)
        if issubclass(kind, Source):
            trial.check_source()
            continue
        given = _default_inputs(kind, rate) if inputs is None else inputs
        given = given if isinstance(given, Mapping) else {"input": given}
        trial.check_inputs({key: as_result(value, rate, None, "") for key, value in given.items()})


@dataclass
class _Trial:
    kind: type[Node]
    params: dict[str, Any]
    plugins: Plugins

    def check_source(self) -> None:
        first = self._run("a plain run", {})
        self._require_output(first)
        self._compare("a second run", first, self._run("a second run", {}))
        if "chunk" in self.kind.Params.model_fields:
            for size in (1, 37):
                other = replace(self, params={**self.params, "chunk": size})
                self._compare(f"chunks of {size}", first, other._run(f"chunks of {size}", {}))

    def check_inputs(self, clean: dict[str, Result]) -> None:
        outputs = {}
        for case, spoil in _CASES.items():
            inputs = {key: spoil(r) if isinstance(r.stream, Signal) else r for key, r in clean.items()}
            outputs[case] = self._run(f"{case}, whole", {k: (r, _cut(r, None)) for k, r in inputs.items()})
            cuts = {"uneven and empty chunks": np.random.default_rng(0).integers(0, 90, 97).tolist()}
            if case == "ordinary input":
                cuts |= {"chunks of one sample": [1], "long chunks": [1024, 700]}
            for cut, sizes in cuts.items():
                # Each input starts at another size, so that they arrive out of step.
                pieces = {k: (r, _cut(r, sizes[i:] + sizes[:i])) for i, (k, r) in enumerate(inputs.items())}
                self._compare(f"{case} in {cut}", outputs[case], self._run(f"{case} in {cut}", pieces))
        if not issubclass(self.kind, Sink):
            self._require_output(outputs["ordinary input"])
            self._check_late_start(clean, outputs["ordinary input"])
        for port, spoilt in outputs["input with NaN"].items():
            plain = outputs["ordinary input"][port]
            if isinstance(plain, Result) and len(plain):
                if issubclass(self.kind, Whole) and not (
                    len(spoilt) and (_finite(spoilt) >= _finite(plain)).all()
                ):
                    raise self._failure(f"a few NaN spoil all of '{port}'; leave them out, as np.nanmax does")
                later = plain.time[-1] > plain.time[0] and plain.time[-1] >= _midpoint(clean)
                silent = not len(spoilt) or spoilt.time[-1] < _midpoint(clean)
                if later and silent:
                    raise self._failure(f"'{port}' never gives anything again after a NaN")
                if later and (_finite(plain) & ~_finite(spoilt)).any():
                    raise self._failure(f"'{port}' never comes back to finite values after a NaN")

    def _check_late_start(self, clean: dict[str, Result], ordinary: dict[str, Result]) -> None:
        if any(event.values for result in clean.values() for event in result.events):
            return  # the values may be times, which would have to move as well
        late = {key: _delayed(result) for key, result in clean.items()}
        try:
            outputs = self._run(
                "input that starts late", {key: (r, _cut(r, None)) for key, r in late.items()}
            )
        except AssertionError as failure:
            if isinstance(
                failure.__cause__, InputError
            ):  # a parameter may name a time, and say that it is missed
                return
            raise
        for port, result in outputs.items():
            # A signal of one sample sums up the run, and has no place in time.
            timed = len(result) > isinstance(result.stream, Signal) and len(ordinary[port])
            if timed and result.time[0] - ordinary[port].time[0] < _LATE / 2:
                raise self._failure(
                    f"'{port}' begins at {result.time[0]:g} s when its input is {_LATE:g} s later; describe the "
                    "output with signal.replace(...), not a new Signal(...), and take times from chunk.time"
                )

    def _run(self, case: str, inputs: Mapping[str, tuple[Result, list[Item]]]) -> dict[str, Any]:
        graph = Graph(plugins=self.plugins)
        for key, (result, items) in inputs.items():
            graph.add(key, Memory, stream=result.stream, items=items)
        upstream = wire(self.kind, list(inputs)) if inputs else None
        try:
            if not issubclass(self.kind, Sink):
                graph.add("node", self.kind, input=upstream, **self.params)
                ports = [ref for ref in graph.check() if ref.partition(".")[0] == "node"]
                return graph.collect(*ports, duration=None if inputs else "4s")
            with tempfile.TemporaryDirectory() as folder:
                moved = (
                    {"path": Path(folder, Path(self.params["path"]).name)} if "path" in self.params else {}
                )
                graph.add("node", self.kind, input=upstream, **{**self.params, **moved})
                files = graph.run().files
                # What a sink takes unaligned, it gets in an order that depends on the chunks.
                comparable = self.kind.aligned or len(inputs) == 1
                return {file.name: file.read_bytes() for file in files if comparable}
        except MyographError as error:
            raise self._failure(f"it fails on {case}: {error}") from error

    def _compare(self, case: str, expected: Mapping[str, Any], actual: Mapping[str, Any]) -> None:
        for port in expected:
            if difference := _difference(expected[port], actual[port]):
                raise self._failure(f"'{port}' changes with {case}: {difference}")

    def _require_output(self, outputs: Mapping[str, Result]) -> None:
        if not any(map(len, outputs.values())):
            raise self._failure("it gives no output, so nothing was proved; pass other inputs or params")

    def _failure(self, message: str) -> AssertionError:
        return AssertionError(f"{self.kind.__name__} with {self.params}: {message}")


def _default_inputs(kind: type[Node], rate: float) -> dict[str, Result]:
    inputs = {}
    time = np.arange(round(4 * rate)) / rate
    for name, port in kind.inputs.items():
        for key in [f"{name}1", f"{name}2"] if port.many and len(kind.inputs) == 1 else [name]:
            if port.kind is Events:
                marks = [Event(0.3 + 0.4 * i, "ab"[i % 2], 0.05, f"ch{i % 3 + 1}") for i in range(9)]
                inputs[key] = as_result(marks, None, None, "")
            else:
                noise = np.random.default_rng(len(inputs)).standard_normal((len(time), 3))
                bursts = 0.05 + (np.sin(2 * np.pi * 2.5 * time[:, None] + np.arange(3)) < -0.6)
                inputs[key] = as_result(noise * bursts + 0.02, rate, None, "mV")
    return inputs


def _delayed(result: Result) -> Result:
    if isinstance(result.stream, Signal):
        return replace(result, stream=result.stream.replace(start=result.stream.start + _LATE))
    return replace(result, events=[replace(event, time=event.time + _LATE) for event in result.events])


def _with_gaps(result: Result) -> Result:
    size = len(result)
    kept = np.ones(size, bool)
    kept[size // 3 : size // 3 + max(1, size // 30)] = kept[2 * size // 3] = False
    return replace(result, data=result.data[kept], index=result.index[kept])


def _with_nan(result: Result) -> Result:
    data, size = result.data.copy(), len(result)
    data[0, 0] = data[size // 10 : size // 10 + 3] = np.nan
    data[size // 8, -1] = np.inf
    return replace(result, data=data)


_CASES: dict[str, Callable[[Result], Result]] = {
    "ordinary input": lambda result: result,
    "input with gaps": _with_gaps,
    "input with NaN": _with_nan,
    "flat input": lambda result: replace(result, data=np.zeros_like(result.data)),
}


def _cut(result: Result, sizes: list[int] | None) -> list[Item]:
    if isinstance(result.stream, Events):
        if sizes is None:
            return [EventBatch(result.events, math.inf)]
        return [EventBatch(events, event.time) for event in result.events for events in ([], [event])]
    return list(result.chunks() if sizes is None else _pieces(result.chunks(), itertools.cycle(sizes)))


def _pieces(chunks: list[Chunk], sizes: Iterator[int]) -> Iterator[Chunk]:
    for chunk in chunks:
        yield Chunk(chunk.data[:0], chunk.index)
        at = 0
        while at < len(chunk):
            size = next(sizes)
            yield Chunk(chunk.data[at : at + size], chunk.index + at)
            at = min(at + size, len(chunk))
            if size % 7 == 0:
                yield Chunk(chunk.data[:0], chunk.index + at)


def _midpoint(inputs: Mapping[str, Result]) -> float:
    times = [result.time for result in inputs.values() if isinstance(result.stream, Signal)]
    return float(np.median(times[0])) if times else math.inf


def _numbers(event: Event) -> np.ndarray:
    inexact = [np.ravel(value) for value in event.values.values() if isinstance(value, _INEXACT)]
    return np.concatenate([[event.time, event.duration], *inexact])


def _words(event: Event) -> tuple[Any, ...]:
    exact = {
        key: np.shape(value) if isinstance(value, _INEXACT) else value for key, value in event.values.items()
    }
    return event.label, event.channel, exact


def _finite(result: Result) -> np.ndarray:
    """Which values of the last sample, or whether those of the last event, are finite."""
    if isinstance(result.stream, Signal):
        return np.asarray(np.isfinite(result.data[-1]))
    return np.asarray(np.isfinite(_numbers(result.events[-1])).all())


def _difference(expected: Result | bytes, actual: Result | bytes) -> str | None:
    if isinstance(expected, bytes) or isinstance(actual, bytes):
        return None if expected == actual else "the file differs"
    if len(expected) != len(actual):
        return f"{len(actual)} samples or events in place of {len(expected)}"
    if not np.array_equal(expected.index, actual.index):
        return "the samples have other indices"
    for old, new in zip(expected.events, actual.events, strict=True):
        if _words(old) != _words(new) or not np.allclose(
            _numbers(old), _numbers(new), _TOLERANCE, 1e-12, True
        ):
            return f"{new} in place of {old}"
    peak = np.where(np.isfinite(expected.data), np.abs(expected.data), 0).max(axis=0, initial=0)
    close = np.isclose(actual.data, expected.data, rtol=0, atol=_TOLERANCE * peak, equal_nan=True)
    if close.all():
        return None
    place = tuple(np.argwhere(~close)[0])
    return f"{actual.data[place]} in place of {expected.data[place]} at {expected.time[place[0]]:g} s"
