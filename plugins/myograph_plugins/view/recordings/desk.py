"""All that the tabs of one ``myograph view`` share: the recording, its marks, and a graph's outputs."""

from __future__ import annotations

import logging
import threading
from functools import partial
from pathlib import Path
from typing import Any

import myograph
from myograph_plugins.files.conversion.survey import Survey
from myograph_plugins.files.node import File
from myograph_plugins.files.text.event_table import beside
from myograph_plugins.view.recordings.layers import Output, Stream
from myograph_plugins.view.recordings.marks import Marks

_MOST_OUTPUTS = 4  # that are kept
_MOST_WARNINGS = 30
_TAKE_EVENTS = ("events", "markers")


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.seen: dict[str, None] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if len(self.seen) < _MOST_WARNINGS:
            self.seen[record.getMessage().removeprefix("node 'file': ")] = None


class Desk:
    def __init__(
        self,
        path: Path,
        rate: str | None,
        settings: dict[str, Any],
        plugins: myograph.Plugins,
        graph: str | None = None,
        events: Path | None = None,
    ) -> None:
        self.path, self.graph, self._plugins = path, graph, plugins
        self.warnings = _Warnings()
        logging.getLogger("myograph").addHandler(self.warnings)
        declared = myograph.load(graph, plugins=plugins) if graph else None
        vars = declared.vars if declared else {}
        own = {
            key: value
            for key, value in settings.items()
            if key in File.Params.model_fields or key not in vars
        }
        self.survey = Survey(path, rate, own, plugins)
        self._streams: dict[str, Stream] = {}
        self._outputs: dict[tuple[str, int], Output] = {}
        self._lock = threading.Lock()
        main = self.stream(self.survey.streams[0])
        self.marks = Marks(events.expanduser() if events else beside(path), path)
        self.outputs: list[str] = []
        self.events_var = next((name for name in _TAKE_EVENTS if name in vars), None)
        if declared:
            if "input" not in vars:
                raise myograph.InputError(
                    f'{graph}: it has no var "input"; declare one and give its source "${{input}}"'
                )
            others = {key: value for key, value in own.items() if key not in vars}
            takes_mapping = others and any(node.type == "auto" for node in declared.nodes.values())
            self._vars = {key: value for key, value in settings.items() if key in vars}
            self._vars["input"] = {"type": "file", "path": path, **others} if takes_mapping else path
            if rate and "rate" in vars:
                self._vars.setdefault("rate", main.signal.rate)
            self.outputs = self._list_outputs()

    def _load(self, with_marks: bool = False) -> myograph.Graph:
        marks = (
            {self.events_var: self.marks.path} if with_marks and self.events_var and self.marks.marks else {}
        )
        return myograph.load(str(self.graph), plugins=self._plugins, **self._vars | marks)

    def _list_outputs(self) -> list[str]:
        """Sinks are left out of the check, as their files may exist."""
        graph = self._load()
        kinds = {
            name: self._plugins.get("nodes", node.type) if isinstance(node.type, str) else node.type
            for name, node in graph.nodes.items()
        }
        return list(
            graph.check(*(name for name, kind in kinds.items() if not issubclass(kind, myograph.Sink)))
        )

    def stream(self, name: str) -> Stream:
        if name not in self.survey.streams:
            raise myograph.InputError("the file has no such stream; reload the page")
        with self._lock:
            if name not in self._streams:
                self._streams[name] = Stream(self.survey, name)
            return self._streams[name]

    def output(self, name: str, version: int) -> Output:
        """``version`` is 0 to run the graph as it was given, or else that of the marks to run it with."""
        if name not in self.outputs:
            raise myograph.InputError("the graph has no such output; reload the page")
        with self._lock:
            found = self._outputs.pop((name, version), None) or Output(
                partial(self._load, bool(version)), name
            )
            self._outputs[name, version] = found
            if len(self._outputs) > _MOST_OUTPUTS:
                self._outputs.pop(next(iter(self._outputs))).close()
            found.begin()
            return found

    def close(self) -> None:
        logging.getLogger("myograph").removeHandler(self.warnings)
        for layer in [*self._streams.values(), *self._outputs.values()]:
            layer.close()
