"""Excel workbooks. openpyxl turns each sheet into text, and the readers of text work out its layout."""

from __future__ import annotations

import csv
import dataclasses
import datetime
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

import myograph
from myograph_plugins.files._binary import BinaryReader
from myograph_plugins.files.reader import Block, Reader, Stream, check_channel_count, find_reader

_MAX_ROWS = 1 << 20
_MAX_CELLS = 50_000_000
_MAX_LOADED_PART = 1 << 26
_REMEDY = "save the sheet as CSV"


class XlsxReader(BinaryReader):
    """Each sheet with samples is a stream, the largest first. A formula counts with its saved value."""

    suffixes = (".xlsx", ".xlsm")
    option_keys = ("sheet",)

    def streams(self) -> dict[str, Stream]:
        folder = Path(tempfile.mkdtemp(prefix="myograph-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self._titles: dict[Path, str] = {}
        self._sources: dict[str, tuple[Reader, str]] = {}
        self._unpack(folder)
        streams: dict[str, Stream] = {}
        plugins, refusals = myograph.Plugins(), []
        given = {field.name: getattr(self, field.name) for field in dataclasses.fields(Reader) if field.init}
        for path, title in sorted(self._titles.items(), key=lambda sheet: -sheet[0].stat().st_size):
            own: dict[str, Any] = {
                "path": path,
                "encoding": "utf-8",
                "options": {},
                "warn": lambda text: self.warn(self._placed(text)),
            }
            try:
                with self._placing():
                    reader = find_reader(path, plugins)(**given | own)
                    found = reader.streams()
            except myograph.InputError as error:
                if not streams and isinstance(error, myograph.ParamError):
                    raise  # or a small sheet of results would stand in for the recording
                refusals.append(error)
                continue
            for inner, stream in found.items():
                name = title if len(found) == 1 else f"{title}/{inner}"
                streams[name], self._sources[name] = stream, (reader, inner)
        if not streams:
            raise refusals[0] if refusals else myograph.InputError(f"{self.path}: all its sheets are empty")
        for refusal in refusals:
            self.warn(f"a sheet is left out: {refusal}")
        return streams

    def blocks(self, stream: str) -> Iterator[ArrayLike | Block]:
        reader, inner = self._sources[stream]
        with self._placing():
            yield from reader.blocks(inner)

    def events(self, stream: str) -> list[myograph.Event]:
        reader, inner = self._sources[stream]
        with self._placing():
            return list(reader.events(inner))

    def _unpack(self, folder: Path) -> None:
        openpyxl = myograph.require("openpyxl", "formats")
        with self.path.open("rb") as file, self._decoding("the workbook"):
            if file.read(4) == b"\xd0\xcf\x11\xe0":
                raise myograph.InputError(f"{self.path}: it has a password or is an old .xls file; {_REMEDY}")
            with zipfile.ZipFile(file) as archive:
                parts = archive.infolist()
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
            self._cells = 0
            with closing(
                openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            ) as book:
                for number, sheet in enumerate(self._wanted(book.worksheets)):
                    path = folder / f"{number}.csv"
                    with self._decoding(f"the sheet '{sheet.title}'"):
                        if self._write(sheet, path):
                            self._titles[path] = sheet.title

    def _wanted(self, sheets: list[Any]) -> list[Any]:
        if "sheet" not in self.options:
            return sheets
        name = str(self.options["sheet"]).strip()
        if named := [sheet for sheet in sheets if sheet.title.strip().casefold() == name.casefold()]:
            return named
        hint = myograph.suggest(name, [sheet.title for sheet in sheets])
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
        for path, title in self._titles.items():
            message = message.replace(str(path), f"{self.path}[{title}]")
        return message

    @contextmanager
    def _placing(self) -> Iterator[None]:
        """Have errors name the sheet, and not its copy."""
        try:
            yield
        except myograph.ParamError as error:
            raise myograph.ParamError(error.param, self._placed(str(error))) from error
        except myograph.InputError as error:
            raise myograph.InputError(self._placed(str(error))) from error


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
