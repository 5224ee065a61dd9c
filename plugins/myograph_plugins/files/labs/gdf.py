"""GDF 1 and 2 (https://arxiv.org/abs/cs/0608052), decoded by MNE in pieces."""

import io
import re
import struct
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

import myograph
from myograph_plugins.files.labs.base import Channel, Contents, LabReader, Read, unbroken
from myograph_plugins.files.reader import check_channel_count

_PART = 256
"""The header has one part of this many bytes for the file, and as many again for each channel."""

_WIDTHS = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
_MAX_RECORD_BYTES = 1 << 27
_MNE_CHANNELS = 254  # with more, the header's length overflows in MNE
_NEW_SEGMENT, _SPARSE_SAMPLE = 0x7FFE, 0x7FFF
# The codes of ISO 11073-10101: the lowest five bits are the prefix.
_UNITS = {544: "%", 736: "deg", 768: "rad", 1280: "m", 1728: "g", 2176: "s", 2496: "Hz", 2816: "m/s"}
_UNITS |= {3776: "N", 3840: "Pa", 3872: "mmHg", 4160: "A", 4256: "V", 4288: "Ohm", 4384: "K", 6048: "°C"}
_PREFIXES = {0: "", 2: "h", 3: "k", 4: "M", 16: "d", 17: "c", 18: "m", 19: "u", 20: "n", 21: "p"}


