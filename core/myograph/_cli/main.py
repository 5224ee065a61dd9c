"""Assembles the command line, and turns errors into messages and exit codes."""

from __future__ import annotations

import _thread
import atexit
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import Annotated

import typer

import myograph
from myograph._cli import catalogue, running
from myograph._cli.new_plugin import new_plugin
from myograph._cli.schema import schema
from myograph._cli.topics import Commands
from myograph._errors import GraphError, InputError, MyographError, explain
from myograph._plugins import Plugins
from myograph.commands import _handling, tell


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._shown:
            self._shown.add(message)
            tell(f"warning: {message}")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"myograph {myograph.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Run biosignal graphs. A research tool, not a medical device. Start with: myograph demo"""


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=Commands,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_options)
    own: dict[str, Callable[..., None]] = {
        "run": running.run,
        "check": running.check,
        "nodes": catalogue.nodes,
        "graphs": catalogue.graphs,
        "schema": schema,
        "new-plugin": new_plugin,
    }
    for name, command in own.items():
        app.command(name)(command)
    plugins = Plugins()
    for name in plugins.names("commands"):
        try:
            if name in own:
                raise InputError(f"a plugin claims the built-in command '{name}' and is ignored")
            offered = plugins.get("commands", name)
            if isinstance(offered, typer.Typer):
                app.add_typer(offered, name=name, cls=offered.info.cls or Commands)
            else:
                app.command(name)(offered)
        except MyographError as error:
            logging.getLogger("myograph").warning("%s", error)
    return app


def _repeat_lost_interrupt(lost: sys.UnraisableHookArgs) -> None:
    """Python drops an interrupt that lands in a finaliser, and the command would go on as if none had come."""
    if lost.exc_type is KeyboardInterrupt:
        (again := threading.Timer(0.01, _thread.interrupt_main)).daemon = True
        again.start()
    else:
        sys.__unraisablehook__(lost)


def _collect_rarely() -> None:
    """Importing, compiling and drawing make a million objects that stay. Looking for cycles among them as often as
    Python would, and several times at the exit, takes a quarter of a short run.
    """
    gc.set_threshold(50_000, 10, 10)
    atexit.register(gc.freeze)
    atexit.register(gc.collect)  # runs first, and closes any file that a plugin left open


def main() -> None:
    """Exit with 0 on success, 2 for a mistake in the graph, arguments or input, and 1 for a failure."""
    logging.getLogger("myograph").addHandler(_Warnings())
    _collect_rarely()
    sys.unraisablehook = _repeat_lost_interrupt
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # a channel name may lie outside a Windows console's code page
    try:
        with _handling(signal.default_int_handler):  # so that every command tidies up, as after Ctrl-C
            build_app()(prog_name="myograph")
    except Exception as error:
        if os.environ.get("MYOGRAPH_DEBUG"):
            raise
        if isinstance(error.__cause__, BrokenPipeError):  # as in `myograph run ... | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        elif isinstance(error, GraphError):
            tell(error)
        else:
            tell(f"error: {explain(error)}")
            if not isinstance(error, MyographError | OSError):
                tell("Set MYOGRAPH_DEBUG=1 to see the traceback.")
        sys.exit(2 if isinstance(error, InputError) else 1)
