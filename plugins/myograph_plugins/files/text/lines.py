"""Text files as lines and cells, whatever their encoding and line ends."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TextIO, cast

import numpy as np

import myograph
from myograph_plugins.files._gzip import open_unpacked

MAX_LINE = 1_000_000
BLANKS = " "
"""As a separator, this stands for any run of blanks."""

COMMENTS = ("#", "%", "//")
MISSING = frozenset({"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null"})

_SNIFFED = 1 << 18
_NUMBER = re.compile(
    r"[+-]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?|inf(?:inity)?)", re.ASCII | re.IGNORECASE
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def open_text(path: Path, encoding: str | None = None) -> TextIO:
    """Open a file with its line ends made alike. A byte that cannot be decoded reads as U+FFFD."""
    try:
        if encoding is None:
            with open_unpacked(path) as file:
                encoding = myograph.guess_encoding(file.read(_SNIFFED))
        elif codecs.lookup(encoding).name == "utf-8":
            encoding = "utf-8-sig"
        return io.TextIOWrapper(cast(BinaryIO, open_unpacked(path)), encoding, "replace")
    except LookupError as error:
        raise myograph.ParamError(
            "encoding", f"unknown encoding '{encoding}'; try utf-8, utf-16, cp1252 or cp1251"
        ) from error
    except OSError as error:
        raise myograph.InputError(f"{path}: cannot be read: {error.strerror}") from error


def read_lines(file: TextIO, size: int, path: Path, line: int) -> str:
    """About ``size`` characters, in whole lines, of which the first has the number ``line``."""
    try:
        text = file.read(size)
        text += file.readline(MAX_LINE + 1)
    except UnicodeError as error:
        raise myograph.InputError(f"{path}: not {file.encoding} text; set another encoding") from error
    if len(text) - text.rfind("\n", 0, -1) - 1 > MAX_LINE:
        raise _too_long(path, line + text.count("\n", 0, -1))
    return text


def blocks_of(file: TextIO, size: int, path: Path, skip: int) -> Iterator[tuple[str, int, int]]:
    """Whole lines after the first ``skip``, from ``size`` bytes at a time, each block with the number of its first
    line and its count of line ends. ``file`` is newly opened; its own ``read`` would take twice as long.
    """
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(file.encoding)("replace"), True)
    line, rest, ended = 1, "", False
    while not ended:
        given = file.buffer.read(min(size, MAX_LINE))  # so that no line past the limit fits inside
        ended = not given
        text = decoder.decode(given, ended)
        if len(rest) + (text.find("\n") + 1 or len(text)) > MAX_LINE:
            raise _too_long(path, line)
        cut = len(text) if ended else text.rfind("\n") + 1
        text, rest = (rest + text[:cut], text[cut:]) if cut or ended else ("", rest + text)
        if line <= skip:
            *skipped, text = text.split("\n", skip + 1 - line)
            line += len(skipped)
        if text and line > skip:
            yield text.lstrip("\ufeff"), line, (count := count_lines(text))
            line += count


def _too_long(path: Path, line: int) -> myograph.InputError:
    return myograph.InputError(
        f"{path}:{line}: the line is longer than the limit of {MAX_LINE:,} characters; "
        "put each sample or entry on a line of its own"
    )


def is_text(head: bytes) -> bool:
    text = head.decode(myograph.guess_encoding(head), "replace").rstrip("\0")
    return bool(text) and len(_CONTROL.findall(text)) <= len(text) // 100


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without quotes and padding."""
    if '"' in line:
        line = line.replace("\t", " ").strip() if separator == BLANKS else line
        try:
            return [
                cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            ]
        except csv.Error:
            return [line]
    return line.split() if separator == BLANKS else [cell.strip() for cell in line.split(separator)]


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell.replace("\N{MINUS SIGN}", "-")) is not None


def is_grouped(cell: str) -> bool:
    """Whether a cell is a number with marks between its thousands."""
    return re.fullmatch(r"[+-]?\d{1,3}([.,'\s]\d{3})+([.,]\d+)?", cell) is not None


def count_lines(text: str) -> int:
    """The number of line ends. On a block of samples, `str.count` takes ten times as long."""
    return int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n")))


def is_comment(line: str) -> bool:
    line = line.lstrip()
    # Spreadsheets write their error values, such as #N/A and #DIV/0!, with the same sign.
    return line.startswith(COMMENTS) and not re.match(r"#(N/A|#|[^\s,;]+[!?])", line)


def to_number(cell: str, decimal: str) -> float:
    """The value of a cell, NaN if it is empty. Raises ValueError for anything that could be misread."""
    if not cell.isascii():
        cell = cell.replace("\N{MINUS SIGN}", "-")
    if "_" in cell or (decimal == "," and "." in cell):
        raise ValueError(cell)
    try:
        return float(cell.replace(",", ".") if decimal == "," else cell)
    except ValueError:
        if cell.lower() in MISSING:
            return float("nan")
        raise


def shown(cell: str) -> str:
    """A cell as an error message quotes it."""
    return repr(cell if len(cell) <= 40 else cell[:40] + "...")
