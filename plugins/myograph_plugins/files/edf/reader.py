"""EDF and EDF+ (https://www.edfplus.info/specs/), and BioSemi's 24-bit BDF, decoded by edfio in pieces."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

import myograph
from myograph_plugins.files._binary import BinaryReader
from myograph_plugins.files.edf.filler import FILLER, without_filler
from myograph_plugins.files.edf.header import Header
from myograph_plugins.files.edf.notes import Note, record_notes, record_onset
from myograph_plugins.files.reader import Block, Stream, distinct

if TYPE_CHECKING:
    import edfio

_RECORDING = slice(88, 168)
_BLOCK_BYTES = 1 << 20
_MAX_RECORD_BYTES = 1 << 27
_TRIGGER_BITS = 0xFFFF  # the upper byte of Status is the amplifier's own state, such as a low battery
_SLIP = 0.02
"""Seconds by which the rounded onset of a record may differ from its place in a continuous file."""
# edfio has no error of its own for a damaged file.
_DAMAGE = (ValueError, ArithmeticError, LookupError)


class EdfReader(BinaryReader):
    """Channels of one rate make one stream, named like ``2000Hz``. The one with the most values comes first."""

    suffixes = (".edf",)
    own_recording: ClassVar[bytes] = b"Startdate X X X Myograph"
    """The header's recording field in a file that Myograph wrote."""
    _kind: ClassVar[str] = "EDF"
    _first_byte: ClassVar[bytes] = b"0"
    _sample_bytes: ClassVar[int] = 2

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        dated = re.match(rb"0 {7}.{160}\d\d.\d\d.\d{4}.\d\d.\d\d", head, re.DOTALL)
        return bool(dated) or (super().recognises(path, head) and not head.startswith(b"\xffBIOSEMI"))

    def streams(self) -> dict[str, Stream]:
        self._read_header()
        try:
            return self._describe(next(self._pieces(1))[1])
        except myograph.InputError:
            raise
        except _DAMAGE as error:
            raise self._damaged(f"its header is damaged ({error})") from error

    @classmethod
    def marks_filler(cls, label: str) -> bool:
        """Whether an annotation would stand for made-up values in a file that Myograph wrote."""
        return bool(FILLER.fullmatch(label))

    def blocks(self, stream: str) -> Iterator[Block]:
        return self._blocks_from(stream, 0)

    def _seek(self, stream: str, index: int) -> Iterator[Block] | None:
        return None if self._discontinuous else self._blocks_from(stream, index // self._sizes[stream])

    def _blocks_from(self, stream: str, record: int) -> Iterator[Block]:
        if not self._is_own():
            return self._stored_blocks(stream, record)
        signals = next(self._pieces(1))[1].signals
        members = [signals[at] for at in self._members[stream]]
        labels, rate = [each.label for each in members], members[0].sampling_frequency / self._time
        return without_filler(self._stored_blocks(stream, record), self._own_marks, labels, rate)

    @cached_property
    def _own_marks(self) -> list[myograph.Event]:
        return [mark for mark in self._marks() if self.marks_filler(mark.label)]

    def events(self, stream: str) -> Iterator[myograph.Event]:
        return (mark for mark in self._marks() if not (self._is_own() and self.marks_filler(mark.label)))

    def _is_own(self) -> bool:
        """In another program's file, the same annotations may lie over real samples."""
        return self._header.raw[_RECORDING].strip() == self.own_recording

    def _stored_blocks(self, stream: str, start: int) -> Iterator[Block]:
        members, index = self._members[stream], 0
        for first, piece, onsets in self._pieces(start=start):
            signals = piece.signals
            data = np.column_stack(
                [signals[at].data if self._scaled else signals[at].digital for at in members]
            )
            size = signals[members[0]].samples_per_data_record
            for record, onset in enumerate(onsets):
                if onset is None:
                    raise self._damaged(f"record {first + record + 1} does not say when it begins")
                place = round(onset * signals[members[0]].sampling_frequency)
                if place < index - 1:
                    raise self._damaged(f"record {first + record + 1} begins before the one before it ends")
                index = place if place > index + 1 else index  # onsets are rounded
                yield Block(data[record * size : (record + 1) * size], index)
                index += size
            if not self._discontinuous:
                yield Block(data, first * size)
        if self._stored < self._header.declared:
            raise self._cut()

    def _marks(self) -> Iterator[myograph.Event]:
        notes, stretch = sorted(self._notes()), self._time
        legacy = dict.fromkeys(text for *_, text in notes if text.decode(errors="ignore").encode() != text)
        encoding = self._encoding(b" ".join(legacy)) if legacy else "utf-8"
        if legacy and not self.encoding:
            self.warn(
                f"{self.path}: annotations that are not UTF-8 are read as {encoding}; "
                f"if {next(iter(legacy)).decode(encoding, 'replace')[:40]!r} looks wrong, set encoding=..."
            )
        for onset, duration, text in notes:
            label = text.decode(encoding if text in legacy else "utf-8", "replace")
            yield myograph.Event(round(onset - self._origin, 9) * stretch, label, duration * stretch)

    def _notes(self) -> Iterator[Note]:
        """The annotations. Those that keep time are a second clock, which a continuous file must agree with."""
        header, is_watched, damaged = self._header, not self._discontinuous, 0
        for first, body in self._bodies() if header.notes else ():
            for record, areas in enumerate(self._areas(body), first):
                onset, due = record_onset(areas[0]), record * header.seconds
                if is_watched and onset is not None and abs(onset - self._origin - due) > _SLIP:
                    is_watched = False
                    self.warn(
                        f"{self.path}: it is read as continuous, as its header says, but record {record + 1} is "
                        f"stamped {onset - self._origin:g} s, not {due:g} s; later events may miss their samples"
                    )
                notes = list(record_notes(areas))
                damaged = damaged or (record + 1) * (None in notes)
                yield from filter(None, notes)
        if damaged:
            self.survive(f"{self.path}: damaged annotations are left out, the first in record {damaged}")

    def _read_header(self) -> None:
        """Check the declared sizes against the file before anything is read on their word."""
        try:
            self._header = header = Header(self.path, self._kind, self._sample_bytes, self.warn)
            if not header.record or not header.raw[:8].lstrip().startswith(self._first_byte):
                raise ValueError("another format")
        except myograph.InputError:
            raise
        except ValueError:
            raise self._damaged(f"its header is cut or damaged, or it is no {self._kind} file") from None
        if header.record > _MAX_RECORD_BYTES:
            raise self._damaged(
                f"it declares records of {header.record:,} bytes; the limit is {_MAX_RECORD_BYTES:,}"
            )
        if not header.scalable:
            raise myograph.InputError(
                f"{self.path}: it holds annotations only; name the file with the signals"
            )
        if not 1e-9 < header.seconds < 1e9:
            raise self._damaged("its header gives the records no length")
        self._discontinuous = header.raw[193:197] == b"DF+D" and bool(header.notes)
        self._stored = (self.path.stat().st_size - len(header.raw)) // header.record
        if not self._stored:
            raise self._cut()
        if self._stored < header.declared:
            self.warn(str(self._cut()))
        elif self._stored > header.declared:
            self.warn(
                f"{self.path}: the header declares {header.declared} records, as if the recording had not been "
                f"closed; reading the {self._stored} whole ones in the file"
            )
        self._header_encoding = self._encoding(header.raw.replace(b"\0", b" "))
        areas = next(self._areas(next(self._bodies(1))[1]))
        self._origin = (record_onset(areas[0]) if areas else None) or 0.0

    def _describe(self, piece: edfio.Edf | edfio.Bdf) -> dict[str, Stream]:
        signals: Sequence[edfio.EdfSignal | edfio.BdfSignal] = piece.signals
        names = distinct(signal.label.strip().rstrip(". ") for signal in signals)
        wanted = [at for at, signal in enumerate(signals) if not self._is_status(signal.label)]
        if not wanted:
            raise myograph.InputError(f"{self.path}: it holds triggers only; name the file with the signals")
        scalable = [at for at in wanted if self._header.scalable[at]]
        self._scaled = bool(scalable)
        if empty := [repr(names[at]) for at in wanted if not self._header.scalable[at]]:
            self.warn(
                f"{self.path}: an empty range gives no scale for {', '.join(empty[:5])}"
                + f" and {len(empty) - 5} more" * (len(empty) > 5)
                + (", so only the other channels are read" if scalable else ", so the stored counts are read")
            )
        by_size: dict[int, list[int]] = {}
        for at in scalable or wanted:
            by_size.setdefault(signals[at].samples_per_data_record, []).append(at)
        sizes = sorted(by_size, key=lambda size: (size * len(by_size[size]), size), reverse=True)
        rates = [signals[by_size[size][0]].sampling_frequency for size in sizes]
        self._time = self._stretch(rates)
        self._members = {f"{rate:.9g}Hz": by_size[size] for size, rate in zip(sizes, rates, strict=True)}
        self._sizes = dict(zip(self._members, sizes, strict=True))
        streams = {}
        for (name, members), size, rate in zip(self._members.items(), sizes, rates, strict=True):
            units = [signals[at].physical_dimension.strip() if self._scaled else "" for at in members]
            described = myograph.Signal(round(rate / self._time, 10), [names[at] for at in members], units)
            streams[name] = Stream(described, size * self._stored)
        return streams

    def _is_status(self, label: str) -> bool:
        return False

    def _pieces(
        self, records: int | None = None, start: int = 0
    ) -> Iterator[tuple[int, edfio.Edf | edfio.Bdf, list[float | None]]]:
        """Runs of records, each as a small EDF file, with its first record's number and, in EDF+D, the onsets.

        edfio maps a whole file, and every page that was read would then count towards the memory in use.
        """
        import edfio

        read = edfio.read_edf if self._kind == "EDF" else edfio.read_bdf
        for first, body in self._bodies(records, start):
            header = self._header.standard(len(body) // self._header.record)
            onsets = [record_onset(areas[0]) for areas in self._areas(body)] if self._discontinuous else []
            piece = read(header + body, header_encoding=self._header_encoding)
            yield first, piece, [None if onset is None else onset - self._origin for onset in onsets]

    def _bodies(self, records: int | None = None, start: int = 0) -> Iterator[tuple[int, bytes]]:
        step = records or max(1, _BLOCK_BYTES // self._header.record)
        with self.path.open("rb") as file:
            file.seek(len(self._header.raw) + start * self._header.record)
            for first in range(start, self._stored, step):
                yield first, file.read(min(step, self._stored - first) * self._header.record)

    def _areas(self, body: bytes) -> Iterator[list[bytes]]:
        """For each record, the parts that hold annotations."""
        for at in range(0, len(body), self._header.record):
            yield [body[at + area.start : at + area.stop] for area in self._header.notes]

    def _encoding(self, text: bytes) -> str:
        """The standard asks for ASCII or UTF-8, but many recorders write µV or a name in their own code page."""
        encoding = self.encoding or myograph.guess_encoding(text + b" ")  # a final é is no cut letter
        try:
            b"0".decode(encoding)
        except (LookupError, UnicodeError) as error:
            raise myograph.ParamError(
                "encoding", f"'{encoding}' is no encoding for EDF; try cp1252"
            ) from error
        return encoding

    def _cut(self) -> myograph.InputError:
        return self._damaged(
            f"the file is cut: it holds {self._stored} of the {self._header.declared} records "
            "that its header declares"
        )


class BdfReader(EdfReader):
    """As EDF. Status is no channel: each change to a trigger code other than 0 is an event."""

    suffixes = (".bdf",)
    _kind = "BDF"
    _first_byte = b"\xff"
    _sample_bytes = 3

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return head.startswith(b"\xffBIOSEMI") or (path.suffix.lower() == ".bdf" and head[:1] != b"0")

    def events(self, stream: str) -> Iterator[myograph.Event]:
        yield from super().events(stream)
        held = 0
        for first, piece, onsets in self._pieces():
            status = next((signal for signal in piece.signals if self._is_status(signal.label)), None)
            if status is None:
                return
            codes = status.digital.astype(np.int64) & _TRIGGER_BITS
            size = status.samples_per_data_record
            for at in np.flatnonzero((np.diff(codes, prepend=held) != 0) & (codes != 0)).tolist():
                if self._discontinuous:
                    if (onset := onsets[at // size]) is None:
                        return
                    time = onset + at % size / status.sampling_frequency
                else:
                    time = (first * size + at) / status.sampling_frequency
                yield myograph.Event(time * self._time, str(codes[at]))
            held = codes[-1]

    def _is_status(self, label: str) -> bool:
        return label.strip(" .").casefold() == "status"
