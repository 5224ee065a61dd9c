"""Manifests: tables that list recordings, with their labels, groups and graph vars."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

import myograph
from myograph_plugins.files.text.table import Row, read_table

_MAX_REPORTED = 50


@dataclass(frozen=True)
class Entry:
    """One recording in a manifest.

    Args:
        path: Where it is.
        label: What it shows as a whole, if the manifest says.
        group: The person or trial that it belongs to, if the manifest says.
        vars: The other cells that are not empty, by lower-case column name.
        place: The manifest and line, such as ``take1.csv:3``, for messages.
    """

    path: Path
    label: str | None
    group: str | None
    vars: dict[str, str]
    place: str


def read_manifest(path: str | os.PathLike[str]) -> list[Entry]:
    """Read a manifest. One `myograph.InputError` names all the recordings that are missing."""
    path = Path(path).expanduser()
    entries, problems = [], []
    for row in read_table(path, ["path"]):
        entries.append(entry := entry_of(path, row))
        if not row.cells["path"]:
            problems.append(f"{entry.place}: the path is empty; fill it in or delete the row")
        elif not os.path.isfile(entry.path):  # noqa: PTH113 - Path.is_file raises on an overlong name
            problems.append(
                f"{entry.place}: there is no file '{entry.path}'; paths count from the manifest's folder"
            )
    if len(problems) > _MAX_REPORTED:
        problems[_MAX_REPORTED:] = [f"{path}: and {len(problems) - _MAX_REPORTED} more such rows"]
    if problems:
        raise myograph.InputError("\n".join(problems))
    if not entries:
        raise myograph.InputError(f"{path}: it lists no recordings; add a row for each under the header")
    return entries


def entry_of(manifest: Path, row: Row) -> Entry:
    place = f"{manifest}:{row.line}"
    cells = {re.sub(r"\s+", "_", name): cell for name, cell in row.cells.items() if cell}
    recording = _locate(manifest.parent, cells.pop("path", ""))
    if "rate" in cells:
        cells["rate"] = _plain_rate(cells["rate"], place)
    # Spreadsheets save 3 as 3.0 or 3,0, and it must still match the label 3 of a label column.
    for name in ("label", "group", "label_column"):
        if match := re.fullmatch(r"(-?\d+)[.,]0", cells.get(name, "")):
            cells[name] = match[1]
    label, group = (normalize("NFC", cells.pop(name, "")) or None for name in ("label", "group"))
    return Entry(recording, label, group, cells, place)


def _locate(folder: Path, cell: str) -> Path:
    """macOS writes an accent as a character of its own, and other systems do not."""
    name = os.path.expanduser(cell.replace("\\", "/").replace("\0", "\ufffd"))  # noqa: PTH111 - never raises
    spellings = [folder / name, folder / normalize("NFC", name), folder / normalize("NFD", name)]
    return next(filter(os.path.isfile, spellings), spellings[0])


def _plain_rate(cell: str, place: str) -> str:
    """A rate with a decimal point and no marks between thousands."""
    rate = "".join(normalize("NFKC", cell).split()).replace("'", "")
    if re.fullmatch(r"[1-9]\d?(,\d{3}|\.000)(hz)?", rate, re.IGNORECASE):
        raise myograph.InputError(
            f"{place}: the mark in the rate {cell} could stand for thousands or decimals; write it as 2000 or 2.5"
        )
    if re.match(r"\d{1,3}(\.\d{3},|,\d{3}\.)", rate):
        rate = re.sub(r"[.,]", "", rate, count=1)
    return rate.replace(",", ".")
