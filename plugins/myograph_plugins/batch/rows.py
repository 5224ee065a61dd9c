"""From the cells of a manifest to the vars of a graph, alike for every command."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import myograph
from myograph_plugins.files.manifest import Entry


def vars_of(
    manifest: Path,
    entries: Sequence[Entry],
    declared: Iterable[str],
    warn: Callable[[str], None],
    *,
    given: Mapping[str, Any] | None = None,
    factors: Sequence[str] = (),
    fate: str = "not used",
) -> list[dict[str, Any]]:
    """The vars that each row sets, ``input`` among them.

    ``given`` are those of ``--set``, and ``factors`` are columns that the command reads itself. ``fate`` says
    what becomes of any other column.
    """
    names = {name.casefold(): name for name in declared}
    columns = {column for entry in entries for column in entry.vars}
    for column in sorted(columns - {*names, *factors}):
        hint = myograph.suggest(column, [*factors, *names])
        warn(f"{manifest}: the column '{column}' is {'' if factors else 'no var, and is '}{fate}; {hint}")
    for name, value in (given or {}).items():
        if any(entry.vars.get(name.casefold(), str(value)) != str(value) for entry in entries):
            warn(f"{manifest}: its column '{name}' takes precedence over --set {name}")
    return [
        {names[c]: _value(manifest.parent, c, cell) for c, cell in entry.vars.items() if c in names}
        | {"input": entry.path}
        for entry in entries
    ]


def _value(folder: Path, column: str, cell: str) -> str | Path:
    """A cell that names a file counts from the manifest's folder, as the column path does."""
    path = folder / os.path.expanduser(cell.replace("\\", "/"))  # noqa: PTH111 - never raises
    names_file = column in ("events", "labels") or (path.suffix and os.path.isfile(path))  # noqa: PTH113 - never raises
    return path if names_file else cell
