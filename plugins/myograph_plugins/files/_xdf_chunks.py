"""Checks the chunks of an XDF file before pyxdf gets them."""

from pathlib import Path
from xml.etree import ElementTree

import myograph
from myograph_plugins.files.reader import check_channel_count

_HEADER, _SAMPLES, _OFFSET, _FOOTER = 2, 3, 4, 6
_WIDTHS = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8, "string": 0}
BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
"""Recorders write this every few seconds, so that a reader can find its way back after damage."""


class Walk:
    """Finds the sound chunks. pyxdf allocates whatever a chunk declares, and fills a cut one with old values."""

    def __init__(self, raw: bytes, path: Path) -> None:
        self._raw, self._path = raw, path
        self._shapes: dict[bytes, tuple[int, int]] = {}
        self._closed: set[bytes] = set()
        self._interrupted: set[bytes] = set()
        self.unstamped = False
        """Whether a stream goes on after damage with a sample that is timed only by the one before it."""

    @property
    def is_closed(self) -> bool:
        return self._closed == set(self._shapes)

    def parts(self, *, past_damage: bool) -> list[tuple[int, int]]:
        """Where each run of sound chunks begins and ends."""
        parts = [(0, self._run(4))]
        while past_damage and (boundary := self._raw.find(BOUNDARY, parts[-1][1])) > 0:
            self._interrupted = set(self._shapes)
            parts.append((boundary + len(BOUNDARY), self._run(boundary + len(BOUNDARY))))
        return parts

    def _run(self, at: int) -> int:
        try:
            while at < len(self._raw):
                at = self._chunk(at)
        except myograph.InputError:
            raise
        except (ValueError, LookupError, ElementTree.ParseError):
            pass
        return at

    def _chunk(self, at: int) -> int:
        """Where the chunk ends. Raises an error if it is damaged."""
        raw, shapes = self._raw, self._shapes
        size, body = _number(raw, at)
        end = body + size
        tag, stream = int.from_bytes(raw[body : body + 2], "little"), raw[body + 2 : body + 6]
        if size < 2 or end > len(raw):
            raise ValueError(at)
        if tag == _HEADER:
            info = ElementTree.fromstring(raw[body + 6 : end].decode(errors="replace"))
            count = int(info.findtext("channel_count", ""))
            check_channel_count(count, self._path)
            if count < 1 or stream in shapes:
                raise ValueError(at)
            shapes[stream] = count, _WIDTHS[info.findtext("channel_format", "")]
        elif tag == _SAMPLES:
            if not _fills(raw, body + 6, end, *shapes[stream]):
                raise ValueError(at)
            if stream in self._interrupted and (first := _number(raw, body + 6)[1]) < end:
                self._interrupted.remove(stream)
                self.unstamped |= not raw[first]
        elif tag == _FOOTER and stream in shapes:
            self._closed.add(stream)
        elif (tag, size) == (_OFFSET, 22):
            if stream not in shapes:
                raise ValueError(at)
        elif (tag, size) != (5, 18) and (tag, at) != (1, 4) and (tag < 7 or stream in shapes):
            raise ValueError(at)
        return end


def _number(raw: bytes, at: int) -> tuple[int, int]:
    """An integer of variable length, and where it ends."""
    if raw[at] not in (1, 4, 8):
        raise ValueError(at)
    end = at + 1 + raw[at]
    return int.from_bytes(raw[at + 1 : end], "little"), end


def _fills(raw: bytes, at: int, end: int, channels: int, width: int) -> bool:
    """Whether the samples that a chunk declares take up exactly its bytes."""
    count, at = _number(raw, at)
    for _ in range(count):
        if at >= end or raw[at] not in (0, 8):
            return False
        at += 1 + raw[at] + channels * width
        for _ in range(0 if width else channels):
            at = sum(_number(raw, at))
    return at == end
