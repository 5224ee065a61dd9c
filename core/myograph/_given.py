"""Makes a result of whatever a program hands to `apply`: an array, a DataFrame, events or their times."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from myograph._errors import InputError
from myograph._result import Result
from myograph._streams import Event, Events, FloatArray, Signal

_TIME = re.compile(r"time(?:[ _]*[(\[]?(s|ms)[)\]]?)?", re.IGNORECASE)
_JITTER = 0.35  # of a period; beyond that, a late sample cannot be told from a lost one
_COUNT_ROWS = "or give rate=... to take the rows as evenly spaced"


def as_result(
    value: Any,
    rate: float | None,
    names: Sequence[str] | None,
    unit: str | Sequence[str],
    warn: Callable[[str], None] = lambda message: None,
) -> Result:
    """A signal, unless ``value`` consists of events."""
    if isinstance(value, Result):
        return value
    if isinstance(value, list | tuple) and all(isinstance(event, Event) for event in value):
        return _of_events(value)
    if hasattr(value, "iloc") and (value.ndim == 2 or rate is None):
        return _of_frame(value if value.ndim == 2 else value.to_frame(), rate, names, unit, warn)
    if names is None and hasattr(value, "columns"):
        names = [str(column) for column in value.columns]
    return _of_array(value, rate, names, unit)


def as_events(value: Any) -> Result:
    """For a place that takes events: numbers are their times, and a DataFrame has a row for each."""
    if isinstance(value, Result):
        return value
    if isinstance(value, list | tuple) and all(isinstance(event, Event) for event in value):
        return _of_events(value)
    if not (hasattr(value, "iloc") and value.ndim == 2):
        return _of_events([Event(time, "event") for time in _seconds(value).tolist()])
    column = _time_column(value)
    if (times := _times(value, column)) is None:
        raise InputError("a DataFrame of events needs a column 'time', in seconds")
    events = []
    for time, row in zip(_seconds(times).tolist(), value.to_dict("records"), strict=True):
        row.pop(column, None)
        label, channel = _text(row.pop("label", "event")), _text(row.pop("channel", None))
        lasts = _seconds(_text(row.pop("duration", None)) or 0).item()
        events.append(Event(time, label, lasts, channel or None, row))
    made = _of_events(events)
    return replace(made, stream=made.stream.replace(**_caveats(value)))


def has_times(value: Any) -> bool:
    """Whether ``value`` tells its own rate."""
    if not hasattr(value, "iloc"):
        return False
    frame = value if value.ndim == 2 else value.to_frame()
    return _times(frame, _time_column(frame)) is not None


def label_changes(column: Any, times: FloatArray) -> list[Event]:
    """An event at the first sample and at each change of a column of labels."""
    values = np.asarray(column)
    if values.dtype.kind not in "iuf":
        values = np.array([_text(each) for each in values], object)
    blank = values != values
    changed = np.r_[True, (values[1:] != values[:-1]) & ~(blank[1:] & blank[:-1])][: len(values)]
    return [Event(float(times[row]), _text(values[row])) for row in np.flatnonzero(changed)]


def _of_events(events: Sequence[Event]) -> Result:
    keys = dict.fromkeys(key for event in events for key in event.values)
    channels = dict.fromkeys(event.channel for event in events if event.channel is not None)
    stream = Events(tuple(keys), tuple(channels), durations=any(event.duration for event in events))
    return Result(stream, events=sorted(events, key=lambda event: event.time))


def _of_array(
    value: Any, rate: float | None, names: Sequence[str] | None, unit: str | Sequence[str]
) -> Result:
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError("they are missing or complex")
        data = np.asarray(value, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"samples must be a (time, channel) array of real numbers: {error}") from error
    data = data[:, None] if data.ndim == 1 else data
    if data.ndim != 2:
        raise InputError(f"samples must be a (time, channel) array, not one of shape {data.shape}")
    if data.shape[1] > max(len(data), 256) and names is None:
        raise InputError(f"samples has shape {data.shape}, but time comes first; transpose it, or give names")
    if names is not None and len(names) != data.shape[1]:
        raise InputError(f"there are {len(names)} names for {data.shape[1]} channels")
    if rate is None:
        raise InputError("an array has no sample rate; give one with rate=...")
    return Result(Signal(rate, data.shape[1] if names is None else names, unit), data, np.arange(len(data)))


def _of_frame(
    frame: Any,
    rate: float | None,
    names: Sequence[str] | None,
    unit: str | Sequence[str],
    warn: Callable[[str], None],
) -> Result:
    every = names is not None and len(names) == frame.shape[1]  # so each column is meant as a channel
    clock, label = (None, None) if every else (_time_column(frame), _label_column(frame))
    times = _times(frame, clock)
    samples = frame.drop(columns=[column for column in (clock, label) if column is not None])
    for column, values in samples.items():
        if values.dtype.kind not in "biufc" and not _is_numbers(values):
            raise InputError(f"the column '{column}' does not hold real numbers; drop it, or name it 'label'")
    start, index = 0.0, np.arange(len(frame))
    if rate is None:
        if times is None:
            raise InputError(
                "the DataFrame has no index or column 'time'; add one, in seconds, or give rate=..."
            )
        rate, index = _grid(times, frame.attrs.get("rate"))
        start = float(times[0])
    elif times is not None and len(times) and abs((times[-1] - times[0]) * rate - index[-1]) > 0.9:
        warn(
            f"the rows are taken as evenly spaced at {rate:g} Hz, but their times differ; omit rate to use those"
        )
    if not len(unit) and isinstance(units := frame.attrs.get("units"), dict):
        unit = [units.get(column, "") for column in samples.columns]
    if not any(dtype.kind == "c" for dtype in samples.dtypes):
        samples = samples.astype("float64")  # which makes NaN of pandas' own missing value
    made = _of_array(samples, rate, list(map(str, samples.columns)) if names is None else names, unit)
    made = replace(made, stream=made.signal.replace(start=start, **_caveats(frame)), index=index)
    return made if label is None else replace(made, labels=label_changes(frame[label], made.time))


def _caveats(frame: Any) -> dict[str, Any]:
    notes = frame.attrs.get("notes")
    notes = tuple(map(str, notes)) if isinstance(notes, list | tuple) else ()
    return {"simulated": bool(frame.attrs.get("simulated")), "notes": notes}


def _time_column(frame: Any) -> Any:
    if _TIME.fullmatch(str(frame.index.name)):
        return None
    return next((column for column in frame.columns if _TIME.fullmatch(str(column).strip())), None)


def _label_column(frame: Any) -> Any:
    """``to_pandas`` lists the channels in ``units``, and writes ``label_`` if one of them is called ``label``."""
    channels = frame.attrs.get("units") or ()
    fitting = (column for column in frame.columns if str(column).strip().rstrip("_").casefold() == "label")
    return next((column for column in fitting if column not in channels), None)


def _is_numbers(values: Any) -> bool:
    try:
        values.astype("float64")
    except (TypeError, ValueError):
        return False
    return bool(values.dtype.kind not in "mM")


def _times(frame: Any, column: Any) -> FloatArray | None:
    """In seconds. Dates count from the first."""
    clock = frame.index if column is None else frame[column].set_axis(range(len(frame)))
    named = _TIME.fullmatch(str(clock.name).strip())
    if clock.dtype.kind in "mM":
        elapsed = clock - clock[0] if clock.dtype.kind == "M" and len(clock) else clock
        return np.asarray(np.asarray(elapsed, "timedelta64[ns]") / np.timedelta64(1, "s"), np.float64)
    if not (named or (clock.name is None and clock.dtype.kind == "f")):
        return None
    if not _is_numbers(clock):
        raise InputError(f"'{clock.name}' holds text; make it seconds, or dates with pandas.to_datetime")
    in_ms = named and (named[1] or "").lower() == "ms"
    return np.asarray(clock.astype("float64"), np.float64) / (1000 if in_ms else 1)


def _grid(times: FloatArray, stated: Any) -> tuple[float, NDArray[np.int64]]:
    """The rate, and each row's index. A ``stated`` rate outlives thinning the rows, so it counts only if it fits."""
    if len(times) < 2:
        if len(times) and isinstance(stated, float):
            return stated, np.zeros(1, np.int64)
        raise InputError(f"{len(times)} rows tell no rate; give more, {_COUNT_ROWS}")
    steps = np.diff(times)
    if (wrong := np.flatnonzero(~((steps > 0) & np.isfinite(steps)))).size:
        row = wrong[0] + 1
        raise InputError(
            f"the time goes from {times[row - 1]:g} to {times[row]:g} s at row {row}; "
            f"sort the rows and drop repeated or missing times, {_COUNT_ROWS}"
        )
    usual = np.quantile(steps, 0.5, method="lower")
    period = steps[np.abs(steps - usual) < usual / 2].mean()
    index = np.r_[0, np.cumsum(np.maximum(np.rint(steps / period), 1))].astype(np.int64)
    elapsed = times - times[0]
    rate = float(index[-1] / elapsed[-1])
    off = np.abs(elapsed * rate - index)
    if off.max() > _JITTER:
        raise InputError(
            f"the times are uneven, most of all near {times[off.argmax()]:g} s; resample the rows, {_COUNT_ROWS}"
        )
    # Rounded times give 2047.9998 Hz, which no model that was trained at 2048 Hz would take.
    simpler = [float(f"{rate:.{digits}g}") for digits in range(1, 18)]
    slack = max(off.max(), 1e-6)
    fitting = (r for r in [stated, *simpler] if isinstance(r, float) and abs(r - rate) * elapsed[-1] <= slack)
    return next(fitting), index


def _seconds(value: Any) -> FloatArray:
    try:
        given = np.asarray(value)
        times = np.atleast_1d(given / np.timedelta64(1, "s") if given.dtype.kind == "m" else given)
        if times.dtype.kind in "bcM" or times.ndim > 1:
            raise TypeError(f"these are {times.dtype} values of shape {times.shape}")
        seconds: FloatArray = times.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"events must be a list of Event, or of times in seconds: {error}") from error
    if not np.isfinite(seconds).all():
        raise InputError(f"event {np.argmin(np.isfinite(seconds)) + 1} has no finite time; leave it out")
    return seconds


def _text(label: Any) -> str:
    if isinstance(label, float | np.floating):
        return "" if math.isnan(label) else f"{label:.15g}"
    return "" if label is None or type(label).__name__ == "NAType" else normalize("NFC", str(label))
