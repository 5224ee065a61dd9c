"""Figures in one style. Importing this loads matplotlib, so do it when the report is written."""

from __future__ import annotations

import contextlib
import io
import threading
import warnings
from collections.abc import Iterator
from typing import Any, cast

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from myograph_plugins.toolkit._lettering import prepare_text

__all__ = ["COLOURS", "drawing", "render"]

COLOURS = ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#f0e442", "#000000"]
"""Okabe and Ito's palette, which readers with any common colour blindness can tell apart."""

_STYLE: Any = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#55606b",
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
    "text.parse_math": False,  # a channel may well have a $ in its name
    "svg.hashsalt": "myograph",  # the same figure gives the same file
    "pdf.fonttype": 42,  # TrueType; journals refuse the default, Type 3
    "figure.constrained_layout.use": True,
}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_lock = threading.RLock()  # matplotlib's settings are global, and sinks close in threads of their own


@contextlib.contextmanager
def _styled() -> Iterator[None]:
    with _lock, matplotlib.rc_context(_STYLE):
        yield


@contextlib.contextmanager
def _saving(figure: Figure) -> Iterator[None]:
    with _styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        with matplotlib.rc_context(prepare_text(figure)):
            vars(figure)["_lettered"] = True
            yield


@contextlib.contextmanager
def _laid_out(figure: Figure, dpi: int) -> Iterator[None]:
    """While a figure has a layout engine, saving draws it twice."""
    engine, own_dpi = figure.get_layout_engine(), figure.dpi
    try:
        figure.dpi = dpi
        with contextlib.suppress(ValueError):  # as matplotlib does, where there is no room
            if engine:
                engine.execute(figure)
        with matplotlib.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
            figure.set_layout_engine(None)
        yield
    finally:
        figure.dpi = own_dpi
        if engine:
            figure.set_layout_engine(engine)


class _Figure(Figure):
    """A figure that keeps its style wherever it goes: into a file, a notebook or a window."""

    _lettered = False

    def savefig(self, *args: Any, **options: Any) -> None:
        """As matplotlib's, with fonts that have every letter and that journals accept."""
        with _saving(self):
            super().savefig(*args, **options)

    def draw(self, renderer: Any) -> None:
        """A window, or a notebook in which pyplot is active, draws without `savefig`."""
        if not self._lettered:
            self._lettered = True
            prepare_text(self)
        super().draw(renderer)

    def show(self, warn: bool = True) -> None:
        """Open a window, and wait until it is closed. Only now does pyplot learn of the figure."""
        from matplotlib import pyplot

        def this(**ignored: Any) -> Figure:
            return self

        pyplot.figure(FigureClass=cast(Any, this))
        pyplot.show()
        if not pyplot.isinteractive():
            pyplot.close(self)

    def _repr_png_(self) -> bytes:
        """What a notebook shows."""
        return render(self, "png", dpi=100)


@contextlib.contextmanager
def drawing(width: float, height: float) -> Iterator[Figure]:
    """A new figure, in inches, to draw on within the block. A page is 10 wide."""
    with _styled():
        yield _Figure((width, height))


def render(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    """The figure as ``svg``, ``png`` or ``pdf``. None holds a date, so the same figure gives the same bytes.

    Control characters become spaces, and letters that the usual font lacks come from any installed one.
    """
    image = io.BytesIO()
    with _saving(figure), _laid_out(figure, 72 if kind in _UNDATED else dpi):
        Figure.savefig(figure, image, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
    return image.getvalue()
