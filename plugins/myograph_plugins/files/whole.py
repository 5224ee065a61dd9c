"""Writes a result that is made in one go, so that a failure leaves the file as it was."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

import myograph


def require_writable(path: Path, overwrite: bool, inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before any long work, an output that exists, is one of the inputs, or cannot be made."""
    if path.is_dir():
        raise myograph.InputError(f"{path}: this is a folder; name a file")
    if path.exists():
        if any(other and other.exists() and path.samefile(other) for other in inputs):
            raise myograph.InputError(f"{path}: this is also an input; write to another file")
        if not overwrite:
            raise myograph.InputError(
                f"{path}: this exists already; choose another name, or pass --overwrite"
            )
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise myograph.InputError(f"{path}: cannot be written, because '{folder}' is not a writable folder")


def write_whole(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name[:100]}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise myograph.MyographError(f"{path}: cannot be written: {error.strerror}") from error
    finally:
        partial.unlink(missing_ok=True)
