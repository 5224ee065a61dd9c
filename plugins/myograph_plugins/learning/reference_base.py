"""The reference base: a lab's labelled parameter vectors, by person, in one SQLite file.

docs/classifiers.md has the format.
"""

from __future__ import annotations

import contextlib
import datetime
import sqlite3
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from unicodedata import normalize

import numpy as np
import pydantic

import myograph
from myograph_plugins.learning.examples import Examples, concatenate
from myograph_plugins.learning.layout import Layout
from myograph_plugins.learning.order import folded

VERSION = 1
_APPLICATION = int.from_bytes(b"MyoB")
_SCHEMA = [
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {VERSION}",
    "CREATE TABLE layout (json TEXT NOT NULL)",
    """CREATE TABLE recordings (id INTEGER PRIMARY KEY, person TEXT NOT NULL, fingerprint TEXT NOT NULL UNIQUE,
       added TEXT NOT NULL, simulated INTEGER NOT NULL)""",
    """CREATE TABLE vectors (recording INTEGER NOT NULL REFERENCES recordings ON DELETE CASCADE,
       time REAL NOT NULL, label TEXT NOT NULL, fault TEXT NOT NULL, in_context INTEGER NOT NULL,
       vector BLOB NOT NULL, copies BLOB NOT NULL)""",
    "CREATE INDEX vectors_by_recording ON vectors (recording)",
]
# A base is complete without this table, and gets it with its next addition.
_MARKS = """CREATE TABLE IF NOT EXISTS marks (
    recording INTEGER PRIMARY KEY REFERENCES recordings ON DELETE CASCADE, marks BLOB NOT NULL)"""


