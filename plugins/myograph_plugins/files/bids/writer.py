"""Writes a recording with its side files, stating only what the input tells."""

from __future__ import annotations

import json
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import myograph
from myograph_plugins.files.bids import layout, side_files
from myograph_plugins.files.bids.side_files import LONG_NAME, UNKNOWN
from myograph_plugins.files.edf.writer import BdfWriter, EdfWriter, as_ascii, as_label
from myograph_plugins.files.text.lines import open_text, split
from myograph_plugins.files.text.table import read_table
from myograph_plugins.files.writer import FileWriter, Track, counted

_TO_FILL = ("PowerLineFrequency", "EMGReference", "EMGPlacementSchemeDescription", "SoftwareFilters")
_VOLTAGE_OR_RAW = re.compile(r"([munk]|milli|micro)?v(olts?)?|counts?|adu|adc|bits?|lsb|a\.?u\.?|", re.I)
_TYPES = (
    "ACCEL ANGACCEL ECG EEG EMG EOG GSR GYRO HEOG JNTANG LATENCY MAGN MISC ORNT POS PPG REF RESP SYSCLOCK TEMP "
    "TRIG VEL VEOG"
)
_RESERVED = ("onset", "duration", "trial_type", "channel", "stim_file", "hed")
_AT_ROOT = re.compile(r"sub-.*|README.*|CHANGES|LICENSE.*|code|derivatives|sourcedata|\..*|.*emg\.json")


