"""What flows through a graph: signals in chunks, and events in batches."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias
from unicodedata import normalize

import numpy as np
from numpy.typing import ArrayLike, NDArray

from myograph._errors import InputError, suggest

FloatArray: TypeAlias = NDArray[np.float64]
"""A NumPy array of float64."""

_FLOAT = np.dtype(np.float64)
set_writeable: Any = np.ndarray.setflags  # called by position, which takes less than half the time


@dataclass(frozen=True)
class Axis:
    """An axis after time and channel: names such as features, or numbers such as frequencies."""

    name: str
    values: tuple[Any, ...]
    unit: str = ""

    def __post_init__(self) -> None:
        plain = tuple(str(value) if isinstance(value, str) else float(value) for value in self.values)
        object.__setattr__(self, "values", plain)

    @property
    def labels(self) -> tuple[str, ...]:
        """The values as text, such as ``rms`` or ``37.71Hz``."""
        return tuple(v if isinstance(v, str) else f"{v:.6g}{self.unit}" for v in self.values)


def _caveats(stream: Stream) -> tuple[str, ...]:
    """What any result made from this stream must say of itself: its notes, and first that it is simulated."""
    return ("the signals are simulated",) * stream.simulated + tuple(stream.notes)


@dataclass(frozen=True, init=False)
class Signal:
    """The description of a regularly sampled stream. Sample ``i`` has the time ``start + i / rate``.

    Args:
        rate: Samples per second.
        channels: Their names, or a count to have them named ``ch1``, ``ch2`` and so on.
        units: One per channel, or one for all. Empty means unknown.
        axes: Further axes of a chunk, after time and channel.
        start: The time of sample 0, in seconds.
        span: How many seconds of the source, before its own time, each sample sums up.
        simulated: Whether it stems from a simulator. Everything downstream inherits this.
        notes: Caveats that belong on any result made from it. Everything downstream inherits them.
    """

    rate: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    axes: tuple[Axis, ...]
    start: float
    span: float
    simulated: bool
    notes: tuple[str, ...]
    caveats = property(_caveats)

    def __init__(
        self,
        rate: float,
        channels: int | Sequence[str],
        units: str | Sequence[str] = "",
        *,
        axes: Sequence[Axis] = (),
        start: float = 0.0,
        span: float = 0.0,
        simulated: bool = False,
        notes: Sequence[str] = (),
    ) -> None:
        if isinstance(channels, int | np.integer):
            channels = [f"ch{number + 1}" for number in range(channels)]
        names = (channels,) if isinstance(channels, str) else tuple(map(str, channels))
        units = (units,) * len(names) if isinstance(units, str) else tuple(units)
        if not (math.isfinite(rate) and rate > 0):
            raise InputError(f"the sample rate must be a number above 0, not {rate}")
        if not names:
            raise InputError("a signal needs at least one channel")
        if len(units) != len(names):
            raise InputError(f"{len(names)} channels but {len(units)} units; give one each, or one for all")
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"two channels are named '{twice[0]}'; names must differ")
        vars(self).update(
            rate=float(rate),
            channels=names,
            units=units,
            axes=tuple(axes),
            start=float(start),
            span=float(span),
            simulated=simulated,
            notes=tuple(notes),
        )

    def replace(self, **changes: Any) -> Signal:
        """A copy with some fields changed. New channels keep the unit if all old ones shared it."""
        if "channels" in changes and "units" not in changes:
            new = changes["channels"]
            if len(set(self.units)) == 1:
                changes["units"] = self.units[0]
            elif (new if isinstance(new, int) else len(new)) != len(self.channels):
                changes["units"] = ""
        return dataclasses.replace(self, **changes)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one sample: ``(channel, ...)``."""
        return (len(self.channels), *(len(axis.values) for axis in self.axes))

    @property
    def columns(self) -> tuple[str, ...]:
        """A name for each value of a flattened sample, such as ``biceps_rms``."""
        return tuple(map("_".join, itertools.product(self.channels, *(axis.labels for axis in self.axes))))

    def find(self, channel: str | int) -> int:
        """The array position of a channel given by name (in any case or padding) or by number from 1."""
        wanted = str(channel)
        if isinstance(channel, str):
            if wanted in self.channels:
                return self.channels.index(wanted)
            alike = [i for i, name in enumerate(self.channels) if _bare(name) == _bare(wanted)]
            if len(alike) == 1:
                return alike[0]
        if wanted.strip().isdecimal():
            if 1 <= int(wanted) <= len(self.channels):
                return int(wanted) - 1
            raise InputError(f"there is no channel {wanted}; they count from 1 to {len(self.channels)}")
        raise InputError(f"there is no channel '{wanted}'; {suggest(wanted, self.channels)}")

    def __str__(self) -> str:
        axes = "".join(f" x {len(axis.values)} {axis.name}" for axis in self.axes)
        return f"{len(self.channels)} ch{axes} at {self.rate:g} Hz"


