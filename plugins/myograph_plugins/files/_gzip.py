"""Reads a file as it is, or unpacked if it is in gzip."""

import gzip
import io
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import myograph

_MAGIC = b"\x1f\x8b\x08"


class _Unpacked(gzip.GzipFile):
    def read(self, size: Any = -1) -> bytes:
        return self._guarded(super().read, size)

    def read1(self, size: Any = -1) -> bytes:
        return self._guarded(super().read1, size)

    def _guarded(self, read: Any, size: int) -> bytes:
        try:
            return bytes(read(size))
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise myograph.InputError(
                f"{self.name}: the gzip file is cut or damaged; copy or pack it again"
            ) from error


def open_unpacked(path: Path) -> io.BufferedIOBase | BinaryIO:
    return _Unpacked(path) if _is_packed(path) else path.open("rb")


def unpacked_head(head: bytes) -> bytes:
    """What a file's first bytes unpack to."""
    try:
        return zlib.decompressobj(31).decompress(head, 8192) if head.startswith(_MAGIC) else head
    except zlib.error:
        return head


def size_of(path: Path) -> int:
    """The size when unpacked. Only an estimate, as gzip counts to 4 GiB."""
    size = path.stat().st_size
    if not _is_packed(path) or size < 4:
        return size
    with path.open("rb") as file:
        file.seek(-4, io.SEEK_END)
        return max(size, int.from_bytes(file.read(4), "little"))


def _is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(3) == _MAGIC