@dataclass
class BidsWriter(FileWriter):
    """`write` makes the recording, and leaves what goes with it in `beside`."""

    target: Path
    beside: dict[Path, tuple[bytes, str]] = field(default_factory=dict)
    """The content of each further file, and a few words on it."""

    holds = (*EdfWriter.holds, "event details")

    def write(self, path: Path, tracks: Sequence[Track]) -> Sequence[Track]:
        edf = (BdfWriter if self.target.suffix == ".bdf" else EdfWriter)(self.note)
        tracks = edf.write(path, tracks)
        channels = self._channels(tracks, edf.labels)
        labels = {row.get(LONG_NAME, row["name"]): row["name"] for row in reversed(channels)}
        self._events(edf.marks, tracks[0].signal.start, labels)
        self._fields(tracks[0], sum(row["type"] == "EMG" for row in channels))
        self._enrol()
        return tracks

    def _channels(self, tracks: Sequence[Track], labels: Sequence[str]) -> list[dict[str, str]]:
        path, each = layout.own(self.target, "channels.tsv"), iter(labels)
        # The new table hides the one that applied so far, so what that says of these channels is taken over.
        hidden, earlier = layout.nearest(self.target, "channels.tsv"), {}
        if hidden and (hidden.name == path.name or not _has_recording(hidden, path)):
            earlier = {row["name"]: row for row in _rows(hidden, "name")}
        rows, guessed = [], dict[str, list[str]]()
        for track in tracks:
            for name, unit in zip(track.signal.channels, track.signal.units, strict=True):
                row = {"name": (label := next(each)), "type": "", "units": ""} | earlier.get(label, {})
                if not row["type"]:
                    row["type"] = _type(track.name, name, unit, main=track is tracks[0])
                    guessed.setdefault(row["type"], []).append(name)
                row |= {"units": unit or row["units"], "sampling_frequency": _text(track.signal.rate)}
                row.pop(LONG_NAME, None)
                rows.append(row | ({LONG_NAME: name} if name != label else {}))
        self.beside[path] = _table(rows, ["name", "type", "units"]), counted(len(rows), "channel")
        if guessed:
            kinds = ", ".join(f"{len(names)} {kind}" for kind, names in guessed.items())
            self.note(f"check the column 'type' of {path}: names and units suggest {kinds}")
        if blank := sum(row["units"] in ("", UNKNOWN) for row in rows):
            self.note(f"fill in the column 'units' of {path}: it is n/a for {counted(blank, 'channel')}")
        if any(LONG_NAME in row or as_ascii(row["units"])[:8] != row["units"] for row in rows):
            self.note(f"{path.name} has the names and units in full, and Myograph reads them from there")
        if any(LONG_NAME in row for row in rows):
            legend = layout.own(self.target, "channels.json")
            columns = side_files.read_json(legend) if legend.exists() else {}
            columns.setdefault(LONG_NAME, {"Description": "The name in full, where EDF cannot hold it."})
            self.beside[legend] = _json(columns), f"the meaning of the column {LONG_NAME}"
        return rows

    def _events(self, marks: Sequence[myograph.Event], start: float, labels: Mapping[str, str]) -> None:
        """The marks of filled gaps are listed too, as other programs take this table for all annotations."""
        path, rows, lost = layout.own(self.target, "events.tsv"), [], set()
        for mark in marks:
            row = {
                "onset": _text(round(mark.time - start, 9)),
                "duration": _text(round(max(0.0, mark.duration), 9)),
                "trial_type": as_label(mark.label),
            }
            if mark.channel:
                row["channel"] = labels.get(mark.channel, mark.channel)
            for key, value in mark.values.items():
                name = re.sub(r"\W", "_", key.lower())
                if not isinstance(value, str | numbers.Real):
                    lost.add(key)
                    continue
                free = (
                    name and name not in _RESERVED and (name != "response_time" or not isinstance(value, str))
                )
                row[name if free else f"source_{name}"] = _text(value)
            rows.append(row)
        if lost:
            self.note(f"the events' values {', '.join(sorted(lost))} are left out: a cell holds no array")
        other = layout.nearest(self.target, "events.tsv")
        # An empty table keeps the events of an earlier or a neighbouring recording from passing for this one's.
        if rows or (other and other.parent == layout.levels(self.target)[-1] and _has_recording(other, path)):
            self.beside[path] = _table(rows, ["onset", "duration", "trial_type"]), counted(len(rows), "event")
            if other and not _has_recording(other, path):
                self.note(f"{other} does not apply to this recording, which has events of its own")
        elif other:
            self.note(f"{other} was there before, and applies to this recording too")

    def _fields(self, main: Track, emg_channels: int) -> None:
        path = layout.own(self.target, "emg.json")
        fields = side_files.read_json(path) if path.exists() else {}
        inherited: dict[str, Any] = {}
        for source, found in side_files.read_fields(self.target):
            if source.parent != layout.levels(self.target)[-1]:
                inherited |= found
            elif not _has_recording(source, path):
                fields = found  # of the files in one folder, only the one that fits best is read
        task = next(part for part in layout.entities(self.target) if part.startswith("task-"))
        defaults = {"TaskName": task.removeprefix("task-"), "RecordingType": "continuous"}
        # The scheme cannot be n/a. "Other" claims the least, and leaves the rest to its description.
        defaults |= {"EMGPlacementScheme": "Other"} | dict.fromkeys(_TO_FILL, UNKNOWN)
        if (defaults | inherited | fields)["EMGPlacementScheme"] != "Other":
            del defaults["EMGPlacementSchemeDescription"]
        fields = {key: value for key, value in defaults.items() if key not in inherited} | fields
        fields |= {
            "SamplingFrequency": main.signal.rate,
            "RecordingDuration": main.stop / main.signal.rate,
            "EMGChannelCount": emg_channels,
        }
        self.beside[path] = _json(fields), "the recording's fields"
        if unknown := [key for key in _TO_FILL if (inherited | fields).get(key) == UNKNOWN]:
            self.note(f"fill in {', '.join(unknown)} in {path}: the input does not tell, so each is n/a")

    def _enrol(self) -> None:
        """Start the dataset, or add the recording to the lists that it keeps."""
        root, subject, *lower = layout.levels(self.target)
        if not (path := root / layout.DESCRIPTION).exists():
            description = {
                "Name": root.resolve().name,
                "BIDSVersion": "1.11.1",
                "DatasetType": "raw",
                "GeneratedBy": [{"Name": "Myograph", "Version": myograph.__version__}],
            }
            self.beside[path] = _json(description), "a new dataset"
            self.note(f"add Authors and License to {path}; its Name is the folder's")
            if stray := sorted(each.name for each in root.glob("*") if not _AT_ROOT.fullmatch(each.name)):
                self.note(f"the dataset's folder also holds '{stray[0]}'; move out what is no part of BIDS")
        folders = [subject, *lower[:-1]]
        scans = "_".join(folder.name for folder in folders)
        lists = [
            (root / "participants.tsv", "participant_id", subject.name),
            (folders[-1] / f"{scans}_scans.tsv", "filename", f"emg/{self.target.name}"),
            *((subject / f"{subject.name}_sessions.tsv", "session_id", each.name) for each in folders[1:]),
        ]
        for path, column, entry in lists:
            if path.exists() and entry not in (row[column] for row in _rows(path, column)):
                self.beside[path] = _extended(path, column, entry), f"a row added for {entry}"


