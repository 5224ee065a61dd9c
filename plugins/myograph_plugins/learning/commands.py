"""The commands ``train`` and ``evaluate``. ``myograph --help`` imports this, so the work is imported late."""

import json
from pathlib import Path
from typing import Annotated

import typer

import myograph
from myograph.commands import (
    GraphArgument,
    OverwriteOption,
    PluginOption,
    SetOption,
    parse_vars,
    progress,
    tell,
)

Manifest = Annotated[
    str,
    typer.Argument(
        metavar="MANIFEST",
        help="A CSV with the columns path, and optionally label, group and vars; or simulated:1-20.",
    ),
]
Seed = Annotated[int, typer.Option(min=0, max=2**31, help="The same seed gives the same model.")]


def warn(message: str) -> None:
    tell(f"warning: {message}")


def train(
    graph: GraphArgument,
    manifest: Manifest,
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write.")],
    seed: Seed = 0,
    merge: Annotated[
        list[str] | None,
        typer.Option(metavar="OLD=NEW", help="Learn the label OLD as NEW; with no NEW, leave it out."),
    ] = None,
    settings: SetOption = None,
    plugin: PluginOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Train a graph's classifier on labelled recordings."""
    from myograph_plugins.files.whole import require_writable, write_whole
    from myograph_plugins.learning.extraction import recordings_of
    from myograph_plugins.learning.fitting import fit_model
    from myograph_plugins.learning.training import gather, merged

    plugins = myograph.Plugins(plugin or ())
    recordings = recordings_of(graph, manifest, parse_vars(settings), plugins, warn)
    require_writable(out, overwrite, [Path(graph), Path(manifest), *(each.path for each in recordings)])
    examples, params = gather(recordings, warn, seed=seed)
    examples = merged(examples, {old: new or "" for old, new in parse_vars(merge).items()})
    with progress("Training") as report:
        model = fit_model(examples, params.network, plugins, seed=seed, report=report)
    write_whole(out, model.to_bytes())
    card, validation = model.card, model.card.validation
    print(f"Trained {card.network} on {len(examples):,} windows of {', '.join(card.labels)}.")
    print(f"Balanced accuracy on held-out {validation['held_out']}: {validation['balanced_accuracy']:.1%}")
    if card.simulated:
        print("Note: the model was trained on simulated signals")
    print(f"Wrote {out}")


def evaluate(
    graph: GraphArgument,
    manifest: Manifest,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, the graph's own model.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    settings: SetOption = None,
    plugin: PluginOption = None,
) -> None:
    """Score a model's unsmoothed decisions on labelled recordings."""
    from myograph_plugins.learning.classify import choose_model
    from myograph_plugins.learning.evaluation import evaluation_of, judge
    from myograph_plugins.learning.extraction import recordings_of
    from myograph_plugins.learning.training import gather

    plugins = myograph.Plugins(plugin or ())
    examples, params = gather(recordings_of(graph, manifest, parse_vars(settings), plugins, warn), warn)
    params = params.model_copy(update={"model": model or (params.model and Path(params.model))})
    chosen = choose_model(params, examples.layout, examples.simulated, plugins)
    result = evaluation_of(examples, [judge(chosen, params, examples)], chosen.card.simulated)
    print(json.dumps(result.as_json(), indent=2) if as_json else result)
