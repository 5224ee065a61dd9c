"""Decides which columns of a text file are channels, and which are its clock, counters, labels or notes."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

import myograph
from myograph_plugins.files.reader import Reader, check_channel_count
from myograph_plugins.files.text.headings import Heading
from myograph_plugins.files.text.layout import Layout
from myograph_plugins.files.text.lines import MISSING, is_grouped, is_number, to_number
from myograph_plugins.files.text.time_column import Clock, Stamps, fit_clock

_UNITS = (1.0, 1e-3, 1e-6, 1e-9)
_SHORTEST_RAMP = 10
_EPOCH = 1e8
"""Times past this many seconds are dates, and too large to keep their fractions."""


@dataclass
class Timing:
    """The column that tells where samples are missing."""

    column: int
    clock: Clock
    rate: float | None = None
    start: float = 0.0
    stamped: bool = False
    """Whether it is written as a time of day or a date."""
    counter: bool = False


@dataclass
class Columns:
    """Positions from 0 among the file's columns."""

    channels: list[int]
    label: int | None
    timing: Timing | None


def assign_columns(reader: Reader, layout: Layout, rows: list[list[str]]) -> Columns:
    """Judge each column by its heading and by ``rows``, the first samples."""
    headings, label = layout.headings, label_position(reader, layout)
    has_header = any(heading.text for heading in headings)
    channels: list[int] = []
    clocks: list[Timing] = []
    ramps: list[Timing] = []
    named_clock = any(heading.is_time for heading in headings)
    for at, heading in enumerate(headings):
        if at == label:
            continue
        cells = [row[at] if at < len(row) else "" for row in rows]
        filled = [cell for cell in cells if cell]
        # Under another name, it takes fractions of a second: whole ones could be any note of the time.
        stamps = not named_clock and re.search(r"\d:\d\d[.,]\d", "".join(cells[:2]))
        timing = _time_column(reader, layout, at, cells) if filled and (heading.is_time or stamps) else None
        if timing and (heading.is_time or timing.clock.even):
            clocks.append(timing)
        elif _is_text(filled) or (not filled and heading.is_note):
            name = f"'{heading.text}'" if heading.text else at + 1
            reader.warn(
                f"{reader.path}: column {name} holds no numbers and is left out; it could be a label_column"
            )
        elif heading.is_time and len(heading.name) > 2:
            reader.warn(f"{reader.path}: the times in '{heading.text}' do not advance, so they are left out")
        elif (heading.is_counter or (has_header and not at and not heading.text)) and _counts(
            values := _values(cells, layout.decimal), heading.name
        ):
            if (np.diff(values) == 1).mean() > 0.9:
                clocks.append(Timing(at, Clock(1, 0, 1.5), counter=True))
        elif filled or heading.text or not has_header:
            channels.append(at)
            if not heading.text and (ramp := _ramp(reader, layout, at, cells)):
                ramps.append(ramp)
    if len(ramps) < len(channels):
        for ramp in filter(
            None, (next((r for r in ramps if r.counter is kind), None) for kind in (False, True))
        ):
            role = "a sample counter" if ramp.counter else "the time"
            reader.warn(
                f"{reader.path}: column {ramp.column + 1} rises evenly, so it is taken as {role}; "
                "if it is a channel, name it in a header"
            )
            channels.remove(ramp.column)
            clocks.append(ramp)
    untimed = len(channels) > 1 and all(timing.counter for timing in clocks)
    if untimed and (unlisted := _unlisted_time(reader, layout, rows, channels)):
        channels.remove(unlisted.column)
        clocks.append(unlisted)
    if not channels:
        raise myograph.InputError(
            f"{reader.path}: no column of samples found; each channel needs one of numbers"
        )
    check_channel_count(len(channels), reader.path)
    _require_one_rate(reader, layout, clocks)
    return Columns(channels, label, min(clocks, key=lambda t: (t.counter, not t.clock.exact), default=None))


def any_rises(rows: list[list[str]], layout: Layout) -> bool:
    """Whether some column begins as a clock would."""
    columns = zip(*rows[:_SHORTEST_RAMP], rows[-1], strict=False)
    return any(_rises(_values(list(cells), layout.decimal)) for cells in columns)


def _rises(values: myograph.FloatArray) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool((steps > 0).sum() > 0.05 * len(steps) >= (steps < 0).sum())


def _unlisted_time(
    reader: Reader, layout: Layout, rows: list[list[str]], channels: list[int]
) -> Timing | None:
    """A time column under a name in any language, known by its unit or by its even rise."""
    ramps = []
    for at in channels:
        heading = layout.headings[at]
        if not heading.text or (heading.unit and not heading.seconds):
            continue
        cells = [row[at] if at < len(row) else "" for row in rows]
        if heading.unit:
            if _rises(_values(cells, layout.decimal)) and (timing := _time_column(reader, layout, at, cells)):
                return timing
        elif ramp := _ramp(reader, layout, at, cells):
            ramps.append(ramp)
        elif not (at or reader.rate or layout.rate) and (clock := _even_clock(cells, layout)):
            raise _no_unit(reader, heading, clock)
    if len(ramps) in (0, len(channels)):
        return None
    ramp = ramps[0]
    seen = f"{reader.path}: column '{layout.headings[ramp.column].text}' rises evenly"
    if ramp.counter or ramp.column:
        reader.warn(
            f"{seen}, but is read as a channel; if it is a clock or a counter, name it 'time' or 'sample'"
        )
        return None
    reader.warn(f"{seen}, so it is taken as the time; if it is a channel, add its unit, as in 'force (N)'")
    return ramp


