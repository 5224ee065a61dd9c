"""Lines of numbers, as sketches print them for Arduino's serial plotter."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from myograph_devices.serial.protocols import Decoded, Lost, Protocol

_LONGEST = 2048
_AGREEING = 3
_LINE_END = re.compile(rb"[\r\n]")
_FIELD = re.compile(
    r"(?:([^\W\d][^,;\t:=]{0,40}|[0-9]{1,3})[:=][ \t]*)?"
    r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|-?(?:nan|inf|ovf))"
    r"(?:[ \t]*[,;][ \t]*|[ \t]+|\Z)"
)


def _parse(line: str) -> tuple[tuple[str, ...], list[float]] | None:
    """The labels and values of a line, unless anything else stands in it."""
    labels, values, position = [], [], 0
    while position < len(line):
        if not (field := _FIELD.match(line, position)):
            return None
        # Arduino prints ovf for a float that is too large.
        value = math.nan if field[2].endswith("ovf") else float(field[2])
        labels.append((field[1] or "").strip())
        values.append(value if math.isfinite(value) else math.nan)
        position = field.end()
    return tuple(labels), values


class Text(Protocol):
    """One sample a line: numbers or ``label:value``, split by comma, semicolon, tab or space; ``!`` is leads-off.

    Three lines in a row with the same columns fix the layout, and whatever came before them is ignored. After
    that, any other line is one lost sample. A digit that changed or went missing cannot be detected.
    """

    def __init__(self, channels: int | None = None) -> None:
        super().__init__(channels)
        self._pending = b""
        self._first = True
        self._labels: tuple[str, ...] = ()
        self._agreeing: list[list[float]] = []

    def decode(self, data: bytes) -> Iterator[Decoded]:
        *lines, rest = _LINE_END.split(self._pending + data)
        self._pending = rest[: _LONGEST + 1]
        if self._first and lines:  # it may have been cut
            self._first, lines = False, lines[1:]
        for raw in lines:
            line = raw.decode(errors="replace").strip(" \t") if len(raw) <= _LONGEST else "too long"
            if line == "!":
                yield Lost(1, "leads_off")
            elif line:
                yield from self._take(_parse(line))

    def _take(self, parsed: tuple[tuple[str, ...], list[float]] | None) -> Iterator[Decoded]:
        if self.channels:
            yield parsed[1] if parsed and parsed[0] == self._labels else Lost(1)
            return
        if not parsed or parsed[0] != self._labels:
            self._agreeing = []
        if parsed:
            self._labels = parsed[0]
            self._agreeing.append(parsed[1])
        if len(self._agreeing) == _AGREEING:
            self.channels = len(self._labels)
            names = [label or f"ch{number}" for number, label in enumerate(self._labels, 1)]
            self.names = names if len(set(names)) == len(names) else None
            yield from self._agreeing
