"""The command ``guide``. ``myograph --help`` imports this, so the work is imported late."""

import re
import sys
from pathlib import Path
from typing import Annotated

import typer

import myograph
from myograph.commands import GraphArgument, PluginOption, SetOption, parse_vars

_MAX_LABELS, _LONGEST_LABEL = 100, 100
_EXAMPLES = {"labels": "rest,fist,open", "targets": "grip,wrist", "signed": "wrist"}


def guide(
    graph: GraphArgument,
    labels: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="What to ask for, such as rest,fist,open.")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where to record. An existing one is added to.")
    ] = ...,  # type: ignore[assignment]  # which typer takes for required
    repetitions: Annotated[
        int, typer.Option(min=1, max=1000, metavar="N", help="Trials of each; 1 with --recalibrate.")
    ] = 5,
    hold: Annotated[str, typer.Option(metavar="LENGTH", help="How long each label is held.")] = "3s",
    rest: Annotated[str, typer.Option(metavar="LENGTH", help="The break after a hold.")] = "2s",
    countdown: Annotated[str, typer.Option(metavar="LENGTH", help="The warning before a hold.")] = "3s",
    reaction: Annotated[
        str, typer.Option(metavar="LENGTH", help="The start of a hold, which gets no label.")
    ] = "500ms",
    person: Annotated[
        str, typer.Option(metavar="NAME", help="Who is recorded, for groups and file names.")
    ] = "person",
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="The same seed gives the same order and courses.")
    ] = 0,
    view: Annotated[bool, typer.Option("--view", help="Prompt in a browser.")] = False,
    settings: SetOption = None,
    plugin: PluginOption = None,
    targets: Annotated[
        str | None,
        typer.Option(metavar="A,B,...", help="In place of labels: what to move from 0 to 1, such as grip."),
    ] = None,
    signed: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="The targets that go from -1 to 1, such as wrist.")
    ] = None,
    length: Annotated[
        str, typer.Option("--length", metavar="LENGTH", help="How long a target's course lasts.")
    ] = "20s",
    recalibrate: Annotated[
        Path | None,
        typer.Option(metavar="MODEL", help="Ask for this model's labels or targets, and then adapt it."),
    ] = None,
    context: typer.Context = None,  # type: ignore[assignment]  # typer knows it only by its plain type
) -> None:
    """Prompt a person through gestures, states or moving targets, and record them for training."""
    from myograph_plugins.guide._conduct import conduct
    from myograph_plugins.guide._course import Targets
    from myograph_plugins.guide._ending import Ending
    from myograph_plugins.guide._folder import Folder
    from myograph_plugins.guide._graph import LISTENER, source_graph
    from myograph_plugins.guide._protocol import plan
    from myograph_plugins.guide._visit import Visit

    def typed(option: str) -> bool:
        source = context.get_parameter_source(option) if context else None
        return source is not None and source.name != "DEFAULT"

    if sum(each is not None for each in (labels, targets, recalibrate)) != 1:
        raise myograph.InputError(
            "say what to ask for, with exactly one of --labels rest,fist,open, --targets grip "
            "and --recalibrate MODEL"
        )
    loaded = myograph.load(graph, plugins=plugin or (), **parse_vars(settings))
    if recalibrate is not None:
        from myograph_plugins.learning.model import load_model

        card = load_model(recalibrate := recalibrate.expanduser(), loaded.plugins).card
        names, continuous = list(card.labels), card.continuous
        repetitions = repetitions if typed("repetitions") else 1
    else:
        continuous = targets is not None
        names = _names("targets" if continuous else "labels", targets or labels or "")
    if continuous and typed("hold"):
        raise myograph.InputError("--hold is for labels; say how long a target's course lasts with --length")
    if not continuous and (typed("length") or signed is not None):
        raise myograph.InputError("--length and --signed are for targets; a label lasts for --hold")
    given = {"countdown": countdown, "rest": rest, "reaction": reaction}
    given |= {"length": length} if continuous else {"hold": hold}
    terminal = not view and sys.stdin.isatty() and sys.stdout.isatty()
    visit = Visit(
        plan(names, repetitions, seed),
        {name: _length(name, text) for name, text in given.items()},
        Folder(out.expanduser(), person),
        attended=view or terminal,
        targets=Targets(_lowest(names, signed), seed) if continuous else None,
    )
    ending = Ending(visit, graph, settings or (), plugin or ())
    try:
        conduct(source_graph(loaded, visit), visit, view, terminal)
    except myograph.MyographError as error:
        if visit.folder.saved:
            ending.sum_up()
            ending.offer_training()
        if str(error).startswith(place := f"node '{LISTENER}': "):  # the user's graph has no such node
            raise myograph.InputError(str(error).removeprefix(place)) from error
        raise
    ending.sum_up()
    if recalibrate is None:
        ending.offer_training()
    else:
        ending.recalibrate(recalibrate)


def _names(option: str, text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    if len(names) > _MAX_LABELS:
        raise myograph.InputError(f"--{option}: there are {len(names)}, and the limit is {_MAX_LABELS}")
    for name in names:
        if not 0 < len(name) <= _LONGEST_LABEL or not name.isprintable():
            raise myograph.InputError(
                f"--{option}: each needs 1 to {_LONGEST_LABEL} printable characters, as in {_EXAMPLES[option]}"
            )
        if names.count(name) > 1:
            raise myograph.InputError(
                f"--{option}: '{name}' is there twice; for more trials, use --repetitions"
            )
    return names


def _lowest(targets: list[str], signed: str | None) -> dict[str, float]:
    both_ways = [] if signed is None else _names("signed", signed)
    for name in both_ways:
        if name not in targets:
            raise myograph.InputError(f"--signed: '{name}' is no target; {myograph.suggest(name, targets)}")
    return {name: -1.0 if name in both_ways else 0.0 for name in targets}


def _length(option: str, text: str) -> "myograph.Length":
    try:
        return myograph.Length(f"{text}s" if re.fullmatch(r"[\d.]+", text) else text)
    except myograph.InputError as error:
        raise myograph.InputError(f"--{option}: {error}") from error
