"""The files that one run writes. Each is locked while it lasts, and what it replaces is safe until it succeeds."""

import contextlib
import itertools
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from myograph._errors import InputError


@dataclass
class _Output:
    node: str
    real: Path
    """Where the bytes are, behind any link."""
    earlier: Path | None = None
    made: bool = False


class Outputs:
    """A new file is written at its own path from the start, so that a recording survives a crash there."""

    def __init__(self) -> None:
        self._outputs: dict[Path, _Output] = {}
        self._locks = contextlib.ExitStack()
        self.notes: list[str] = []

    @property
    def written(self) -> tuple[Path, ...]:
        return tuple(self._outputs)

    def create(self, path: Path, node: str, overwrite: bool) -> BinaryIO:
        try:
            if path in self._outputs:
                return path.open("ab")
            path.parent.mkdir(parents=True, exist_ok=True)
            output = _Output(node, Path(os.path.realpath(path)))
            if path.exists() and not overwrite:
                raise InputError(exists_already(path))
            if path.exists() and not path.is_file():  # a pipe or a device
                file = path.open("wb")
                self._outputs[path] = output
                return file
            return self._replace(path, output, overwrite)
        except FileExistsError as error:
            cause = exists_already(path) if path.exists() else f"{path}: cannot be written: {error.strerror}"
            raise InputError(cause) from error
        except OSError as error:
            if getattr(error, "winerror", 0) == _OPEN_ELSEWHERE:
                raise InputError(being_written(path)) from error
            raise InputError(f"{path}: cannot be written: {error.strerror}") from error

    def _replace(self, path: Path, output: _Output, overwrite: bool) -> BinaryIO:
        if overwrite and output.real.exists():
            if sys.platform != "win32" and not _lock(
                self._locks.enter_context(output.real.open("rb")).fileno()
            ):
                raise InputError(being_written(path))
            output.earlier = output.real.rename(_free_name(output.real, "previous"))
        self._outputs[path] = output
        file = (output.real if path.is_symlink() else path).open("xb")
        output.made = True
        self._locks.callback(os.close, held := os.dup(file.fileno()))
        _lock(held)
        return file

    def settle(self, failed: set[str], fed: set[str]) -> None:
        """End the run. If nodes ``failed``, earlier files come back, and new ones stay if their node was ``fed``."""
        if sys.platform == "win32":  # an open file cannot be moved there
            self._locks.close()
        for path, output in list(self._outputs.items()):
            try:
                if failed:
                    self._take_back(path, output, output.node in fed, output.node in failed)
                elif output.earlier:
                    output.earlier.unlink()
            except OSError:
                self.notes += [f"the earlier output is kept as {output.earlier}"] * bool(output.earlier)
        self._locks.close()

    def _take_back(self, path: Path, output: _Output, fed: bool, broken: bool) -> None:
        kept = output.made and fed and output.real.stat().st_size > 0
        if output.earlier or broken or (output.made and not kept):
            del self._outputs[path]
        if output.made and not kept:
            output.real.unlink()
        elif kept and output.earlier:
            self.notes.append(
                f"what this run wrote is in {output.real.rename(_free_name(output.real, 'failed'))}"
            )
        elif kept and broken:
            self.notes.append(f"{path} is incomplete")
        if output.earlier:
            if output.real.exists():
                raise FileExistsError
            output.earlier.rename(output.real)
            self.notes.append(f"{path} is as it was before")


_OPEN_ELSEWHERE = 32  # Windows moves no file that is open, which is its lock


def is_locked(path: Path) -> bool:
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return not _lock(file.fileno())
    return False


def _lock(descriptor: int) -> bool:
    """False if another holds it. The system drops it when its process dies; some network drives have none."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True


def _free_name(path: Path, word: str) -> Path:
    names = (path.with_stem(f"{path.stem}.{word}{number or ''}") for number in itertools.count())
    return next(name for name in names if not os.path.lexists(name))


def exists_already(path: Path) -> str:
    return f"'{path}' exists already; choose another output, or pass --overwrite (in Python: run(overwrite=True))"


def being_written(path: Path) -> str:
    return f"'{path}' is being written by another run; wait for it, or choose another output"
