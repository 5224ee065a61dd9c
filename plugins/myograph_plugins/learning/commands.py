"""The commands that train and score. ``myograph --help`` imports this, so the work is imported late."""

import json
import logging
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
    tell,
)
from myograph_plugins.batch.command import SchedulerOption, WorkersOption

Manifest = Annotated[
    str,
    typer.Argument(
        metavar="MANIFEST",
        help="A CSV with the columns path, and optionally label, group and vars; a reference base; a recording that "
        "was marked in `view`; or simulated:1-20.",
    ),
]
Merge = Annotated[
    list[str] | None,
    typer.Option(metavar="OLD=NEW", help="Learn the label OLD as NEW; with no NEW, leave it out."),
]
Seed = Annotated[int, typer.Option(min=0, max=2**31, help="The same seed gives the same model.")]


def warn(message: str) -> None:
    logging.getLogger("myograph").warning("%s", message)


def train(
    graph: GraphArgument,
    manifest: Manifest,
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write.")],
    seed: Seed = 0,
    start: Annotated[
        Path | None,
        typer.Option("--from", metavar="MODEL", help="Go on from this model; 'starter' is the shipped one."),
    ] = None,
    merge: Merge = None,
    accelerator: Annotated[
        str, typer.Option(metavar="KIND", help="What Lightning trains on: cpu, gpu, cuda, mps or auto.")
    ] = "cpu",
    devices: Annotated[
        str, typer.Option(metavar="WHICH", help="1, or one device by its number, as in [0].")
    ] = "1",
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    settings: SetOption = None,
    plugin: PluginOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Train a graph's classifier or regression on recordings."""
    from myograph_plugins.batch.pool import Pool
    from myograph_plugins.learning import jobs
    from myograph_plugins.learning.fitting import one_device
    from myograph_plugins.learning.training import Material
    from myograph_plugins.toolkit.writing import require_writable

    device = one_device(devices)
    with Pool(graph, plugin or (), workers, scheduler) as pool:
        material = Material(graph, manifest, parse_vars(settings), pool.plugins, warn)
        require_writable(out, overwrite, [*material.files, start])
        model = jobs.train(material, pool, seed, start, parse_vars(merge), accelerator, device)
    model.save(out, overwrite=overwrite)
    print(f"{model}\nWrote {out}")


def recalibrate(
    graph: GraphArgument,
    manifest: Manifest,
    model: Annotated[
        Path, typer.Option(metavar="FILE", help="The model to start from. It is left as it is.")
    ],
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write.")],
    merge: Merge = None,
    settings: SetOption = None,
    plugin: PluginOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Adapt a model to today's electrodes, from one repetition of each gesture."""
    from myograph_plugins.learning import jobs
    from myograph_plugins.learning.training import Material
    from myograph_plugins.toolkit.writing import require_writable

    material = Material(graph, manifest, parse_vars(settings), myograph.Plugins(plugin or ()), warn)
    require_writable(out, overwrite, [*material.files, model])
    adapted = jobs.recalibrate(material, None, model, parse_vars(merge))
    adapted.save(out, overwrite=overwrite)
    print(f"{adapted}\nWrote {out}")


def export(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.")],
    out: Annotated[Path, typer.Option(metavar="FILE.onnx", help="The file to write.")],
    plugin: PluginOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Write a model as ONNX, from features to probabilities or values."""
    from myograph_plugins.learning.export import to_onnx
    from myograph_plugins.learning.model import load_model
    from myograph_plugins.toolkit.writing import require_writable, write_whole

    require_writable(out, overwrite, [model])
    loaded = load_model(model, myograph.Plugins(plugin or ()))
    write_whole(out, to_onnx(loaded))
    shape = ", ".join(map(str, loaded.card.layout.shape))
    print(
        f"Wrote {out}. It takes float32 features (example, {shape}), and gives {', '.join(loaded.card.labels)}"
    )


def evaluate(
    graph: GraphArgument,
    manifest: Manifest,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, the graph's own model.")
    ] = None,
    folds: Annotated[
        int | None,
        typer.Option(min=2, metavar="N", help="Cross-validate: train N models, holding out whole groups."),
    ] = None,
    robustness: Annotated[
        bool, typer.Option("--robustness", help="Also score with noise, faulty values and dead channels.")
    ] = False,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a report.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    seed: Seed = 0,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    settings: SetOption = None,
    plugin: PluginOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Score a model on recordings, beside a linear baseline."""
    from myograph_plugins.batch.pool import Pool
    from myograph_plugins.learning import jobs
    from myograph_plugins.learning.training import Material
    from myograph_plugins.toolkit.writing import require_writable, write_whole

    with Pool(graph, plugin or (), workers, scheduler) as pool:
        material = Material(graph, manifest, parse_vars(settings), pool.plugins, warn)
        if report:
            require_writable(report, overwrite, [*material.files, model or material.params.model])
        result, about = jobs.evaluate(material, pool, seed, model, folds, robustness)
    print(json.dumps(result.as_json(), indent=2) if as_json else result)
    if report:
        from myograph_plugins.learning.report import page_of

        page = page_of(result, about)
        page.about({"Input": manifest, "Graph": graph, "Settings": settings or [], "Warnings": result.notes})
        write_whole(report, page.to_bytes())
        tell(f"Wrote {report}")
