"""The command ``batch``. ``myograph --help`` imports this, so the work is imported late."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from myograph.commands import GraphArgument, PluginOption, SetOption, parse_vars, tell

WorkersOption = Annotated[
    int | None,
    typer.Option(
        min=0, max=256, metavar="N", help="Compute features in N processes; by default in this one."
    ),
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use the workers of a Dask scheduler that you trust.")
]


def batch(
    graph: GraphArgument,
    manifest: Annotated[
        Path,
        typer.Argument(metavar="MANIFEST", help="A CSV with the column path, and perhaps vars such as rate."),
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="FOLDER", help="Gets a folder for each row, results.csv and the gathered tables."
        ),
    ],
    workers: Annotated[
        int | None,
        typer.Option(
            min=0, max=256, metavar="N", help="Worker processes; by default one per core. 1 needs no Dask."
        ),
    ] = None,
    scheduler: SchedulerOption = None,
    settings: SetOption = None,
    plugin: PluginOption = None,
    overwrite: Annotated[
        bool,
        typer.Option(
            "--overwrite",
            help="Redo results whose recording, graph, vars or model changed, and replace edited all_*.csv.",
        ),
    ] = False,
) -> None:
    """Run a graph on every recording of a study. Run it again to resume."""
    from myograph_plugins.batch._study import Batch
    from myograph_plugins.batch.pool import Pool

    pool = Pool(graph, plugin or (), workers, scheduler, parallel=True)
    study = Batch(pool, manifest.expanduser(), parse_vars(settings), out.expanduser())
    try:
        study.run(overwrite)
    except KeyboardInterrupt:
        tell("Interrupted. Finished results are kept; run the same command to go on.")
        raise typer.Exit(130) from None
    counts = Counter(row.status for row in study.rows)
    done = counts.pop("done", 0)
    parts = [f"{done} of {len(study.rows)} done" + f" ({study.kept} from an earlier run)" * bool(study.kept)]
    parts += [f"{count} {status}" for status, count in sorted(counts.items())]
    if warned := sum(bool(row.warnings) for row in study.rows):
        parts.append(f"{warned} with warnings")
    print(f"{', '.join(parts)}. See {study.table}")
    if study.gathered:
        print(f"Gathered beside it: {', '.join(path.name for path in study.gathered)}")
    if counts:
        raise typer.Exit(1)
