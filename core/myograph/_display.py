"""What an object shows of itself, as text or as HTML. Whatever a user named stays text in both."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

_WIDEST = 100


class Display(NamedTuple):
    """A heading, tables whose first row names the columns, and lines to stand below them."""

    heading: str
    tables: Sequence[Sequence[Sequence[str]]] = ()
    remarks: Sequence[str] = ()

    def text(self) -> str:
        """For a terminal. A long cell is cut short."""
        blocks = [_plain(self.heading)]
        for table in self.tables:
            rows = [[_short(_plain(cell)) for cell in row] for row in table]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            blocks.append("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows))
        return "\n\n".join([*blocks, "\n".join(map(_plain, self.remarks))]).rstrip()

    def html(self) -> str:
        """For a notebook. The classes keep MathJax from reading a formula between two dollar signs."""
        parts = [f"<p><b>{escape(_plain(self.heading))}</b></p>"]
        for header, *rows in self.tables:
            body = "".join(_row("td", row) for row in rows)
            parts.append(f"<table><thead>{_row('th', header)}</thead><tbody>{body}</tbody></table>")
        parts += [f"<p>{escape(_plain(remark))}</p>" for remark in self.remarks]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def counted(count: int, noun: str) -> str:
    """Such as ``1 gap`` or ``1,200 samples``."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _row(tag: str, cells: Sequence[str]) -> str:
    inner = "".join(f'<{tag} style="text-align:left">{escape(_plain(cell))}</{tag}>' for cell in cells)
    return f"<tr>{inner}</tr>"


def _plain(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)


def _short(text: str) -> str:
    return text if len(text) <= _WIDEST else f"{text[: _WIDEST - 3]}..."
