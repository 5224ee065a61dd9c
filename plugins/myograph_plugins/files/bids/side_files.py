"""Parses the JSON and the tables that go with a recording."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import myograph
from myograph_plugins.files.bids import layout
from myograph_plugins.files.text.lines import MISSING, is_number, open_text, shown, to_number
from myograph_plugins.files.text.table import read_table

UNKNOWN = "n/a"
LONG_NAME = "long_name"
"""Our column of channels.tsv for a name that EDF cannot hold. Other programs need ``name`` to be EDF's label."""

_MAX_JSON = 1 << 24
_NO_VALUES = ("onset", "duration", "channel")


@dataclass(frozen=True)
class Channel:
    """A row of channels.tsv. What is unknown is empty."""

    place: str
    label: str
    name: str
    kind: str
    unit: str
    rate: float | None
    fault: str | None
    """Why its status is bad, if it is."""


def read_json(path: Path) -> dict[str, Any]:
    with open_text(path) as file:
        text = file.read(_MAX_JSON).lstrip("\ufeff")
    try:
        fields = json.loads(text)
    except json.JSONDecodeError as error:
        raise myograph.InputError(
            f"{path}:{error.lineno}: not valid JSON at column {error.colno} ({error.msg}); mend it"
        ) from error
    except (RecursionError, ValueError):
        fields = None
    if not isinstance(fields, dict):
        raise myograph.InputError(f'{path}:1: it holds no fields; write them as {{"TaskName": "walk"}}')
    return fields


def read_fields(recording: Path) -> Iterable[tuple[Path, dict[str, Any]]]:
    """Each emg.json that applies, with its fields. A later one overrides an earlier one."""
    return [(level[-1], read_json(level[-1])) for level in layout.applicable(recording, "emg.json")]


def stated_rate(recording: Path) -> tuple[Path, float] | None:
    for path, fields in reversed(list(read_fields(recording))):
        if (rate := fields.get("SamplingFrequency", UNKNOWN)) != UNKNOWN:
            if type(rate) not in (int, float) or not 0 < rate < 1e12:
                raise myograph.InputError(
                    f"{path}: SamplingFrequency is {shown(json.dumps(rate))}; write a number of Hz, without quotes"
                )
            return path, float(rate)
    return None


def read_channels(path: Path) -> list[Channel]:
    channels: dict[str, Channel] = {}
    for row in read_table(path, ["name", "type"]):
        place, label, cells = f"{path}:{row.line}", row.cells["name"], _known(row.cells)
        if not label or not row.cells["type"]:
            raise myograph.InputError(f"{place}: a channel needs a name and a type, with a tab between them")
        if label in channels:
            raise myograph.InputError(f"{place}: {shown(label)} is listed twice; remove one row")
        status = cells.get("status", "good").lower()
        if status not in ("good", "bad"):
            raise myograph.InputError(f"{place}: the status is {shown(status)}; write good, bad or n/a")
        channels[label] = Channel(
            place,
            label,
            cells.get(LONG_NAME, label),
            cells.get("type", "").lower(),
            cells.get("units", ""),
            _number(cells.get("sampling_frequency", "")),
            cells.get("status_description", "") if status == "bad" else None,
        )
    return list(channels.values())


def read_events(path: Path, column: str | None) -> tuple[list[tuple[myograph.Event, list[str]]], list[int]]:
    """Each event with all that its row calls it, and the lines of the rows that have no onset."""
    events, timeless = [], []
    rows = read_table(path, ["onset", "duration"])
    if column and rows and column.lower() not in rows[0].cells:
        raise myograph.ParamError(
            "options", f"{path}: no column '{column}'; {myograph.suggest(column, rows[0].cells)}"
        )
    naming = [column.lower()] if column else ["trial_type", "value"]
    for row in rows:
        place, cells = f"{path}:{row.line}", _known(row.cells)
        onset, duration = (_seconds(place, key, row.cells[key]) for key in ("onset", "duration"))
        if onset is None:
            timeless.append(row.line)
            continue
        if duration is not None and duration < 0:
            raise myograph.InputError(f"{place}: the duration is negative; write 0 or more seconds, or n/a")
        used = next((key for key in naming if key in cells), "")
        values = {
            key: cell if (number := _number(cell)) is None else number
            for key, cell in cells.items()
            if key not in (used, *_NO_VALUES)
        }
        event = myograph.Event(onset, cells.get(used, "event"), duration or 0.0, cells.get("channel"), values)
        events.append((event, [cell for key, cell in row.cells.items() if key not in _NO_VALUES]))
    return events, timeless


def _known(cells: dict[str, str]) -> dict[str, str]:
    return {key: cell for key, cell in cells.items() if cell.lower() not in ("", UNKNOWN)}


def _number(cell: str) -> float | None:
    number = to_number(cell, ".") if is_number(cell) and "," not in cell else math.nan
    return number if math.isfinite(number) else None


def _seconds(place: str, column: str, cell: str) -> float | None:
    if (number := _number(cell)) is None and cell.lower() not in MISSING:
        raise myograph.InputError(f"{place}: the {column} is {shown(cell)}; write seconds as in 1.5, or n/a")
    return number
