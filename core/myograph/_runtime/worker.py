"""The process behind ``run_in: process``. It holds one node, and answers the calls of `remote.Remote`."""

import contextlib
import functools
import importlib
import io
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

from myograph._context import Context, Shared, Step, build
from myograph._errors import InputError, explain
from myograph._params import Params, Surroundings
from myograph._plugins import Plugins, import_file
from myograph._runtime.remote import receive, send
from myograph._streams import Chunk, Signal


class _Line:
    """The pipes to the parent. Whatever the node writes to standard output itself cannot get into them."""

    def __init__(self) -> None:
        self.input, self._output = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        self._lock = threading.Lock()
        os.dup2(2, 1)

    def tell(self, *message: Any) -> None:
        with self._lock:
            send(self._output, message)

    def ask(self, *message: Any) -> Any:
        self.tell(*message)
        result, error = receive(self.input)
        if error:
            raise InputError(error)
        return result


class _Printer(io.TextIOBase):
    encoding = "utf-8"

    def __init__(self, line: _Line) -> None:
        self._line = line

    def write(self, text: str) -> int:
        self._line.tell("print", text)
        return len(text)


class _FarContext(Context):
    """Passes everything on to the context of the node in the parent."""

    line: _Line

    def warn(self, message: str) -> None:
        self.line.tell("warn", message)

    def count(self, what: str, number: int = 1) -> None:
        self.line.tell("count", what, number)

    def schedule(self, node: str, time: float, params: Mapping[str, Any]) -> None:
        self.line.tell("schedule", node, time, params)

    def graph(self) -> Any:
        return self.line.ask("graph")

    def history(self) -> Any:
        return self.line.ask("history")

    def changes(self) -> Any:
        return self.line.ask("changes")

    @property
    def failed(self) -> bool:
        return bool(self.line.ask("failed_yet"))

    def create(self, path: Path) -> BinaryIO:
        self.line.ask("create", str(path))
        return path.open("ab")

    def upstream(self, port: str) -> list[Step]:
        steps = []
        for name, kind, given, inputs, outputs in self.line.ask("upstream", port):
            params = Params()
            with contextlib.suppress(ValueError):  # a source, or a class that has no registered name
                params = self.plugins.get("nodes", kind).Params.model_validate(given)
            steps.append(Step(name, kind, params, inputs, outputs))
        return steps


class _Twin:
    def __init__(self, line: _Line) -> None:
        self._line = line
        self._items: Iterator[Any] | None = None
        self.shared: Shared | None = None

    def find(self, path: list[str], plugin_files: list[str], address: list[str]) -> None:
        sys.path[:] = path
        self.shared = Shared(Plugins(plugin_files))
        self._kind = find_class(address)

    def open(self, name: str, params: Any, first: list[Any], others: dict[str, Any]) -> dict[str, Any]:
        assert self.shared
        context = _FarContext(name, self.shared, Surroundings(check_files=False))
        context.line = self._line
        self._node: Any = build(self._kind, self._kind.Params.model_validate(params), context)
        self._streams = first, others
        self._node.setup(*first, **others)
        self._node.open()
        return {"delay": getattr(self._node, "delay", 0.0)}

    def read(self) -> list[Any]:
        self._items = self._items or iter(self._node.read())
        return [item for _, item in zip(range(1), self._items, strict=False)]

    def retune(self, params: Any) -> None:
        self._node.params = self._kind.Params.model_validate(params)
        self._node.retune()

    def close(self) -> None:
        getattr(self._items, "close", lambda: None)()
        self._node.close()

    def call(self, method: str, arguments: list[Any], ports: dict[str, Any]) -> Any:
        if method in ("find", "open", "read", "retune", "close"):
            return getattr(self, method)(*arguments)
        first, others = self._streams
        if method == "write" and not self._node.aligned:
            named = {next(iter(self._kind.inputs)): first[0], **others}
            for streams in [each for each in named.values() if isinstance(each, dict)]:
                named = streams | named
            _stamp(arguments[0], named[arguments[1]])
        elif arguments:
            _stamp({"": arguments[0], **ports}, {"": first[0], **others})
        return getattr(self._node, method)(*arguments, **ports)


def find_class(address: list[str]) -> Any:
    """The class at a `Planned.address`."""
    name, file, attribute = address
    module = import_file(Path(file)) if name.startswith("myograph_plugin_") else importlib.import_module(name)
    return functools.reduce(getattr, attribute.split("."), module)


def _stamp(item: Any, stream: Any) -> None:
    """Give chunks their description back; it does not travel with each."""
    if isinstance(item, Chunk) and isinstance(stream, Signal):
        item.signal = stream
    elif isinstance(item, dict):
        for key, inner in item.items():
            _stamp(inner, stream[key])


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def main() -> None:
    # A terminal sends Ctrl-C to the whole group, but it is the parent that decides when the graph has drained.
    for number in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGINT)):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_die_with, args=[os.getppid()], daemon=True).start()
    line = _Line()
    sys.stdout = _Printer(line)
    twin = _Twin(line)
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            method, arguments, ports, began = receive(line.input)
            if twin.shared:
                twin.shared.began = began
            try:
                line.tell("done", twin.call(method, arguments, ports))
            except Exception as error:
                line.tell("failed", explain(error), isinstance(error, InputError))
    os._exit(0)
