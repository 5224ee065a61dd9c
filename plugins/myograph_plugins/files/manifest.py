"""Manifests: tables that list recordings, with their labels, groups and graph vars."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path

import myograph
from myograph_plugins.files.table import Row, read_table

__all__ = ["Entry", "read_manifest"]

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
        entries.append(entry := _entry(path, row))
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


def _entry(manifest: Path, row: Row) -> Entry:
    cells = {re.sub(r"\s+", "_", name): cell for name, cell in row.cells.items() if cell}
    recording = manifest.parent / os.path.expanduser(cells.pop("path", "").replace("\\", "/"))  # noqa: PTH111
    if re.fullmatch(r"\d+,\d+( ?hz)?", cells.get("rate", ""), re.IGNORECASE):
        if re.fullmatch(r"[1-9]\d?,\d{3}", cells["rate"]):
            raise myograph.InputError(
                f"{manifest}:{row.line}: the comma in the rate {cells['rate']} could mark thousands or decimals; "
                "leave it out, or write a point"
            )
        cells["rate"] = cells["rate"].replace(",", ".")
    label, group = cells.pop("label", None), cells.pop("group", None)
    return Entry(recording, label, group, cells, f"{manifest}:{row.line}")
