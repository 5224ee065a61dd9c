"""What an Arduino printed, as copied from the serial monitor or logged for the serial plotter."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import myograph
from myograph_plugins.files.text.columns import assign_columns
from myograph_plugins.files.text.dialects._dialect import Dialect, Table
from myograph_plugins.files.text.dialects._slots import Pace
from myograph_plugins.files.text.headings import Heading, parse_heading
from myograph_plugins.files.text.layout import Layout
from myograph_plugins.files.text.lines import MAX_LINE, is_comment
from myograph_plugins.files.text.time_column import Stamps
from myograph_plugins.files.text.titles import titled_rate

_STAMP = re.compile(r'^"?(\d\d?:\d\d:\d\d[.,:]\d{1,3}) ?-> ?', re.MULTILINE)
_VALUE = re.compile(
    r"[\s,;|>\"]*(?:([^\W\d][^:=,;|\t\"]{0,40}?) ?[:=] *)?([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?|nan|inf|ovf)(?![^\s,;|\"])",
    re.IGNORECASE,
)
_PADDING = ' \t,;|"\0'
_GREETING = 10
"""The lines within which a board that was reset by opening the port has said its greeting."""


def _fields(line: str) -> tuple[tuple[str, ...], list[str]]:
    """The names and values in ``a:1,b:2`` or ``1 2``; none if the line holds anything else."""
    names, values, at = [], [], 0
    line = line.rstrip(_PADDING)
    while match := _VALUE.match(line, at):
        names.append((match[1] or "").strip())
        values.append(match[2].replace("ovf", "nan"))
        at = match.end()
    return (tuple(names), values) if at == len(line) else ((), [])


class ArduinoReader(Dialect):
    """A line ``!``, which AD8232 sketches print while an electrode is off, is a gap and the event ``leads_off``."""

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        if not re.search(rb"[^\d\s,.-]", head[200:]):
            # Bare numbers look like any table until the first `!`.
            with suppress(OSError), path.open("rb") as file:
                if re.search(rb"\n!\r?\n", file.read(MAX_LINE)):
                    head += b"\n!\n"
        return super().recognises(path, head)

    @classmethod
    def matches(cls, head: str) -> bool:
        lines = [line for line in head.split("\n") if line.strip()]
        if 2 * len(_STAMP.findall(head)) > len(lines):
            return True
        shapes = [_fields(line)[0] for line in lines[-40:]]
        if "!" in lines:
            return 2 * (sum(map(bool, shapes)) + lines[-40:].count("!")) > len(shapes)
        named = [shape for shape in shapes if any(shape)]
        return 4 * len(named) > 3 * len(shapes) and len(set(named)) < len(named)

    def _find_tables(self, lines: list[str]) -> dict[str, Table]:
        bare = [_STAMP.sub("", line).strip(_PADDING) for line in lines]
        fields = [_fields(line) for line in bare]
        shapes = Counter(names for names, _ in fields if names)
        if not shapes:
            raise self._fault("no line of numbers found; print each sample as 1,2 or a:1,b:2")
        self._shape, count = shapes.most_common(1)[0]
        if shapes.total() > _GREETING and count < 0.6 * shapes.total():
            raise self._fault("the lines differ in their values; print all channels of a sample on one line")
        sound = [at for at, (names, _) in enumerate(fields) if names == self._shape]
        is_stamped = 2 * sum(bool(_STAMP.match(lines[at])) for at in sound) > len(sound)
        said = [at for at, line in enumerate(bare[:_GREETING]) if line and line != "!" and not fields[at][0]]
        # Only a scrap of the run before can precede the greeting.
        after = max(
            (at + 1 for at in said if sum(each < at for each in sound) <= 2 and at < sound[-1]), default=0
        )
        skip = next(
            at
            for at in range(after, len(lines))
            if at == sound[-1]
            or (
                (fields[at][0] == self._shape or bare[at] == "!")
                and (not is_stamped or _STAMP.match(lines[at]))
            )
        )
        names = list(self._shape)
        if not any(names) and len(names) > 1 and after:
            header = re.split(
                r" *[,;\t] *" if re.search(r"[,;\t]", bare[after - 1]) else " +", bare[after - 1]
            )
            names = header if len(header) == len(names) and re.search(r"[,;\t:]", bare[after - 1]) else names
        layout = Layout(
            "\t", ".", skip, [parse_heading(name.rstrip(":")) for name in names], titled_rate(bare[:skip])
        )
        columns = assign_columns(self, layout, [fields[at][1] for at in sound if at >= skip][:4000])
        pace = None
        if timing := columns.timing:
            pace = Pace({timing.column: 1.0}, timing.clock.period, timing.clock.longest)
            layout.rate = timing.rate or layout.rate
            if not timing.clock.even:
                self.warn(f"{self.path}: the times are uneven; the samples are taken as evenly spaced")
        if is_stamped and not (self.rate or layout.rate):
            raise myograph.ParamError(
                "rate",
                f"{self.path}: the monitor's clock is too coarse for a sample rate{_estimate(lines[skip:])}; "
                "give the sketch's with rate=...",
            )
        layout.headings.append(Heading(""))
        return {"signal": Table(layout, columns.channels, pace, ragged=True)}

    def _tidy(self, text: str, line: int) -> str:
        """Each line as its values and a last cell that tells whether an electrode is off."""
        *lines, last = _STAMP.sub("", text).split("\n")
        if last.strip():
            self.warn(
                f"{self.path}:{line + len(lines)}: the last line has no end and may be cut, so it is left out"
            )
        empty, rows = "nan\t" * len(self._shape), []
        for at, written in enumerate(lines, line):
            names, values = _fields(written)
            written = written.strip(_PADDING)
            if names == self._shape:
                rows.append("\t".join(values) + "\t0")
            elif written == "!":
                rows.append(empty + "leads_off")
            elif not written or is_comment(written):
                rows.append("")
            elif (
                names
                or not re.match(r"[^\W\d]{2}", written)
                or (self._shape[0] and f"{self._shape[0]}:" in written)
            ):
                self.warn(f"{self.path}:{at}: the line is garbled, so it is taken as one lost sample")
                rows.append(empty + "0")
            else:
                self.warn(f"{self.path}:{at}: the line is a message and no sample, so it is passed over")
                rows.append("")
        return "".join(row + "\n" for row in rows)

    def events(self, stream: str) -> Iterator[myograph.Event]:
        table, rate = self._tables[stream], self._rates[stream]
        for label, begin, end in self._runs(table, len(self._shape)):
            yield myograph.Event(begin / rate, label, (end - begin) / rate)


def _estimate(lines: list[str]) -> str:
    stamps = Stamps()
    with suppress(ValueError):
        times = [stamps.seconds(match[1]) for match in map(_STAMP.match, lines) if match]
        if times and times[-1] > times[0]:
            return f" (about {float(f'{len(times) / (times[-1] - times[0]):.2g}'):g} lines per second)"
    return ""
