"""Small tables of text with named columns, such as manifests and lists of events."""

from __future__ import annotations

import csv
import io
import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import myograph
from myograph_plugins.files.text.lines import MAX_LINE, is_text, open_text, shown, split

_MAX_CHARACTERS = 20_000_000
_MAX_TITLES = 200


@dataclass(frozen=True)
class Row:
    """One row: its line in the file, and its trimmed cells by lower-case column name."""

    line: int
    cells: dict[str, str]


def read_table(path: Path, required: Sequence[str]) -> list[Row]:
    """Read the rows under the first line that names all ``required`` columns, given in lower case.

    The encoding and the separator are worked out. Titles, empty rows and comments (``# ...``) are passed over.
    """
    lines = _read(path)
    skip, separator = _find_header(path, lines, required)
    records = _records(path, lines, skip, separator)
    names = [_column_name(cell) for cell in next(records)[1]]
    if twice := [name for name, count in Counter(names).items() if name and count > 1]:
        raise myograph.InputError(f"{path}:{skip + 1}: two columns are named {shown(twice[0])}; rename one")
    rows = []
    for line, cells in records:
        if not any(cells) or cells[0] == "#" or cells[0].startswith("# "):
            continue
        # A first column without a name holds the row numbers that pandas and R write.
        if stray := [cell for at, cell in enumerate(cells) if at and cell and not any(names[at : at + 1])]:
            raise myograph.InputError(
                f"{path}:{line}: {shown(stray[0])} stands under no column name; "
                f"name the column, or put quotes around a cell that holds {separator!r}"
            )
        cells += [""] * (len(names) - len(cells))
        rows.append(Row(line, {name: cell for name, cell in zip(names, cells, strict=False) if name}))
    return rows


def _read(path: Path) -> list[str]:
    with open_text(path) as file:
        text = file.read(_MAX_CHARACTERS + 1)
    if len(text) > _MAX_CHARACTERS:
        raise myograph.InputError(
            f"{path}: longer than the limit of {_MAX_CHARACTERS:,} characters; split it"
        )
    if not text.strip():
        raise myograph.InputError(f"{path}: the file is empty; it needs a header and a row for each entry")
    if not is_text(text[:8192].encode()):
        raise myograph.InputError(f"{path}: not a text table; save it as CSV")
    _require_one_encoding(path, text, file.encoding)
    if not file.encoding.startswith("utf") and (odd := re.search(r"\w{0,20}[^\x00-\x7f]+\w{0,20}", text)):
        logging.getLogger("myograph").warning(
            "%s", f"{path}: read as {file.encoding}; if {shown(odd[0])} looks wrong, save the file as UTF-8"
        )
    return io.StringIO(text.lstrip("\ufeff").rstrip("\x1a")).readlines()


def _require_one_encoding(path: Path, text: str, encoding: str) -> None:
    """One stray byte makes UTF-8 pass for a Windows code page, which would garble every accent in it."""
    if not encoding.startswith("utf"):
        as_utf8 = text.encode(encoding, "replace").decode(errors="replace")
        stray = as_utf8.count("\ufffd")
        if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) - stray >= stray:
            text = as_utf8
    if (at := text.find("\ufffd")) >= 0:
        line = text.count("\n", 0, at) + 1
        raise myograph.InputError(
            f"{path}:{line}: a character is not in the encoding of the rest; retype it, and save the file as UTF-8"
        )


def _column_name(cell: str) -> str:
    return cell.lstrip("#").strip().lower()


def _find_header(path: Path, lines: list[str], required: Sequence[str]) -> tuple[int, str]:
    for at, line in enumerate(lines[:_MAX_TITLES]):
        if len(line) > MAX_LINE:
            break
        # With one column there is no separator to see, and a tab is the least likely in a cell.
        rows = {separator: split(line.rstrip("\n"), separator) for separator in "\t,;|"}
        fitting = [key for key, row in rows.items() if set(required) <= set(map(_column_name, row))]
        if fitting and not (line.startswith("#") and _has_header(lines[at + 1 : _MAX_TITLES], required)):
            return at, max(fitting, key=lambda separator: len(rows[separator]))
    first = next(line for line in lines if line.strip()).strip()
    raise myograph.InputError(
        f"{path}: no header with the column{'s' * (len(required) > 1)} {', '.join(map(repr, required))}; "
        f"the file begins with {shown(first)}. Name the columns in its first line"
    )


def _has_header(lines: list[str], required: Sequence[str]) -> bool:
    rows = (split(line.lower(), separator) for line in lines for separator in "\t,;|")
    return any(set(required) <= set(row) for row in rows)


def _records(path: Path, lines: list[str], skip: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with the line on which it begins; a quoted cell may span several."""
    records = csv.reader(lines[skip:], delimiter=separator, skipinitialspace=True)
    line = skip + 1
    try:
        for cells in records:
            if (
                records.line_num + skip > line
                and "".join(lines[line - 1 : skip + records.line_num]).count('"') % 2
            ):
                raise csv.Error("a quote is never closed")
            yield line, [cell.strip() for cell in cells]
            line = skip + records.line_num + 1
    except csv.Error as error:
        raise myograph.InputError(f"{path}:{line}: {error}; mend the row") from error
