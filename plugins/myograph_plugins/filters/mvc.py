"""Normalises amplitude to a maximal voluntary contraction (MVC)."""

import csv
import io
import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import myograph
from myograph import Chunk, FloatArray, InputError, Length, ParamError, Signal
from myograph_plugins.toolkit.channels import PerChannel, spread

__all__ = ["mvc_values"]

_MAX_BYTES = 100 * 2**20


def mvc_values(amplitude: ArrayLike, rate: float, window: str | Length = "500ms") -> FloatArray:
    """Each channel's highest mean over ``window``, from the ``(time, channel)`` amplitude of an MVC trial.

    Pass the envelope or RMS, made just as for the signal that is to be normalised, and not raw EMG. Windows
    that hold a NaN are left out. The mean keeps a brief spike from passing for the maximum.
    """
    data = np.asarray(amplitude, np.float64)
    data = data.reshape(-1, 1) if data.ndim < 2 else data
    size = Length(str(window)).samples(rate)
    if len(data) < size:
        raise InputError(
            f"the trial lasts {len(data) / rate:g} s, less than the window of {window}; shorten that"
        )
    finite = np.isfinite(data)
    data = np.where(finite, data, 0.0)
    whole = _moving_sum(finite.astype(np.float64), size) == size
    best: FloatArray = np.where(whole, _moving_sum(data, size) / size, -np.inf).max(axis=0)
    for faulty, fault in [
        (~whole.any(axis=0), f"has no {window} without a gap or NaN; shorten the window, or record it again"),
        (data.sum(axis=0) < np.abs(data).sum(axis=0) / 2, "swings below zero; use its envelope or RMS"),
        (best <= 0, "is zero throughout; check the electrode, or drop the channel"),
    ]:
        if faulty.any():
            raise InputError(f"channel {np.argwhere(faulty)[0][0] + 1} of the trial {fault}")
    return best


class Mvc(myograph.Transform):
    """Express an envelope or RMS in percent of a maximal voluntary contraction: ``100 * x / value``, in %MVC.

    Give the ``values``, or a ``calibration``: the file that a `csv` node wrote when the MVC trial went through
    the same filters and the same envelope or RMS. Each channel's value is then its highest mean over ``window``.
    Results above 100 are kept. NaN and gaps pass. `normalise` takes the raw trials themselves.
    """

    class Params(myograph.Params):
        values: PerChannel | None = None
        """The amplitude at MVC, in the input's unit: one for all, a list, or {channel: number}."""
        calibration: myograph.InputPath | None = None
        """A CSV file of the MVC trial's amplitude, with a time column and this input's column names."""
        window: Length = Length("500ms")
        """For how long the maximum in the calibration must be held."""

    examples = [{"values": [0.8, 1.2, 0.5]}, {"values": {"ch1": 0.8, "ch2": 1.2, "ch3": 0.5}}]
    keeps_timing = True

    def setup(self, signal: Signal) -> Signal:
        given, path = self.params.values, self.params.calibration
        if (given is None) == (path is None):
            raise ParamError(
                "values", "give either values (the amplitudes at MVC) or calibration (a CSV file)"
            )
        if path is None:
            values = spread(signal, "values", given)
            if values.min() <= 0:
                raise ParamError("values", f"values holds {values.min():g}; an amplitude at MVC is above 0")
        else:
            try:
                trial, rate = _read_trial(path, signal.columns)
                values = mvc_values(trial, rate, self.params.window).reshape(signal.shape)
            except (InputError, csv.Error) as error:
                raise ParamError("calibration", f"{path}: {error}") from error
        self._factor = 100 / values
        return signal.replace(units="%MVC")

    def process(self, chunk: Chunk) -> Chunk:
        return chunk.with_data(chunk.data * self._factor)


def _moving_sum(data: FloatArray, size: int) -> FloatArray:
    running = np.cumsum(np.insert(data, 0, 0.0, axis=0), axis=0)
    return running[size:] - running[:-size]


def _read_trial(path: Path, columns: tuple[str, ...]) -> tuple[FloatArray, float]:
    """The wanted columns, with a row of NaN at each gap, and their rate."""
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"it is larger than {_MAX_BYTES // 2**20} MiB; cut it down to the contractions")
    raw = path.read_bytes()
    text = raw.decode(myograph.guess_encoding(raw[:65536]), errors="replace").lstrip()
    # A spreadsheet may have saved it again, with semicolons and decimal commas.
    delimiter = next((mark for mark in text[:20] if mark in ",;\t"), ",")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    header = [_bare(name) for name in next(reader, [])]
    if not header or header[0].lower() != "time":
        raise InputError("its first column is not 'time'; name a file that a csv node wrote")
    for name in columns:
        if _bare(name) not in header[1:]:
            raise InputError(f"it has no column '{name}'; {myograph.suggest(name, header[1:])}")
    wanted = [0, *(header.index(_bare(name), 1) for name in columns)]
    try:
        rows = [[float(row[i].replace(",", ".") or math.nan) for i in wanted] for row in reader if any(row)]
    except (ValueError, IndexError):
        raise InputError(f"line {reader.line_num} lacks a number; correct or remove that line") from None
    table = np.array(rows).reshape(-1, len(wanted))
    steps = np.diff(table[:, 0])
    if not (len(steps) and (steps > 0).all() and np.isfinite(steps).all()):
        raise InputError("it needs two or more rows, with rising times; write it again with a csv node")
    gaps = steps > 1.5 * np.median(steps)
    return np.insert(table[:, 1:], np.flatnonzero(gaps) + 1, np.nan, axis=0), 1 / float(steps[~gaps].mean())


def _bare(name: str) -> str:
    """A name without the apostrophe that keeps a spreadsheet from reading it as a formula."""
    return name.strip().removeprefix("'")
