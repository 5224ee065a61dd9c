"""Runs a batch: decides what each row needs, hands out the work, and keeps the table of results."""

from __future__ import annotations

import codecs
import contextlib
import io
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import myograph
from myograph.commands import progress, quiet_nodes, tell
from myograph_plugins.batch import _receipt, _tasks
from myograph_plugins.batch._folder import claimed, folder_name, publish
from myograph_plugins.batch._gather import Part, gather
from myograph_plugins.batch._paths import require_within
from myograph_plugins.batch._receipt import Origin, Origins, Receipt
from myograph_plugins.batch.pool import Pool
from myograph_plugins.batch.rows import vars_of
from myograph_plugins.files.manifest import Entry, entry_of
from myograph_plugins.files.text.table import read_table
from myograph_plugins.toolkit.writing import require_writable, write_table, write_whole

_COLUMNS = ("line", "path", "label", "group", "folder", "status", "message", "warnings")
_MAX_NAMED = 20


@dataclass
class Row:
    line: int
    cell: str
    entry: Entry
    cells: Mapping[str, str]
    vars: dict[str, Any] = field(default_factory=dict)
    name: str = ""
    status: str = "waiting"
    message: str = ""
    warnings: Sequence[str] = ()
    outputs: Sequence[str] = ()
    origin: Origin | None = None

    def reject(self, status: str, message: object) -> None:
        self.status, self.message = status, "; ".join(str(message).splitlines())
        tell(f"{self.entry.place}: {status}: {self.message}")


class Batch:
    """Making one finds the mistakes that need no recording, and writes nothing."""

    def __init__(self, pool: Pool, manifest: Path, given: Mapping[str, Any], out: Path) -> None:
        self._pool, self._out, self.table = pool, out.absolute(), out / "results.csv"
        self._stand_in = self._out / "RESULT"
        self.kept = 0
        self.gathered: list[Path] = []
        declared = pool.load(**given).vars
        for name, source in (("input", "the manifest's column path"), ("output", "--out")):
            if name not in declared:
                raise myograph.InputError(
                    f"{pool.graph}: it has no var '{name}', which a batch sets from {source}; "
                    f'declare it under vars, and use it as "${{{name}}}"'
                )
            if name in given:
                raise myograph.InputError(f"--set {name}: a batch sets this from {source}; remove it")
        self._require_sound(given)
        self.rows = _rows(manifest)
        entries = [row.entry for row in self.rows]
        usable = [name for name in declared if name not in ("input", "output")]
        fate = "only copied into the gathered tables"
        own = vars_of(
            manifest, entries, usable, lambda text: tell(f"warning: {text}"), given=given, fate=fate
        )
        for row, vars in zip(self.rows, own, strict=True):
            row.vars = {**given, **vars, "input": row.entry.path.absolute(), "output": str(self._stand_in)}
        _name(self.rows, manifest.parent)
        self._inputs = [manifest, *(entry.path for entry in entries if os.path.isfile(entry.path))]  # noqa: PTH113

    def run(self, overwrite: bool) -> None:
        require_writable(self.table, overwrite or _is_ours(self.table), self._inputs)
        with quiet_nodes(), contextlib.ExitStack() as stack:
            stack.enter_context(self._pool)
            origins = Origins(self._pool.plugin_files, self._stand_in)
            with progress("Checking") as show:
                for number, row in enumerate(self.rows):
                    show(number, len(self.rows))
                    if row.status == "waiting":
                        self._examine(row, origins, overwrite)
                waiting = [row for row in self.rows if row.status == "waiting"]
                if not self.kept:
                    self._refuse_common_mistakes(waiting)
            staging = stack.enter_context(claimed(self._out))
            stack.callback(self._write_table)
            stack.push(self._pool)  # workers must be gone before their folders are cleared
            self._write_table()
            tasks = [{"vars": row.vars, "staging": staging} for row in waiting]
            outcomes = stack.enter_context(contextlib.closing(self._pool.outcomes(_tasks.run, tasks)))
            with progress(f"Running {len(waiting):,} recordings") as show:
                show(0, len(waiting))
                for done, (number, outcome) in enumerate(outcomes, 1):
                    self._finish(waiting[number], outcome, staging)
                    show(done, len(waiting))
            self._gather(staging, overwrite)

    def _gather(self, staging: Path, overwrite: bool) -> None:
        done = [row for row in self.rows if row.status == "done"]
        parts = [Part(_about(row), self._out / row.name, row.outputs) for row in done]
        self.gathered = gather(parts, self.table.parent, staging, overwrite, self._inputs)
        absent = [
            f"'{row.cell}' (line {row.line}, {row.status})" for row in self.rows if row.status != "done"
        ]
        if self.gathered and absent:
            more = f" and {len(absent) - _MAX_NAMED} more" * (len(absent) > _MAX_NAMED)
            tell(f"warning: the gathered tables leave out {', '.join(absent[:_MAX_NAMED])}{more}")

    def _require_sound(self, given: Mapping[str, Any]) -> None:
        graphs = [self._pool.load(**given, output=str(self._stand_in), input=name) for name in "ab"]
        if [n.params for n in graphs[0].nodes.values()] == [n.params for n in graphs[1].nodes.values()]:
            raise myograph.InputError(
                f'{self._pool.graph}: no node reads the var input; give its source the path "${{input}}"'
            )
        try:
            require_within(graphs[0], self._stand_in)
        except myograph.InputError as error:
            raise myograph.InputError(f"{self._pool.graph}: {error}") from error

    def _examine(self, row: Row, origins: Origins, overwrite: bool) -> None:
        """Leave the row waiting only if it is to be run."""
        try:
            graph = self._pool.load(**row.vars)
            require_within(graph, self._stand_in)
            row.origin = origins.of(graph, row.vars["input"])
        except myograph.InputError as error:
            return row.reject("failed", error)
        except OSError as error:
            return row.reject("failed", f"'{error.filename}' cannot be read: {error.strerror}")
        folder = self._out / row.name
        if not os.path.lexists(folder):
            return None
        if not (receipt := Receipt.read(folder)):
            return row.reject("failed", f"'{folder}' is not a result that this Myograph made; move it away")
        if change := row.origin.change_since(receipt.origin):
            reason = f"{change} has changed since this result was made"
        elif lost := [name for name in receipt.outputs if not (folder / name).is_file()]:
            reason = f"its result has lost the file '{lost[0]}'"
        else:
            row.status, row.warnings, row.outputs = "done", receipt.warnings, receipt.outputs
            self.kept += 1
            return None
        return None if overwrite else row.reject("outdated", f"{reason}; pass --overwrite to redo it")

    def _refuse_common_mistakes(self, rows: Sequence[Row]) -> None:
        """A problem that every readable recording has is the graph's. One sound row ends the search."""
        common: list[str] | None = None
        tasks = [{"vars": row.vars} for row in rows]
        with contextlib.closing(self._pool.outcomes(_tasks.problems, tasks, ordered=True)) as outcomes:
            for number, found in outcomes:
                if isinstance(found, Exception) or any(str(rows[number].vars["input"]) in p for p in found):
                    continue
                common = [problem for problem in found if common is None or problem in common]
                if not common:
                    return
        if common:
            raise myograph.InputError("\n".join(common))

    def _finish(self, row: Row, outcome: Any, staging: Path) -> None:
        target = self._out / row.name
        problem = outcome if isinstance(outcome, Exception) else outcome.get("error")
        row.warnings = () if isinstance(outcome, Exception) else outcome["warnings"]
        if problem is not None:
            return row.reject(
                "failed", f"{problem}{'; its outdated result is still there' * target.exists()}"
            )
        assert row.origin is not None
        receipt = Receipt(origin=row.origin, outputs=outcome["outputs"], warnings=list(row.warnings))
        write_whole(staging / outcome["folder"] / _receipt.NAME, receipt.model_dump_json(indent=1).encode())
        publish(staging / outcome["folder"], target)
        row.status, row.outputs = "done", receipt.outputs
        return None

    def _write_table(self) -> None:
        lines = []
        for row in self.rows:
            folder = row.name if (self._out / row.name / _receipt.NAME).is_file() and row.name else ""
            about = [row.line, row.cell, row.entry.label, row.entry.group, folder]
            lines.append([*about, row.status, row.message, " | ".join(row.warnings)])
        write_table(table := io.BytesIO(), _COLUMNS, lines)
        write_whole(self.table, table.getvalue())