def is_base(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError:
        return False


def add(path: Path, examples: Examples) -> tuple[int, int]:
    """Add all recordings or none. Returns how many were new, and how many were there already."""
    known = 0
    with _opened(path, create=True) as base:
        if (layout := _layout(base)) is None:
            base.execute("INSERT INTO layout VALUES (?)", [examples.layout.model_dump_json()])
        elif differences := layout.differences(examples.layout):
            raise myograph.InputError(
                f"{path}: this base holds vectors made from {'; and from '.join(differences)}. "
                "Use the graph that made it, or start another base"
            )
        else:
            examples = examples.like(layout)
            if (fuller := layout.completed_by(examples.layout)) != layout:
                base.execute("UPDATE layout SET json = ?", [fuller.model_dump_json()])
        base.execute(_MARKS)
        recordings = examples.by_recording()
        for own in recordings:
            person, fingerprint = _as_spelt(base, own.groups[0]), own.fingerprint()
            if found := base.execute(
                "SELECT person FROM recordings WHERE fingerprint = ?", [fingerprint]
            ).fetchone():
                if folded(found[0]) != folded(person):
                    raise myograph.InputError(
                        f"{path}: a recording of '{person}' is there already, as '{found[0]}'; check the names"
                    )
                known += 1
                continue
            row = person, fingerprint, datetime.date.today().isoformat(), own.simulated
            number = base.execute("INSERT INTO recordings VALUES (NULL, ?, ?, ?, ?)", row).lastrowid
            base.execute("INSERT INTO marks VALUES (?, ?)", [number, own.marks.astype("<u8").tobytes()])
            vectors, copies = (
                map(np.ndarray.tobytes, own.inputs.astype("<f8")),
                map(np.ndarray.tobytes, own.copies.astype("<f4")),
            )
            rows = zip(
                own.times.tolist(),
                own.labels,
                own.faults,
                own.in_context.tolist(),
                vectors,
                copies,
                strict=True,
            )
            base.executemany(
                "INSERT INTO vectors VALUES (?, ?, ?, ?, ?, ?, ?)", ((number, *row) for row in rows)
            )
    return len(recordings) - known, known


def layouts(path: Path) -> list[Layout]:
    """That of the base's vectors, if it exists and has any."""
    if not is_base(path):
        return []
    with _opened(path) as base:
        return [layout] if (layout := _layout(base)) else []


def listing(path: Path) -> list[tuple[str, int, str, bool, dict[str, int]]]:
    """For each person: name, recordings, the date of the last addition, whether simulated, vectors by label."""
    people = "SELECT person, count(*), max(added), max(simulated) FROM recordings GROUP BY 1 ORDER BY min(id)"
    labels = (
        "SELECT label, count(*) FROM vectors JOIN recordings ON recording = id WHERE person = ? GROUP BY 1"
    )
    with _opened(path) as base:
        return [
            (person, count, added, bool(simulated), _by_label(base.execute(labels, [person]).fetchall()))
            for person, count, added, simulated in base.execute(people).fetchall()
        ]


def _by_label(rows: Sequence[tuple[str, int]]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for label, count in rows:
        counts[normalize("NFC", label)] += count
    return dict(counts)


def remove(path: Path, person: str) -> int:
    """Erase a person, leaving no trace in the file. Returns how many recordings went."""
    with _opened(path) as base:
        spellings = [[known] for known in _people(base) if folded(known) == folded(person)]
        removed = base.executemany("DELETE FROM recordings WHERE person = ?", spellings).rowcount
        if not spellings:
            raise myograph.InputError(
                f"{path}: there is no person '{person}'; {myograph.suggest(person, _people(base))}"
            )
        base.commit()
        base.execute("VACUUM")
    return removed


def read(path: Path) -> Examples:
    """Every vector, with its person as the group."""
    query = "SELECT time, label, fault, in_context, vector, copies FROM vectors WHERE recording = ? ORDER BY rowid"
    with _opened(path) as base:
        layout, parts = _layout(base), []
        recordings = base.execute("SELECT id, person, simulated FROM recordings ORDER BY id").fetchall()
        if layout is None or not recordings:
            raise myograph.InputError(f"{path}: this base is empty; fill it with 'myograph base add'")
        most = (
            base.execute("SELECT max(length(copies)) FROM vectors").fetchone()[0]
            // 4
            // int(np.prod(layout.shape))
        )
        has_marks = base.execute("SELECT 1 FROM sqlite_master WHERE name = 'marks'").fetchone()
        marks = dict(base.execute("SELECT recording, marks FROM marks")) if has_marks else {}
        for number, person, simulated in recordings:
            times, labels, faults, in_context, vectors, blobs = zip(
                *base.execute(query, [number]), strict=True
            )
            inputs = np.frombuffer(b"".join(vectors), "<f8").reshape(len(times), *layout.shape)
            copies = np.frombuffer(b"".join(blobs), "<f4").reshape(len(times), -1, *layout.shape)
            # Recordings that were added with fewer copies repeat the ones that they have.
            copies = copies if copies.shape[1] else inputs[:, None].astype(np.float32)
            parts.append(
                Examples(
                    layout,
                    bool(simulated),
                    inputs,
                    copies[:, np.arange(most) % copies.shape[1]],
                    np.array([normalize("NFC", label) for label in labels], object),
                    np.full(len(times), person, object),
                    np.full(len(times), number),
                    np.array(times, float),
                    np.array(faults, object),
                    np.array(in_context, np.uint8),
                    np.frombuffer(marks.get(number, bytes(8 * len(times))), "<u8").reshape(len(times)),
                )
            )
    return concatenate(parts)


@contextlib.contextmanager
def _opened(path: Path, create: bool = False) -> Iterator[sqlite3.Connection]:
    """One transaction, which is rolled back on any error."""
    if not path.exists() and not create:
        raise myograph.InputError(f"{path}: no such reference base; make one with 'myograph base add'")
    # An empty file is what a first addition leaves if it is interrupted.
    if path.exists() and not is_base(path) and not (create and path.is_file() and not path.stat().st_size):
        raise myograph.InputError(f"{path}: this is not a reference base; name another file")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.closing(sqlite3.connect(path, timeout=30, isolation_level=None)) as base:
            for setting in ("foreign_keys = ON", "secure_delete = ON", "trusted_schema = OFF"):
                base.execute(f"PRAGMA {setting}")
            base.execute("BEGIN IMMEDIATE" if create else "BEGIN")
            application, version = (
                base.execute(f"PRAGMA {p}").fetchone()[0] for p in ("application_id", "user_version")
            )
            if create and not application and not base.execute("SELECT 1 FROM sqlite_master").fetchone():
                for statement in _SCHEMA:
                    base.execute(statement)
            elif application != _APPLICATION:
                raise myograph.InputError(
                    f"{path}: this is a database, but not a reference base; name another file"
                )
            elif version != VERSION:
                raise myograph.InputError(
                    f"{path}: this base has format version {version}, not {VERSION}; upgrade Myograph"
                )
            yield base
            base.commit()
    except myograph.InputError:
        raise
    except sqlite3.OperationalError as error:
        raise myograph.InputError(
            f"{path}: {error}; check that it is writable, and that no other program has it open"
        ) from error
    except (sqlite3.DatabaseError, pydantic.ValidationError, ValueError, TypeError) as error:
        raise myograph.InputError(
            f"{path}: this base is damaged ({str(error).splitlines()[0]}); restore a copy"
        ) from error


def _layout(base: sqlite3.Connection) -> Layout | None:
    row = base.execute("SELECT json FROM layout").fetchone()
    return Layout.model_validate_json(row[0]) if row else None


def _people(base: sqlite3.Connection) -> Sequence[str]:
    return [person for (person,) in base.execute("SELECT DISTINCT person FROM recordings")]


def _as_spelt(base: sqlite3.Connection, person: str) -> str:
    """The base's own spelling of a name, so that P01 and p01 do not become two people."""
    return next((known for known in _people(base) if folded(known) == folded(person)), person.strip())
