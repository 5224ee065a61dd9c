"""What the browser shows: a signal of the file, or an output of a graph. Each fills in a thread of its own."""

from __future__ import annotations

import bisect
import itertools
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import myograph
from myograph import Event
from myograph_plugins.files.conversion.survey import Survey, Surveyed
from myograph_plugins.view._taps import plain_event
from myograph_plugins.view.recordings.previews import bad_channels
from myograph_plugins.view.recordings.samples import Samples

_MOST_SHOWN = 3000  # events or gaps in one picture
_MOST_VALUES = 16_384  # in one sample of an output


class _Stopped(Exception):
    pass


class Layer:
    samples: Samples | None = None
    events: Sequence[Event] = ()
    done = False
    error: str | None = None
    _stopping = False
    _thread: threading.Thread | None = None

    def begin(self) -> None:
        if self._thread is None:
            self._thread = threading.Thread(target=self._work, daemon=True)
            self._thread.start()

    def _work(self) -> None:
        try:
            self._fill()
        except OSError as error:
            self.error = f"the scratch file cannot be written: {error.strerror}; set TMPDIR to a larger disk"
        except (myograph.MyographError, _Stopped) as error:
            self.error = str(error)
        finally:
            self.done = True

    def _fill(self) -> None:
        raise NotImplementedError

    def _go_on(self) -> None:
        if self._stopping:
            raise _Stopped

    def close(self) -> None:
        self._stopping = True
        if self._thread:
            self._thread.join(2)
        if self.samples:
            self.samples.close()


class Stream(Layer):
    samples: Samples

    def __init__(self, survey: Survey, name: str) -> None:
        self._survey, self.name = survey, name
        node, self.signal = survey.node(name)
        self.samples, self._expected = (
            Samples(self.signal, node.seek),
            round((node.duration or 0) * self.signal.rate),
        )
        self.labels: Sequence[Event] = ()
        self.bad: dict[str, str] = {}

    @property
    def total(self) -> int:
        """The number of samples; until all are read, by the file's estimate."""
        return self.samples.stop if self.done else max(self.samples.stop, self._expected)

    def _fill(self) -> None:
        def watch(track: Surveyed, chunk: myograph.Chunk) -> None:
            self._go_on()
            self.samples.add(chunk)
            self.events, self.labels = track.events, track.labels

        track = self._survey.track(self.name, lambda done, total: None, watch=watch)
        self.events, self.labels, self.error = track.events, track.labels, track.damage
        self.bad = bad_channels(self.samples)

    def label_spans(self, begin: float, end: float) -> list[Event]:
        labels, last = self.labels, self.signal.start + self.samples.stop / self.signal.rate
        first, stop = (bisect.bisect(labels, time, key=lambda event: event.time) for time in (begin, end))
        pairs = itertools.pairwise(
            [*labels[max(0, first - 1) : stop + 1], *[Event(last, "")] * (stop >= len(labels))]
        )
        return [Event(this.time, this.label, after.time - this.time) for this, after in pairs if this.label]

    def gaps(self, first: int, stop: int) -> list[list[float]]:
        own = [gap for gap in self.samples.gaps if gap[1] >= first and gap[0] <= stop]
        return [[self.signal.start + index / self.signal.rate for index in gap] for gap in spread(own)]


class Output(Layer):
    """Decisions that follow each other with one label become one span."""

    def __init__(self, load: Callable[[], myograph.Graph], name: str) -> None:
        self._load, self.name = load, name
        self.stream: myograph.Signal | myograph.Events | None = None

    def _fill(self) -> None:
        graph, events = self._load(), list[Event]()
        stream = graph.check(self.name)[self.name]
        if isinstance(stream, myograph.Signal):
            if math.prod(stream.shape) > _MOST_VALUES:
                raise myograph.InputError(
                    f"'{self.name}' has over {_MOST_VALUES:,} values a sample; choose another"
                )
            if any(axis.name == "cycle" for axis in stream.axes):
                raise myograph.InputError(
                    f"'{self.name}' is a mean over cycles, which has no place in time; see the report"
                )
            self.samples = Samples(stream)
        self.stream = stream

        def take(item: myograph.Chunk | myograph.EventBatch) -> None:
            self._go_on()
            if isinstance(item, myograph.EventBatch):
                events.extend(item)
            elif self.samples:
                self.samples.add(item)

        graph.collect(graph.add("shown_in_browser", _Drain, input=self.name, take=take))
        decides = (
            isinstance(stream, myograph.Events) and "confidence" in stream.values and not stream.durations
        )
        self.events = _runs(events) if decides else events


class _Drain(myograph.Transform):
    """Hands on nothing, so that only what one output needs is run, and nothing piles up."""

    class Params(myograph.Params):
        take: Any

    inputs = {"stream": myograph.Port(None)}

    def setup(self, stream: Any) -> myograph.Events:
        return myograph.Events()

    def process(self, item: Any) -> None:
        self.params.take(item)


def _runs(decisions: Sequence[Event]) -> list[Event]:
    spans: list[Event] = []
    for channel in dict.fromkeys(event.channel for event in decisions):
        own = [event for event in decisions if event.channel == channel]
        steps = np.diff([event.time for event in own], prepend=-np.inf)
        hop = float(steps.min()) if len(own) > 1 else 0.0
        starts = [
            at for at, event in enumerate(own) if steps[at] > 1.5 * hop or event.label != own[at - 1].label
        ]
        for first, stop in itertools.pairwise([*starts, len(own)]):
            begin = own[first].time - hop
            spans.append(Event(begin, own[first].label, own[stop - 1].time - begin, channel))
    return sorted(spans, key=lambda event: event.time)


def within(events: Sequence[Event], begin: float, end: float) -> list[Event]:
    return [event for event in events if event.time <= end and event.time + event.duration >= begin]


def spread(items: list[Any]) -> list[Any]:
    """All of them, or an even choice if a picture could not tell them apart."""
    return items[:: max(1, math.ceil(len(items) / _MOST_SHOWN))]


def shown(events: Sequence[Event], begin: float, end: float) -> list[dict[str, Any]]:
    return [plain_event(event) for event in spread(within(events, begin, end))]
