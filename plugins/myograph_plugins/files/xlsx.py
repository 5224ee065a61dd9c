"""Excel workbooks. openpyxl turns each sheet into text, and the readers of text work out its layout."""

from __future__ import annotations

import csv
import dataclasses
import datetime
import multiprocessing.util
import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, ClassVar

from numpy.typing import ArrayLike

import myograph
from myograph_plugins.files._binary import BinaryReader
from myograph_plugins.files.reader import Block, Reader, Stream, check_channel_count, find_reader

_MAX_ROWS = 1 << 20
_MAX_CELLS = 50_000_000
_MAX_LOADED_PART = 1 << 26
_REMEDY = "save the sheet as CSV"


class _Copy:
    """A workbook's sheets as text files, which last as long as this object."""

    def __init__(self, key: object) -> None:
        self.key, self.folder = key, Path(tempfile.mkdtemp(prefix="myograph-"))
        # Unlike weakref.finalize, this also runs when a worker process ends.
        multiprocessing.util.Finalize(self, shutil.rmtree, (self.folder, True), exitpriority=0)
        self.titles: dict[Path, str] = {}
        self.contents: _Contents | None = None


@dataclasses.dataclass
class _Contents:
    """What the readers of text found in the sheets, given ``settings``."""

    settings: str
    streams: dict[str, Stream] = dataclasses.field(default_factory=dict)
    sources: dict[str, tuple[type[Reader], Path, str]] = dataclasses.field(default_factory=dict)
    warnings: list[str] = dataclasses.field(default_factory=list)


