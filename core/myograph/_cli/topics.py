"""The headings under which commands and node types are listed."""

import inspect
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from typer.core import TyperGroup

from myograph._plugins import Plugins

_COMMANDS = {
    "Start": "demo view info convert",
    "Run graphs": "run check batch graphs nodes",
    "Analyse a study": "compare fingers visits",
    "Train models": "guide train evaluate recalibrate export base",
    "Connect": "devices link-keys",
    "Extend": "new-plugin schema",
}
# By the folder of the plugin that offers a node, so that a new node needs no entry here.
_NODES = {
    "Files and other inputs": "files bundled myograph",
    "Devices": "myograph_devices",
    "Filters and channels": "filters",
    "Onsets and events": "events",
    "Features": "features",
    "Models": "learning",
    "Cycles, fatigue and synergies": "analysis",
    "Gait and wavelets": "gait wavelets",
    "Spasticity and tremor": "spasticity",
    "Fingers": "fingers",
    "Spectra and EEG": "spectra",
    "Tables, figures and recording": "sinks recording",
    "Links to other programs": "links",
}


class Commands(TyperGroup):
    """Lists each command with the whole first paragraph of its help, which Click would cut to one line."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        left = {name: command for name, command in self.commands.items() if not command.hidden}
        width = max(map(len, left), default=0)
        sections = {"Commands": ""} if ctx.parent else {**_COMMANDS, "From plugins": ""}
        for heading, names in sections.items():
            rows = [
                (name.ljust(width), _summary(left.pop(name)))
                for name in names.split() or list(left)
                if name in left
            ]
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)


def by_topic(names: Iterable[str], plugins: Plugins) -> dict[str, list[str]]:
    """Node types by heading. Those of any other plugin come last, under its name."""
    headings = {folder: heading for heading, folders in _NODES.items() for folder in folders.split()}
    topics: dict[str, list[str]] = {heading: [] for heading in _NODES}
    for name in names:
        (plugin,) = plugins._offered("nodes")[name]
        module = plugin.removeprefix("myograph_plugins.").replace(":", ".")
        origin = Path(plugin).name if plugin.endswith(".py") else module.partition(".")[0]
        topics.setdefault(headings.get(origin, f"From {origin}"), []).append(name)
    return {heading: members for heading, members in topics.items() if members}


def _summary(command: Any) -> str:
    return " ".join(inspect.cleandoc(command.short_help or command.help or "").partition("\n\n")[0].split())
