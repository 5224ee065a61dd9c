"""EDF and EDF+ (https://www.edfplus.info/specs/), and BioSemi's 24-bit BDF, decoded by edfio in pieces."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

import myograph
from myograph_plugins.files._binary import BinaryReader
from myograph_plugins.files.edf.filler import FILLER, without_filler
from myograph_plugins.files.reader import Block, Stream, check_channel_count, distinct

if TYPE_CHECKING:
    import edfio

_PART = 256
"""The header has one part of this many bytes for the file, and as many again for each signal."""

_RECORDS, _SECONDS, _SIGNALS = slice(236, 244), slice(244, 252), slice(252, 256)
_RECORDING = slice(88, 168)
_BLOCK_BYTES = 1 << 20
_MAX_RECORD_BYTES = 1 << 27
_TRIGGER_BITS = 0xFFFF  # the upper byte of Status is the amplifier's own state, such as a low battery
_ONSET = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)[\x14\x15]")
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
        if not self._is_own():
            return self._stored_blocks(stream)
        signals = next(self._pieces(1))[1].signals
        members = [signals[at] for at in self._members[stream]]
        labels, rate = [each.label for each in members], members[0].sampling_frequency / self._time
        return without_filler(self._stored_blocks(stream), self._marks(), labels, rate)

    def events(self, stream: str) -> Iterator[myograph.Event]:
        return (mark for mark in self._marks() if not (self._is_own() and self.marks_filler(mark.label)))

    def _is_own(self) -> bool:
        """In another program's file, the same annotations may lie over real samples."""
        return self._header[_RECORDING].strip() == self.own_recording

    def _stored_blocks(self, stream: str) -> Iterator[Block]:
        members, index = self._members[stream], 0
        for first, piece, onsets in self._pieces():
            signals = piece.signals
            data = np.column_stack([signals[at].data for at in members])
            size = signals[members[0]].samples_per_data_record
            for record, onset in enumerate(onsets if self._discontinuous else ()):
                place = round(onset * signals[members[0]].sampling_frequency)
                if place < index - 1:
                    raise self._damaged(f"record {first + record + 1} begins before the one before it ends")
                index = place if place > index + 1 else index  # onsets are rounded
                yield Block(data[record * size : (record + 1) * size], index)
                index += size
            if not self._discontinuous:
                yield Block(data, first * size)
        if self._stored < self._declared:
            raise self._cut()

    def _marks(self) -> Iterator[myograph.Event]:
        stretch = self._time
        for first, piece, onsets in self._pieces() if self._annotations is not None else ():
            try:
                annotations = piece.annotations
            except _DAMAGE as error:
                raise self._damaged(f"the annotations from record {first + 1} on are damaged") from error
            for onset, duration, text in annotations:
                time = round(onset + onsets[0], 9)  # edfio counts from the first record that it sees
                yield myograph.Event(time * stretch, text, (duration or 0.0) * stretch)

    def _read_header(self) -> None:
        """Check the declared sizes against the file before anything is read on their word."""
        with self.path.open("rb") as file:
            header = file.read(_PART)
            try:
                count, self._declared = int(header[_SIGNALS]), int(header[_RECORDS])
                seconds = float(header[_SECONDS])
                check_channel_count(count, self.path)
                self._header = header = header + file.read(max(0, count) * _PART)
                sizes = [
                    self._sample_bytes * int(header[_PART + 216 * count + 8 * at :][:8])
                    for at in range(count)
                ]
                sound = (
                    header[:1] == self._first_byte and len(header) == int(header[184:192]) and min(sizes) > 0
                )
            except myograph.InputError:
                raise
            except ValueError:
                sound = False
        if not sound or len(header) != _PART * (count + 1):
            raise self._damaged(f"its header is cut or damaged, or it is no {self._kind} file")
        self._record = sum(sizes)
        if self._record > _MAX_RECORD_BYTES:
            raise self._damaged(
                f"it declares records of {self._record:,} bytes; the limit is {_MAX_RECORD_BYTES:,}"
            )
        labels = [header[_PART + 16 * at :][:16].strip() for at in range(count)]
        notes = f"{self._kind} Annotations".encode()
        if set(labels) == {notes}:
            raise myograph.InputError(
                f"{self.path}: it holds annotations only; name the file with the signals"
            )
        if not 1e-9 < seconds < 1e9:
            raise self._damaged("its header gives the records no length")
        self._annotations = sum(sizes[: labels.index(notes)]) if notes in labels else None
        self._discontinuous = header[193:197] == b"DF+D" and self._annotations is not None
        self._stored = (self.path.stat().st_size - len(header)) // self._record
        if not self._stored:
            raise self._cut()
        if self._stored < self._declared:
            self.warn(str(self._cut()))
        elif self._stored > self._declared:
            self.warn(
                f"{self.path}: the header declares {self._declared} records, as if the recording had not been "
                f"closed; reading the {self._stored} whole ones in the file"
            )

    def _describe(self, piece: edfio.Edf | edfio.Bdf) -> dict[str, Stream]:
        signals: Sequence[edfio.EdfSignal | edfio.BdfSignal] = piece.signals
        by_size: dict[int, list[int]] = {}
        for at, signal in enumerate(signals):
            if self._is_status(signal.label):
                continue
            span = (signal.physical_max - signal.physical_min) * (signal.digital_max - signal.digital_min)
            if not span or not math.isfinite(span):
                raise self._damaged(f"channel '{signal.label}' has an empty range, so it cannot be scaled")
            by_size.setdefault(signal.samples_per_data_record, []).append(at)
        if not by_size:
            raise myograph.InputError(f"{self.path}: it holds triggers only; name the file with the signals")
        names = distinct(signal.label.strip().rstrip(". \0") for signal in signals)
        sizes = sorted(by_size, key=lambda size: (size * len(by_size[size]), size), reverse=True)
        rates = [signals[by_size[size][0]].sampling_frequency for size in sizes]
        self._time = self._stretch(rates)
        self._members = {f"{rate:.9g}Hz": by_size[size] for size, rate in zip(sizes, rates, strict=True)}
        streams = {}
        for (name, members), size, rate in zip(self._members.items(), sizes, rates, strict=True):
            units = [signals[at].physical_dimension.strip(" \0") for at in members]
            described = myograph.Signal(round(rate / self._time, 10), [names[at] for at in members], units)
            streams[name] = Stream(described, size * self._stored)
        return streams

    def _is_status(self, label: str) -> bool:
        return False

    def _pieces(self, records: int | None = None) -> Iterator[tuple[int, edfio.Edf | edfio.Bdf, list[float]]]:
        """Runs of records, each as a small EDF file, with its first record's number and all their onsets.

        edfio maps a whole file, and every page that was read would then count towards the memory in use.
        """
        import edfio

        read = edfio.read_edf if self._kind == "EDF" else edfio.read_bdf
        step = records or max(1, _BLOCK_BYTES // self._record)
        origin = None
        with self.path.open("rb") as file:
            file.seek(len(self._header))
            for first in range(0, self._stored, step):
                count = min(step, self._stored - first)
                header, body = bytearray(self._header), file.read(count * self._record)
                header[_RECORDS] = b"%-8d" % count
                onsets = self._onsets(body, first, count if self._discontinuous else 1)
                origin = onsets[0] if origin is None else origin
                piece = read(bytes(header) + body, header_encoding=self._header_encoding())
                yield first, piece, [onset - origin for onset in onsets]

    def _onsets(self, body: bytes, first: int, count: int) -> list[float]:
        if self._annotations is None:
            return [0.0]
        onsets = []
        for record, at in zip(range(count), itertools.count(self._annotations, self._record)):
            if not (match := _ONSET.match(body, at)):
                raise self._damaged(f"record {first + record + 1} does not say when it begins")
            onsets.append(float(match[1]))
        return onsets

    def _header_encoding(self) -> str:
        """The standard asks for ASCII, but many recorders write µV or a name in their own alphabet."""
        encoding = self.encoding or myograph.guess_encoding(self._header)
        try:
            b"0".decode(encoding)
        except (LookupError, UnicodeError) as error:
            raise myograph.ParamError(
                "encoding", f"'{encoding}' is no encoding for EDF; try cp1252"
            ) from error
        return encoding

    def _cut(self) -> myograph.InputError:
        return self._damaged(
            f"the file is cut: it holds {self._stored} of the {self._declared} records that its header declares"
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
                    time = onsets[at // size] + at % size / status.sampling_frequency
                else:
                    time = (first * size + at) / status.sampling_frequency
                yield myograph.Event(time * self._time, str(codes[at]))
            held = codes[-1]

    def _is_status(self, label: str) -> bool:
        return label.strip(" .\0").casefold() == "status"
