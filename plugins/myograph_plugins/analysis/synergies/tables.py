"""The tables of synergies: writing them, and reading weights back."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import myograph
from myograph import EventBatch, Events, InputError, Port
from myograph_plugins.files.text.lines import is_number, shown, to_number
from myograph_plugins.files.text.table import read_table
from myograph_plugins.files.times import tidy
from myograph_plugins.toolkit.writing import write_table

SUMMARY = ("rank", "r2", "vaf", "cycles")
_COLUMNS = {
    "weights": ["synergy", "channel", "weight", "reference", "cosine"],
    "activations": ["synergy", "time", "cycle", "percent", "activation"],
    "ranks": ["rank", "r2", "vaf", "chosen"],
}


def require_synergies(stream: Events) -> None:
    if tuple(stream.values) != SUMMARY:
        raise myograph.ParamError("input", f"its input is {stream}; connect it to a synergies node")


def key_of(channel: str) -> str:
    """A muscle's name without its case, and without the apostrophe that guards a cell from spreadsheets."""
    return channel.strip().removeprefix("'").casefold()


def read_weights(path: Path, channels: Sequence[str]) -> dict[str, dict[str, float]]:
    """Each synergy's weights by `key_of` their muscle. At least two of the muscles must be among ``channels``."""
    synergies: dict[str, dict[str, float]] = {}
    for row in read_table(path, _COLUMNS["weights"][:3]):
        synergy, channel, cell = (row.cells[column] for column in _COLUMNS["weights"][:3])
        weight = to_number(cell, "," if "," in cell else ".") if is_number(cell) else math.nan
        if not 0 <= weight < math.inf:
            raise InputError(f"{path}:{row.line}: the weight is {shown(cell)}; write a number of 0 or more")
        if key_of(channel) in (own := synergies.setdefault(synergy, {})):
            raise InputError(
                f"{path}:{row.line}: synergy {shown(synergy)} has {shown(channel)} twice; remove one"
            )
        own[key_of(channel)] = weight
    muscles = dict.fromkeys(muscle for own in synergies.values() for muscle in own)
    for synergy, own in synergies.items():
        if missing := [muscle for muscle in muscles if muscle not in own]:
            raise InputError(
                f"{path}: synergy {shown(synergy)} has no weight for {shown(missing[0])}; add its row"
            )
    if len(muscles.keys() & map(key_of, channels)) < 2:
        raise InputError(
            f"{path}: it needs two or more of the input's muscles ({', '.join(channels[:16])}), but has "
            f"{', '.join(list(muscles)[:16]) or 'none'}; name them alike in its column 'channel'"
        )
    return synergies


class SynergyTable(myograph.Sink):
    """Write one table of a `synergies` node as CSV, with a value in each row.

    - `weights`: `synergy`, `channel`, `weight`, and the matching synergy of the `reference`, with their `cosine`.
    - `activations`: `synergy`, `time`, `cycle`, `percent` and `activation`.
    - `ranks`: `rank`, `r2`, `vaf`, and `chosen`, which is 1 or 0.

    A cell that does not apply is empty. A column `note` follows if there is one.
    """

    class Params(myograph.Params):
        path: myograph.OutputPath
        """The CSV file to write."""
        table: Literal["weights", "activations", "ranks"] = "weights"
        """Which table."""

    inputs = {"synergies": Port(Events)}
    examples = [{"path": "table.csv", "table": table} for table in _COLUMNS]

    def setup(self, synergies: Events) -> None:
        require_synergies(synergies)
        self._note = ["; ".join(synergies.caveats)] * bool(synergies.caveats)

    def open(self) -> None:
        self._file = self.context.create(self.params.path)
        self._found: Mapping[str, Any] = {}

    def write(self, batch: EventBatch) -> None:
        for event in batch:
            self._found = event.values

    def close(self) -> None:
        table, note = self.params.table, self._note
        rows = _rows(table, self._found) if self._found else ()
        with self._file as file:
            file.truncate(0)  # a restarted node gets its file back with a table in it
            write_table(file, _COLUMNS[table] + ["note"] * len(note), ([*row, *note] for row in rows))


def _rows(table: str, found: Mapping[str, Any]) -> Iterator[list[object]]:
    if table == "ranks":
        yield from ([int(rank), r2, vaf, int(rank == found["rank"])] for rank, r2, vaf in found["ranks"])
        return
    percent = found["percent"].round(9).tolist()
    for at in range(found["rank"]):
        if table == "weights":
            match = (
                (found["matches"][at], found["cosines"][at]) if at < len(found["matches"]) else (None, None)
            )
            for channel, weight in zip(found["channels"], found["weights"][:, at], strict=True):
                yield [at + 1, channel, weight, *match]
        else:
            for row, (time, value) in enumerate(
                zip(map(tidy, found["time"]), found["activations"][:, at], strict=True)
            ):
                place = (row // len(percent) + 1, percent[row % len(percent)]) if percent else (None, None)
                yield [at + 1, time, *place, value]
