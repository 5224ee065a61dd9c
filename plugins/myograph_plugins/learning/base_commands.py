"""The commands ``base add``, ``base list`` and ``base remove``."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

import myograph
from myograph.commands import GraphArgument, PluginOption, SetOption, parse_vars
from myograph_plugins.learning.commands import Manifest, warn

app = typer.Typer(
    help="Keep a reference base: labelled parameter vectors by person, to train from.", no_args_is_help=True
)

Base = Annotated[Path, typer.Argument(metavar="BASE", help="The reference base, an SQLite file.")]


@app.command()
def add(
    base: Base,
    graph: GraphArgument,
    manifest: Manifest,
    person: Annotated[
        str | None, typer.Option(help="Whose recordings these are; by default the column group.")
    ] = None,
    settings: SetOption = None,
    plugin: PluginOption = None,
) -> None:
    """Add the vectors of labelled recordings, making the base if need be."""
    from myograph_plugins.learning import reference_base
    from myograph_plugins.learning.recordings import learner_of, recordings_of
    from myograph_plugins.learning.training import gather

    recordings = recordings_of(graph, manifest, parse_vars(settings), myograph.Plugins(plugin or ()), warn)
    if (first := recordings[0].graph).nodes[learner_of(first)].type == "regress":
        raise myograph.InputError(
            "a reference base holds labelled windows, not targets; train from the manifest"
        )
    wanted = reference_base.layouts(base)
    recordings = [dataclasses.replace(each, group=person or each.group, wanted=wanted) for each in recordings]
    if nameless := next((each for each in recordings if not each.group.strip()), None):
        raise myograph.InputError(
            f"{nameless.place}: whose recording is this? Fill in the column 'group', or pass --person"
        )
    added, known = reference_base.add(base, gather(recordings, warn, copies=True))
    print(
        f"Added {added} recording{'s' * (added != 1)} to {base}"
        + f"; {known} were there already" * bool(known)
    )


@app.command("list")
def list_people(base: Base) -> None:
    """Show how many vectors of each label each person has."""
    from myograph_plugins.learning import reference_base
    from myograph_plugins.learning.examples import in_natural_order
    from myograph_plugins.learning.scores import table

    people = reference_base.listing(base)
    labels = in_natural_order([label for *_, counts in people for label in counts])
    rows = [
        [
            person + " (simulated)" * simulated,
            str(recordings),
            added,
            *(str(counts.get(label, 0)) for label in labels),
        ]
        for person, recordings, added, simulated, counts in people
    ]
    print(table([["person", "recordings", "last added", *labels], *rows]))


@app.command()
def remove(base: Base, person: Annotated[str, typer.Argument(metavar="PERSON")]) -> None:
    """Erase all vectors of one person."""
    from myograph_plugins.learning import reference_base

    removed = reference_base.remove(base, person)
    print(
        f"Removed {removed} recording{'s' * (removed != 1)} of {person}. Models trained before still reflect them."
    )
