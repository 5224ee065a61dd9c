"""The spans and markers that a person sets. The file is the truth: each edit is in it before it counts."""

from __future__ import annotations

import io
import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

import myograph
from myograph_plugins.files.text.event_table import read_events
from myograph_plugins.toolkit.writing import one_line, require_writable, write_table, write_whole

MOST_MARKS = 50_000
_LONGEST_LABEL = 200
_HEADER = ("time", "label", "duration", "channel")


class Mark(NamedTuple):
    time: float
    label: str
    duration: float
    channel: str | None


class _Edit(NamedTuple):
    removed: dict[int, Mark]
    added: dict[int, Mark]
    gesture: object = None


def mark_of(plain: Any) -> Mark:
    match plain:
        case {
            "time": int() | float() as time,
            "duration": int() | float() as duration,
            "label": str(label),
        } if math.isfinite(time + duration) and duration >= 0:
            label, channel = normalize("NFC", one_line(label).strip()), plain.get("channel")
            if not 0 < len(label) <= _LONGEST_LABEL:
                raise myograph.InputError(f"a label needs 1 to {_LONGEST_LABEL} characters")
            return Mark(
                round(float(time), 9),
                label,
                round(float(duration), 9),
                one_line(channel) if channel else None,
            )
    raise myograph.InputError("a mark needs a time, a duration of 0 or more, and a label")


class Marks:
    """Shared by all tabs. What another program writes to the file is taken in, and never overwritten."""

    def __init__(self, path: Path, recording: Path) -> None:
        if path.exists() and path.samefile(recording):
            raise myograph.InputError(f"--events {path}: this is the recording; name another file")
        self.path, self.version = path, 0
        self.marks: dict[int, Mark] = {}
        self.done: list[_Edit] = []
        self.undone: list[_Edit] = []
        self.kept: Path | None = None
        """Where the file was copied to, because it had more than marks can hold."""
        self._numbers = itertools.count(1)
        self._stored: bytes | None = None
        self.refresh()

    def refresh(self) -> None:
        try:
            stored = self.path.read_bytes()
        except FileNotFoundError:
            stored = None
        except OSError as error:
            raise myograph.InputError(f"{self.path}: cannot be read: {error.strerror}") from error
        if stored == self._stored:
            return
        known = {mark: number for number, mark in self.marks.items()}
        found = [
            Mark(e.time, e.label, e.duration, e.channel) for e in (read_events(self.path) if stored else ())
        ]
        self.marks = {known.pop(mark, 0) or next(self._numbers): mark for mark in found}
        self._stored, self.version = stored, self.version + 1

    def edit(self, remove: Sequence[int], add: Sequence[Mark], gesture: object = None) -> list[int]:
        """One mark that replaces one other keeps its number. Edits of one ``gesture`` are undone together."""
        self.refresh()
        if any(number not in self.marks for number in remove):
            raise myograph.InputError("that mark has meanwhile been changed elsewhere; try again")
        numbers = list(remove) if len(remove) == len(add) else [next(self._numbers) for _ in add]
        edit = _Edit(
            {number: self.marks[number] for number in remove}, dict(zip(numbers, add, strict=True)), gesture
        )
        self._apply(edit.removed, edit.added)
        if gesture is not None and self.done and self.done[-1].gesture == gesture:
            edit = edit._replace(removed=self.done.pop().removed)
        self.done.append(edit)
        self.undone.clear()
        return numbers

    def undo(self) -> None:
        self.refresh()
        if self.done:
            self._apply(self.done[-1].added, self.done[-1].removed)
            self.undone.append(self.done.pop())

    def redo(self) -> None:
        self.refresh()
        if self.undone:
            self._apply(self.undone[-1].removed, self.undone[-1].added)
            self.done.append(self.undone.pop())

    def _apply(self, removed: dict[int, Mark], added: dict[int, Mark]) -> None:
        marks = {number: mark for number, mark in self.marks.items() if number not in removed} | added
        if len(marks) > max(MOST_MARKS, len(self.marks)):
            raise myograph.InputError(f"there may be {MOST_MARKS:,} marks; select a shorter stretch")
        require_writable(self.path, overwrite=True)
        if self._stored and self._stored != _table(self.marks) and not _is_plain(self._stored):
            names = (self.path.with_suffix(f".original{n if n > 1 else ''}.csv") for n in itertools.count(1))
            self.kept = next(name for name in names if not name.exists())
            write_whole(self.kept, self._stored)
        write_whole(self.path, content := _table(marks))
        self.marks, self._stored, self.version = marks, content, self.version + 1

    def plain(self) -> list[dict[str, Any]]:
        ordered = sorted(self.marks.items(), key=lambda each: each[1].time)
        return [{"id": number, **mark._asdict()} for number, mark in ordered]


def _table(marks: dict[int, Mark]) -> bytes:
    write_table(file := io.BytesIO(), _HEADER, sorted(marks.values(), key=lambda mark: mark.time))
    return file.getvalue()


def _is_plain(content: bytes) -> bool:
    """Whether it has our columns and no comment, so that writing it anew loses nothing."""
    first, *rows = content.decode("utf-8-sig", "replace").splitlines() or [""]
    return first == ",".join(_HEADER) and not any(row.startswith("#") for row in rows)