def _has_recording(side_file: Path, own: Path) -> bool:
    """Whether a side file is one recording's, rather than shared by several."""
    stem = side_file.name.rpartition("_")[0]
    return side_file.name == own.name or any(side_file.parent.glob(f"{stem}_emg.[eb]df"))


def _type(stream: str, name: str, unit: str, *, main: bool) -> str:
    """BIDS needs a type. Whoever writes an EMG dataset has said that the main signal is EMG, if it can be."""
    if (kind := stream.split("_")[0].upper()) in _TYPES.split() and kind != "EMG":
        return kind
    likely = main or "emg" in f"{stream} {name}".lower()
    return "EMG" if likely and _VOLTAGE_OR_RAW.fullmatch(as_ascii(unit)) else "MISC"


def _header(path: Path) -> list[str]:
    with open_text(path) as file:
        return split(file.readline().lstrip("\ufeff").rstrip("\n"), "\t")


def _rows(path: Path, required: str) -> list[dict[str, str]]:
    """With the columns named as the file spells them."""
    rows, spelling = read_table(path, [required]), {name.lower(): name for name in _header(path)}
    if spelling.get(required) != required:
        raise myograph.InputError(
            f"{path}:1: no column '{required}'; save the table with tabs between columns"
        )
    return [{spelling.get(key, key): cell for key, cell in row.cells.items()} for row in rows]


def _extended(path: Path, column: str, entry: str) -> bytes:
    """The table as it is, with one more row."""
    content = path.read_bytes()
    if b"\0" in content:
        raise myograph.InputError(f"{path}: BIDS tables are UTF-8; save it as that")
    end = b"\r\n" if b"\r\n" in content else b"\n"
    row = "\t".join(entry if name == column else UNKNOWN for name in _header(path))
    return content.rstrip(b"\r\n") + end + row.encode() + end


def _text(value: object) -> str:
    if isinstance(value, numbers.Real):
        text = repr(float(value) + 0.0).removesuffix(".0")
        return UNKNOWN if text in ("nan", "inf", "-inf") else text
    return str(value)


def _table(rows: Sequence[Mapping[str, str]], first: Iterable[str]) -> bytes:
    columns = list(dict.fromkeys([*first, *(key for row in rows for key in row)]))
    lines = [columns, *([row.get(key, "") for key in columns] for row in rows)]
    return "".join("\t".join(map(_cell, line)) + "\n" for line in lines).encode(errors="replace")


def _cell(text: str) -> str:
    text = as_label(text.strip() or UNKNOWN)
    return '"' + text.replace('"', '""') + '"' if text.startswith('"') else text


def _json(fields: Mapping[str, Any]) -> bytes:
    return (json.dumps(fields, indent=2, ensure_ascii=False) + "\n").encode(errors="replace")
