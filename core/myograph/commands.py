"""What a plugin's command needs to look and behave like the built-in ones.

A command is a function with Typer's annotations, offered through the hook ``myograph_commands``. It prints
results to standard output, and raises `myograph.InputError` for a mistake by the user.
"""

from __future__ import annotations

import contextlib
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from myograph._errors import GraphError, InputError, RunError

if TYPE_CHECKING:
    from myograph import Graph, Run, Summary

__all__ = [
    "GraphArgument",
    "OverwriteOption",
    "PluginOption",
    "SetOption",
    "parse_vars",
    "progress",
    "quiet_nodes",
    "run_graph",
    "tell",
]

_COMPILING = "Compiling, on the first run only"

GraphArgument = Annotated[
    str, typer.Argument(metavar="GRAPH", help="A graph file, or a bundled graph's name.")
]
"""The annotation of a command's argument GRAPH, which `myograph.load` takes."""

SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set one of the graph's vars.")
]
"""The annotation of ``--set``. Give it the default None, and its value to `parse_vars`."""

PluginOption = Annotated[
    list[Path] | None, typer.Option("--plugin", metavar="FILE.py", help="Load a plugin from a Python file.")
]
"""The annotation of ``--plugin``: the paths given, with the default None."""

OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace output files that exist.")]
"""The annotation of ``--overwrite``, with the default False."""


def tell(message: object) -> None:
    """Print something that is not a result, to standard error."""
    with contextlib.suppress(OSError):  # the terminal may be gone
        print(message, file=sys.stderr, flush=True)


def parse_vars(settings: Sequence[str] | None) -> dict[str, Any]:
    """Turn ``--set`` options into vars. A value stays text unless it is empty, ``null``, a list or a mapping."""
    from myograph._planning.document import parse_document

    values: dict[str, Any] = {}
    for setting in settings or []:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not (name and equals):
            raise InputError(f"--set {setting}: write it as NAME=VALUE, with no spaces round the =")
        values[name] = None if text in ("", "null") else text
        if text[:1] + text[-1:] in ("[]", "{}"):
            with contextlib.suppress(GraphError):
                values[name] = parse_document(text, "--set")[0]
    return values


@contextlib.contextmanager
def progress(description: str) -> Iterator[Callable[[float, float | None], None]]:
    """Show a progress bar in a terminal. Call what it yields with the work done and the total, if known."""
    with _bar(description) as show:
        yield lambda done, total: show(done, total, description)


@contextlib.contextmanager
def _bar(description: str) -> Iterator[Callable[[float, float | None, str], None]]:
    if not sys.stderr.isatty():
        yield lambda done, total, doing: None
        return
    from rich import progress as bars
    from rich.console import Console

    label = bars.TextColumn("{task.description}", markup=False)
    columns = label, bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeElapsedColumn()
    to_terminal = sys.stdout.isatty()  # then results must be printed above the bar, not through it
    with bars.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=to_terminal
    ) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total, doing: bar.update(task, completed=done, total=total, description=doing)


@contextlib.contextmanager
def quiet_nodes() -> Iterator[None]:
    """For a command that passes on the nodes' warnings itself, with the recording that each is about."""
    log = logging.getLogger("myograph")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def run_graph(
    graph: Graph,
    *,
    duration: str | None = None,
    overwrite: bool = False,
    beside: Callable[[Run], AbstractAsyncContextManager[object]] | None = None,
    paced: bool | None = None,
    quiet: bool = False,
) -> Summary:
    """Run a graph as ``myograph run`` does: with progress, a clean drain on Ctrl-C or SIGTERM, and a summary.

    ``beside`` is something that a person watches, such as the view. It is entered on the runtime's loop for as long
    as the run lasts, and a replay starts only then. ``paced`` makes replayed sources keep to real time, which by
    default they do while someone watches. ``quiet`` leaves the summary unprinted.
    """
    from myograph._runtime.background import run_to_end
    from myograph._runtime.crew import compiling_side_by_side

    engine = graph._engine(duration, overwrite, paced=beside is not None if paced is None else paced)

    def interrupt(number: int, frame: object) -> None:
        if not engine.started:
            os.write(2, b"\nInterrupted before the first sample.\n")
            raise KeyboardInterrupt
        if interrupted:
            os.write(2, b"\nAbandoned; the output may be incomplete.\n")
            os._exit(128 + number)
        interrupted.append(number)
        engine.stop.request()

    def tick() -> None:
        reading = not all(source.done for source in engine.sources)
        show(*engine.progress(), "Running" if reading else "Writing the results")
        if interrupted:
            interrupted.append(0)
            if len(interrupted) == 10:
                tell("Writing what is still on its way. Press Ctrl-C again to abandon it.")

    def announce() -> None:
        show(0, None, _COMPILING)
        if beside and sys.stderr.isatty() and not announced:  # there is no bar
            announced.append(True)
            tell(f"{_COMPILING}.")

    interrupted: list[int] = []
    announced: list[bool] = []
    try:
        with (
            _handling(interrupt),
            contextlib.nullcontext(lambda *_: None) if beside else _bar("Starting") as show,
            compiling_side_by_side(engine, announce),
        ):
            summary = run_to_end(engine, tick=tick, beside=beside)
    except (RunError, InputError):
        if engine.started and not quiet:
            tell(engine.summary())
        raise
    if not quiet:
        tell(summary)
    return summary


@contextlib.contextmanager
def _handling(handler: Callable[[int, Any], None]) -> Iterator[None]:
    numbers = [signal.SIGINT, signal.SIGTERM] if threading.current_thread() is threading.main_thread() else []
    if (
        numbers and hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
    ):  # as by nohup
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)
