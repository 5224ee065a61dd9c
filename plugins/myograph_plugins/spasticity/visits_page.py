"""The measures of several visits on one page."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from matplotlib.figure import Figure

import myograph
from myograph_plugins.files.text.table import read_table
from myograph_plugins.spasticity.report_figures import short
from myograph_plugins.spasticity.report_tables import NONE, with_interval
from myograph_plugins.toolkit.figures import COLOURS, drawing
from myograph_plugins.toolkit.report import Page

_Sides: TypeAlias = dict[str, tuple[float, float, float]]
_MOST_VISITS = 40
_COLOURS = {"whole": COLOURS[7], "before": COLOURS[0], "after": COLOURS[1]}


def table_of(folder: Path) -> Path:
    table = folder / "measures.csv" if folder.is_dir() else folder
    if not table.is_file():
        raise myograph.InputError(
            f"{table}: no such file; name a folder that 'myograph run spasticity' wrote"
        )
    return table


def compose(tables: Sequence[Path]) -> bytes:
    if len(tables) > _MOST_VISITS:
        raise myograph.InputError(f"there are {len(tables)} visits, and the limit is {_MOST_VISITS}")
    names = [path.resolve().parent.name if path.name == "measures.csv" else path.stem for path in tables]
    notes = ["this method has not been validated on patients"]
    found: dict[str, dict[str, list[_Sides]]] = {}
    for visit, path in enumerate(tables):
        for row in read_table(path, ["channel", "measure", "unit", "side", "value", "low", "high"]):
            cells = row.cells
            try:
                value, low, high = (
                    float(cells[key].replace(",", ".") or "nan") for key in ("value", "low", "high")
                )
            except ValueError:
                raise myograph.InputError(f"{path}:{row.line}: value, low and high must be numbers") from None
            title = cells["measure"] + f" ({cells['unit']})" * bool(cells["unit"])
            visits = found.setdefault(cells["channel"], {}).setdefault(title, [{} for _ in tables])
            visits[visit][cells["side"]] = value, low, high
            notes += filter(None, cells.get("note", "").split("; "))
    page = Page("Spasticity over visits", notes)
    page.text(
        "Levels and reflex sizes depend on where the electrodes sat and on the skin, so they compare far better within "
        "a visit than between two. Times, frequencies and angles do not."
    )
    for channel, measures in found.items():
        page.heading(channel)
        page.figure(_figure(names, measures), f"{channel}: each measure by visit, with its 95% interval.")
        page.table(["Measure", *names], ([title, *map(_cell, visits)] for title, visits in measures.items()))
    page.about({"Input": list(map(str, tables))})
    return page.to_bytes()


def _shown(sides: _Sides) -> _Sides:
    """Before and after if the visit has both, and else the whole."""
    halves = {
        side: sides[side] for side in ("before", "after") if math.isfinite(sides.get(side, [math.nan])[0])
    }
    return halves if len(halves) == 2 else {side: sides[side] for side in sides if side == "whole"}


def _cell(sides: _Sides) -> str:
    return " → ".join(with_interval(*each) for each in _shown(sides).values()) or NONE


def _figure(names: Sequence[str], measures: dict[str, list[_Sides]]) -> Figure:
    rows = math.ceil(len(measures) / 3)
    with drawing(10, 0.5 + 2.3 * rows) as figure:
        handles = {}
        for number, (title, visits) in enumerate(measures.items(), 1):
            axes = figure.add_subplot(rows, 3, number)
            for at, sides in enumerate(visits):
                for side, (value, low, high) in _shown(sides).items():
                    x = at + {"before": -0.1, "after": 0.1}.get(side, 0)
                    axes.plot([x, x], [low, high], color=_COLOURS[side], linewidth=1)
                    (handles[side],) = axes.plot(x, value, "o", color=_COLOURS[side], label=side)
            axes.set_xticks(range(len(names)), [short(name, 14) for name in names], rotation=30, ha="right")
            axes.set(title=short(title, 40), xlim=(-0.5, len(names) - 0.5))
        figure.legend(handles=list(handles.values()), loc="outside upper left", ncols=3)
    return figure
