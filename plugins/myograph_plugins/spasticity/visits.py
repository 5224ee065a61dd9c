"""The command ``visits``. ``myograph --help`` imports this, so the work is imported late."""

from pathlib import Path
from typing import Annotated

import typer

from myograph.commands import OverwriteOption


def visits(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="FOLDER...", help="The outputs of 'run spasticity', in order of date."),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")] = Path("visits.html"),
    overwrite: OverwriteOption = False,
) -> None:
    """Lay the spasticity measures of several visits side by side."""
    from myograph_plugins.spasticity.visits_page import compose, table_of
    from myograph_plugins.toolkit.writing import require_writable, write_whole

    tables = [table_of(folder.expanduser()) for folder in folders]
    require_writable(out, overwrite, tables)
    write_whole(out, compose(tables))
    print(f"Wrote {out}")
