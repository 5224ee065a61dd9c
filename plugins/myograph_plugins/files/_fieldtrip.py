"""FieldTrip's structure for raw data, as its function ft_datatype_raw describes it."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

import myograph
from myograph_plugins.files._array_labels import text_of
from myograph_plugins.files._pieced import Fields, Piece, Pieced, structs_with

_DEEPEST_HISTORY = 50


def fieldtrip_signals(variables: Mapping[str, Any], warn: Callable[[str], None]) -> dict[str, Pieced]:
    """One signal for each such structure, that with the most values first."""
    found = [
        _signal(fields, warn)
        for fields in structs_with("trial{1}", variables)
        if (first := fields.array("trial{1}")) is not None
        and 0 < first.shape[0] == len(fields.texts("label"))
        and (fields.array("time{1}") is not None or fields.array("fsample") is not None)
    ]
    found.sort(key=lambda each: -len(each.names) * sum(piece.samples for piece in each.pieces))
    return {each.variable: each for each in found}


def _signal(fields: Fields, warn: Callable[[str], None]) -> Pieced:
    names, stem = fields.texts("label"), fields.prefix + "trial{"
    numbers = [name[len(stem) : -1] for name in fields.variables if name.startswith(stem)]
    trials = {int(n): fields.array(f"trial{{{n}}}") for n in numbers if n.isdecimal()}
    trials = {n: trial for n, trial in trials.items() if trial is not None and min(trial.shape)}
    for n, trial in trials.items():
        if trial.shape[0] != len(names):
            raise ValueError(f"trial {n} has {trial.shape[0]} channels, but there are {len(names)} labels")
    lengths = np.array([trial.shape[1] for trial in trials.values()])
    rate = _rate(fields, max(trials, key=lambda n: trials[n].shape[1]), warn)
    spans, codes = (_by_trial(fields.numbers(name), list(trials)) for name in ("sampleinfo", "trialinfo"))
    # Resampling leaves sampleinfo stale, and then it no longer agrees with the lengths.
    known = spans.shape[1] == 2 and (spans[:, 1] - spans[:, 0] + 1 == lengths).all() and spans.max() < 2**50
    if known and (spans[1:, 0] > spans[:-1, 1]).all():
        start, indices = (spans[0, 0] - 1) / rate, spans[:, 0] - spans[0, 0]
    else:
        start, indices = 0.0, np.cumsum(lengths + 1) - lengths - 1
        if len(trials) > 1:
            warn(
                "its trials overlap, or lack sampleinfo, so they follow one another with a gap of one sample"
            )
    firsts = [_first_time(fields, n) for n in trials]
    start = firsts[0] if len(trials) == 1 else start
    marks = sorted(_marks(fields)) if known else []
    marked = np.array([mark[0] for mark in marks])
    pieces, events = [], []
    for at, (n, trial) in enumerate(trials.items()):
        code = text_of(codes[at, 0]) if codes.size else ""
        pieces.append(Piece(int(indices[at]), trial.shape[1], functools.partial(_rows, trial), code))
        begin = float(start + indices[at] / rate)
        if len(trials) > 1 or code:
            zero = -firsts[at] if 0 < -firsts[at] < lengths[at] / rate else 0.0
            events.append(myograph.Event(begin + zero, code or f"trial {n}"))
        if marks:
            low, high = np.searchsorted(marked, [spans[at, 0], spans[at, 1] + 1])
            events += [
                myograph.Event(begin + float(sample - spans[at, 0]) / rate, text, duration / rate)
                for sample, text, duration in marks[low:high]
            ]
    unit_of = dict(zip(fields.texts("hdr.label"), fields.texts("hdr.chanunit"), strict=False))
    units = [unit_of.get(name, "").replace("unknown", "") for name in names]
    variable, column = fields.prefix.removesuffix(".") or "trial", "trialinfo" if codes.size else None
    return Pieced(variable, rate, names, units, float(start), pieces, events, column)


def _rate(fields: Fields, trial: int, warn: Callable[[str], None]) -> float:
    """FieldTrip goes by the times; fsample is optional, but exact where it agrees with them."""
    stated, clock = fields.numbers("fsample").ravel(), fields.array(f"time{{{trial}}}")
    times = np.empty(0) if clock is None else np.ravel(clock[: 1 << 18, : 1 << 18]).astype(float)
    rate = float(stated[0]) if len(stated) else math.nan
    if len(times) > 1:
        measured = float(f"{(len(times) - 1) / (times[-1] - times[0]):.7g}")
        if not math.isclose(rate, measured, rel_tol=1e-3):
            if len(stated):
                warn(f"fsample says {rate:g} Hz, but its times give {measured:g} Hz, which counts")
            rate = measured
    if not 1e-9 < rate < 1e12:
        raise ValueError(f"it gives a sample rate of {rate:g} Hz")
    return rate


def _by_trial(table: np.ndarray, trials: list[int]) -> np.ndarray:
    return table[np.array(trials) - 1] if len(table) >= max(trials) else np.empty((0, 0))


def _first_time(fields: Fields, trial: int) -> float:
    times = fields.array(f"time{{{trial}}}")
    return float(times[:1, :1].item()) if times is not None and min(times.shape) else 0.0


def _marks(fields: Fields) -> Iterator[tuple[float, str, float]]:
    """The sample, label and length of each event of the recording, from the latest step that kept them."""

    def field(event: str, name: str, n: int) -> Any:
        # An array of structs is stored by element before version 7.3, and by field from then on.
        for key in (f"{event}({n}).{name}", f"{event}.{name}{{{n}}}", *[f"{event}.{name}"] * (n == 1)):
            if values := fields.texts(key) or fields.numbers(key).ravel().tolist():
                return values[0]
        return None

    for depth in range(_DEEPEST_HISTORY):
        event = f"cfg{'.previous' * depth}.event"
        for n in itertools.count(1):
            sample, kind, value, length = (
                field(event, key, n) for key in ("sample", "type", "value", "duration")
            )
            if sample is None and kind is None:
                break
            if isinstance(sample, float) and math.isfinite(sample):
                label = value if value not in (None, "") else kind or ""
                yield sample, text_of(label), length if isinstance(length, float) and length > 1 else 0.0
        if n > 1:
            return


def _rows(trial: Any, begin: int, end: int) -> np.ndarray:
    return np.asarray(trial[:, begin:end], float).T
