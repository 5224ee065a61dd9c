"""Safe writing: files that appear whole or not at all, and CSV in which text stays text and numbers stay exact."""

import codecs
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np

import myograph
from myograph_plugins.toolkit._text import printable

__all__ = ["one_line", "require_writable", "table_row", "write_table", "write_whole"]

# Spreadsheets skip leading blanks, and East Asian ones also take the full-width signs for a formula.
_FORMULA = re.compile(r"[\s\x00-\x1f\ufeff]*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def require_writable(path: Path, overwrite: bool, inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before any long work, an output that exists, is one of the inputs, or cannot be made."""
    if path.is_dir():
        raise myograph.InputError(f"{path}: this is a folder; name a file")
    if path.exists():
        if any(other and other.exists() and path.samefile(other) for other in inputs):
            raise myograph.InputError(f"{path}: this is also an input; write to another file")
        if _is_locked(path):
            raise myograph.InputError(f"{path}: a run is writing this; wait for it, or choose another name")
        if not overwrite:
            raise myograph.InputError(
                f"{path}: this exists already; choose another name, or pass --overwrite"
            )
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise myograph.InputError(f"{path}: cannot be written, because '{folder}' is not a writable folder")


def _is_locked(path: Path) -> bool:
    """A run locks its outputs. On Windows, an open file cannot be replaced anyway."""
    if sys.platform != "win32" and path.is_file():
        import fcntl

        try:
            with path.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False


def write_whole(path: Path, content: bytes) -> None:
    """Write a file in one go, so that a failure leaves it as it was."""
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


def one_line(name: object) -> str:
    """A name as it may head a column or stand beside samples: line breaks and control characters become spaces."""
    return printable(re.sub(r"[\r\n]+", " ", str(name)))


def _cell(value: object) -> str:
    """One field. None is empty, and text that a spreadsheet would run gets an apostrophe in front."""
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        return repr(float(value)).replace("nan", "NaN").replace("inf", "Infinity")
    text = str(value.tolist() if isinstance(value, np.ndarray) else value)
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def table_row(values: Iterable[object]) -> bytes:
    """One line, in UTF-8."""
    return (",".join(map(_cell, values)) + "\n").encode(errors="backslashreplace")


def write_table(file: BinaryIO, header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    """Write a whole table.

    Excel needs a byte order mark to read UTF-8, but other programs take it for part of the first name. So
    there is one only if the table is not plain ASCII.
    """
    table = table_row(map(one_line, header)) + b"".join(map(table_row, rows))
    file.write(table if table.isascii() else codecs.BOM_UTF8 + table)
