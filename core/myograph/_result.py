"""A whole stream, held in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myograph._streams import Axis, Chunk, Event, EventBatch, Events, FloatArray, Item, Signal, Stream
from myograph._summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Everything that one output gave: samples if it is a signal, events otherwise. Its length counts these.

    Args:
        stream: The description, a `Signal` or an `Events`.
        data: The samples, ``(time, channel, ...)``. Those lost in gaps are absent.
        index: The index of each sample; it jumps at a gap.
        events: The events, in order of time. For a signal from `read`, the file's markers.
        summary: That of the run which made it.
        labels: For a signal from `read`, an event at each change of its label column.
    """

    stream: Stream
    data: FloatArray = field(default_factory=lambda: np.empty((0, 0)))
    index: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    events: Sequence[Event] = ()
    summary: Summary | None = None
    labels: Sequence[Event] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the nodes warned of on the way."""
        return self.summary.warnings if self.summary else ()

    @property
    def signal(self) -> Signal:
        """The description, for a result that is known to be a signal."""
        if isinstance(self.stream, Events):
            raise AttributeError("this result holds events, not a signal; use .events")
        return self.stream

    @property
    def time(self) -> FloatArray:
        """The time of each sample or event, in seconds."""
        if isinstance(self.stream, Events):
            return np.array([event.time for event in self.events], float)
        return self.stream.start + self.index / self.stream.rate

    @property
    def channels(self) -> list[str]:
        """The names of the channels."""
        return list(self.stream.channels)

    @property
    def rate(self) -> float:
        """Samples per second."""
        return self.signal.rate

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The axes of ``data`` after time and channel."""
        return self.signal.axes

    def chunks(self) -> list[Chunk]:
        """The signal as one chunk for each stretch between gaps."""
        edges = [0, *(np.flatnonzero(np.diff(self.index) != 1) + 1), len(self.index)]
        return [Chunk(self.data[a:b], int(self.index[a]), self.signal) for a, b in pairwise(edges) if b > a]

    def to_pandas(self, *, events: bool = False) -> Any:
        """A ``pandas.DataFrame``. It needs the extra ``pandas``.

        A signal is indexed by ``time``, and has a column for each channel, and ``label`` if it has labels. Its
        ``attrs`` hold ``rate``, ``units`` and ``notes``. Events have the columns ``time``, ``label`` and
        ``duration``, then ``channel`` and their values if they have any. ``events`` asks for those of a signal.
        """
        from myograph._tables import event_frame, signal_frame

        if events or isinstance(self.stream, Events):
            return event_frame(self.stream, self.events)
        return signal_frame(self.stream, self.data, self.time, self.labels)

    def to_mne(self, types: str | Sequence[str] | None = None) -> Any:
        """An ``mne.io.RawArray`` whose time 0 is the signal's start. It needs the extra ``mne``.

        Voltages are converted to volts. ``types`` are MNE's channel types, one each or one for all; by default
        a voltage is ``emg`` and anything else ``misc``. Events and labels become annotations. A gap is filled
        with NaN and annotated ``BAD_gap``; NaN in the signal itself is annotated ``BAD_nan``.
        """
        from myograph._tables import raw_array

        return raw_array(self.stream, self.data, self.index, self.events, self.labels, types)

    def __len__(self) -> int:
        return len(self.events if isinstance(self.stream, Events) else self.data)

    def __repr__(self) -> str:
        return f"Result({len(self)} {'samples, ' if isinstance(self.stream, Signal) else ''}{self.stream})"


def gather(stream: Stream, items: Sequence[Item], summary: Summary) -> Result:
    if isinstance(stream, Events):
        events = [event for batch in items if isinstance(batch, EventBatch) for event in batch]
        return Result(stream, events=events, summary=summary)
    chunks = [chunk for chunk in items if isinstance(chunk, Chunk)]
    data = np.concatenate([np.empty((0, *stream.shape)), *(chunk.data for chunk in chunks)])
    index = np.concatenate([np.empty(0, np.int64), *(np.arange(c.index, c.stop) for c in chunks)])
    return Result(stream, data, index, summary=summary)