def _rows(manifest: Path) -> list[Row]:
    """Unlike `read_manifest`, this lets a bad row spoil only itself."""
    rows = []
    for line in read_table(manifest, ["path"]):
        place, cell = f"{manifest}:{line.line}", line.cells["path"]
        rows.append(row := Row(line.line, cell, Entry(manifest.parent, None, None, {}, place), line.cells))
        try:
            row.entry = entry_of(manifest, line)
        except myograph.InputError as error:
            row.reject("failed", str(error).removeprefix(f"{place}: "))
            continue
        if not cell:
            row.reject("missing", "the path is empty; fill it in or delete the row")
        elif not os.path.isfile(row.entry.path):  # noqa: PTH113 - Path.is_file raises on an overlong name
            row.reject("missing", f"there is no file '{cell}'; paths count from the manifest's folder")
    if not rows:
        raise myograph.InputError(f"{manifest}: it lists no recordings; add a row for each under the header")
    return rows


def _name(rows: Sequence[Row], base: Path) -> None:
    """A file that is listed more than once is told apart by the other cells of its rows."""
    paths = [
        Path(os.path.normpath(path.relative_to(base) if path.is_relative_to(base) else path)).as_posix()
        for path in (row.entry.path for row in rows)
    ]
    mentions, first = Counter(map(folder_name, paths)), dict[str, Row]()
    for row, path in zip(rows, paths, strict=True):
        name = folder_name(path)
        if mentions[name] > 1:
            name = folder_name(path, row.entry.label, row.entry.group, sorted(row.entry.vars.items()))
        if first.setdefault(name, row) is row:
            row.name = name
        elif row.status == "waiting":
            row.reject("failed", f"it repeats line {first[name].line}; delete one of them")


def _about(row: Row) -> dict[str, str]:
    """The row's cells as they lead a gathered table. Label and group are spelt as in the table of results."""
    cells = {"manifest_recording" if name == "recording" else name: cell for name, cell in row.cells.items()}
    named = {"label": row.entry.label, "group": row.entry.group}
    first = {"recording": cells.pop("path")} | {
        name: cell or "" for name, cell in named.items() if name in cells
    }
    return first | {name: cell for name, cell in cells.items() if name not in first}


def _is_ours(table: Path) -> bool:
    with contextlib.suppress(OSError), table.open("rb") as file:
        return file.readline(200).removeprefix(codecs.BOM_UTF8).strip() == ",".join(_COLUMNS).encode()
    return False
