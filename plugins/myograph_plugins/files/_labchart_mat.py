"""LabChart's MAT exports, after ADInstruments' note "How does MATLAB open exported data?"."""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import myograph
from myograph_plugins.files._pieced import Fields, Piece, Pieced, structs_with

_DAY = 86_400


@dataclass
class _Run:
    """One channel in one block: the ``samples`` from ``first`` on in a ``row`` of ``data``."""

    channel: tuple[int, str, str]
    """Its number, title and unit."""
    rate: float
    data: Any
    row: int
    first: int
    samples: int
    offset: float = 0.0
    scale: float = 1.0

    def values(self, begin: int, end: int) -> np.ndarray:
        span = slice(self.first + min(begin, self.samples), self.first + min(end, self.samples))
        stored = self.data[span, :] if self.data.shape[1] == 1 else self.data[self.row : self.row + 1, span]
        return np.ravel((np.asarray(stored, float) + self.offset) * self.scale)


@dataclass
class _Block:
    time: float
    runs: list[_Run]
    comments: list[myograph.Event]


def labchart_signals(variables: Mapping[str, Any], warn: Callable[[str], None]) -> dict[str, Pieced]:
    """One signal for each rate, that with the most values first; none if this is no export of LabChart."""
    for fields in structs_with("datastart", variables):
        if (data := fields.array("data")) is not None and min(data.shape) <= 1:
            return _by_rate(list(_standard(fields)), f"{fields.prefix}data", warn)
    if {"data_block1", "ticktimes_block1"} <= set(variables):
        return _by_rate(list(_simple(Fields(variables, ""))), "data", warn)
    return {}


def _standard(fields: Fields) -> Iterator[_Block]:
    """All samples lie in one vector. The other matrices have a row for each channel and a column for each block."""
    data, starts, ends, rates = (
        fields.array("data"),
        *map(fields.numbers, ("datastart", "dataend", "samplerate")),
    )
    if not starts.shape == ends.shape == rates.shape:
        raise ValueError("LabChart's datastart, dataend and samplerate differ in shape")
    filled = (starts > 0) & (ends >= starts)
    size = 0 if data is None or min(data.shape) != 1 else max(data.shape)
    if (ends[filled] > size).any() or (ends - starts + 1)[filled].sum() > size:
        raise ValueError(f"LabChart's dataend points past the {size:,} values of data")
    unit_of, offsets, scales = (
        numbers.reshape(starts.shape)
        if (numbers := fields.numbers(name)).size
        else np.full(starts.shape, usual)
        for name, usual in (("unittextmap", -1), ("scaleoffset", 0), ("scaleunits", 1))
    )
    titles, units, texts = (dict(enumerate(fields.texts(n), 1)) for n in ("titles", "unittext", "comtext"))
    days, ticks = fields.numbers("blocktimes").ravel(), fields.numbers("tickrate").ravel()
    comments: dict[float, list[tuple[float, str]]] = {}
    for _, block, tick, _, text in fields.numbers("com").reshape(-1, 5).tolist():
        comments.setdefault(block - 1, []).append((tick, texts.get(text, "")))
    for b in np.flatnonzero(filled.any(axis=0)).tolist():
        runs = [
            _Run(
                (c, titles.get(c + 1) or f"ch{c + 1}", units.get(unit_of[c, b], "")),
                float(rates[c, b]),
                data,
                0,
                int(starts[c, b]) - 1,
                int(ends[c, b] - starts[c, b]) + 1,
                offsets[c, b],
                scales[c, b],
            )
            for c in np.flatnonzero(filled[:, b]).tolist()
        ]
        tick_rate = float(ticks[b] if b < len(ticks) else rates[:, b].max())
        events = [myograph.Event(tick / tick_rate, text) for tick, text in comments.get(b, [])]
        yield _Block(float(days[b] - days[0]) * _DAY if b < len(days) else 0.0, runs, events)


def _simple(fields: Fields) -> Iterator[_Block]:
    """Each block has variables of its own. The times are one row, or a row for each channel that ends in NaN."""
    for b in itertools.count(1):
        if (data := fields.array(f"data_block{b}")) is None:
            return
        clocks = [row[np.isfinite(row)] for row in fields.numbers(f"ticktimes_block{b}")]
        titles, units = (dict(enumerate(fields.texts(f"{name}_block{b}"))) for name in ("titles", "units"))
        runs = []
        for c in range(data.shape[0]):
            if len(times := clocks[c if len(clocks) > 1 else 0][: data.shape[1]]) > 1:
                rate = float(f"{(len(times) - 1) / (times[-1] - times[0]):.7g}")
                runs.append(_Run((c, titles.get(c, ""), units.get(c, "")), rate, data, c, 0, len(times)))
        if runs:
            ticks = fields.numbers(f"comtick_block{b}").ravel() / max(run.rate for run in runs)
            texts = fields.texts(f"comtext_block{b}")
            yield _Block(0.0, runs, list(map(myograph.Event, ticks.tolist(), texts)))


def _by_rate(blocks: list[_Block], variable: str, warn: Callable[[str], None]) -> dict[str, Pieced]:
    values: dict[float, int] = {}
    for run in (run for block in blocks for run in block.runs):
        if not 1e-9 < run.rate < 1e12:
            raise ValueError(f"'{run.channel[1]}' has a sample rate of {run.rate:g} Hz")
        values[run.rate] = values.get(run.rate, 0) + run.samples
    if not values:
        raise ValueError("every channel of this LabChart export is empty")
    free = 0.0
    for block in blocks:
        # Sampling stopped between blocks, so a gap must part them even where their times leave no room for one.
        block.time = block.time if free <= block.time < 1e9 else free
        free = block.time + max((run.samples + 2) / run.rate for run in block.runs)
    rates = sorted(values, key=lambda rate: -values[rate])
    return {f"{rate:.9g}Hz": _signal(blocks, rate, variable, warn) for rate in rates}


def _signal(blocks: list[_Block], rate: float, variable: str, warn: Callable[[str], None]) -> Pieced:
    runs = [{run.channel: run for run in block.runs if run.rate == rate} for block in blocks]
    channels = sorted({channel for own in runs for channel in own})
    start = next(block.time for block, own in zip(blocks, runs, strict=True) if own)
    pieces, events, lacking = [], [], set()
    for block, own in zip(blocks, runs, strict=True):
        index = round((block.time - start) * rate)
        events += [replace(each, time=start + index / rate + each.time) for each in block.comments]
        if own:
            samples = max(run.samples for run in own.values())
            pieces.append(Piece(index, samples, functools.partial(_rows, own, channels)))
            lacking |= set(channels) - set(own)
    if lacking:
        listed = ", ".join(f"{title} ({unit})" if unit else title for _, title, unit in sorted(lacking))
        warn(f"some blocks lack {listed} at {rate:g} Hz; those samples are NaN")
    return Pieced(variable, rate, [c[1] for c in channels], [c[2] for c in channels], start, pieces, events)


def _rows(runs: Mapping[Any, _Run], channels: list[Any], begin: int, end: int) -> np.ndarray:
    rows = np.full((end - begin, len(channels)), np.nan)
    for column, channel in enumerate(channels):
        if channel in runs:
            values = runs[channel].values(begin, end)
            rows[: len(values), column] = values
    return rows
