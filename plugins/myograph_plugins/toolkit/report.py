"""A self-contained HTML page. Everything that is put on it is escaped, so users' text stays text."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING

import myograph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Page"]

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Page:
    """Add parts from top to bottom, then take `to_bytes`. ``notes``, such as a stream's ``caveats``, stand
    at the top and in every figure.
    """

    def __init__(self, title: str, notes: Iterable[str] = ()) -> None:
        self._title = title
        self._notes = [f"{note[:1].upper()}{note[1:]}." for note in dict.fromkeys(notes)]
        self._parts = [f"<h1>{escape(title)}</h1>"]
        if self._notes:
            self.warning(" ".join(self._notes))

    def heading(self, text: str, level: int = 2) -> None:
        self._parts.append(f"<h{level}>{escape(text)}</h{level}>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def bullets(self, items: Iterable[str]) -> None:
        self._parts.append(f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>")

    def warning(self, text: str) -> None:
        self._parts.append(f'<p class="warning">{escape(text)}</p>')

    def table(self, header: Sequence[object], rows: Iterable[Sequence[object]], caption: str = "") -> None:
        """The first cell of each row names it. Format numbers beforehand."""
        head = "".join(f'<th scope="col">{escape(str(cell))}</th>' for cell in header)
        body = "".join(
            f'<tr><th scope="row">{escape(str(first))}</th>{"".join(f"<td>{escape(str(c))}</td>" for c in rest)}</tr>'
            for first, *rest in rows
        )
        below = f"<caption>{escape(caption)}</caption>" if caption else ""
        self._parts.append(
            f"<div><table>{below}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
        )

    def figure(self, figure: Figure, caption: str, kind: str = "svg") -> None:
        """Embed a figure from `figures.drawing`, as ``svg``, or as ``png`` if it is dense."""
        from myograph_plugins.toolkit.figures import render

        if self._notes:
            figure.supxlabel(" ".join(self._notes), x=0.995, ha="right", fontsize=7.5, color="#666666")
        image = base64.b64encode(render(figure, kind)).decode()
        source = f"data:image/{'svg+xml' if kind == 'svg' else kind};base64,{image}"
        self._parts.append(
            f'<figure><img src="{source}" alt="{escape(caption)}" width="{figure.get_figwidth() * 96:.0f}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def to_bytes(self) -> bytes:
        style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
        lines = [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{escape(self._title)}</title><style>{style}</style></head><body><main>",
            *self._parts,
            f"<footer>Made with Myograph {myograph.__version__}, a research tool and not a medical device.</footer>",
            "</main></body></html>",
        ]
        return "\n".join(lines).encode("utf-8", "replace")
