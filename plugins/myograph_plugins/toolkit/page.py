"""A self-contained HTML page. Everything that is put on it is escaped, so users' text stays text."""

from __future__ import annotations

import base64
import datetime
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING

import myograph
from myograph_plugins.toolkit._text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_LONG = 6  # sections, from which a page lists its contents
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Page:
    """Add parts from top to bottom, then take `to_bytes`. ``notes``, such as a stream's ``caveats``, stand
    at the top and in every figure.
    """

    def __init__(self, title: str, notes: Iterable[str] = ()) -> None:
        self._title = title
        self._notes = [f"{note[:1].upper()}{note[1:]}." for note in dict.fromkeys(notes)]
        self._sections: list[str] = []
        self._figures: dict[str, Figure] = {}
        self._parts = [f"<h1>{escape(title)}</h1>"]
        if self._notes:
            self.warning(" ".join(self._notes))

    def heading(self, text: str, level: int = 2) -> None:
        """Begin a section, or with ``level=3`` a part of one. A page of many sections lists them at its top."""
        self._sections += [text] * (level == 2)
        anchor = f' id="s{len(self._sections)}"' * (level == 2)
        self._parts.append(f"<h{level}{anchor}>{escape(text)}</h{level}>")

    def text(self, text: str) -> None:
        """Add a paragraph."""
        self._parts.append(f"<p>{escape(text)}</p>")

    def bullets(self, items: Iterable[str]) -> None:
        """Add a list."""
        self._parts.append(f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>")

    def warning(self, text: str) -> None:
        """Add a paragraph that stands out."""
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

    def figure(self, figure: Figure, caption: str, kind: str = "svg", name: str = "") -> None:
        """Embed a figure from `figures.drawing`, as ``svg``, or as ``png`` if it is dense.

        A `Report` also saves it in a file, if the graph gives one for its ``name``.
        """
        from myograph_plugins.toolkit.figures import render

        if self._notes:
            figure.supxlabel(" ".join(self._notes), x=0.995, ha="right", fontsize=7.5, color="#666666")
        if name:
            self._figures[name] = figure
        image = base64.b64encode(render(figure, kind)).decode()
        figure.set_layout_engine(
            "none"
        )  # it is laid out now, which is most of the time that a rendering takes
        source = f"data:image/{'svg+xml' if kind == 'svg' else kind};base64,{image}"
        self._parts.append(
            f'<figure><img src="{source}" alt="{escape(caption)}" width="{figure.get_figwidth() * 96:.0f}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def about(self, facts: Mapping[str, str | Sequence[str]]) -> None:
        """A section by which the page can be filed: today's date, and facts such as input, settings and warnings."""
        self.heading("About this report")
        rows = {"Date": datetime.date.today().isoformat(), **facts}
        lines = {name: [fact] if isinstance(fact, str) else fact or ["none"] for name, fact in rows.items()}
        items = (
            f"<dt>{escape(name)}</dt><dd>{'<br>'.join(map(escape, own))}</dd>" for name, own in lines.items()
        )
        self._parts.append(f"<dl>{''.join(items)}</dl>")

    def to_bytes(self) -> bytes:
        """The whole page as HTML in UTF-8, with its style and figures inside."""
        parts = list(self._parts)
        if len(self._sections) >= _LONG:
            links = (
                f'<a href="#s{number}">{escape(text)}</a>' for number, text in enumerate(self._sections, 1)
            )
            first = next(at for at, part in enumerate(parts) if part.startswith("<h2"))
            parts.insert(first, f'<nav aria-label="Contents">{" ".join(links)}</nav>')
        style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
        lines = [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{escape(self._title)}</title><style>{style}</style></head><body><main>",
            *parts,
            f"<footer>Made with Myograph {myograph.__version__}, a research tool and not a medical device.</footer>",
            "</main></body></html>",
        ]
        return printable("\n".join(lines)).encode("utf-8", "replace")