def _bare(name: str) -> str:
    return normalize("NFC", name).strip().rstrip(". ").casefold()


class Chunk:
    """Consecutive samples: read-only float64 ``data``, shaped ``(time, channel, ...)``, from ``index`` on.

    A chunk whose ``index`` lies past the ``stop`` of the one before follows a gap. The array is not copied,
    so do not write to it afterwards. The runtime fills in ``signal`` when a node hands the chunk on.
    """

    __slots__ = ("data", "index", "signal")
    data: FloatArray
    index: int
    signal: Signal

    def __init__(self, data: ArrayLike, index: int, signal: Signal | None = None) -> None:
        if type(data) is not np.ndarray or data.dtype is not _FLOAT:
            if np.iscomplexobj(data):
                raise TypeError("a chunk holds real numbers; hand on magnitude and phase instead")
            data = np.asarray(data, _FLOAT)
        flags = data.flags
        if not flags.c_contiguous:
            data = np.ascontiguousarray(data)
            set_writeable(data, False)
        elif flags.writeable:
            data = data.view()
            set_writeable(data, False)
        self.data = data
        self.index = index
        self.signal = signal  # type: ignore[assignment]

    def with_data(self, data: ArrayLike) -> Chunk:
        """A chunk at the same place in time, with other values."""
        chunk = Chunk(data, self.index, self.signal)
        if chunk.data.shape[:1] != self.data.shape[:1]:
            raise ValueError(
                f"with_data needs {len(self.data)} samples, not shape {chunk.data.shape}; a node that changes "
                "the rate says so in setup, and returns Chunk(data, index)"
            )
        return chunk

    @property
    def stop(self) -> int:
        """The index after the last sample."""
        return self.index + len(self.data)

    @property
    def time(self) -> FloatArray:
        """The time of each sample, in seconds."""
        return self.signal.start + np.arange(self.index, self.stop, dtype=np.float64) / self.signal.rate

    def __len__(self) -> int:
        return len(self.data)

    def __repr__(self) -> str:
        return f"Chunk(index={self.index}, shape={self.data.shape})"


@dataclass(frozen=True)
class Events:
    """The description of an irregular stream, such as markers, bursts or decisions.

    Args:
        values: The keys of each event's ``values`` that belong in a table. An event may carry more, even arrays.
        channels: The channels that events belong to, if they do.
        durations: Whether events last a while.
        simulated: As for `Signal`.
        notes: As for `Signal`.
        axes: Those of the array ``values["pattern"]``, if each event carries one.
    """

    values: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    durations: bool = False
    simulated: bool = False
    notes: tuple[str, ...] = ()
    axes: tuple[Axis, ...] = ()
    caveats = property(_caveats)

    def replace(self, **changes: Any) -> Events:
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def __str__(self) -> str:
        return "events" + (f" with {', '.join(self.values)}" if self.values else "")


@dataclass(frozen=True, slots=True)
class Event:
    """Something that happened at ``time``, in seconds."""

    time: float
    label: str
    duration: float = 0.0
    channel: str | None = None
    values: Mapping[str, Any] = field(default_factory=dict)


class EventBatch:
    """Events in order of time, and the promise that none earlier than ``until`` is still to come.

    That promise lets a node with several inputs move on while nothing happens. A node may return a plain
    list of events instead; the runtime then promises the end of its input, less the node's ``delay``. Once a
    node has returned a batch, only its own promises count.
    """

    __slots__ = ("events", "until")

    def __init__(self, events: Iterable[Event], until: float) -> None:
        self.events = tuple(events)
        self.until = until

    def __iter__(self) -> Iterator[Event]:
        return iter(self.events)

    def __len__(self) -> int:
        return len(self.events)

    def __repr__(self) -> str:
        return f"EventBatch({len(self.events)} events, until={self.until})"


Stream: TypeAlias = Signal | Events
Item: TypeAlias = Chunk | EventBatch
