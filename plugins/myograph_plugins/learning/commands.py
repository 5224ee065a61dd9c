"""The commands ``train`` and ``evaluate``. ``myograph --help`` imports this, so the work is imported late."""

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
    progress,
    tell,
)
from myograph_plugins.batch.command import SchedulerOption, WorkersOption

Manifest = Annotated[
    str,
    typer.Argument(
        metavar="MANIFEST",
        help="A CSV with the columns path, and optionally label, group and vars; a reference base; or simulated:1-20.",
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
        typer.Option("--from", metavar="MODEL", help="Fine-tune this model; 'starter' is the shipped one."),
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
    """Train a graph's classifier on labelled recordings."""
    from myograph_plugins.batch.pool import Pool
    from myograph_plugins.learning.classify import SIMULATED_NOTE, fitting_model, named_models
    from myograph_plugins.learning.fitting import fit_model, is_neural, one_device, validation_notes
    from myograph_plugins.learning.training import Material, merged
    from myograph_plugins.toolkit.writing import require_writable, write_whole

    device = one_device(devices)
    pool = Pool(graph, plugin or (), workers, scheduler)
    plugins = pool.plugins
    material = Material(graph, manifest, parse_vars(settings), plugins, warn)
    require_writable(out, overwrite, [*material.files, start])
    starts = named_models(start, material.params.starter, plugins) if start else []
    if start and start.is_file():
        material.aim_at(starts)
    network = starts[0].card.network if starts else material.params.network
    neural = is_neural(network, plugins)
    if (accelerator, device) != ("cpu", 1):
        if neural:
            from myograph_plugins.learning.networks.trainer import require_device

            require_device(accelerator, device)
        else:
            warn("--accelerator and --devices are for neural networks; this one is fitted on the CPU")
    with pool:
        examples = merged(material.examples(neural, seed, pool), parse_vars(merge))
    earlier = fitting_model(starts, examples.layout, start) if starts else None
    for doubt in earlier.card.layout.doubts(examples.layout) if earlier else ():
        warn(f"{doubt}, which the model was trained on")
    with progress("Training") as report:
        model = fit_model(
            examples,
            network,
            plugins,
            seed=seed,
            start=earlier,
            report=report,
            accelerator=accelerator,
            devices=device,
        )
    write_whole(out, model.to_bytes())
    card, validation = model.card, model.card.validation
    print(f"Trained {card.network} on {len(examples):,} windows. Labels: {', '.join(card.labels)}")
    print(f"Balanced accuracy on held-out {validation['held_out']}: {validation['balanced_accuracy']:.1%}")
    for note in [*validation_notes(validation), *[SIMULATED_NOTE] * card.simulated]:
        print(f"Note: {note}")
    print(f"Wrote {out}")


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
    """Score a model's unsmoothed decisions on labelled recordings, beside an LDA baseline."""
    from myograph_plugins.batch.pool import Pool
    from myograph_plugins.learning import evaluation
    from myograph_plugins.learning.classify import fitting_model, models_for, named_models
    from myograph_plugins.learning.fitting import fit_model, is_neural
    from myograph_plugins.learning.training import Material
    from myograph_plugins.toolkit.writing import require_writable, write_whole

    if model and folds:
        raise myograph.InputError("--folds trains models of its own; give either that or --model")
    pool = Pool(graph, plugin or (), workers, scheduler)
    plugins = pool.plugins
    material = Material(graph, manifest, parse_vars(settings), plugins, warn)
    params = material.params.model_copy(update={"model": model or material.params.model})
    if robustness and not material.recordings:
        raise myograph.InputError(
            f"{manifest}: --robustness spoils raw signals, which a base lacks; give a manifest"
        )
    if report:
        require_writable(report, overwrite, [*material.files, params.model])
    if not folds and (params.model or params.starter):
        material.aim_at(named_models(params.model, params.starter if not params.model else None, plugins))
    with pool:
        examples = material.examples(bool(folds) and is_neural(params.network, plugins), seed, pool)
        if folds:
            with progress("Cross-validating") as show:
                models = evaluation.cross_models(
                    examples,
                    folds,
                    lambda part: fit_model(part, params.network, plugins, seed=seed, report=show),
                )
            about = f"Cross-validation on {Path(manifest).name}, in {len(set(models.values()))} folds of whole groups."
        else:
            allowed = models_for(params, examples.simulated, plugins)
            models = dict.fromkeys(examples.groups, fitting_model(allowed, examples.layout, params.model))
            about = f"{params.model.name if params.model else 'The starter model'} on {Path(manifest).name}."
        places = [each.place for each in material.recordings]
        result = evaluation.evaluate(
            examples, models, params, material.recordings if robustness else (), seed, pool, places
        )
    print(json.dumps(result.as_json(), indent=2) if as_json else result)
    if report:
        from myograph_plugins.learning.report import evaluation_page

        page = evaluation_page(result, about)
        page.about({"Input": manifest, "Graph": graph, "Settings": settings or [], "Warnings": result.notes})
        write_whole(report, page.to_bytes())
        tell(f"Wrote {report}")
