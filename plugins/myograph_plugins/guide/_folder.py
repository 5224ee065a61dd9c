"""The folder of recordings and its manifest, which is valid at every moment and only ever added to."""

from __future__ import annotations

import csv
import itertools
import os
import re
import unicodedata
import zlib
from collections.abc import Sequence
from pathlib import Path

import myograph
from myograph_plugins.files.manifest import Entry, read_manifest
from myograph_plugins.files.myo.reader import MyoReader
from myograph_plugins.files.myo.writer import Writer
from myograph_plugins.files.text.table import read_table
from myograph_plugins.guide._protocol import Trial
from myograph_plugins.toolkit.writing import require_writable, write_whole

_HEADER = b"path,group\n"
_LONGEST_NAME = 40


class Folder:
    """Labels are kept in the recordings, where no spreadsheet can change them. The manifest is plain ASCII."""

    def __init__(self, path: Path, person: str) -> None:
        self.path, self.manifest = path, path / "manifest.csv"
        self.complete = self.manifest
        """The manifest to train with, once the folder is closed."""
        self.saved: dict[Trial, Path] = {}
        self._person = _safe(person, "person")
        if self._person != person:  # two names must not fall into one group
            self._person += f"-{zlib.crc32(person.encode(errors='replace')):08x}"
        require_writable(self.manifest, overwrite=True)
        self._content = self._listed()
        self._layout(self._content)
        self._unlisted = path / ".unlisted.csv"
        waiting = [entry for entry in _entries(self._unlisted) if entry.path.exists()]
        self._rows = {entry.path.name: entry.group or "" for entry in waiting}
        self._entries = _entries(self.manifest) + waiting
        self.trouble = ""
        """Why the manifest lacks some trials, while it does."""
        self.listed = len(self._entries)
        own = re.compile(re.escape(self._person) + r"-(\d{1,9})")
        matches = [own.fullmatch(entry.group or "") for entry in self._entries]
        self.earlier = max((int(match[1]) for match in matches if match), default=0)
        """The person's last repetition before this visit."""

    def require_alike(self, signal: myograph.Signal, targets: Sequence[str]) -> None:
        """Refuse now what training would refuse later, or would silently mix."""
        for entry in [entry for entry in self._entries if entry.path.suffix == ".myo"][-1:]:
            streams = MyoReader(entry.path, lambda _: None).streams()
            earlier = streams["targets"].signal.channels if "targets" in streams else ()
            if earlier != tuple(targets):
                raise myograph.InputError(
                    f"{self.path}: its recordings have {_asked(earlier)}, but this visit has {_asked(targets)}; "
                    "choose another folder with --out"
                )
            graph = myograph.Graph()
            graph.add("earlier", "file", path=entry.path, target_column="targets" if earlier else None)
            found = graph.check("earlier")["earlier"]
            assert isinstance(found, myograph.Signal)
            alike = found.shape == signal.shape and abs(found.rate / signal.rate - 1) < 0.01
            if not alike or found.simulated != signal.simulated:
                raise myograph.InputError(
                    f"{self.path}: its recordings are {_described(found)}, but the input is {_described(signal)}; "
                    "choose another folder with --out"
                )

    def save(
        self,
        trial: Trial,
        signal: myograph.Signal,
        chunks: Sequence[myograph.Chunk],
        labels: Sequence[myograph.Event],
        targets: myograph.Chunk | None = None,
    ) -> None:
        """Store a trial. One that is done again replaces its own file, and only once the new one is whole."""
        partial = self.path / f".trial.{os.getpid()}.partial"
        streams: dict[str, myograph.Signal | myograph.Events] = {
            "signal": signal,
            "labels": myograph.Events(simulated=signal.simulated),
        }
        if targets is not None:
            streams["targets"] = targets.signal
        group = f"{self._person}-{self.earlier + trial.repetition:02}"
        name = "calibration" if trial.calibrates else f"{group}-{_safe(trial.label, 'label')}"
        try:
            partial.unlink(missing_ok=True)
            with Writer(partial, streams) as writer:
                writer.write("labels", labels)
                for chunk in chunks:
                    writer.write("signal", chunk)
                if targets is not None:
                    writer.write("targets", targets)
            path = self.saved.get(trial) or self.unused(name, ".myo")
            partial.replace(path)
            if trial not in self.saved and not trial.calibrates:
                self._rows[path.name] = group
            self._list()
        except OSError as error:
            raise myograph.MyographError(f"{self.path}: cannot be written: {error.strerror}") from error
        finally:
            if partial.exists():
                partial.unlink()
        self.saved[trial] = path

    def close(self) -> None:
        """Try the manifest once more. If it still cannot be written, a complete copy stands in for it."""
        self._list()
        if self.trouble:
            self.complete = self.unused("manifest", ".csv")
            write_whole(self.complete, self._with_rows(self._content))

    def list_visit(self) -> Path:
        """Write a manifest of this visit's trials alone."""
        rows = [f"{p.name},{self._rows[p.name]}\n" for trial, p in self.saved.items() if not trial.calibrates]
        write_whole(path := self.unused("recalibration", ".csv"), _HEADER + "".join(rows).encode())
        return path

    def unused(self, name: str, suffix: str) -> Path:
        paths = (self.path / f"{name}{f'-{n}' if n > 1 else ''}{suffix}" for n in itertools.count(1))
        # The folder may be copied to a disk that ignores case.
        taken = {path.name.lower() for path in self.path.glob("*")}
        return next(path for path in paths if path.name.lower() not in taken)

    def _listed(self) -> bytes:
        try:
            return self.manifest.read_bytes()
        except FileNotFoundError:
            return _HEADER
        except OSError as error:
            raise myograph.InputError(f"{self.manifest}: cannot be read: {error.strerror}") from error

    def _list(self) -> None:
        """Windows lets nobody replace a file that a spreadsheet has open. Rows then wait in a file of their own."""
        if not self._rows:
            return
        try:
            listed = self._listed()
            longer, self._content = self._with_rows(listed), listed
            if longer != listed:
                write_whole(self.manifest, longer)
        except myograph.MyographError as error:
            self.trouble = str(error)
            write_whole(self._unlisted, self._with_rows(_HEADER))
        else:
            self.trouble = ""
            self._unlisted.unlink(missing_ok=True)

    def _with_rows(self, listed: bytes) -> bytes:
        """Add every row of this visit that is missing, as a spreadsheet may have saved an older state."""
        separator, columns = self._layout(listed)
        ending = b"\r\n" if b"\r\n" in listed else b"\n"
        present = set(re.findall(r"[\w.-]+", listed.decode("ascii", "replace")))
        for name, group in self._rows.items():
            if name not in present:
                row = separator.join({"path": name, "group": group}.get(column, "") for column in columns)
                listed += (b"" if listed.endswith(b"\n") else ending) + row.encode() + ending
        return listed

    def _layout(self, listed: bytes) -> tuple[str, list[str]]:
        """The separator and the columns, which a spreadsheet or its user may have changed."""
        for line in listed.decode("ascii", "ignore").splitlines()[:200]:
            for separator in ",;\t|":
                cells = next(csv.reader([line[:10_000]], delimiter=separator), [])
                columns = [cell.strip().lower() for cell in cells]
                if {"path", "group"} <= set(columns):
                    return separator, columns
        raise myograph.InputError(
            f"{self.manifest}: rows can be added only to a UTF-8 CSV with the columns path and group; "
            "save it so, or choose another folder with --out"
        )


def _entries(manifest: Path) -> list[Entry]:
    return read_manifest(manifest) if manifest.exists() and read_table(manifest, ["path"]) else []


def _safe(text: str, otherwise: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return "_".join(re.findall(r"[A-Za-z0-9]+", plain))[:_LONGEST_NAME] or otherwise


def _asked(targets: Sequence[str]) -> str:
    return f"the targets {','.join(targets)}" if targets else "labels"


def _described(signal: myograph.Signal) -> str:
    return f"{signal} ({'simulated' if signal.simulated else 'not simulated'})"
