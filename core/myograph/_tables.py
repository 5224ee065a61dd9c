"""Hands a result over to pandas or MNE."""

import logging
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from myograph._errors import InputError, require
from myograph._streams import Event, FloatArray, Signal, Stream

_VOLTS = {"": 1.0, "k": 1e3, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "micro": 1e-6, "n": 1e-9}
_MAX_FILLED = 1 << 28


def signal_frame(signal: Signal, data: FloatArray, time: FloatArray, labels: Sequence[Event]) -> Any:
    pandas = require("pandas", "pandas")
    frame = pandas.DataFrame(
        data.reshape(len(data), len(signal.columns)),
        index=pandas.Index(time, name="time"),
        columns=list(signal.columns),
        copy=True,
    )
    if labels:
        changes = [event.time - 0.5 / signal.rate for event in labels]
        words = np.array(["", *(event.label for event in labels)], object)
        frame[_free("label", signal.columns)] = words[np.searchsorted(changes, time)]
    units = dict(zip(signal.columns, _column_units(signal), strict=True))
    frame.attrs.update(rate=signal.rate, units=units, notes=list(signal.notes), simulated=signal.simulated)
    return frame


def event_frame(stream: Stream, events: Sequence[Event]) -> Any:
    pandas = require("pandas", "pandas")
    columns: dict[str, Any] = {
        "time": np.array([event.time for event in events], float),
        "label": pandas.Series([event.label for event in events], dtype=str),
        "duration": np.array([event.duration for event in events], float),
    }
    declared = () if isinstance(stream, Signal) else stream.values
    if any(event.channel for event in events) or (not isinstance(stream, Signal) and stream.channels):
        columns["channel"] = [event.channel for event in events]
    for key in dict.fromkeys([*declared, *(key for event in events for key in event.values)]):
        columns[_free(key, columns)] = [event.values.get(key) for event in events]
    frame = pandas.DataFrame(columns)
    frame.attrs.update(notes=list(stream.notes), simulated=stream.simulated)
    return frame


def raw_array(
    signal: Stream,
    samples: FloatArray,
    index: Any,
    events: Sequence[Event],
    labels: Sequence[Event],
    types: Any,
) -> Any:
    if not isinstance(signal, Signal) or not len(samples):
        raise InputError("MNE needs a signal with samples; for events, use to_pandas()")
    mne, count, length = require("mne", "mne"), len(signal.columns), int(index[-1]) + 1
    if (length - len(samples)) * count > _MAX_FILLED:
        raise InputError(
            f"filling the gaps would take more than {_MAX_FILLED:,} values; take the stretches from chunks()"
        )
    factors = [_in_volts(unit) for unit in _column_units(signal)]
    data = np.full((count, length), np.nan)
    data[:, index] = samples.reshape(-1, count).T
    data *= np.array([factor or 1.0 for factor in factors])[:, None]
    kinds = ["emg" if factor else "misc" for factor in factors] if types is None else types
    info = mne.create_info(
        list(signal.columns), signal.rate, kinds if isinstance(kinds, str) else list(kinds)
    )
    info["description"] = "; ".join(["simulated"] * signal.simulated + list(signal.notes)) or None
    if any(
        not factor and kind != "misc" for factor, kind in zip(factors, info.get_channel_types(), strict=True)
    ):
        logging.getLogger("myograph").warning("channels whose unit is no voltage go to MNE unconverted")
    raw = mne.io.RawArray(data, info, verbose="warning")

    lost = np.ones(length, bool)
    lost[index] = False
    ends = [*(event.time for event in labels), signal.start + length / signal.rate][1:]
    marks = [
        *events,
        *(Event(e.time, e.label, end - e.time) for e, end in zip(labels, ends, strict=True) if e.label),
        *_spans(lost, "BAD_gap", signal),
        *_spans(np.isnan(data).any(axis=0) & ~lost, "BAD_nan", signal),
    ]
    annotations = mne.Annotations(
        [mark.time - signal.start for mark in marks],
        [mark.duration for mark in marks],
        [mark.label for mark in marks],
        ch_names=[[mark.channel] if mark.channel in signal.columns else [] for mark in marks],
    )
    return raw.set_annotations(annotations, verbose="warning")


def _spans(marked: np.ndarray, label: str, signal: Signal) -> list[Event]:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2).tolist()
    return [Event(signal.start + a / signal.rate, label, (b - a) / signal.rate) for a, b in edges]


def _in_volts(unit: str) -> float | None:
    plain = unit.strip().casefold()
    return next(
        (_VOLTS.get(plain.removesuffix(v)) for v in ("volts", "volt", "v") if plain.endswith(v)), None
    )


def _column_units(signal: Signal) -> list[str]:
    each = len(signal.columns) // len(signal.channels)
    return [unit for unit in signal.units for _ in range(each)]


def _free(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name
