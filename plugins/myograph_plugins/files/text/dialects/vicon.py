"""Vicon Nexus ASCII exports: sections such as Events, Devices and Trajectories, one under another."""

import itertools
import math
import re
from collections import Counter

import numpy as np

import myograph
from myograph_plugins.files.text.dialects._dialect import (
    Dialect,
    Table,
    cell_at,
    cells_of,
    column_of,
    first_rows,
    layout_of,
    number,
    positive,
    separator_of,
)
from myograph_plugins.files.text.dialects._slots import Pace
from myograph_plugins.files.text.headings import Heading
from myograph_plugins.files.text.lines import is_number, split

_SECTION = re.compile(r'^[ "]*([a-z][a-z ]{2,40}?)[ ",;|\t]*$', re.IGNORECASE | re.MULTILINE)
_MAX_SECTIONS = 64
_HEAD_LINES = 2000


class ViconReader(Dialect):
    """Each section is a stream under its own name, and Devices comes first."""

    @classmethod
    def matches(cls, head: str) -> bool:
        start = (
            r'^[ "]*(?:devices|events|trajectories|model outputs|joints|segments)[ ",;|\t]*\n[\n ",;|\t]*\d'
        )
        flags = re.IGNORECASE | re.MULTILINE
        return bool(re.search(start, head, flags)) and bool(
            re.search(r"^\W?frame\W{1,4}sub ?frame|^\W?subject\W{1,4}context", head, flags)
            or max(map(len, head.split("\n"))) > 2000
        )

    def _find_tables(self, lines: list[str]) -> dict[str, Table]:
        self._events: list[myograph.Event] = []
        starts = self._sections()
        tables: dict[str, Table] = {}
        for (line, name), (after, _) in itertools.pairwise([*starts, (0, "")]):
            stop = after - 1 if after else None
            _, text = next(self._texts(line, stop), (0, ""))
            section = text.split("\n")[:_HEAD_LINES]
            if name == "events":
                self._events += self._read_events(section, line)
            elif table := self._table(section, line, name):
                table.stop = stop
                tables[f"{name}_{len(tables) + 1}" if name in tables else name] = table
        order = sorted(
            tables, key=lambda name: (not name.startswith("devices"), -(tables[name].layout.rate or 0))
        )
        return {name: tables[name] for name in order}

    def _sections(self) -> list[tuple[int, str]]:
        starts = []
        for first, text in self._texts():
            for match in _SECTION.finditer(text):
                starts.append((first + text.count("\n", 0, match.start()), match[1].lower()))
                if len(starts) > _MAX_SECTIONS:
                    raise self._fault(f"more than the limit of {_MAX_SECTIONS} sections; export fewer")
        return starts

    def _table(self, lines: list[str], line: int, section: str) -> Table | None:
        header = next(
            (at for at, text in enumerate(lines[:12]) if re.match(r'[ "]*frame\b', text, re.IGNORECASE)), None
        )
        if header is None:
            if any(is_number(cell_at(split(text, separator_of(text)), 0)) for text in lines[1:]):
                raise self._fault(
                    f"the section '{section}' has no header that begins with 'Frame'; mend it", line
                )
            return None
        separator = separator_of(lines[header])
        names = cells_of(lines[header], separator)
        above = [row for text in lines[:header] if (row := cells_of(text, separator))]
        groups = above[-1] if above and not above[-1][0] else []
        skip, units = header + 1, list[str]()
        while skip < len(lines) and not is_number(cell_at(row := cells_of(lines[skip], separator), 0)):
            if row and (row[0] or units or any(map(is_number, row[1:3]))):
                break
            skip, units = skip + 1, row or units
        rows = first_rows(lines[skip:], separator)
        if not rows:
            return None
        repeated = Counter(name.casefold() for name in names)
        headings, group = [], ""
        for at, name in enumerate(names):
            group = cell_at(groups, at).rpartition(":")[2] or group
            is_plain = repeated[name.casefold()] == 1 and (section == "devices" or not group)
            full = name if is_plain else f"{group} {name}".strip()
            headings.append(Heading(full, cell_at(units, at), name))
        rate = positive(above[0][0]) if above else None
        weights = {0: 1.0}
        if cell_at(names, 1).lower().replace(" ", "") == "subframe":
            weights = {0: float(np.nan_to_num(column_of(rows, 1)).max()) + 1, 1: 1.0}
        before = sum(weight * number(cell_at(rows[0], at)) for at, weight in weights.items()) - weights[0]
        return Table(
            layout_of(rows, separator, line + skip, headings, rate),
            list(range(len(weights), len(names))),
            Pace(weights),
            before / rate if rate and before > 0 else 0.0,  # frame 1 is at time 0
            loose=section != "devices",
        )

    def _read_events(self, lines: list[str], line: int) -> list[myograph.Event]:
        events, names, separator = [], list[str](), ","
        for at, text in enumerate(lines, line + 1):
            if not names:
                separator = separator_of(text)
                names = split(text.lower(), separator) if "time (s)" in text.lower() else []
            elif cells := dict(zip(names, cells_of(text, separator), strict=False)):
                if math.isnan(time := number(cells.get("time (s)", ""))):
                    raise self._fault("the event's time is not a number; correct it or delete the row", at)
                side = cells.get("context", "")
                label = f"{'' if side.lower() == 'general' else side} {cells.get('name', '')}"
                events.append(myograph.Event(time, label.strip() or "event"))
        return events

    def events(self, stream: str) -> list[myograph.Event]:
        return self._events
