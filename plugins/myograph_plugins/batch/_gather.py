"""Joins the tables of a study's recordings, so that each kind is one file."""

from __future__ import annotations

import codecs
import contextlib
import csv
import hashlib
import json
import math
import os
import shutil
from collections.abc import Generator, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import myograph
from myograph.commands import tell
from myograph_plugins.files.reader import distinct
from myograph_plugins.toolkit.writing import require_writable, table_row, write_whole

MAX_BYTES = 20_000_000
"""Of one recording's table. A longer one is a whole signal, of which a second copy would serve nobody."""

_PREFIX = "all_"  # with the ending, it keeps clear of results.csv and of result folders, which have no dot
_RECORD = ".gathered.json"


class Part(NamedTuple):
    """One finished recording."""

    about: Mapping[str, str]
    """Its cells of the manifest. All parts have the same columns."""
    folder: Path
    outputs: Sequence[str]


def gather(
    parts: Sequence[Part], out: Path, staging: Path, overwrite: bool, inputs: Sequence[Path]
) -> list[Path]:
    """Write the joined tables into ``out``, and remove those of earlier runs that no longer hold.

    A table counts as the batch's own only while it has the digest that was recorded for it.
    """
    names = sorted({name for part in parts for name in part.outputs if name.lower().endswith(".csv")})
    stems = distinct(name[:-4].replace("/", "_").lower() for name in names)
    recorded, written = _recorded(out), dict[Path, tuple[str, str]]()
    own = {path for path in out.glob(f"{_PREFIX}*.csv") if (path.name, _digest(path)) in recorded}
    own -= {path for path in own if any(map(path.samefile, inputs))}
    for name, stem in zip(names, stems, strict=True):
        target, draft = out / f"{_PREFIX}{stem}.csv", staging / "gathered.csv"
        try:
            require_writable(target, overwrite or target in own, inputs)
            _join([part for part in parts if name in part.outputs], name, draft)
            written[target] = target.name, _digest(draft)
            # Recorded first, so that a batch that is killed here still knows both the old and the new table.
            _record(out, [*recorded, *written.values()])
            draft.replace(target)
        except myograph.InputError as error:
            tell(f"warning: {name} is not gathered: {str(error).replace('choose another name', 'move it')}")
        except OSError as error:
            raise myograph.MyographError(
                f"{target}: cannot be gathered: {error}; mend that, and run the same command again"
            ) from error
    for stale in own.difference(written):
        stale.unlink()
    _record(out, list(written.values()))
    return list(written)


def _join(parts: Sequence[Part], name: str, draft: Path) -> None:
    columns: dict[str, None] = {}
    for part in parts:
        if (part.folder / name).stat().st_size > MAX_BYTES:
            raise myograph.InputError(
                f"that of '{part.about['recording']}' is over the limit of {MAX_BYTES / 1e6:g} MB; "
                "read it in each recording's folder"
            )
        with contextlib.closing(_records(part.folder / name)) as records:
            columns |= dict.fromkeys(distinct(next(records, [])))
    front = [f"manifest_{column}" if column in columns else column for column in parts[0].about]
    header = distinct([*columns, *front])
    is_ascii, body = True, draft.with_suffix(".body")
    with body.open("wb") as file:
        for line in _lines(parts, name, header[len(columns) :], list(columns)):
            is_ascii &= line.isascii()
            file.write(line)
    with body.open("rb") as source, draft.open("wb") as file:
        file.write(b"" if is_ascii else codecs.BOM_UTF8)  # as `write_table` does, for Excel
        shutil.copyfileobj(source, file)
        file.flush()
        os.fsync(file.fileno())


def _lines(parts: Sequence[Part], name: str, front: list[str], columns: list[str]) -> Iterator[bytes]:
    yield table_row([*front, *columns])
    for part in parts:
        about, records = table_row(part.about.values())[:-1] + b",", _records(part.folder / name)
        header = distinct(next(records, []))
        for record in records:
            cells = dict(zip(header, record, strict=False))
            # As text, this one number would be taken for a formula.
            yield about + table_row(-math.inf if c == "-Infinity" else c for c in map(cells.get, columns))


def _records(path: Path) -> Generator[list[str], None, None]:
    """The header and then each row, as the text that was written."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        reader, width = csv.reader(file, strict=True), 0
        try:
            for record in filter(None, reader):
                width = width or len(record)
                if len(record) > width:
                    raise csv.Error(f"line {reader.line_num} has more cells than the header")
                yield record
        except (csv.Error, UnicodeDecodeError) as error:
            raise myograph.InputError(
                f"{path}: not a table in UTF-8 with commas and one header ({error})"
            ) from error


def _digest(path: Path) -> str:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def _recorded(out: Path) -> list[tuple[str, str]]:
    with contextlib.suppress(OSError, ValueError, TypeError):
        return [(name, digest) for name, digest in json.loads((out / _RECORD).read_bytes())]
    return []


def _record(out: Path, entries: Sequence[tuple[str, str]]) -> None:
    if entries:
        write_whole(out / _RECORD, json.dumps(entries, indent=1).encode())
    else:
        (out / _RECORD).unlink(missing_ok=True)
