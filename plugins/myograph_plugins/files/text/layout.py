"""Works out from the first lines of a text file where its samples begin and how they are written."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import myograph
from myograph_plugins.files.reader import check_channel_count
from myograph_plugins.files.text.headings import Heading, is_unit, parse_heading
from myograph_plugins.files.text.lines import BLANKS, MISSING, is_comment, is_number, split
from myograph_plugins.files.text.titles import (
    is_counts,
    listed_channels,
    role_of,
    titled_headings,
    titled_rate,
    with_units,
)

_NAN = re.compile(r'(?<![^\s,;|"])[-+]?nan(?![^\s,;|"])', re.IGNORECASE)
_BODY_ROWS = 60
_BODY_CHARACTERS = 30_000


@dataclass
class Layout:
    """How a text file is written. A vendor's dialect changes what it knows better.

    Args:
        separator: What stands between cells.
        decimal: The decimal mark.
        skip: How many lines come before the first sample.
        headings: One for each column; blank if there is no header.
        rate: The sample rate that the titles state, if they do.
        titles: The cells of each line above the samples, by its first. Where they come again, a block begins.
        notes: Whether a row may end in a comment, past its last column.
    """

    separator: str
    decimal: str
    skip: int
    headings: list[Heading]
    rate: float | None = None
    titles: dict[str, list[str]] = field(default_factory=dict)
    notes: bool = False


def find_layout(lines: list[str], path: Path, warn: Callable[[str], None]) -> Layout:
    body = _body(lines)
    if sum(bool(_NAN.search(line)) and not re.search(r"\d", line) for line in lines[-_BODY_ROWS:]) >= max(
        1, len(body)
    ):
        # A table of nothing but NaN is laid out as one of numbers would be.
        lines = [_NAN.sub("1.5", line) for line in lines]
        body = _body(lines)
    separator = _separator(body, lines)
    rows = [row for line in body if any(map(is_number, row := split(line, separator)))]
    if not rows:
        raise myograph.InputError(f"{path}: no rows of numbers found; it needs one row for each sample")
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0] if len(rows) > 3 else max(map(len, rows))
    rows = [row for row in rows if len(row) == width]
    check_channel_count(width - 2, path)  # a time and a label column may come on top
    columns = list(zip(*rows, strict=True))
    numeric = [at for at, cells in enumerate(columns) if 2 * sum(map(_is_value, cells)) >= len(cells)]
    numeric = numeric or [at for at, cells in enumerate(columns) if any(map(is_number, cells))]
    skip = _first_sample(lines, separator, numeric)
    if _is_numbering(split(lines[skip], separator), rows[-1]):
        warn(f"{path}:{skip + 1}: this line only numbers the columns, so it is taken as the header")
        skip += 1
    skip += is_counts(lines[:skip], lines[skip]) if skip < len(lines) else 0
    needed = max(at for at, cells in enumerate(columns) if any(cells)) + 1
    above = lines[:skip]
    headings = titled_headings(
        above, separator, needed - all(row[needed - 1].startswith("#") for row in rows if row[needed - 1])
    )
    notes = bool(headings)
    headings = with_units(
        headings or _headings(above, separator, needed, width, path, warn), above, separator
    )
    if len(headings) > width:
        headings, notes = headings[:width], True
    titles = {
        row[0]: row for line in above if (row := split(line, separator)) and row[0] and not _is_value(row[0])
    }
    numbers = [cell for row in rows for cell in row if is_number(cell)]
    commas, points = (sum(mark in cell for cell in numbers) for mark in ",.")
    if not commas and not points and separator != ",":
        rest = "\n".join(lines[skip:])
        commas, points = (len(re.findall(rf"\d[{mark}]\d", rest)) for mark in ",.")
    return Layout(
        separator, "," if commas > points else ".", skip, headings, titled_rate(above), titles, notes
    )


def _body(lines: list[str]) -> list[str]:
    """Lines that are most likely samples: the last with digits, as titles stand first."""
    body: list[str] = []
    size = 0
    for line in reversed(lines):
        if re.search(r"\d", line) and not is_comment(line):
            body.append(line)
            size += len(line)
            if len(body) >= _BODY_ROWS or (size > _BODY_CHARACTERS and len(body) > 4):
                break
    return body[::-1]


def _separator(body: list[str], lines: list[str]) -> str:
    def splits(separator: str, test: Callable[[list[str]], bool]) -> bool:
        rows = [split(line, separator) for line in body]
        rows = [row for line, row in zip(body, rows, strict=True) if line in plausible]
        return 2 * sum(len(row) > 1 and test(row) for row in rows) > len(rows)

    def has_number(row: list[str]) -> bool:
        return any(map(is_number, row))

    def all_numbers(row: list[str]) -> bool:
        return all(_is_value(cell) and cell.strip(",") == cell for cell in row)

    plausible = {
        line for line in body if re.search(r'(^|[\t;|,])[\s"]*[-+\N{MINUS SIGN}]?[.,]?\d', line)
    } or set(body)
    for separator in "\t;|":
        if splits(
            separator, lambda row: has_number(row) and not any(cell.endswith(",") for cell in row[:-1])
        ):
            return separator
    if splits(BLANKS, all_numbers):
        return BLANKS
    if _is_one_column_with_commas([line.strip() for line in body], lines):
        return ";"
    if splits(",", has_number):
        return ","
    return BLANKS if splits(BLANKS, has_number) else ";"


def _is_one_column_with_commas(body: list[str], lines: list[str]) -> bool:
    """Whether rows such as ``12,5`` are single numbers, and not pairs of integers."""
    body = [line for line in body if not re.search(r"[^\W\deE]", line)]
    if not body or not all(map(is_number, body)) or not any("," in line for line in body):
        return False
    if any(re.search(r"^-0,|,0\d", line) for line in body):
        return True
    above = [line for line in lines if line.strip() and not is_comment(line) and not is_number(line.strip())]
    if titled_headings([line for line in lines[:50] if not is_number(line.strip())], ";", 1):
        return True
    if above and "," in above[-1]:
        return ", " in above[-1] and len(unit := above[-1].rpartition(",")[2].strip()) > 1 and is_unit(unit)
    return bool(above) and len({line.partition(",")[2] for line in body}) > 1


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() == "nan"


def _first_sample(lines: list[str], separator: str, numeric: list[int]) -> int:
    """The first complete row, or a faulty one just above it, which must not pass for a title."""
    first, after_header = None, False
    # LabVIEW closes the file's header and then the first block's; their rows have numbers under the channels.
    ends = [at for at, line in enumerate(lines[:100]) if line.startswith("***End_of_Header")]
    for at, line in itertools.islice(enumerate(lines), max(ends[:2], default=0), None):
        row = split(line, separator)
        if is_comment(line) or not any(row):
            continue
        cells = [row[column] if column < len(row) else "" for column in numeric]
        if all(map(_is_value, cells)):
            return at if first is None else first
        words = [cell for cell in cells if not _is_value(cell) and not _is_no_value(cell)]
        numeric_enough = sum(map(_is_value, cells)) >= len(words) or (after_header and _is_value(cells[0]))
        if any(cells) and numeric_enough and not any(map(_is_caption, words)):
            first = at if first is None else first
        elif words:
            first, after_header = None, len(words) == len(cells)
    return first or 0


def _is_no_value(cell: str) -> bool:
    """Whether a cell says that a value is missing, or that a spreadsheet could not compute it."""
    return cell.lower() in MISSING or (cell.startswith("#") and cell.endswith(("!", "?")))


def _is_caption(cell: str) -> bool:
    """Whether a word beside numbers makes their line a title or a header, as in ``time,1,2,3``."""
    heading = parse_heading(cell)
    return (
        cell.endswith((":", "="))
        or heading.is_time
        or heading.is_counter
        or bool(titled_rate([f"{cell} 1"]) or role_of(cell))
    )


def _is_numbering(row: list[str], later: list[str]) -> bool:
    """Whether a row is the ``0,1,2`` that pandas writes above columns that have no names."""
    row = row if row[0] else row[1:]
    fractions = all(re.search(r"[.,]", cell) for cell in later[-len(row) :])
    return row == list(map(str, range(len(row)))) and len(row) > 1 and (fractions or len(row) > 5)


def _headings(
    above: list[str], separator: str, needed: int, width: int, path: Path, warn: Callable[[str], None]
) -> list[Heading]:
    """The header is the last line above the samples that has a cell for each column."""
    fitting: list[tuple[int, list[str]]] = []
    commented: list[tuple[int, list[str]]] = []
    misfits: list[tuple[int, int]] = []
    for number, line in reversed(list(enumerate(above, 1))):
        comment = is_comment(line) and not re.match(r"\s*#\s*[,;\t]", line)
        row = _header_cells(line.lstrip("#%/ ") if comment else line, separator, needed)
        named = max((at + 1 for at, cell in enumerate(row) if cell), default=0)
        if not named or re.fullmatch(r"sep=.|[-=_*\s,;|]+", line.strip()) or _is_calibration(row):
            continue
        named -= (
            named == width + 1 and parse_heading(row[width].split()[0]).is_note
        )  # most rows have no cell for it
        is_title = named == 1 < needed and not parse_heading(row[0]).is_time and not is_unit(row[0])
        if needed <= len(row) and named <= width and not is_title:
            (commented if comment else fitting).append((number, row + [""] * (width - len(row))))
        elif named > 1 and not comment and not titled_rate([line]) and not row[0].endswith(":"):
            misfits.append((number, named))
    found = fitting or commented
    if not found:
        if len(headings := listed_channels(above)) == needed:
            return headings
        for number, named in misfits[:1]:
            problem = f"{path}:{number}: {named} names, but the rows below have {needed} columns"
            if number == len(above) and separator != BLANKS:
                raise myograph.InputError(
                    f"{problem}; name each column, or begin the line with # if it is a title"
                )
            warn(f"{problem}, so this line is taken as a title")
        return [Heading("")] * needed
    (number, names), *others = found
    units = [""] * len(names)
    if others and _are_units(names, others[0][1]):
        names, units = others[0][1], names
    elif fitting and others and others[0][0] == number - 1 and all(others[0][1][:needed]):
        warn(f"{path}:{number}: this line is taken as the header, and the one above it as a title")
    count = max(needed, *(at + 1 for at, name in enumerate(names) if name))
    return [parse_heading(name, unit) for name, unit in zip(names[:count], units, strict=False)]


def _is_calibration(row: list[str]) -> bool:
    """Shimmer says between the names and the units which columns are calibrated."""
    return "CAL" in row and set(row) <= {"CAL", "RAW", "UNCAL", ""}


def _are_units(row: list[str], names: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    if len(set(row)) == len(row) and all(len(cell) == 1 and cell.isupper() for cell in cells):
        return False  # channels named A, N, V
    timed = any(parse_heading(name).is_time and is_unit(cell) for name, cell in zip(names, row, strict=False))
    return timed or 2 * sum(map(is_unit, cells)) > len(cells)


def _header_cells(line: str, separator: str, needed: int) -> list[str]:
    row = split(line, separator)
    if separator == BLANKS and len(row) != needed:
        return re.split(r"\s{2,}|\t" if re.search(r"\S\s{2,}\S|\t", line) else r"\s(?![(\[])", line.strip())
    return row
