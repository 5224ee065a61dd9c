"""A file that only grows, and that keeps what it was given through a crash or a full disk."""

from __future__ import annotations

import contextlib
import errno
import os
import sys
from pathlib import Path
from typing import BinaryIO

import myograph


class DurableFile:
    """Appends without a buffer. After one failure it takes nothing more, so that no hole is left in the file."""

    def __init__(self, file: str | os.PathLike[str] | BinaryIO) -> None:
        self.file = _create(Path(file)) if isinstance(file, str | os.PathLike) else file
        self.path = Path(str(self.file.name))
        self.unsynced = False
        self.failure: str | None = None

    def append(self, content: bytes) -> None:
        if self.failure:
            raise myograph.MyographError(self.failure)
        rest = memoryview(content)
        try:
            while rest:
                rest = rest[os.write(self.file.fileno(), rest) :]
        except OSError as error:
            raise self._failed(error) from error
        self.unsynced = True

    def sync(self) -> None:
        self.unsynced = False
        try:
            os.fsync(self.file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # a pipe or a device has nothing to sync
                raise self._failed(error) from error

    def sync_folder(self) -> None:
        """A new file's name survives a power cut only once its folder is synced. Not every system allows that."""
        with contextlib.suppress(OSError):
            descriptor = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def _failed(self, error: OSError) -> myograph.MyographError:
        with contextlib.suppress(OSError):
            os.fsync(self.file.fileno())
        self.failure = (
            f"{self.path}: the recording cannot go on: {error.strerror}. What was written until now can be read; "
            "free some space or choose another disk"
        )
        return myograph.MyographError(self.failure)


def _create(path: Path) -> BinaryIO:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("xb")
        if sys.platform != "win32":  # as a run locks its outputs
            import fcntl

            with contextlib.suppress(OSError):
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return file
    except OSError as error:
        cause = (
            "this exists already; choose another name"
            if path.exists()
            else f"cannot be written: {error.strerror}"
        )
        raise myograph.InputError(f"{path}: {cause}") from error
