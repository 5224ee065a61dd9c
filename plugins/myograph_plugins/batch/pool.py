"""Maps a function over tasks that each run one graph: in this process, or on Dask workers.

A task travels as JSON and its result as `myograph.wire` bytes.
"""

from __future__ import annotations

import contextlib
import json
import os
import pkgutil
from collections.abc import Callable, Generator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import myograph
from myograph import wire
from myograph_plugins.batch import _cluster
from myograph_plugins.batch._paths import anchored

Load: TypeAlias = Callable[..., myograph.Graph]
"""Takes vars, and gives the pool's graph."""

_DIED = "its worker died, and again when it ran alone; the file may be damaged, or too large for the memory"


class Pool:
    """Workers start when the first task needs them, and end with the ``with`` block.

    If neither ``workers`` nor ``scheduler`` is given, ``parallel`` chooses one worker per core over none.
    """

    def __init__(
        self,
        graph: str,
        plugin_files: Sequence[Path] = (),
        workers: int | None = None,
        scheduler: str | None = None,
        *,
        parallel: bool = False,
    ) -> None:
        if scheduler is not None and workers is not None:
            raise myograph.InputError("a scheduler has its own workers; give either --workers or --scheduler")
        if scheduler is not None and not scheduler.strip():
            raise myograph.InputError("--scheduler is empty; give an address, such as tcp://127.0.0.1:8786")
        self.graph, self.plugin_files = graph, [path.absolute() for path in plugin_files]
        self.plugins = myograph.Plugins(plugin_files)
        self.serial = scheduler is None and (not parallel if workers is None else workers < 2)
        self._workers, self._scheduler = workers, scheduler
        self._client: Any = None
        self._stack = contextlib.ExitStack()
        if not self.serial:
            try:
                myograph.require("distributed", "cluster")
            except myograph.InputError as error:
                raise myograph.InputError(f"{error}\nTo do without it, pass --workers 1") from error

    def __enter__(self) -> Pool:
        self._stack.enter_context(_cluster.stopping_on_sigterm())
        return self

    def __exit__(self, *error: object) -> None:
        self._client = None
        self._stack.close()

    def load(self, /, **vars: Any) -> myograph.Graph:
        return myograph.load(self.graph, plugins=self.plugins, **vars)

    def map(
        self, function: Callable[..., Any], tasks: Sequence[Mapping[str, Any]], places: Sequence[str]
    ) -> Generator[Any]:
        """``function(load, **task)`` for each task, in order. The first failure is raised, with its place."""
        with contextlib.closing(self.outcomes(function, tasks, ordered=True)) as outcomes:
            for number, outcome in outcomes:
                if isinstance(outcome, myograph.MyographError):
                    place = f"{places[number]}: "
                    raise type(outcome)(place + str(outcome).removeprefix(place))
                yield outcome

    def outcomes(
        self, function: Callable[..., Any], tasks: Sequence[Mapping[str, Any]], *, ordered: bool = False
    ) -> Generator[tuple[int, Any]]:
        """The number of each task with its result, or with the `myograph.MyographError` that it ended in."""
        if self.serial or not tasks:
            for number, task in enumerate(tasks):
                yield number, _opened(_attempt(function, self.load, json.loads(_json(task))))
            return
        if self._client is None:
            self._client = self._stack.enter_context(
                _cluster.joined(self._scheduler)
                if self._scheduler
                else _cluster.local(self._workers, len(tasks))
            )
        file = Path(os.path.expanduser(self.graph))  # noqa: PTH111 - never raises
        common = {
            "version": myograph.__version__,
            "function": f"{function.__module__}:{function.__name__}",
            "graph": file.absolute() if os.path.isfile(file) else self.graph,  # noqa: PTH113 - never raises
            "plugins": self.plugin_files,
            "folder": Path.cwd(),
        }
        messages = [_json(common | {"task": task}) for task in tasks]
        with contextlib.closing(_cluster.spread(self._client, _perform, messages, ordered)) as replies:
            for number, reply in replies:
                yield number, myograph.MyographError(_DIED) if reply is None else _opened(reply)


def _json(value: object) -> str:
    return json.dumps(value, default=lambda each: str(each.absolute() if isinstance(each, Path) else each))


def _perform(text: str) -> bytes:
    """What a worker runs."""
    message = json.loads(text)
    folder = Path(message["folder"])

    def load(**vars: Any) -> myograph.Graph:
        if message["version"] != myograph.__version__:
            raise myograph.MyographError(
                f"a worker has Myograph {myograph.__version__}; install {message['version']} on every worker"
            )
        graph = myograph.load(message["graph"], plugins=message["plugins"], **vars)
        return graph if folder == Path.cwd() else anchored(graph, folder)

    return _attempt(pkgutil.resolve_name(message["function"]), load, message["task"])


def _attempt(function: Callable[..., Any], load: Load, task: Mapping[str, Any]) -> bytes:
    """An error comes back as text, so that no exception has to be pickled."""
    try:
        return wire.pack(["result", function(load, **task)])
    except myograph.MyographError as error:
        return wire.pack(["mistake" if isinstance(error, myograph.InputError) else "failure", str(error)])
    except Exception as error:
        return wire.pack(["failure", f"{type(error).__name__}: {error}"])


def _opened(reply: bytes) -> Any:
    kind, value = wire.unpack(reply)
    if kind == "result":
        return value
    return myograph.InputError(value) if kind == "mistake" else myograph.MyographError(value)
