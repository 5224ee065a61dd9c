"""The command ``compare``. ``myograph --help`` imports this, so the work is imported late."""

from pathlib import Path
from typing import Annotated, Any

import typer

import myograph
from myograph.commands import OverwriteOption, PluginOption, SetOption, parse_vars, progress, tell
from myograph_plugins.batch.command import SchedulerOption, WorkersOption


def compare(
    manifest: Annotated[
        str,
        typer.Argument(
            metavar="MANIFEST",
            help="A CSV with the columns path and condition, perhaps day and subject, and vars such as rate. "
            "Or the word simulated, for a whole study of a knee brace.",
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where the report, tables and figures go.")
    ] = Path("out"),
    graph: Annotated[
        str, typer.Option("--graph", metavar="GRAPH", help="A graph whose node 'patterns' gives each step.")
    ] = "gait",
    reference: Annotated[
        str | None, typer.Option(metavar="CONDITION", help="The baseline; by default the first listed.")
    ] = None,
    mixes: Annotated[
        int, typer.Option(min=100, max=100_000, help="Random mixes and permutations in each test.")
    ] = 2000,
    seed: Annotated[int, typer.Option(min=0, max=10**9, help="Picks the mixes, and simulated takes.")] = 0,
    brace: Annotated[
        float | None,
        typer.Option(min=0, max=3, help="For simulated: the brace's effect; 1 by default, 0 for none."),
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    settings: SetOption = None,
    plugin: PluginOption = None,
    overwrite: OverwriteOption = False,
    envelopes: Annotated[
        bool, typer.Option("--envelopes", help="Compare RMS envelopes in place of wavelet patterns.")
    ] = False,
) -> None:
    """Test whether and how muscles work differently in two conditions, from the patterns of steps."""
    from myograph.commands import quiet_nodes
    from myograph_plugins.batch.pool import Pool
    from myograph_plugins.comparison.design import design_of, listed_recordings, simulated_recordings
    from myograph_plugins.comparison.findings import findings
    from myograph_plugins.comparison.report import compose, figure_files
    from myograph_plugins.comparison.study import Study
    from myograph_plugins.comparison.tables import table, table_files
    from myograph_plugins.toolkit.writing import require_writable, write_whole

    pool = Pool(graph, plugin or (), workers, scheduler)
    given, warnings = parse_vars(settings), list[str]()

    def load(**own: Any) -> myograph.Graph:
        return pool.load(**given | own)

    def warn(message: str) -> None:
        if message not in warnings:
            warnings.append(message)
            tell(f"warning: {message}")

    template = load()
    if "input" not in template.vars or "patterns" not in template.nodes:
        raise myograph.InputError(
            f"{graph}: a comparison needs a var 'input' and a node 'patterns'; start from the graph gait"
        )
    if manifest == "simulated":
        recordings = simulated_recordings(1 if brace is None else brace, seed)
    elif brace is not None:
        raise myograph.InputError("--brace is only for the simulated study; remove it")
    else:
        recordings = listed_recordings(Path(manifest), list(template.vars), warn)
    with quiet_nodes():
        design, out = design_of(recordings, load, reference, manifest, envelopes), out.expanduser()
    inputs = [Path(manifest), *(v for each in recordings for v in each.vars.values() if isinstance(v, Path))]
    for name in ("report.html", *table_files(design), *figure_files(design)):
        require_writable(out / name, overwrite, inputs)

    study = Study(design, mixes, seed, warn)
    with pool, progress("Comparing") as show, quiet_nodes():
        study.run(show, pool, given)
    for name in table_files(design):
        write_whole(out / name, table(study, name))
    with progress("Drawing") as show:
        total = len(figure_files(design))
        files = compose(study, warnings, {"Input": manifest, "Graph": graph, "Settings": settings or []})
        for done, (name, content) in enumerate(files):
            write_whole(out / name, content)
            show(done, total)
    for note in design.notes:
        print(f"{note[:1].upper()}{note[1:]}.")
    for verdict, changes in findings(study):
        print(verdict, *changes, sep="\n  ")
    print(f"Wrote {out / 'report.html'}, with its tables and figures beside it")
