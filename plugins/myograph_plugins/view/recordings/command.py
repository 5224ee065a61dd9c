"""The command ``view``. ``myograph --help`` imports this, so the work is imported late."""

from pathlib import Path
from typing import Annotated

import typer

import myograph
from myograph.commands import PluginOption


def view(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording. It is never changed.")],
    rate: Annotated[
        str | None, typer.Option(metavar="HZ", help="Its sample rate, if the file has none.")
    ] = None,
    graph: Annotated[
        str | None,
        typer.Option("--graph", metavar="GRAPH", help="A graph whose outputs can lie over the signal."),
    ] = None,
    events: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Where marks are kept; by default in FILE.events.csv."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="Set a var of the graph, or a parameter of the node 'file'."
        ),
    ] = None,
    plugin: PluginOption = None,
) -> None:
    """Look through a recording in the browser, and mark spans and moments."""
    from myograph_plugins.files.conversion.commands import file_parameters
    from myograph_plugins.view.recordings.conversation import serve_until_stopped
    from myograph_plugins.view.recordings.desk import Desk

    plugins = myograph.Plugins(plugin or ())
    serve_until_stopped(Desk(file.expanduser(), rate, file_parameters(settings), plugins, graph, events))
