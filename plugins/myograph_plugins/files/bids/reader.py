"""An EDF or BDF recording, as its BIDS side files describe it."""

from __future__ import annotations

import bisect
import dataclasses
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

import myograph
from myograph_plugins.files._binary import BinaryReader
from myograph_plugins.files.bids import layout, side_files
from myograph_plugins.files.bids.side_files import Channel
from myograph_plugins.files.edf.reader import BdfReader, EdfReader
from myograph_plugins.files.edf.writer import as_ascii
from myograph_plugins.files.reader import Block, Reader, Stream, distinct
from myograph_plugins.files.text.lines import open_text, shown
from myograph_plugins.files.writer import counted

_UNTYPED = "untyped"


class BidsReader(BinaryReader):
    """Channels of one type make one stream, named like ``emg`` or ``accel``. EMG comes first."""

    option_keys = ("label",)
    _outranks = True  # the EDF and BDF readers, which are willing too

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return layout.is_recording(path) and any(
            any(layout.applicable(path, kind)) for kind in layout.SIDE_FILES
        )

    def streams(self) -> dict[str, Stream]:
        with self.path.open("rb") as file:
            head = file.read(256)
        self._is_own = EdfReader.own_recording in head
        kind = BdfReader if BdfReader.recognises(self.path, head) else EdfReader
        given = {each.name: getattr(self, each.name) for each in dataclasses.fields(Reader) if each.init}
        given.update(rate=None, options={})
        self._bare = kind(**given)
        self._bare.survive = self.survive  # type: ignore[method-assign]
        stored = self._bare.streams()
        try:
            streams = self._by_type(stored)
            stated = side_files.stated_rate(self.path)
            self._read_events()
        except myograph.ParamError:
            raise
        except myograph.InputError as error:
            bare = "bdf" if kind is BdfReader else "edf"
            raise myograph.InputError(
                f"{error}. To read the recording without its side files, set format={bare}"
            ) from error
        rates = [stream.signal.rate for stream in streams.values()]
        self._time = self._table_time = self._stretch(rates)
        self._slack = max(1e-3, 1 / rates[0]) + 1e-9  # tables round an onset to a millisecond or to a sample
        if stated:
            emg = [each.signal.rate for name, each in streams.items() if name.split("_")[0] == "emg"]
            self._check_rate(*stated, emg or rates)
        return {
            name: dataclasses.replace(each, signal=each.signal.replace(rate=round(rate / self._time, 10)))
            for (name, each), rate in zip(streams.items(), rates, strict=True)
        }

    def blocks(self, stream: str) -> Iterator[Block]:
        source, columns = self._members[stream]
        for block in self._bare.blocks(source):
            yield Block(np.asarray(block.data).take(columns, axis=1), block.index)

    def describe_events(self) -> myograph.Events:
        events = [event for event, _ in self._rows]
        return myograph.Events(
            tuple(dict.fromkeys(key for event in events for key in event.values)),
            tuple(dict.fromkeys(event.channel for event in events if event.channel)),
            durations=True,
        )

    def events(self, stream: str) -> Iterator[myograph.Event]:
        """The table's events, and the annotations that it does not repeat."""
        onsets: dict[str, list[float]] = {}
        for event, words in self._rows:
            yield _stretched(event, self._table_time)
            for word in set(map(_gist, words)):
                onsets.setdefault(word, []).append(event.time)
        for mark in self._bare.events(self._members[stream][0]):
            times = onsets.get(_gist(mark.label), [])
            if not any(
                bisect.bisect_left(times, time - self._slack) < bisect.bisect_right(times, time + self._slack)
                for time in (mark.time, mark.time * self._time / self._table_time)
            ):
                yield _stretched(mark, self._time)

    def companions(self) -> list[Path]:
        return [
            path
            for kind in layout.SIDE_FILES
            for level in layout.applicable(self.path, kind)
            for path in level
        ]

    def left_out(self, streams: Sequence[str]) -> Iterator[str]:
        yield from self._bare.left_out(list(dict.fromkeys(self._members[name][0] for name in streams)))
        yield "BIDS fields of the input, such as EMGReference and the channels' status, are left out"

    def _table(self, kind: str) -> Path | None:
        if path := layout.nearest(self.path, kind):
            with open_text(path) as file:
                if not file.encoding.startswith("utf"):
                    self.warn(
                        f"{path}: BIDS tables are UTF-8, and this is not; it is read as {file.encoding}. "
                        "If its names look wrong, save it as UTF-8"
                    )
        return path

    def _by_type(self, stored: Mapping[str, Stream]) -> dict[str, Stream]:
        rows = self._match([name for stream in stored.values() for name in stream.signal.channels])
        self._names = {label: row.name for label, row in rows.items()}
        groups: dict[tuple[str, str], list[int]] = {}
        for source, stream in stored.items():
            for at, name in enumerate(stream.signal.channels):
                kind = (name in rows and rows[name].kind) or _UNTYPED
                groups.setdefault((kind, source), []).append(at)
        sources = Counter(kind for kind, _ in groups)
        streams, self._members = {}, dict[str, tuple[str, list[int]]]()
        for kind, source in sorted(groups, key=lambda key: (key[0] != "emg", key[0] in ("trig", _UNTYPED))):
            name = source if not rows else kind if sources[kind] == 1 else f"{kind}_{source}"
            columns, signal = groups[kind, source], stored[source].signal
            labels = [signal.channels[at] for at in columns]
            units = [self._unit(rows.get(signal.channels[at]), signal.units[at]) for at in columns]
            names = distinct(self._names.get(label, label) for label in labels)
            signal = signal.replace(channels=names, units=units)
            # EDF cannot state every rate, so the table that we wrote has the true one.
            exact = rows[labels[0]].rate if self._is_own and labels[0] in rows else None
            if exact and math.isclose(exact, signal.rate, rel_tol=1e-5):
                signal = signal.replace(rate=exact)
            streams[name] = dataclasses.replace(stored[source], signal=signal)
            self._members[name] = source, columns
        return streams

    def _match(self, labels: list[str]) -> dict[str, Channel]:
        """The row of each channel that has one. The table may spell out a name that EDF cuts to 16 characters."""
        if (path := self._table("channels.tsv")) is None:
            return {}
        listed = side_files.read_channels(path)
        cut = distinct(row.label[:16].rstrip(". ") for row in listed)
        rows: dict[str, Channel] = {}
        left = dict(enumerate(listed))
        for keys, fold in ((cut, str), ([row.label for row in listed], str), (cut, str.casefold)):
            free = {fold(label): label for label in labels if label not in rows}
            for at in list(left):
                if (label := free.pop(fold(keys[at]), None)) is not None:
                    rows[label] = left.pop(at)
        if not rows:
            raise myograph.InputError(
                f"{path}: it lists none of the recording's channels; name them as it does, such as {shown(labels[0])}"
            )
        # The BDF reader makes events of Status.
        if absent := [row for row in left.values() if row.label.casefold() != "status"]:
            self.warn(
                f"{absent[0].place}: the recording has no channel {_some([row.label for row in absent])}"
            )
        if unlisted := [label for label in labels if label not in rows]:
            self.warn(f"{path}: no row for {_some(unlisted)}, so the type is unknown; add one")
        for row in rows.values():
            if row.fault is not None:
                self.warn(
                    f"{row.place}: the channel {shown(row.name)} is marked bad"
                    + f" ({shown(row.fault)})" * bool(row.fault)
                    + "; it is read all the same, unless channels=... leaves it out"
                )
        return rows

    def _unit(self, row: Channel | None, stored: str) -> str:
        """The samples are scaled to the unit in their own header, so the table cannot overrule that."""
        if row is None or not row.unit:
            return stored
        unit = re.sub(r"^milli(?=V)", "m", re.sub(r"^micro(?=V)", "µ", row.unit))
        if not stored or stored == side_files.UNKNOWN or as_ascii(unit)[:8].strip() == as_ascii(stored):
            return unit
        if stored != row.unit:
            self.warn(
                f"{row.place}: the unit of {shown(row.name)} is {shown(row.unit)}, but the recording says "
                f"{shown(stored)}; using the recording's. If that is wrong, set unit={unit}"
            )
        return stored

    def _check_rate(self, path: Path, stated: float, rates: list[float]) -> None:
        if any(math.isclose(stated, rate, rel_tol=1e-3) for rate in rates):
            return
        if self.rate is None:
            self.warn(
                f"{path}: SamplingFrequency is {stated:g} Hz, but the recording says {rates[0]:g} Hz; "
                f"using the recording's. If that is wrong, set rate={stated:.10g}"
            )
        elif math.isclose(stated, self.rate, rel_tol=1e-3):
            self._table_time = 1.0  # the side files knew the true rate

    def _read_events(self) -> None:
        self._rows: list[tuple[myograph.Event, list[str]]] = []
        if (path := self._table("events.tsv")) is None:
            return
        column = self.options.get("label")
        rows, timeless = side_files.read_events(path, None if column is None else str(column))
        if timeless:
            self.warn(f"{path}:{timeless[0]}: {counted(len(timeless), 'event')} without an onset left out")
        for event, words in sorted(rows, key=lambda row: row[0].time):
            if not (self._is_own and any(map(EdfReader.marks_filler, words))):
                channel = self._names.get(event.channel or "", event.channel)
                self._rows.append((dataclasses.replace(event, channel=channel), words))


def _stretched(event: myograph.Event, factor: float) -> myograph.Event:
    return dataclasses.replace(event, time=event.time * factor, duration=event.duration * factor)


def _gist(label: str) -> str:
    """A table of numbers may spell the trigger 3 as 3.0."""
    return "".join(label.casefold().split()).removesuffix(".0")


def _some(names: Sequence[str]) -> str:
    return ", ".join(map(shown, names[:5])) + f" and {len(names) - 5} more" * (len(names) > 5)