def _require_one_rate(reader: Reader, layout: Layout, clocks: list[Timing]) -> None:
    rates = [timing.rate for timing in clocks if timing.rate and timing.clock.exact]
    stated = [re.fullmatch(r"(\d+\.?\d*) Hz", heading.text) for heading in layout.headings]
    rates += [float(match[1]) for match in stated if match]
    if rates and max(rates) > 1.05 * min(rates):
        raise myograph.InputError(
            f"{reader.path}: it has columns at {max(rates):g} Hz and at {min(rates):g} Hz; "
            "export those of each rate to a file of their own"
        )


def label_position(reader: Reader, layout: Layout) -> int | None:
    wanted, headings = reader.label_column, layout.headings
    if wanted is None:
        return None
    if isinstance(wanted, int):
        if 1 <= wanted <= len(headings):
            return wanted - 1
        remedy = f"they count from 1 to {len(headings)}"
    else:
        for at, heading in enumerate(headings):
            if wanted.casefold() in (heading.name.casefold(), heading.text.casefold()):
                return at
        names = [heading.text for heading in headings if heading.text]
        remedy = (
            myograph.suggest(wanted, names) if names else "the file has no header, so give a position from 1"
        )
    raise myograph.ParamError("label_column", f"{reader.path}: there is no column {wanted!r}; {remedy}")


def _is_text(filled: list[str]) -> bool:
    """A column with a fair share of numbers is a channel, and its other cells are faults to report."""
    some = [cell for cell in filled[:: 1 + len(filled) // 100] if cell.lower() not in MISSING]
    return 4 * sum(is_number(cell) or is_grouped(cell) for cell in some) < len(some)


def _values(cells: list[str], decimal: str, stamped: bool = False) -> myograph.FloatArray:
    values, stamps = np.full(len(cells), np.nan), Stamps()
    for at, cell in enumerate(cells):
        try:
            values[at] = stamps.seconds(cell) if stamped else to_number(cell, decimal)
        except ValueError:
            continue  # reported with its line when the samples are read
    return np.where(np.abs(values) < 1e100, values, np.nan)


def _counts(values: myograph.FloatArray, name: str) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    if not len(steps) or (steps % 1).any():
        return False
    return "frame" in name.lower() or bool((steps == 1).mean() > 0.6)


def _time_column(reader: Reader, layout: Layout, at: int, cells: list[str]) -> Timing | None:
    heading, stamped = layout.headings[at], ":" in cells[0]
    times = _values(cells, layout.decimal, stamped)
    if len(times) == 1 and math.isfinite(times[0]) and reader.rate:
        period = 1 / reader.rate / (heading.seconds or 1.0)
        return _timing(at, Clock(period, 1e-10, period), heading.seconds or 1.0, times, stamped)
    if (clock := fit_clock(times)) is None:
        return None
    expected = reader.rate or layout.rate
    seconds = 1.0 if stamped else heading.seconds or _matching_unit(clock, expected)
    if seconds is None and clock.period > 0.999:
        if expected:
            return Timing(at, clock)
        if heading.text != "time" or at:  # which is how the csv sink writes seconds
            raise _no_unit(reader, heading, clock)
        reader.warn(
            f"{reader.path}: 'time' has no unit and is taken as seconds, so the rate is {clock.rate(1):g} Hz; "
            "if that is wrong, give it with rate=..."
        )
    return _timing(at, clock, seconds or 1.0, times, stamped)


def _no_unit(reader: Reader, heading: Heading, clock: Clock) -> myograph.ParamError:
    return myograph.ParamError(
        "rate",
        f"{reader.path}: '{heading.text}' rises by {clock.period:g} per row, but has no unit; "
        f"write it as '{heading.text} (ms)' or the like, or give the rate with rate=...",
    )


def _matching_unit(clock: Clock, rate: float | None) -> float | None:
    return next((unit for unit in _UNITS if rate and abs(clock.period * unit * rate - 1) < 0.05), None)


def _timing(
    at: int, clock: Clock, seconds: float, times: myograph.FloatArray, stamped: bool = False
) -> Timing:
    start = float(times[0]) * seconds
    rate = clock.rate(seconds)
    clock = replace(clock, period=1 / (rate * seconds))
    return Timing(at, clock, rate, start if abs(start) < _EPOCH and not stamped else 0.0, stamped)


def _even_clock(cells: list[str], layout: Layout) -> Clock | None:
    if (
        len(cells) < _SHORTEST_RAMP
        or not (np.diff(_values(cells[:_SHORTEST_RAMP], layout.decimal)) > 0).all()
    ):
        return None
    values = _values(cells, layout.decimal)
    clock = fit_clock(values)
    return clock if clock and clock.even and (np.diff(values) <= 0).mean() <= 0.1 else None


def _ramp(reader: Reader, layout: Layout, at: int, cells: list[str]) -> Timing | None:
    """A column that rises as evenly as a clock or a counter."""
    if not (clock := _even_clock(cells, layout)):
        return None
    values = _values(cells, layout.decimal)
    if clock.period == 1:
        return Timing(at, clock, counter=True)
    if (np.diff(values) <= 0).any():
        return None
    seconds = _matching_unit(clock, reader.rate or layout.rate) or (
        1.0 if clock.period < 0.2 and not at else None
    )
    return _timing(at, clock, seconds, values) if seconds else None
