"""Results in memory, drawn as the ``plot`` node draws streams. Importing this loads matplotlib."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from myograph import Chunk, Event, EventBatch, Events, Result, Signal
from myograph_plugins.sinks._drawing import draw
from myograph_plugins.sinks._sketch import Sketch, Sketcher

_BLOCK = 1 << 16  # samples; the sketcher copies what it is given


def figure_of(results: Mapping[str, Result], title: str, width: float, height: float | None) -> Figure:
    """One figure of all results. The first brings its markers and labels along."""
    sketches = {name: _sketch(result) for name, result in results.items()}
    first = next(iter(results.values()))
    markers = first.events if isinstance(first.stream, Signal) else ()
    for name, events in (("marker", markers), ("label", _label_spans(first))):
        if events:
            sketches.setdefault(name, _sketch(Result(Events(durations=True), events=events)))
    return draw(sketches, title, width, height)[0]


def _sketch(result: Result) -> Sketch:
    stream = result.stream
    if isinstance(stream, Signal):
        sketcher = Sketcher(stream, stream.channels)
        for chunk in result.chunks():
            for at in range(0, len(chunk), _BLOCK):
                sketcher.push(Chunk(chunk.data[at : at + _BLOCK], chunk.index + at))
        return sketcher.sketch()
    if len(result) and [axis.name for axis in stream.axes[:2]] in (["cycle", "channel"], ["time", "channel"]):
        return _cycles(stream, np.asarray(result).swapaxes(1, 2))
    sketcher = Sketcher(stream, stream.channels)
    sketcher.push(
        EventBatch(_held(result.events) if "confidence" in stream.values else result.events, np.inf)
    )
    return sketcher.sketch()


def _cycles(stream: Events, patterns: np.ndarray) -> Sketch:
    """The mean of ``(cycle, channel, point, ...)`` patterns, with each of them behind it."""
    across, channels, *others = stream.axes
    note = f"the mean of {len(patterns):,} {'cycle' if across.name == 'cycle' else 'epoch'}{'s' * (len(patterns) > 1)}"
    signal = Signal(
        1, channels.labels, axes=[across, *others], simulated=stream.simulated, notes=[*stream.notes, note]
    )
    mean = Result(signal, patterns.mean(axis=0, keepdims=True), np.zeros(1, np.int64))
    return _sketch(mean)._replace(cycles=patterns)


def _held(decisions: Sequence[Event]) -> list[Event]:
    """Each run of like decisions as one span. A decision holds for one hop, so a gap stays empty."""
    steps = np.diff(np.unique([event.time for event in decisions]))
    if not len(steps) or any(event.duration for event in decisions):
        return list(decisions)
    hop = float(np.median(steps))
    spans: list[Event] = []
    latest: dict[str | None, int] = {}
    for event in decisions:
        run = spans[latest[event.channel]] if event.channel in latest else None
        if run and run.label == event.label and event.time < run.time + run.duration + hop / 2:
            spans[latest[event.channel]] = replace(run, duration=event.time + hop - run.time)
        else:
            latest[event.channel] = len(spans)
            spans.append(Event(event.time, event.label, hop, event.channel))
    return spans


def _label_spans(result: Result) -> list[Event]:
    """A label holds until the next, and the last one to the result's end."""
    if not (result.labels and len(result)):
        return []
    end = float(result.time[-1])
    changes = [*(label for label in result.labels if label.time <= end), Event(end, "")]
    return [replace(a, duration=b.time - a.time) for a, b in itertools.pairwise(changes) if a.label]
