"""The commands ``run`` and ``check``."""

import re
from pathlib import Path
from typing import Annotated

import typer

import myograph
from myograph.commands import GraphArgument, OverwriteOption, PluginOption, SetOption, parse_vars, run_graph


def run(
    graph: GraphArgument,
    settings: SetOption = None,
    plugin: PluginOption = None,
    duration: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Stop after this much signal, such as 10s.")
    ] = None,
    view: Annotated[
        bool, typer.Option("--view", help="Show it live in a browser. A replay keeps to real time.")
    ] = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Run a graph to the end of its input, or until Ctrl-C."""
    loaded = _load(graph, settings, plugin)
    beside = loaded.plugins.get("views", "browser") if view else None
    run_graph(loaded, duration=duration, overwrite=overwrite, beside=beside)


def check(graph: GraphArgument, settings: SetOption = None, plugin: PluginOption = None) -> None:
    """Report every mistake in a graph without running it."""
    loaded = _load(graph, settings, plugin)
    streams = loaded.check()
    rows = [(name, str(node.type), str(streams.get(name, ""))) for name, node in loaded.nodes.items()]
    names, types = (max(len(row[column]) for row in rows) for column in (0, 1))
    for name, kind, stream in rows:
        print(f"{name:{names}}  {kind:{types}}  {stream}".rstrip())
    print(f"{graph}: no mistakes found")


def _load(graph: str, settings: SetOption, plugin: PluginOption) -> "myograph.Graph":
    from myograph._graph import load_with

    try:
        return load_with(graph, plugin or (), parse_vars(settings))
    except myograph.GraphError as error:
        if not _is_other_file(Path(graph).expanduser()):
            raise
        file = f'"{graph}"' if re.search(r"[^\w./\\:~+-]", graph) else graph
        raise myograph.InputError(
            f"{graph}: this is not a graph. If it is a recording,\n"
            f"  look at it:  myograph view {file}\n"
            f"  analyse it:  myograph run GRAPH --set input={file}\n"
            "'myograph graphs' lists the bundled graphs."
        ) from error


def _is_other_file(path: Path) -> bool:
    """Whether neither its name nor its text is a graph's, so that a list of its mistakes would mislead."""
    try:
        if path.suffix.lower() in (".yaml", ".yml", ".json") or not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(2**18).replace(b"\0", b"")  # UTF-16 then reads as ASCII
    except OSError:
        return False
    return not re.search(rb"""\bnodes["']? *:""", start)
