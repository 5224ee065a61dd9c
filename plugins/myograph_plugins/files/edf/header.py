"""Reads an EDF or BDF header as recorders write it, and restates it as the standard asks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from myograph_plugins.files.reader import check_channel_count

_PART = 256
"""The header has one part of this many bytes for the file, and as many again for each signal."""

_BYTES, _RECORDS, _SECONDS, _SIGNALS = slice(184, 192), slice(236, 244), slice(244, 252), slice(252, 256)
_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_LABEL, _LIMITS, _SAMPLES = 0, slice(3, 7), 8
_NOTES = (b"edf annotations", b"bdf annotations")


@dataclass
class _Channel:
    fields: list[bytes]
    samples: int

    @property
    def is_notes(self) -> bool:
        return self.fields[_LABEL].strip().lower() in _NOTES


class Header:
    """Raises ValueError if the samples cannot be located. Nothing else has to make sense."""

    def __init__(self, path: Path, kind: str, width: int, warn: Callable[[str], None]) -> None:
        with path.open("rb") as file:
            self.raw = file.read(_PART)
            count = _whole(self.raw[_SIGNALS])
            check_channel_count(count, path)
            self.raw += file.read(count * _PART)
        if not count or len(self.raw) != _PART * (count + 1):
            raise ValueError("the header is cut")
        self.seconds = _number(self.raw[_SECONDS])
        declared = _number(self.raw[_RECORDS])
        self.declared = int(declared) if math.isfinite(declared) else -1
        """The number of records, or -1 if that was never filled in."""
        self.record = 0
        """The bytes in a record."""
        self.notes: list[slice] = []
        """Where a record has its annotations."""
        self.scalable: list[bool] = []
        """For each signal that has samples, whether its ranges give a scale."""
        channels, commas = _channels(self.raw, count), b"," in self.raw[_SECONDS]
        for channel in channels:
            end = self.record + width * channel.samples
            if not channel.samples:
                warn(f"{path}: channel {channel.fields[_LABEL].strip().decode('latin-1')!r} has no samples")
            elif channel.is_notes:
                self.notes.append(slice(self.record, end))
                channel.fields[_LABEL] = f"{kind} Annotations".encode()
            else:
                commas |= b"," in b"".join(channel.fields[_LIMITS])
                self.scalable.append(_mend_limits(channel))
            self.record = end
        if commas:
            warn(f"{path}: numbers in its header have a comma, which is taken as the decimal mark")
        if _number(self.raw[_BYTES]) != len(self.raw):
            # A changed count of signals would shift every field, so the records must bear the header out.
            if path.stat().st_size != len(self.raw) + self.declared * self.record:
                raise ValueError("the header has another size than it declares")
            warn(f"{path}: its header misstates its own size, which is {len(self.raw)} bytes")
        self._standard = _joined(self.raw, [channel for channel in channels if channel.samples])

    def standard(self, records: int) -> bytes:
        """The header of a file with so many of the records, in a form that a strict reader accepts."""
        return self._standard[: _RECORDS.start] + b"%-8d" % records + self._standard[_RECORDS.stop :]


def _channels(raw: bytes, count: int) -> list[_Channel]:
    raw, at, columns = raw.replace(b"\0", b" "), _PART, []
    for width in _WIDTHS:
        columns.append([raw[at + each * width : at + (each + 1) * width] for each in range(count)])
        at += count * width
    return [_Channel(list(fields), _whole(fields[_SAMPLES])) for fields in zip(*columns, strict=True)]


def _mend_limits(channel: _Channel) -> bool:
    """Restate the physical and digital ranges. False if they give no scale."""
    low, high, least, most = map(_number, channel.fields[_LIMITS])
    if not 1e-200 < abs((high - low) * (most - least)) < 1e200 or least % 1 or most % 1:
        return False
    digital = [b"%d" % least, b"%d" % most]
    channel.fields[_LIMITS] = [
        *(field.replace(b",", b".") for field in channel.fields[_LIMITS][:2]),
        *digital,
    ]
    return max(map(len, digital)) <= 8


def _joined(raw: bytes, channels: list[_Channel]) -> bytes:
    head = bytearray(raw[:_PART].replace(b"\0", b" "))
    head[_BYTES], head[_SIGNALS] = b"%-8d" % (_PART * (len(channels) + 1)), b"%-4d" % len(channels)
    head[_SECONDS] = head[_SECONDS].replace(b",", b".")
    for channel in channels:
        channel.fields[_SAMPLES] = b"%d" % channel.samples
    for at, width in enumerate(_WIDTHS):
        head += b"".join(channel.fields[at].ljust(width)[:width] for channel in channels)
    return bytes(head)


def _number(field: bytes) -> float:
    try:
        return float(field.replace(b"\0", b" ").replace(b",", b"."))
    except ValueError:
        return math.nan


def _whole(field: bytes) -> int:
    if not 0 <= (value := _number(field)) < 1e8 or value % 1:
        raise ValueError("a count is no whole number")
    return int(value)