class XlsxReader(BinaryReader):
    """Each sheet with samples is a stream, the largest first. A formula counts with its saved value."""

    suffixes = (".xlsx", ".xlsm")
    option_keys = ("sheet",)

    _latest: ClassVar[_Copy | None] = None
    """Commands open a file anew for each stream, and every sheet would be unpacked and examined each time."""

    def streams(self) -> dict[str, Stream]:
        with self.path.open("rb") as file, self._decoding("the workbook"):
            self._copy = XlsxReader._latest = self._unpack(file)
        settings, contents = repr(self._settings()), self._copy.contents
        if contents is None or contents.settings != settings:
            contents = self._copy.contents = self._examine(_Contents(settings))
        self._contents, self._readers = contents, dict[Path, Reader]()
        for warning in contents.warnings:
            self.warn(self._placed(warning))
        return contents.streams

    def blocks(self, stream: str) -> Iterator[ArrayLike | Block]:
        with self._placing():
            reader, inner = self._source(stream)
            yield from reader.blocks(inner)

    def events(self, stream: str) -> list[myograph.Event]:
        with self._placing():
            reader, inner = self._source(stream)
            return list(reader.events(inner))

    def _settings(self) -> dict[str, Any]:
        """What a sheet's reader is given, apart from its path and a way to warn."""
        names = [each.name for each in dataclasses.fields(Reader) if each.init]
        given = {name: getattr(self, name) for name in names if name not in ("path", "warn")}
        return given | {"encoding": "utf-8", "options": {}}

    def _examine(self, contents: _Contents) -> _Contents:
        plugins, refusals = myograph.Plugins(), []
        for path, title in sorted(self._copy.titles.items(), key=lambda sheet: -sheet[0].stat().st_size):
            try:
                with self._placing():
                    kind = find_reader(path, plugins)
                    found = kind(path, contents.warnings.append, **self._settings()).streams()
            except myograph.InputError as error:
                if not contents.streams and isinstance(error, myograph.ParamError):
                    raise  # or a small sheet of results would stand in for the recording
                refusals.append(error)
                continue
            for inner, stream in found.items():
                name = title if len(found) == 1 else f"{title}/{inner}"
                contents.streams[name], contents.sources[name] = stream, (kind, path, inner)
        if not contents.streams:
            raise refusals[0] if refusals else myograph.InputError(f"{self.path}: all its sheets are empty")
        contents.warnings += [f"a sheet is left out: {refusal}" for refusal in refusals]
        return contents

    def _source(self, stream: str) -> tuple[Reader, str]:
        """The reader of a stream's sheet, and its own name for the stream."""

        def warn(message: str) -> None:
            if message not in self._contents.warnings:
                self.warn(self._placed(message))

        kind, path, inner = self._contents.sources[stream]
        if path not in self._readers:
            self._readers[path] = kind(path, warn, **self._settings())
            self._readers[path].streams()
        return self._readers[path], inner

    def _unpack(self, file: BinaryIO) -> _Copy:
        openpyxl = myograph.require("openpyxl", "formats")
        if file.read(4) == b"\xd0\xcf\x11\xe0":
            raise myograph.InputError(f"{self.path}: it has a password or is an old .xls file; {_REMEDY}")
        with zipfile.ZipFile(file) as archive:
            parts = archive.infolist()
        checksums = [(part.filename, part.CRC, part.file_size) for part in parts]
        key = os.getpid(), self.path, self.path.stat().st_mtime_ns, checksums, dict(self.options)
        if (copy := self._latest) and copy.key == key and all(path.exists() for path in copy.titles):
            return copy
        self._check_size(sum(part.file_size for part in parts), _REMEDY)
        loaded = [
            p for p in parts if p.filename.endswith((".xml", ".rels")) and "worksheets/" not in p.filename
        ]
        self._check_size(
            sum(
                p.file_size
                for p in loaded
                if "chart" not in p.filename.lower() and "calcChain" not in p.filename
            ),
            _REMEDY,
            _MAX_LOADED_PART,
        )
        copy, self._cells = _Copy(key), 0
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book:
            for number, sheet in enumerate(self._wanted(book.worksheets)):
                path = copy.folder / f"{number}.csv"
                with self._decoding(f"the sheet '{sheet.title}'"):
                    if self._write(sheet, path):
                        copy.titles[path] = sheet.title
        return copy

    def _wanted(self, sheets: list[Any]) -> list[Any]:
        if "sheet" not in self.options:
            return sheets
        name = str(self.options["sheet"]).strip()
        if named := [sheet for sheet in sheets if sheet.title.strip().casefold() == name.casefold()]:
            return named
        hint = myograph.suggest(name, [sheet.title for sheet in sheets])
        if name.isdecimal():
            if len(name) < 9 and 1 <= int(name) <= len(sheets):
                return [sheets[int(name) - 1]]
            hint = f"give a name, or a number from 1 to {len(sheets)}"
        raise myograph.ParamError("options", f"{self.path}: no sheet '{name}'; {hint}")

    def _write(self, sheet: Any, path: Path) -> int:
        """Save a sheet with a line for each row, so that line numbers are Excel's. Returns its width."""
        sheet.reset_dimensions()  # openpyxl would pad to the declared size, which may be anything
        width = 0
        with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                self._cells += max(len(row), width)
                if number > _MAX_ROWS or self._cells > _MAX_CELLS:
                    raise myograph.InputError(
                        f"{self.path}: past the limit of {_MAX_ROWS:,} rows or {_MAX_CELLS:,} cells; {_REMEDY}"
                    )
                cells = [_text(value) for value in row]
                while cells and not cells[-1]:
                    cells.pop()
                width = max(width, len(cells))
                check_channel_count(width, f"{self.path}[{sheet.title}]:{number}")
                writer.writerow(cells + [""] * (width - len(cells)) if cells else ())
        return width

    def _placed(self, message: str) -> str:
        for path, title in self._copy.titles.items():
            message = message.replace(str(path), f"{self.path}[{title}]")
        return message

    @contextmanager
    def _placing(self) -> Iterator[None]:
        """Have errors name the sheet, and not its copy. They have no cause, since commands report the innermost one."""
        try:
            yield
        except myograph.ParamError as error:
            raise myograph.ParamError(error.param, self._placed(str(error))) from None
        except myograph.InputError as error:
            raise myograph.InputError(self._placed(str(error))) from None


def _text(value: object) -> str:
    if isinstance(value, str):
        return " ".join(value.split())
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="milliseconds").replace("T", " ")
    if isinstance(value, datetime.timedelta):
        return str(value.total_seconds())
    return "" if value is None else str(value)
