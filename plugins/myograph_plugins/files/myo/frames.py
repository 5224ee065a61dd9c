"""The frames of a .myo file, and how to find them again in a damaged one. See docs/recording.md."""

from __future__ import annotations

import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import myograph
from myograph import wire

VERSION = 1
MARKER = b"\x89MYO\r\n\x1a\n"
MAX_PAYLOAD = 1 << 24
CHANGES = 0xFFFE
DESCRIPTION = 0xFFFF

_FIELDS = struct.Struct("<8sHHIII")
_HEADER = _FIELDS.size + 4
_STEM = MARKER[:-1]
_SEARCH = 1 << 13


class Frame(NamedTuple):
    offset: int
    track: int
    recording: int
    length: int
    checksum: int

    @property
    def end(self) -> int:
        return self.offset + _HEADER + self.length


def framed(track: int, recording: int, content: bytes) -> bytes:
    # With the marker escaped, no content can pass for a frame, even if it is a copy of one.
    payload = content.replace(_STEM, _STEM + b"\0")
    if len(payload) > MAX_PAYLOAD:
        raise myograph.InputError(f"a frame of {len(payload)} bytes is over the limit of {MAX_PAYLOAD}")
    fields = _FIELDS.pack(MARKER, VERSION, track, recording, len(payload), zlib.crc32(payload))
    return fields + zlib.crc32(fields).to_bytes(4, "little") + payload


class Frames:
    """An open file, as long as it was on opening. Several walks through it may be under way at once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._file = path.open("rb", buffering=0)
        except OSError as error:
            raise myograph.InputError(f"{path}: cannot be read: {error.strerror}") from error
        self.size = os.fstat(self._file.fileno()).st_size
        self.recording: int | None = None
        """Once set, frames of any other recording are passed over."""

    def close(self) -> None:
        self._file.close()

    def walk(self, offset: int = 0, before: int | None = None) -> Iterator[Frame]:
        """The frames with a sound header that begin in a stretch of the file. No payload is read."""
        before = self.size if before is None else before
        frame = self._search(offset, before)
        while frame is not None and frame.offset < before:
            if self.recording in (None, frame.recording):
                yield frame
            # Bytes may be missing from this frame, so the next can begin before its stated end.
            frame = self._header(frame.end) or self._search(frame.offset + _HEADER, before)

    def content(self, frame: Frame) -> Any:
        """What a frame holds, or None if it is damaged."""
        payload = self._read(frame.offset + _HEADER, frame.length)
        if len(payload) < frame.length or zlib.crc32(payload) != frame.checksum:
            return None
        try:
            return wire.unpack(payload.replace(_STEM + b"\0", _STEM))
        except myograph.InputError:
            return None

    def _header(self, offset: int) -> Frame | None:
        raw = self._read(offset, _HEADER)
        if len(raw) < _HEADER or zlib.crc32(raw[:-4]) != int.from_bytes(raw[-4:], "little"):
            return None
        marker, version, track, recording, length, checksum = _FIELDS.unpack_from(raw)
        if marker != MARKER:
            return None
        if version != VERSION:
            raise myograph.InputError(
                f"{self.path}: a recording of format version {version}, "
                f"but this release reads version {VERSION}; update Myograph"
            )
        return Frame(offset, track, recording, length, checksum) if length <= MAX_PAYLOAD else None

    def _search(self, offset: int, before: int) -> Frame | None:
        for start in range(offset, before, _SEARCH):
            window, at = self._read(start, _SEARCH + len(_STEM)), -1
            while (at := window.find(MARKER, at + 1)) >= 0:
                if frame := self._header(start + at):
                    return frame
        return None

    def _read(self, offset: int, count: int) -> bytes:
        try:
            self._file.seek(offset)
            return self._file.read(max(0, min(count, self.size - offset)))
        except OSError as error:
            raise myograph.InputError(
                f"{self.path}: cannot be read at byte {offset}: {error.strerror}"
            ) from error
