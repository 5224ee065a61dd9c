"""Single key presses from the terminal, without waiting for Enter."""

from __future__ import annotations

import atexit
import contextlib
import os
import re
import sys
import time
from importlib import import_module

import myograph

_NAMES = {" ": "space", "\n": "enter", "\r": "enter", "\t": "tab", "\x1b": "escape"}
_NAMES |= {"\x7f": "backspace", "\b": "backspace"}
_ARROWS = ("up", "down", "right", "left")
_NAMES |= {
    lead + code: name for lead in ("\x1b[", "\x1bO") for code, name in zip("ABCD", _ARROWS, strict=True)
}
_KEY = re.compile(r"(?s)\x1b\[[0-?]*[ -/]*[@-~]|\x1bO.|.")  # ECMA-48 control sequences are one key each
NAMED_KEYS = sorted(set(_NAMES.values()))


def _keys(text: str) -> list[str]:
    return [_NAMES.get(key, key) for key in _KEY.findall(text) if key in _NAMES or key.isprintable()]


class Terminal:
    """Keys typed before it was made are discarded. Ctrl-C keeps its meaning."""

    def __init__(self) -> None:
        if sys.stdin is None or not sys.stdin.isatty():
            raise myograph.InputError(
                "standard input is not a terminal, so no keys can be read; "
                "start the run from a terminal, without a pipe or <, or take the keyboard node out"
            )
        if sys.platform == "win32":
            self.read(0)
        else:
            import termios
            import tty

            self._descriptor = sys.stdin.fileno()
            self._settings = termios.tcgetattr(self._descriptor)
            atexit.register(self.restore)
            tty.setcbreak(self._descriptor)

    def read(self, timeout: float) -> list[str] | None:
        """The keys pressed within ``timeout`` seconds, as soon as there are any. None if the terminal is gone."""
        if sys.platform == "win32":
            return _read_console(timeout)
        else:  # noqa: RET505  (mypy leaves out the other platform's branch only in this form)
            import select

            try:
                if not select.select([self._descriptor], [], [], timeout)[0]:
                    return []
                typed = os.read(self._descriptor, 4096)
            except OSError:
                return None
            return _keys(typed.decode(sys.stdin.encoding, "ignore")) if typed else None

    def restore(self) -> None:
        if sys.platform != "win32":
            import termios

            atexit.unregister(self.restore)
            with contextlib.suppress(termios.error):  # the terminal may have been closed
                termios.tcsetattr(self._descriptor, termios.TCSAFLUSH, self._settings)


def _read_console(timeout: float) -> list[str]:
    """The Windows console has no wait with a timeout in msvcrt, so it is polled."""
    console = import_module("msvcrt")
    deadline = time.monotonic() + timeout
    while not console.kbhit() and time.monotonic() < deadline:
        time.sleep(0.005)
    keys = []
    while console.kbhit():
        key = console.getwch()
        # A special key comes as two characters, of which the first may also be the letter a with a grave.
        if key == "\0" or (key == "\xe0" and console.kbhit()):
            arrow = dict(zip("HPMK", _ARROWS, strict=True)).get(console.getwch())
            keys += [arrow] if arrow else []
        else:
            keys += _keys(key)
    return keys
