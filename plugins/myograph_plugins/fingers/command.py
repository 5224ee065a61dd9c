"""The command ``fingers``. ``myograph --help`` imports this, so the work is imported late."""

import io
from pathlib import Path
from typing import Annotated

import typer

import myograph
from myograph.commands import OverwriteOption, SetOption, parse_vars, progress, tell


def fingers(
    manifest: Annotated[
        str,
        typer.Argument(
            metavar="MANIFEST", help="A CSV with the columns path and label, and vars such as rate."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where dimensions.csv and report.html go.")],
    settings: SetOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Tabulate Higuchi dimensions by finger, from one file per trial."""
    from myograph_plugins.files.times import tidy
    from myograph_plugins.fingers.report_page import compose
    from myograph_plugins.fingers.trials import TOO_SHORT, Labeller, Trials
    from myograph_plugins.learning.recordings import recordings_of
    from myograph_plugins.toolkit.writing import require_writable, write_table, write_whole

    problems: list[str] = []
    recordings = recordings_of("fingers", manifest, parse_vars(settings), myograph.Plugins(), problems.append)
    table, report = out / "dimensions.csv", out / "report.html"
    for path in (table, report):
        require_writable(path, overwrite, [Path(manifest), *(each.path for each in recordings)])
    trials, rows, streams = None, [], []
    windows = dict.fromkeys(str(each.graph.vars["window"]) for each in recordings)
    with progress("Reading") as show:
        for number, recording in enumerate(recordings):
            show(number, len(recordings))
            try:
                dimensions, labels = recording.graph.collect("higuchi", "emg.labels").values()
            except myograph.InputError as error:
                raise myograph.InputError(f"{recording.place}: {error}") from error
            trials = trials or Trials(dimensions.signal.channels)
            if problem := _mismatch(trials.channels, dimensions.signal.channels):
                raise myograph.InputError(
                    f"{recording.place}: {problem}; pick the same with --set channels=..."
                )
            streams.append(dimensions.signal)
            problems += dimensions.warnings
            if not len(dimensions):
                problems.append(
                    f"{recording.place}: " + TOO_SHORT.format(f" of {recording.graph.vars['window']}")
                )
            for chunk in dimensions.chunks():
                names = (
                    [recording.label] * len(chunk) if recording.label else Labeller()(chunk, labels.events)
                )
                trials.add(chunk.data, list(names))
                rows += [
                    [recording.path, n, tidy(t), *d]
                    for n, t, d in zip(names, chunk.time, chunk.data, strict=True)
                ]
    if trials is None or not rows:
        raise myograph.InputError(problems[-1])
    problems += trials.problems("")
    for problem in problems:
        tell(f"warning: {problem}")
    kmax = recordings[0].graph.nodes["higuchi"].params["kmax"]
    write_table(cells := io.BytesIO(), ["path", "label", "time", *trials.channels], rows)
    notes = [note for each in streams for note in each.caveats]
    page = compose(trials, " or ".join(windows), kmax, notes, problems)
    paths = [str(each.path or each.place) for each in recordings]
    page.about({"Input": paths, "Graph": "fingers", "Settings": settings or [], "Warnings": problems})
    write_whole(report, page.to_bytes())
    write_whole(table, cells.getvalue())
    print(f"Wrote {table} and {report}")


def _mismatch(first: tuple[str, ...], other: tuple[str, ...]) -> str:
    """A lone channel may go by any name, as logs are often headed by the finger or trial."""
    if len(first) == len(other) == 1 or [*map(str.casefold, first)] == [*map(str.casefold, other)]:
        return ""
    return f"this recording has the channels {', '.join(other)}, but the first has {', '.join(first)}"
