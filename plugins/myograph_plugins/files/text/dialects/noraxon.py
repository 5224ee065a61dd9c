"""Noraxon myoRESEARCH: a record, a single signal, or the older export with a title on each line."""

import itertools
import re

import numpy as np

from myograph_plugins.files.text.dialects._dialect import (
    Dialect,
    Table,
    cell_at,
    cells_of,
    column_of,
    first_rows,
    layout_of,
    positive,
    separator_of,
)
from myograph_plugins.files.text.dialects._slots import clock_pace
from myograph_plugins.files.text.headings import Heading, parse_heading
from myograph_plugins.files.text.lines import is_number

_MARKERS = re.compile(r"activit(?:y|ies)(?: names?)?|markers?(?: names?)?", re.IGNORECASE)
_FLAGS = re.IGNORECASE | re.MULTILINE


class NoraxonReader(Dialect):
    """Entries under Activity and Marker are events."""

    @classmethod
    def matches(cls, head: str) -> bool:
        older = re.search(r'^"?frequency\W+\d', head, _FLAGS) and re.search(
            r'^"?time, ?m?s"?[\t;,]\W*\w\w', head, _FLAGS
        )
        return bool(
            older or re.search(r"^\W*type\b.{0,200}\bbegin_time\b.{0,200}\bfrequency\b", head, _FLAGS)
        )

    def _find_tables(self, lines: list[str]) -> dict[str, Table]:
        rows = (
            (at, row) for at, line in enumerate(lines[:200]) if (row := cells_of(line, separator_of(line)))
        )
        titles: list[list[str]] = []
        for header, names in rows:  # noqa: B007
            is_timed = len(names) > 1 and parse_heading(names[0]).is_time
            # A title may give the time of day.
            if is_timed and not is_number(names[1]) and not re.match(r"\d+:", names[1]):
                break
            titles.append(names)
        else:
            raise self._fault(
                "the Noraxon header has no line that begins with 'time'; export the record again"
            )
        facts = {row[0].lower(): cell_at(row, 1) for row in titles}
        for keys, values in itertools.pairwise(titles):
            if "begin_time" in (keys := [key.lower() for key in keys]):
                facts = dict(zip(keys, values, strict=False))
        headings = [parse_heading(name) for name in names]
        if [heading.name.lower() for heading in headings[1:]] == ["value"]:
            headings[1] = Heading(facts.get("name", "value"), facts.get("units", ""), names[1])
        separator = separator_of(lines[header])
        samples = first_rows(lines[header + 1 :], separator)
        seconds = headings[0].seconds or parse_heading("", facts.get("time_units", "s")).seconds or 1.0
        stated, times = positive(facts.get("frequency", "")), column_of(samples, 0)
        pace, rate = clock_pace(0, times, seconds, stated)
        if stated and rate != stated:
            self.warn(
                f"{self.path}: the header says {stated:g} Hz, but the times give {rate:g} Hz, which counts"
            )
        markers = [at for at, name in enumerate(names) if _MARKERS.fullmatch(name)]
        table = Table(
            layout_of(samples, separator, header + 1, headings, rate),
            [at for at in range(1, len(names)) if at not in markers and not headings[at].is_counter],
            pace,
            float(np.nan_to_num(times[0])) * seconds if samples else 0.0,
            markers,
            declared=positive(facts.get("count", "")),
        )
        return {"signal": table}
