"""The text of a figure: no control characters, and a font for every letter. Importing this loads matplotlib."""

from __future__ import annotations

import contextlib
import functools
import logging
import re
import unicodedata
from typing import Any

from matplotlib import font_manager
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter

from myograph_plugins.toolkit._text import printable

_KANA = re.compile("[\u3040-\u30ff]")
_has_warned = False

# A font that fills in often lacks a bold face. Its regular one will do, and is worth no message.
logging.getLogger("matplotlib.font_manager").addFilter(
    lambda record: "Failed to find font weight" not in str(record.msg)
)


def prepare_text(figure: Figure) -> Any:
    """Make a figure's text fit to be drawn, and return the settings with which to save it."""
    for axis in figure.findobj(Axis):
        # Tick labels are made anew at each drawing.
        if any(_clean(label.get_text()) != label.get_text() for label in axis.get_majorticklabels()):
            old = axis.get_major_formatter()
            axis.set_major_formatter(FuncFormatter(lambda value, at, old=old: _clean(old(value, at))))
    texts = figure.findobj(Text)
    for text in texts:
        text.set_text(_clean(text.get_text()))
    # Joiners and marks of direction need no glyph.
    letters = {each for text in texts for each in text.get_text() if not each.isascii()}
    letters = {each for each in letters if unicodedata.category(each) != "Cf"}
    if not (letters := letters - _covered(fontManager.findfont(FontProperties()), letters)):
        return {}
    fonts, missing = _fonts_for(frozenset(letters))
    for text in texts:
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *(font.name for font in fonts)])))
    settings: dict[str, object] = {}
    if any(map(_has_postscript_outlines, fonts)):
        settings["pdf.fonttype"] = 3  # matplotlib would embed them as TrueType, which makes an invalid PDF
    if missing:
        _warn_once(missing)
        settings["svg.fonttype"] = "none"  # as text, for which a browser finds a font of its own
    return settings


def _clean(text: str) -> str:
    """Half a surrogate pair, as in the name of a file in another encoding, becomes a question mark."""
    return re.sub("[\t\r]", " ", printable(text)).encode(errors="replace").decode()


@functools.lru_cache(maxsize=64)
def _fonts_for(letters: frozenset[str]) -> tuple[list[FontEntry], set[str]]:
    """Few fonts that have these letters between them, and the letters that none has."""
    # Matplotlib lists the fonts once, at its first use, and so misses those installed since.
    for path in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in fontManager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # damaged, or only bitmaps
            fontManager.addfont(path)
    region = "JP" if _KANA.search("".join(letters)) else "SC"  # the same character differs in its strokes
    fonts = sorted(
        # The last resort has a box for every character.
        (font for font in fontManager.ttflist if "lastresort" not in font.name.lower().replace(" ", "")),
        key=lambda font: (
            font.style != "normal",
            font.weight not in (400, "normal", "regular"),
            "Serif" in font.name or "Mono" in font.name,
            region not in font.name,
            font.name,
        ),
    )
    missing, chosen = set(letters), []
    covered = {path: _covered(path, missing) for path in {font.fname for font in fonts}}
    while missing:
        best = max(fonts, key=lambda font: len(covered[font.fname] & missing))
        if not covered[best.fname] & missing:
            break
        chosen.append(best)
        missing -= covered[best.fname]
    return chosen, missing


def _covered(path: str, letters: set[str]) -> set[str]:
    try:
        font = FT2Font(str(path))
    except (OSError, RuntimeError):  # removed since it was listed
        return set()
    return {each for each in letters if font.get_char_index(ord(each))}


def _has_postscript_outlines(font: FontEntry) -> bool:
    """Such a font has the short form of the table ``maxp``, version 0.5."""
    table = FT2Font(font.fname).get_sfnt_table("maxp")
    return table is not None and table["version"][0] == 0


def _warn_once(missing: set[str]) -> None:
    global _has_warned
    if not _has_warned:
        _has_warned = True
        logging.getLogger("myograph").warning(
            "no installed font has %r, so PNG and PDF figures show boxes, and SVG leaves them to the browser; "
            "install a font that has them and run again (for Chinese, Japanese and Korean that is Noto Sans CJK; "
            "on Debian or Ubuntu: apt install fonts-noto-cjk)",
            "".join(sorted(missing)[:8]),
        )
