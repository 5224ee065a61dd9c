"""Reports: a page, and the sink that writes one with the facts of its run."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from pydantic import AfterValidator

import myograph
from myograph_plugins.toolkit.page import Page

__all__ = ["Figures", "Page", "Report"]


class Report(myograph.Sink):
    """A sink that writes a page when the run ends. Gather in ``write``, and make the page in `compose`.

    The page gets the run's input, graph, settings, changes and warnings. If ``methods`` names ports, it ends in a
    paragraph made from the nodes before these: each that has a class method ``in_words(step)`` adds what that returns.
    """

    class Params(myograph.Params):
        path: myograph.OutputPath
        """The HTML file to write."""

    aligned = False
    examples = [{"path": "report.html"}]

    methods: Sequence[str] = ()

    def compose(self) -> Page:
        """Make the page from what was gathered. Every report defines this."""
        raise NotImplementedError(f"{type(self).__name__} needs a compose method")

    def steps(self) -> list[Any]:
        """The nodes that the methods describe. Override it to leave out those that turned out to do nothing."""
        return [step for port in self.methods for step in self.context.upstream(port)]

    def open(self) -> None:
        self._file = self.context.create(self.params.path)

    def close(self) -> None:
        with self._file as file:
            page = self.compose()
            page.about(_facts(self.context))
            if steps := self.steps():
                page.heading("Methods")
                page.text("To paste into a paper or thesis. Fill in what stands in brackets.")
                page.text(_methods(self.context, steps))
            file.truncate(0)  # a restarted node gets its file back with a page in it
            file.write(page.to_bytes())
        for name, path in getattr(self.params, "figures", {}).items():
            if name in page._figures:
                from myograph_plugins.toolkit.figures import render

                with self.context.create(path) as file:
                    file.write(render(page._figures[name], path.suffix[1:].lower(), dpi=300))


def _printable(paths: dict[str, Path]) -> dict[str, Path]:
    for path in paths.values():
        if path.suffix.lower() not in (".pdf", ".png", ".svg"):
            raise ValueError(f"has '{path}'; the name of a figure ends in .pdf, .png or .svg")
    return paths


Figures: TypeAlias = Annotated[dict[str, myograph.OutputPath], AfterValidator(_printable)]
"""The type of a `Report`'s parameter ``figures``: a file for each named figure that is to be saved for print."""


def _facts(context: myograph.Context) -> dict[str, str | list[str]]:
    history, nodes, known = context.history(), context.graph()["nodes"], context.plugins.names("nodes")
    sources, settings = [], []
    for name, node in nodes.items():
        # What a program gave as a class may hold anything, and where a sink writes changes no result.
        if node["type"] in known and not issubclass(
            context.plugins.get("nodes", node["type"]), myograph.Sink
        ):
            own = {k: v for k, v in node.items() if k not in ("type", "input") and v not in (None, [], {})}
            if own.get("from"):
                own.pop("simulate", None)
            words = ", ".join(f"{key} {_shown(value)}" for key, value in own.items())
            settings.append(f"{name} ({node['type']})" + f": {words}" * bool(own))
            sources += [name] * ("input" not in node)
    return {
        "Input": history["reads"] or f"no file; see {' and '.join(sources) or 'the program that made this'}",
        "Graph": history["name"] or "built by a program",
        "Settings": settings,
        "Live changes": [
            f"{node} from {time:g} s: {_shown(dict(values))}" for node, time, values in context.changes()
        ],
        "Warnings": sorted(history["warnings"]),
    }


def _shown(value: Any) -> str:
    return (
        f"{value:g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False).replace('"', "")
    )


def _methods(context: myograph.Context, described: Iterable[Any]) -> str:
    order = list(context.graph()["nodes"])
    steps = sorted(
        {s.name: s for s in described}.values(),
        key=lambda s: order.index(s.name),
    )
    signals = [
        out
        for step in steps
        if not step.inputs
        for out in step.outputs.values()
        if isinstance(out, myograph.Signal)
    ]
    sentences = [
        f"Signals were simulated at {signal.rate:g} Hz."
        if signal.simulated
        else "EMG was recorded with [electrode type, size, spacing and placement; skin preparation] and [amplifier, "
        f"gain, bandwidth and resolution], and sampled at {signal.rate:g} Hz."
        for signal in signals[:1]
    ]
    known = context.plugins.names("nodes")
    for step in steps:
        words = (
            getattr(context.plugins.get("nodes", step.type), "in_words", None) if step.type in known else None
        )
        sentences += [words(step)] if words else []
    return " ".join(
        [
            *filter(None, dict.fromkeys(sentences)),
            f"The analysis was done in Myograph {myograph.__version__}.",
        ]
    )
