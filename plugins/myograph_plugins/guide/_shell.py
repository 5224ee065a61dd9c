"""Quotes a command so that it can be pasted into the system's own shell."""

import re
import shlex
import sys
from collections.abc import Iterable


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(_for_cmd if sys.platform == "win32" else shlex.quote, words))


def _for_cmd(word: str) -> str:
    """`subprocess.list2cmdline` is not enough: it leaves ``&``, ``^`` and ``%`` to cmd.exe."""
    if re.fullmatch(r"[\w./\\:=-]+", word):
        return word
    # Variables are expanded even within quotes, so a percent sign is escaped outside them.
    return "^%".join(part and _quoted(part) for part in word.split("%")) or '""'


def _quoted(text: str) -> str:
    # Backslashes are special only before a quote. A doubled quote, unlike \", keeps cmd.exe within the quotes.
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", text).replace('"', '""') + '"'
