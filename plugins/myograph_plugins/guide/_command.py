"""The command ``guide``. ``myograph --help`` imports this, so the work is imported late."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import myograph
from myograph.commands import GraphArgument, PluginOption, SetOption, parse_vars, tell

if TYPE_CHECKING:
    from myograph_plugins.guide._visit import Visit

_MAX_LABELS, _LONGEST_LABEL = 100, 100
_OF_THE_SOURCE = ("input", "rate", "channels", "label_column", "paced")


def guide(
    graph: GraphArgument,
    labels: Annotated[str, typer.Option(metavar="A,B,...", help="What to ask for, such as rest,fist,open.")],
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where to record. An existing one is added to.")
    ],
    repetitions: Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="Trials of each label.")] = 5,
    hold: Annotated[str, typer.Option(metavar="LENGTH", help="How long each is held.")] = "3s",
    rest: Annotated[str, typer.Option(metavar="LENGTH", help="The break after a hold.")] = "2s",
    countdown: Annotated[str, typer.Option(metavar="LENGTH", help="The warning before a hold.")] = "3s",
    reaction: Annotated[
        str, typer.Option(metavar="LENGTH", help="The start of a hold, which gets no label.")
    ] = "500ms",
    person: Annotated[
        str, typer.Option(metavar="NAME", help="Who is recorded, for groups and file names.")
    ] = "person",
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same order.")] = 0,
    view: Annotated[bool, typer.Option("--view", help="Prompt in a browser.")] = False,
    settings: SetOption = None,
    plugin: PluginOption = None,
) -> None:
    """Prompt a person through gestures or states, and record them for training."""
    from myograph_plugins.guide._conduct import conduct
    from myograph_plugins.guide._folder import Folder
    from myograph_plugins.guide._graph import LISTENER, source_graph
    from myograph_plugins.guide._protocol import plan
    from myograph_plugins.guide._visit import Visit

    given = {"countdown": countdown, "hold": hold, "rest": rest, "reaction": reaction}
    lengths = {name: _length(name, text) for name, text in given.items()}
    trials = plan(_labels(labels), repetitions, seed)
    loaded = myograph.load(graph, plugins=plugin or (), **parse_vars(settings))
    terminal = not view and sys.stdin.isatty() and sys.stdout.isatty()
    visit = Visit(trials, lengths, Folder(out.expanduser(), person), attended=view or terminal)
    # The recordings hold the chosen channels at their rate, so training must not choose again.
    kept = [each for each in settings or () if each.partition("=")[0].strip() not in _OF_THE_SOURCE]
    options = [word for each in kept for word in ("--set", each)]
    options += [word for each in plugin or () for word in ("--plugin", str(each))]
    try:
        conduct(source_graph(loaded, visit), visit, view, terminal)
    except myograph.MyographError as error:
        if visit.folder.saved:
            _sum_up(visit, graph, options)
        if str(error).startswith(place := f"node '{LISTENER}': "):  # the user's graph has no such node
            raise myograph.InputError(str(error).removeprefix(place)) from error
        raise
    _sum_up(visit, graph, options)


def _labels(text: str) -> list[str]:
    labels = [label.strip() for label in text.split(",")]
    if len(labels) > _MAX_LABELS:
        raise myograph.InputError(f"--labels: there are {len(labels)}, and the limit is {_MAX_LABELS}")
    for label in labels:
        if not 0 < len(label) <= _LONGEST_LABEL or not label.isprintable():
            raise myograph.InputError(
                f"--labels: each needs 1 to {_LONGEST_LABEL} printable characters, as in rest,fist,open"
            )
        if labels.count(label) > 1:
            raise myograph.InputError(
                f"--labels: '{label}' is there twice; for more trials, use --repetitions"
            )
    return labels


def _length(option: str, text: str) -> "myograph.Length":
    try:
        return myograph.Length(f"{text}s" if re.fullmatch(r"[\d.]+", text) else text)
    except myograph.InputError as error:
        raise myograph.InputError(f"--{option}: {error}") from error


def _sum_up(visit: "Visit", graph: str, options: list[str]) -> None:
    from myograph_plugins.guide._shell import command_line
    from myograph_plugins.guide._terminal import printable

    folder = visit.folder
    for trial, path in folder.saved.items():
        if visit.faulty[trial]:
            tell(printable(f"{path} has {visit.faulty[trial]}."))
    if folder.complete != folder.manifest:
        remedy = "Close it if another program has it open, and the next visit adds the missing rows"
        tell(printable(f"{folder.trouble}. {remedy}. Until then, {folder.complete} lists every trial."))
    count = sum(not trial.calibrates for trial in folder.saved)
    simulated = " of simulated signals" * visit.signal.simulated
    print(f"Recorded {count} of {len(visit.trials) - 1} trials{simulated} in {folder.path}")
    if calibration := folder.saved.get(visit.trials[0]):
        print(f"For bursts, the noise at rest: {command_line(['--set', f'calibration={calibration}'])}")
    if count or folder.listed:
        model = folder.unused("trained", ".model")
        train = ["myograph", "train", graph, str(folder.complete), "--out", str(model), *options]
        print(f"Train with:\n  {command_line(train)}")