class GdfReader(LabReader):
    """Given the whole file, MNE resamples the slower channels, drops the units and misreads versions from 2.21."""

    suffixes = (".gdf",)

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return bool(re.match(rb"GDF \d\.\d\d", head)) or super().recognises(path, head)

    def _contents(self) -> Contents:
        self._mne = myograph.require("mne", "mne")
        with self.path.open("rb") as file:
            head = file.read(_PART)
            if len(head) < _PART or not re.match(rb"GDF \d\.\d\d", head):
                raise self._damaged("its header is cut or damaged, or it is no GDF file")
            version = float(head[4:8])
            old = version < 1.9
            (length,) = struct.unpack_from("<q" if old else "<H", head, 184)
            declared, over, under, count = struct.unpack_from("<qII" + ("I" if old else "H"), head, 236)
            seconds = struct.unpack_from("<d", head, 244)[0] if version >= 2.21 else over / under
            check_channel_count(count, self.path)
            self._start, table = length if old else length * _PART, file.read(count * _PART)
            if not _PART * (count + 1) <= self._start <= self.path.stat().st_size:
                raise self._damaged("its header is cut or damaged")
            labels, units = self._describe_channels(table, count, old)
            stored = (self.path.stat().st_size - self._start) // self._record
            if declared < 0:
                self.warn(f"{self.path}: the recording was not closed; reading its {stored:,} whole records")
            elif stored < declared:
                self._breaks(f"the file is cut: it holds {stored:,} of {declared:,} records", sound=stored)
            records = stored if declared < 0 else min(stored, declared)
            channels = [
                Channel(at, name, unit, size / seconds, unbroken(size * records), _is_trigger(name))
                for at, (name, unit, size) in enumerate(zip(labels, units, self._sizes, strict=True))
            ]
            self._leave_out([each.name for each in channels if not each.rate], "not sampled at a fixed rate")
            scaled = np.isfinite(self._ranges).all(0) & np.diff(self._ranges, axis=0)[::2].all(0)
            self._leave_out([each.name for each in channels if not scaled[each.key]], "an empty range")
            file.seek(self._start + records * self._record)
            events = self._events(file, version, max(self._sizes) / seconds) if records == declared else []
        pauses = [(event.time, None) for event in events if event.label == str(_NEW_SEGMENT)]
        return Contents([each for each in channels if each.rate and scaled[each.key]], events, pauses)

    def _describe_channels(self, table: bytes, count: int, old: bool) -> tuple[list[str], list[str]]:
        def field(offset: int, kind: str) -> list[Any]:
            return list(np.frombuffer(table, kind, count, offset * count).tolist())

        def texts(offset: int, width: int) -> list[str]:
            cells = [cell.partition(b"\0")[0] for cell in field(offset, f"S{width}")]
            encoding = self.encoding or myograph.guess_encoding(b" ".join([*cells, b""]))
            return [cell.decode(encoding, "replace").strip() for cell in cells]

        labels, units, digital = texts(0, 16), texts(96, 8 if old else 6), "<i8" if old else "<f8"
        for at, code in enumerate([] if old else field(102, "<u2")):
            if code & ~31 in _UNITS and code & 31 in _PREFIXES:
                units[at] = _PREFIXES[code & 31] + _UNITS[code & ~31]
        limits = [field(104, "<f8"), field(112, "<f8"), field(120, digital), field(128, digital)]
        self._ranges, self._sizes, self._types = np.array(limits, "<f8"), field(216, "<u4"), field(220, "<u4")
        self._offsets = [0]
        for label, size, kind in zip(labels, self._sizes, self._types, strict=True):
            if size and kind not in _WIDTHS:
                raise self._unsupported(
                    f"{label!r} has samples of type {kind}", "convert it to EDF or BDF with BioSig's save2gdf"
                )
            self._offsets.append(self._offsets[-1] + size * _WIDTHS.get(kind, 0))
        self._record = self._offsets[-1]
        if not self._record:
            raise myograph.InputError(f"{self.path}: it holds no samples; name the file with the signals")
        self._check_size(self._record, "save it with shorter records", _MAX_RECORD_BYTES)
        return labels, units

    def _events(self, file: BinaryIO, version: float, fastest: float) -> list[myograph.Event]:
        if not (head := file.read(8)):
            return []
        mode, short = head[0], int.from_bytes(head[1:4], "little")
        (long,) = struct.unpack("<I" if version < 1.94 else "<f", head[4:].ljust(4, b"\0"))
        count, rate = (long, short) if version < 1.94 else (short, long)
        size = count * (12 if mode & 2 else 6)
        if (
            len(head) < 8
            or size > self.path.stat().st_size - file.tell()
            or (count and mode not in (1, 3, 5, 7))
        ):
            self._breaks("its table of events is cut or damaged", sound=True)
            return []
        table, rate = file.read(size), rate if rate > 0 else fastest
        positions, codes = np.frombuffer(table, "<u4", count), np.frombuffer(table, "<u2", count, 4 * count)
        lengths = np.frombuffer(table, "<u4", count, 8 * count) if mode & 2 else np.zeros(count)
        return [
            myograph.Event((position - 1) / rate, str(code), length / rate)
            for position, code, length in zip(
                positions.tolist(), codes.tolist(), lengths.tolist(), strict=True
            )
            if code != _SPARSE_SAMPLE
        ]

    def _source(self, channels: Sequence[Channel], files: ExitStack) -> Read:
        file, size = files.enter_context(self.path.open("rb")), self._sizes[channels[0].key]
        batches: dict[tuple[int, int], list[int]] = {}
        for column, channel in enumerate(channels):
            batches.setdefault((self._types[channel.key], column // _MNE_CHANNELS), []).append(column)

        def read(start: int, stop: int) -> Any:
            first, last = start // size, -(-stop // size)
            data = np.empty(((last - first) * size, len(channels)))
            file.seek(self._start + first * self._record)
            step = max(1, (1 << 22) // self._record)  # faster channels lie in between
            for at in range(0, last - first, step):
                body = file.read(min(step, last - first - at) * self._record)
                records = np.frombuffer(body, "u1").reshape(-1, self._record)
                for columns in batches.values():
                    keys = [channels[column].key for column in columns]
                    data[at * size : (at + step) * size, columns] = self._decode(records, keys)
            return data[start - first * size : stop - first * size]

        return read

    def _decode(self, records: Any, keys: list[int]) -> Any:
        """Channels of one rate and type, as a small GDF file of their own without units."""
        count = len(keys)
        header = bytearray(b"GDF 2.00".ljust(_PART * (count + 1), b"\0"))
        struct.pack_into("<H", header, 184, count + 1)
        struct.pack_into("<qIIH", header, 236, len(records), 1, 1, count)
        fields = {
            0: b"".join(b"%-16d" % key for key in keys),
            104: self._ranges[:, keys].tobytes(),
            216: np.array([self._sizes, self._types], "<u4")[:, keys].tobytes(),
        }
        for offset, field in fields.items():
            header[_PART + offset * count : _PART + offset * count + len(field)] = field
        body = np.hstack([records[:, self._offsets[key] : self._offsets[key + 1]] for key in keys])
        piece = io.BytesIO(bytes(header) + body.tobytes())
        return self._mne.io.read_raw_gdf(piece, stim_channel=None, preload=True, verbose="error").get_data().T


def _is_trigger(name: str) -> bool:
    return name.casefold() in ("status", "trigger", "sti 014")
