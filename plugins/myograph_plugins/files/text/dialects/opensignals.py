"""OpenSignals text files, from BITalino and biosignalsplux. A line of JSON describes the devices."""

from __future__ import annotations

import json
import re
from dataclasses import replace
from typing import Any

from myograph_plugins.files.text.dialects._dialect import (
    Dialect,
    Table,
    cells_of,
    column_of,
    first_rows,
    first_sample,
    layout_of,
    positive,
    separator_of,
)
from myograph_plugins.files.text.dialects._slots import counter_pace
from myograph_plugins.files.text.headings import Heading

_DIGITAL = re.compile(r"D[IO]\d*|[IO]\d", re.IGNORECASE)


class OpenSignalsReader(Dialect):
    """The stream ``analog`` has the sensors, as the file stores them, and ``digital`` the pins."""

    @classmethod
    def matches(cls, head: str) -> bool:
        return bool(re.search(r'^"?# ?opensignals text file', head, re.IGNORECASE | re.MULTILINE))

    def _find_tables(self, lines: list[str]) -> dict[str, Table]:
        devices = self._devices(lines)
        headings: list[Heading] = []
        analog: list[int] = []
        digital: list[int] = []
        for count, device in enumerate(devices, 1):
            columns = [str(name) for name in device["column"]]
            sensors = [name for name in columns if name.lower() != "nseq" and not _DIGITAL.fullmatch(name)]
            labels = device.get("label", [])
            fits = isinstance(labels, list) and len(labels) == len(sensors)
            names = dict(zip(sensors, map(str, labels), strict=True)) if fits else {}
            for column in columns:
                if column.lower() != "nseq":
                    (analog if column in sensors else digital).append(len(headings))
                name = names.get(column, column).strip()
                headings.append(Heading(f"device {count}: {name}" if len(devices) > 1 else name, "", column))
        rates = {positive(str(device.get("sampling rate"))) for device in devices}
        if len(rates) > 1:
            raise self._fault("its devices have different rates; save each to a file of its own")
        skip = first_sample(lines) or len(lines) - 1
        separator = " " if re.match(r"\d+ +\d", lines[skip]) else separator_of(lines[skip])
        rows = first_rows(lines[skip:], separator)
        wrap = 16 if "bitalino" in str(devices[0].get("device")).lower() else 65536
        pace = counter_pace(0, column_of(rows, 0), wrap) if headings[0].text.lower() == "nseq" else None
        table = Table(layout_of(rows, separator, skip, headings, rates.pop()), analog, pace)
        return {"analog": table, "digital": replace(table, channels=digital)}

    def _devices(self, lines: list[str]) -> list[dict[str, Any]]:
        """In the order of their columns."""
        at = next((at for at, line in enumerate(lines[:20]) if re.match(r'"?#? ?\{', line)), None)
        if at is not None:
            # A spreadsheet puts the line in quotes when it saves the file.
            text = (
                ",".join(cells_of(lines[at], separator_of(lines[at]))) if lines[at][0] == '"' else lines[at]
            )
            try:
                described, _ = json.JSONDecoder().raw_decode(text.lstrip("# "))
                devices = sorted(described.values(), key=lambda device: device.get("position", 0))
                if devices and all(isinstance(each["column"], list) and each["column"] for each in devices):
                    return devices
            except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
                pass
        raise self._fault(
            "the OpenSignals header does not describe the columns; use the original file, or format=text",
            at and at + 1,
        )
