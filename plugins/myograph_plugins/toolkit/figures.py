"""Figures in one style. Importing this loads matplotlib, so do it when the report is written."""

from __future__ import annotations

import contextlib
import io
import threading
import warnings
from collections.abc import Iterator
from typing import Any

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
def drawing(width: float, height: float) -> Iterator[Figure]:
    """A new figure, in inches, to draw on within the block. A page is 10 wide."""
    with _styled():
        yield Figure((width, height))


def render(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    """The figure as ``svg``, ``png`` or ``pdf``. None holds a date, so the same figure gives the same bytes.

    Control characters become spaces, and letters that the usual font lacks come from any installed one.
    """
    image = io.BytesIO()
    with _styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        with matplotlib.rc_context(prepare_text(figure)):
            figure.savefig(image, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
    return image.getvalue()
