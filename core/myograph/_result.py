"""A whole stream, held in memory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from myograph import _selection
from myograph._display import Display, counted
from myograph._errors import InputError
from myograph._overview import axis_line, channel_rows, event_rows
from myograph._plugins import Plugins
from myograph._streams import Axis, Chunk, Event, EventBatch, Events, FloatArray, Item, Signal, Stream
from myograph._summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Everything that one output gave: samples if it is a signal, events otherwise. Its length counts these.

    ``result["TA"]``, ``result[["TA", "SO"]]`` and ``result[2:4.5]``, in seconds, give a part of it as a result.
    ``np.asarray(result)`` gives its numbers, and `plot` a figure. Printing it gives an overview.

    Args:
        stream: The description, a `Signal` or an `Events`.
        data: The samples, ``(time, channel, ...)``. Those lost in gaps are absent.
        index: The index of each sample; it jumps at a gap.
        events: The events, in order of time. For a signal from `read`, the file's markers.
        summary: That of the run which made it.
        labels: An event at each change of the label column, from `read`, or from `apply` on a DataFrame or with
            a graph.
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
        gaps = (self.index[1:] - self.index[:-1] != 1).nonzero()[0]
        edges = [0, *(gaps + 1), len(self.index)]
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

    def plot(
        self,
        *others: Result,
        title: str = "",
        width: float = 9.0,
        height: float | None = None,
        **named: Result,
    ) -> Figure:
        """A matplotlib figure that suits what this holds. It shows in a notebook, and has ``savefig`` and ``show``.

        A signal gets a panel for each channel, with its markers and labels; features get one each; spectra are
        images. Events and decisions get a lane for each label. Cycles are drawn behind their mean.

        Args:
            others: Further results for the same figure, such as an envelope or onsets.
            title: What stands above the figure.
            width: In inches.
            height: In inches; by default about one for each panel.
            named: Like ``others``, with a name for the legend, as in ``raw.plot(envelope=smooth)``.
        """
        own = "signal" if isinstance(self.stream, Signal) else "event"
        own = "decision" if "confidence" in getattr(self.stream, "values", ()) else own
        numbered = {f"result {number}": other for number, other in enumerate(others, 2)}
        results = {own + "_" * (own in named): self, **numbered, **named}
        for name, each in results.items():
            if not isinstance(each, Result):
                raise InputError(
                    f"plot takes title, width, height and further results, but '{name}' is of type "
                    f'{type(each).__name__}; to pick channels or times, index first: result[2:4, "TA"].plot()'
                )
        if not (3 <= width <= 100 and (height is None or 1.5 <= height <= 100)):
            raise InputError("the size is in inches; width must be from 3 to 100, and height from 1.5 to 100")
        figure: Figure = Plugins().get("plotters", "result")(results, title, width, height)
        return figure

    def __getitem__(self, key: str | Sequence[str] | slice | tuple[Any, ...]) -> Result:
        """Some channels by name, a stretch in seconds without its end, or both: ``result[2:4.5, "TA"]``.

        Times stay those of the recording. Events are kept if they begin in the stretch, and a signal's markers
        and labels are cut to it.
        """
        stretch, names = _selection.parse(key)
        part = self._between(*stretch) if stretch else self
        return part._of_channels(names) if names else part

    # With __getitem__ alone, Python and NumPy would take a result for a sequence, and count through it.
    __iter__ = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        """A signal's ``data``; the times of events; or their patterns, ``(event, point, channel, ...)``."""
        if isinstance(self.stream, Signal):
            return np.array(self.data, dtype, copy=copy)
        if copy is False:
            raise ValueError("events cannot become an array without a copy")
        if not self.stream.axes:
            return np.array(self.time, dtype)
        shape = [len(axis.values) for axis in self.stream.axes]
        return np.array([event.values["pattern"] for event in self.events], dtype).reshape(len(self), *shape)

    def _between(self, start: float, stop: float) -> Result:
        """The part from ``start`` to just before ``stop``."""
        time = self.time
        first, last = np.searchsorted(time, np.array([start, stop]) - _selection.SAME_TIME).tolist()
        if isinstance(self.stream, Events):
            labels = _selection.labels_within(self.labels, start, stop)
            return replace(self, events=self.events[first:last], labels=labels)
        if first == last:
            return replace(self, data=self.data[:0], index=self.index[:0], events=(), labels=())
        # The part begins at index 0, so that what lies before it does not count as a gap.
        return replace(
            self,
            stream=self.stream.replace(start=time[first]),
            data=self.data[first:last],
            index=self.index[first:last] - self.index[first],
            events=_selection.markers_within(self.events, start, stop),
            labels=_selection.labels_within(self.labels, float(time[first]), stop),
        )

    def _of_channels(self, wanted: Sequence[str]) -> Result:
        """The part that belongs to these channels, or to none."""
        if isinstance(self.stream, Events):
            stream, events = _selection.events_of(self.stream, self.events, wanted)
            return replace(self, stream=stream, events=events)
        kept = _selection.positions(self.stream.channels, wanted)
        names, units = ([each[at] for at in kept] for each in (self.stream.channels, self.stream.units))
        dropped = set(self.stream.channels) - set(names)
        return replace(
            self,
            stream=self.stream.replace(channels=names, units=units),
            data=self.data[:, kept],
            events=[event for event in self.events if event.channel not in dropped],
        )

    def _display(self) -> Display:
        """What it holds, over which time, and all that a reader should beware of."""
        stream, time = self.stream, self.time
        remarks = [axis_line(axis) for axis in stream.axes]
        if isinstance(stream, Signal):
            heading, tables = f"{counted(len(self), 'sample')} of {stream}", [channel_rows(stream, self.data)]
            if tables[0][0][:2] != ["channel", "unit"]:
                remarks = [axis_line(Axis("channels", stream.channels))]
            if len(self) and (lost := int(self.index[-1]) + 1 - len(self)):
                gaps = np.count_nonzero(np.diff(self.index, prepend=-1) != 1)
                remarks.append(f"{counted(lost, 'sample')} lost in {counted(int(gaps), 'gap')}")
        else:
            heading, tables = counted(len(self), "event") + str(stream).removeprefix("events"), []
        if len(self) > 1:
            heading += f", from {time[0]:.3f} to {time[-1]:.3f} s"
        for name, events in (("marker" if tables else "event", self.events), ("label", self.labels)):
            tables += [event_rows(name, events)] if events else []
        remarks += [f"Note: {caveat}" for caveat in stream.caveats]
        return Display(heading, tables, remarks + [f"Warning: {warning}" for warning in self.warnings])

    def _repr_html_(self) -> str:
        """The overview, for a notebook."""
        return self._display().html()

    def __str__(self) -> str:
        """An overview: each channel's range or each label's count, then gaps, caveats and warnings."""
        return self._display().text()

    def __len__(self) -> int:
        """The number of samples, or of events."""
        return len(self.events if isinstance(self.stream, Events) else self.data)

    def __repr__(self) -> str:
        """One line, as suits a list or dict of results."""
        samples = "samples, " * isinstance(self.stream, Signal)
        return f"Result({len(self)} {samples}{self.stream}{', simulated' * self.stream.simulated})"


def gather(stream: Stream, items: Sequence[Item], summary: Summary) -> Result:
    if isinstance(stream, Events):
        events = [event for batch in items if isinstance(batch, EventBatch) for event in batch]
        return Result(stream, events=events, summary=summary)
    chunks = [chunk for chunk in items if isinstance(chunk, Chunk)]
    data = np.concatenate([np.empty((0, *stream.shape)), *(chunk.data for chunk in chunks)])
    if chunks and chunks[-1].stop - chunks[0].index == len(data):  # there is no gap
        return Result(stream, data, np.arange(chunks[0].index, chunks[-1].stop), summary=summary)
    index = np.concatenate([np.empty(0, np.int64), *(np.arange(c.index, c.stop) for c in chunks)])
    return Result(stream, data, index, summary=summary)
