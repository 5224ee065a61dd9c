"""CSV that a spreadsheet opens right: text stays text, and numbers read back exactly."""

import codecs
import re
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

# Spreadsheets skip leading blanks, and East Asian ones also take the full-width signs for a formula.
_FORMULA = re.compile(r"[\s\x00-\x1f\ufeff]*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def cell(value: object) -> str:
    """One field. None is empty, and text that a spreadsheet would run gets an apostrophe in front."""
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        return repr(float(value)).replace("nan", "NaN").replace("inf", "Infinity")
    text = str(value.tolist() if isinstance(value, np.ndarray) else value)
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def row(values: Iterable[object]) -> bytes:
    """One line, in UTF-8."""
    return (",".join(map(cell, values)) + "\n").encode(errors="backslashreplace")


def write_table(file: BinaryIO, header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    """Write a whole table.

    Excel needs a byte order mark to read UTF-8, but other programs take it for part of the first name. So
    there is one only if the table is not plain ASCII.
    """
    table = row(header) + b"".join(map(row, rows))
    file.write(table if table.isascii() else codecs.BOM_UTF8 + table)
