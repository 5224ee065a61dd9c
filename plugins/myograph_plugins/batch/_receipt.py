"""The file in each result folder that says what it was made from, so that a later run can tell if it still holds."""

from __future__ import annotations

import glob
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pydantic

import myograph
from myograph_plugins.batch._paths import with_files

NAME = ".batch.json"
_HEADERS = (".hea", ".vhdr")  # their samples are in files of the same stem


class Origin(pydantic.BaseModel):
    """What a result depends on. Files count by content, so a study can be moved or copied."""

    myograph: str
    recording: str
    vars: dict[str, str]
    files: dict[str, list[str]]
    plugins: list[str]
    graph: str

    def change_since(self, old: Origin) -> str | None:
        if self.recording != old.recording:
            return "the recording"
        for name in self.vars:
            if old.vars.get(name, self.vars[name]) != self.vars[name]:
                return f"the var '{name}'"
        if self.graph != old.graph:
            return "the graph"
        for name in self.files:
            if self.files[name] != old.files.get(name):
                return f"the model or other file that node '{name}' reads"
        if self.plugins != old.plugins:
            return "a plugin file"
        return "the version of Myograph" if self.myograph != old.myograph else None


class Receipt(pydantic.BaseModel):
    version: int = pydantic.Field(default=1, ge=1, le=1)
    origin: Origin
    outputs: list[str]
    warnings: list[str]

    @classmethod
    def read(cls, folder: Path) -> Receipt | None:
        try:
            return cls.model_validate_json((folder / NAME).read_bytes())
        except (OSError, ValueError):
            return None


class Origins:
    """Works out origins, and reads a file that many rows share only once."""

    def __init__(self, plugin_files: Sequence[Path], output: Path) -> None:
        self._digests: dict[Path, str] = {}
        self._output = str(output)
        self._plugins = sorted(map(self._content, plugin_files))

    def of(self, graph: myograph.Graph, recording: Path) -> Origin:
        nodes, files = {}, {}
        found: list[Path] = []

        def note(path: Path) -> str:
            found.append(path)
            return "a file"

        read: set[Path] = set()
        for name, node in graph.nodes.items():
            nodes[name] = [node.type, node.input, node.runtime, with_files(graph, name, Path.cwd(), note)]
            if found:
                files[name] = [self._content(path) for path in found]
            read.update(found)
            found.clear()
        plain = {
            name: "a file" if isinstance(value, str | Path) and Path(value).absolute() in read else value
            for name, value in graph.vars.items()
            if name not in ("input", "output")
        }
        return Origin(
            myograph=myograph.__version__,
            recording=self._content(recording),
            vars={name: self._text(value) for name, value in plain.items()},
            files=files,
            plugins=self._plugins,
            graph=hashlib.sha256(self._text(nodes).encode()).hexdigest(),
        )

    def _text(self, value: Any) -> str:
        """The same for 200 in a graph file as for the text 200 from a cell, and for any output folder."""
        plain = json.loads(json.dumps(value, default=str), parse_int=str, parse_float=str)
        return json.dumps(plain, sort_keys=True).replace(json.dumps(self._output)[1:-1], "${output}")

    def _content(self, path: Path) -> str:
        if path not in self._digests:
            split = path.suffix.lower() in _HEADERS
            digests = []
            for part in sorted(path.parent.glob(f"{glob.escape(path.stem)}.*")) if split else [path]:
                with part.open("rb") as file:
                    digests.append(hashlib.file_digest(file, "sha256").hexdigest())
            self._digests[path] = " ".join(digests)
        return self._digests[path]
