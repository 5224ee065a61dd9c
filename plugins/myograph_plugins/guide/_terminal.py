"""The prompts in a terminal, with single keys."""

from __future__ import annotations

import contextlib
import functools
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from rich.align import Align
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from myograph_plugins.guide._visit import Visit

_KEYS = {"start": "space", "pause": "space", "redo": "r", "finish": "f"}
_STYLES = {"hold": "bold bright_white on blue", "countdown": "yellow", "fault": "bold red"}
_LEVEL_WIDTH, _BAR = 38, 16
_LETTER = 7  # columns
_OTHER_LINES = 15


@contextlib.contextmanager
def screen(visit: Visit) -> Iterator[Callable[[], None]]:
    """Take over the terminal. Call what it yields to read keys and draw."""
    console = Console(highlight=False)
    with _single_keys() as typed, Live(console=console, screen=True, auto_refresh=False) as live:

        def refresh() -> None:
            prompt = visit.prompt()
            go = "start" if "start" in prompt["actions"] else "pause"
            for key in typed().lower():
                visit.press(
                    {" ": go, "\n": go, "p": "pause", "r": "redo", "f": "finish", "q": "finish"}.get(key)
                )
            live.update(_drawn(prompt, console), refresh=True)

        yield refresh


def printable(text: str) -> str:
    """A device names its own channels, and must not steer the terminal with them."""
    return "".join(character if character.isprintable() else " " for character in text)


def _drawn(prompt: Mapping[str, Any], console: Console) -> RenderableType:
    width, height = console.size
    blocks = console.encoding.startswith("utf")
    style = _STYLES.get(prompt["phase"], "")
    course = _course(prompt["course"], min(61, width - 16), blocks) if prompt["course"] else []
    large = _large(prompt["title"]) if blocks and height >= 20 + len(course) else []
    if not large or len(large[0]) > width:
        large = ["", prompt["title"], ""]
    banner = [
        "",
        prompt["advice"] + (f": {prompt['title']}" if prompt["seconds"] is not None else ""),
        *large,
    ]
    clock = ""
    if prompt["seconds"] is not None:
        clock = f"{_bar(prompt['share'], min(50, width - 10), blocks)} {math.ceil(prompt['seconds']):3} s"
    keys = "    ".join(f"[{_KEYS[action]}] {text}" for action, text in prompt["actions"].items())
    return Group(
        _line(prompt["progress"] + "    SIMULATED: nobody is being recorded" * prompt["simulated"], "bold"),
        *(Align.center(_line(line, style), style=style) for line in [*banner, ""]),
        *course,
        _line(clock),
        _line(f"Next: {prompt['next']}" if prompt["next"] else ""),
        _line(prompt["notice"], "bold red"),
        Align.center(
            _levels(
                prompt["levels"], max(1, width // _LEVEL_WIDTH), height - _OTHER_LINES - len(course), blocks
            )
        ),
        _line(""),
        _line(keys, "bold"),
    )


def _line(text: str, style: str = "") -> Align:
    return Align.center(Text(printable(text) or " ", style, no_wrap=True, overflow="ellipsis"))


def _course(course: Mapping[str, Any], width: int, blocks: bool) -> list[Align]:
    """Two bars that grow from 0, which lies in the middle if the target has both signs."""
    full, empty = "█·" if blocks else "#."

    def cell(level: float) -> int:
        return int(
            np.clip(round((width - 1) * (level - course["lowest"]) / (1 - course["lowest"])), 0, width - 1)
        )

    def bar(name: str, level: float) -> str:
        first, last = sorted([cell(0), cell(level)])
        cells = (empty * first + full * (last - first + 1)).ljust(width, empty)
        return f"{name:>6} {cells} {np.clip(level, -9, 9):5.0%}".ljust(width + 13)

    return [
        _line(bar("target", course["target"]), "bold blue"),
        _line(bar("EMG", course["effort"]), "yellow"),
        _line(course["coming"], "bold"),
    ]


def _levels(levels: list[dict[str, Any]], columns: int, rows: int, blocks: bool) -> Table:
    room = columns * max(1, rows)
    cells = []
    # Where not all fit, the flat ones must not be those left out.
    for level in levels if len(levels) <= room else sorted(levels, key=lambda level: not level["flat"]):
        text = f"{printable(level['name'])[:8]:>8} {_bar(level['bar'], _BAR, blocks)} {level['text']:10.10}"
        cells.append(Text(printable(text), "bold red" if level["flat"] else "", no_wrap=True))
    if len(cells) > room:
        cells[room - 1 :] = [Text(f"and {len(cells) - room + 1} more channels")]
    table = Table.grid(padding=(0, 1))
    for first in range(0, len(cells), columns):
        table.add_row(*cells[first : first + columns])
    return table


def _bar(share: float, width: int, blocks: bool) -> str:
    full, empty = "■·" if blocks else "#."
    return (full * round(share * width)).ljust(width, empty)


@functools.cache
def _large(title: str) -> list[str]:
    """The title in Pillow's bitmap font, two pixels to a character. Nothing if the font lacks a letter."""
    if not title.isascii():
        return []
    image = Image.new("1", (_LETTER * len(title), 12))
    draw, font = ImageDraw.Draw(image), ImageFont.load_default_imagefont()
    for number, letter in enumerate(title.upper()):
        draw.text((_LETTER * number, 0), letter, 1, font)
    lit = np.array(image).astype(bool)[2:]
    return ["".join(" ▀▄█"[cell] for cell in row) for row in lit[::2] + 2 * lit[1::2]]


@contextlib.contextmanager
def _single_keys() -> Iterator[Callable[[], str]]:
    if sys.platform == "win32":
        import msvcrt

        yield lambda: msvcrt.getwch().replace("\r", "\n") if msvcrt.kbhit() else ""
    else:
        import select
        import termios
        import tty

        keyboard = sys.stdin.fileno()

        def typed() -> str:
            keys = os.read(keyboard, 1024) if select.select([keyboard], [], [], 0)[0] else b""
            return keys.partition(b"\x1b")[0].decode(errors="ignore")  # End and F3 send an F and an R

        before = termios.tcgetattr(keyboard)
        try:
            tty.setcbreak(keyboard)
            mode = termios.tcgetattr(keyboard)
            # Ctrl-Z and Ctrl-\ would leave the terminal as it is now.
            mode[6][termios.VSUSP] = mode[6][termios.VQUIT] = os.fpathconf(keyboard, "PC_VDISABLE")
            termios.tcsetattr(keyboard, termios.TCSANOW, mode)
            yield typed
        finally:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(keyboard, termios.TCSAFLUSH, before)
