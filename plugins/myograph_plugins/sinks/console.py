"""Streams as lines for a person to read."""

import re
from collections.abc import Iterator

import numpy as np

import myograph
from myograph_plugins.sinks._spool import show

# Control characters, line separators and direction overrides could forge or hide lines in a terminal.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_MAX_COLUMNS = 16


class Console(myograph.Sink):
    """Print one or several inputs on standard output, each as it arrives.

    A line holds the time, the input's name, and an event or one sample of a signal: its first 16 values, to
    four digits, NaN included. A gap gets a line of its own. Notes, and whether the signals are simulated,
    are printed once at the start. To keep every value, use `csv` or `jsonl`.
    """

    class Params(myograph.Params):
        every: myograph.Length = myograph.Length("500ms")
        """How much signal lies between the samples that are shown."""
        only_changes: bool = False
        """Show an event only if its label differs from the one before on its channel."""

    inputs = {"streams": myograph.Port(None, many=True)}
    aligned = False
    examples = [{}, {"every": "1s", "only_changes": True}]

    def setup(self, streams: dict[str, myograph.Signal | myograph.Events]) -> None:
        self._streams = streams

    def open(self) -> None:
        self._width = max(map(len, self._streams))
        self._expected: dict[str, int] = {}
        self._labels: dict[tuple[str, str | None], str] = {}
        notes = [note for stream in self._streams.values() for note in stream.caveats]
        _print([f"note: {note}" for note in dict.fromkeys(notes)])

    def write(self, item: myograph.Chunk | myograph.EventBatch, name: str) -> None:
        lines = self._samples(item, name) if isinstance(item, myograph.Chunk) else self._events(item, name)
        _print([f"{time:9.3f} s  {name:{self._width}}  {text}" for time, text in lines])

    def _samples(self, chunk: myograph.Chunk, name: str) -> Iterator[tuple[float, str]]:
        signal = chunk.signal
        expected = self._expected.get(name, chunk.index)
        self._expected[name] = chunk.stop
        if lost := chunk.index - expected:
            yield signal.start + expected / signal.rate, f"gap: {lost} sample{'s' * (lost > 1)} lost"
        step = self.params.every.samples(signal.rate)
        for at in range(-chunk.index % step, len(chunk), step):
            yield signal.start + (chunk.index + at) / signal.rate, _sample(signal, chunk.data[at].ravel())

    def _events(self, batch: myograph.EventBatch, name: str) -> Iterator[tuple[float, str]]:
        for event in batch:
            if self.params.only_changes:
                if self._labels.get((name, event.channel)) == event.label:
                    continue
                self._labels[name, event.channel] = event.label
            parts = [str(event.label) if event.channel is None else f"{event.channel}: {event.label}"]
            parts += [f"for {event.duration:.4g} s"] * bool(event.duration)
            parts += [f"{key}={_short(value)}" for key, value in event.values.items()]
            yield event.time, "  ".join(parts)


def _sample(signal: myograph.Signal, values: myograph.FloatArray) -> str:
    shown = zip(signal.columns, values[:_MAX_COLUMNS], strict=False)
    # Values along a further axis, such as features, need not share their channel's unit.
    units = [""] * _MAX_COLUMNS if signal.axes else signal.units
    parts = [
        f"{column}={value:.4g} {unit}".rstrip() for (column, value), unit in zip(shown, units, strict=False)
    ]
    if len(values) > _MAX_COLUMNS:
        parts.append(f"and {len(values) - _MAX_COLUMNS} more")
    return "  ".join(parts)


def _short(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float | np.floating) else str(value)


def _print(lines: list[str]) -> None:
    if lines:
        show("".join(_CONTROL.sub(lambda found: ascii(found[0])[1:-1], line) + "\n" for line in lines))
