"""``myograph --help`` imports this, so the work is imported late."""

import json
import os
from pathlib import Path
from typing import Annotated, Any

import typer

import myograph
from myograph.commands import OverwriteOption, PluginOption, parse_vars, progress, tell

_Rate = Annotated[
    str | None, typer.Option(metavar="HZ", help="The input's sample rate, if the file has none.")
]
_Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Set a parameter of the node 'file', such as label_column=9, unit=mV or options.sheet=2.",
    ),
]


def info(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording or a model.")],
    rate: _Rate = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for a program to read.")] = False,
    settings: _Settings = None,
    plugin: PluginOption = None,
) -> None:
    """Show the signals, gaps and events of a recording, or describe a model.

    A recording is read to the end, so damage shows.
    """
    from myograph_plugins.files.conversion.description import as_data, as_text
    from myograph_plugins.files.conversion.survey import Survey
    from myograph_plugins.toolkit.writing import one_line

    file, plugins = file.expanduser(), myograph.Plugins(plugin or ())
    for name in plugins.names("describers") if os.path.isfile(file) and os.access(file, os.R_OK) else ():  # noqa: PTH113
        if found := plugins.get("describers", name)(file, plugins):
            lines = "\n".join(map(one_line, found[0].split("\n")))
            print(json.dumps(found[1], indent=2) if as_json else lines)
            return
    survey = Survey(file, rate, file_parameters(settings), plugins)
    with progress("Reading") as show:
        tracks = [survey.track(name, show) for name in survey.streams]
    print(json.dumps(as_data(tracks), indent=2) if as_json else as_text(tracks))
    if damaged := next((track for track in tracks if track.damage), None):
        raise damaged.damage_error()


def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A recording.")],
    target: Annotated[
        Path,
        typer.Argument(
            metavar="OUT",
            help="Ends in .myo, .edf, .bdf, .csv, .parquet, .mat or .npz. "
            "A path such as study/sub-01/emg/sub-01_task-walk_emg.bdf makes a BIDS dataset, or adds to one.",
        ),
    ],
    rate: _Rate = None,
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this one of the file's signals.")
    ] = None,
    channels: Annotated[
        str | None, typer.Option(metavar="A,B", help="Only these channels, by name or by number from 1.")
    ] = None,
    partial: Annotated[
        bool, typer.Option("--partial", help="Accept the sound part of a damaged file.")
    ] = False,
    settings: _Settings = None,
    plugin: PluginOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Write a recording in another format, and say what that format cannot hold."""
    from myograph_plugins.files.conversion.conversion import Conversion
    from myograph_plugins.files.conversion.survey import Survey

    given = {"stream": stream, "channels": channels, "partial": partial}
    params = file_parameters(settings) | {name: value for name, value in given.items() if value}
    plugins = myograph.Plugins(plugin or ())
    conversion = Conversion(source.expanduser(), target.expanduser(), overwrite, plugins)
    survey = Survey(source.expanduser(), rate, params, plugins)
    with progress("Converting") as show:
        written = conversion.run(survey, show)
    for note in conversion.notes:
        tell(f"note: {note}")
    print(*written, sep="\n")


def file_parameters(settings: list[str] | None) -> dict[str, Any]:
    params = parse_vars(settings)
    if "path" in params:
        raise myograph.InputError("--set path: the file is named by the first argument; remove this")
    options = {
        key.removeprefix("options."): params.pop(key) for key in [*params] if key.startswith("options.")
    }
    if options and not isinstance(params.setdefault("options", {}), dict):
        raise myograph.InputError("--set options: write each one as options.NAME=VALUE")
    return params | {"options": params["options"] | options} if options else params
