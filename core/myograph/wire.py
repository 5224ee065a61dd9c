"""Streams as bytes: the one encoding that recordings, links and worker processes share. It is never pickle.

It is msgpack with six extension types, each of which holds a msgpack array:

==== ============== ===========================================================================
code value          fields
==== ============== ===========================================================================
1    array          shape, little-endian float64 bytes
2    `Chunk`        index, shape, little-endian float64 bytes
3    `Event`        time, label, duration, channel, values
4    `EventBatch`   events, until
5    `Signal`       rate, channels, units, axes as (name, values, unit), start, span, simulated, notes
6    `Events`       values, channels, durations, simulated, notes
==== ============== ===========================================================================

A later release may append fields, and a reader ignores those that it does not know.
"""

import functools
from collections.abc import Mapping
from typing import Any

import msgpack
import numpy as np

from myograph._errors import InputError
from myograph._streams import Axis, Chunk, Event, EventBatch, Events, FloatArray, Signal

__all__ = ["pack", "unpack"]

_MAX_DEPTH = 8


def pack(value: object) -> bytes:
    """Encode streams, chunks, events and arrays, and any plain data that holds them."""
    return bytes(msgpack.packb(value, default=_extension, unicode_errors="replace"))


def unpack(data: bytes | memoryview) -> Any:
    """Decode what `pack` made, or raise `myograph.InputError`. A chunk comes without its ``signal``."""
    try:
        return _unpack(data, 0)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        raise InputError(f"this is not data that Myograph wrote ({error or type(error).__name__})") from error


def _extension(value: Any) -> Any:
    fields: list[Any]
    if isinstance(value, Chunk):
        code, fields = 2, [value.index, *_flat(value.data)]
    elif isinstance(value, Event):
        code, fields = 3, [value.time, value.label, value.duration, value.channel, value.values]
    elif isinstance(value, EventBatch):
        code, fields = 4, [value.events, value.until]
    elif isinstance(value, np.ndarray):
        code, fields = 1, _flat(value)
    elif isinstance(value, Signal):
        code, fields = (
            5,
            [value.rate, value.channels, value.units, _plain(value.axes), value.start, value.span],
        )
        fields += [value.simulated, value.notes]
    elif isinstance(value, Events):
        code, fields = 6, [value.values, value.channels, value.durations, value.simulated, value.notes]
        fields += [_plain(value.axes)] * bool(value.axes)
    elif isinstance(value, np.generic):
        return value.item()
    elif isinstance(value, Mapping):
        return dict(value)
    else:
        raise TypeError(
            f"a {type(value).__name__} cannot be stored or sent; use numbers, text, lists or arrays"
        )
    return msgpack.ExtType(code, pack(fields))


def _flat(array: np.ndarray) -> list[Any]:
    return [array.shape, array.astype("<f8", casting="same_kind", copy=False).tobytes()]


def _unpack(data: bytes | memoryview, depth: int) -> Any:
    if depth > _MAX_DEPTH:
        raise ValueError("nested too deeply")
    return msgpack.unpackb(data, ext_hook=functools.partial(_value, depth + 1))


def _value(depth: int, code: int, data: bytes) -> Any:
    match code, _unpack(data, depth):
        case 1, [list(shape), bytes(raw), *_]:
            return _array(shape, raw)
        case 2, [int(index), [_, *_] as shape, bytes(raw), *_] if 0 <= index < 2**62:
            return Chunk(_array(shape, raw), index)
        case 3, [int() | float() as time, label, duration, str() | None as channel, dict(values), *_]:
            return Event(float(time), str(label), float(duration), channel, values)
        case 4, [list(events), until, *_] if all(isinstance(event, Event) for event in events):
            return EventBatch(events, float(until))
        case 5, [rate, list(channels), list(units), list(axes), start, span, simulated, list(notes), *_]:
            return Signal(
                rate,
                channels,
                _texts(units),
                axes=_axes(axes),
                start=start,
                span=span,
                simulated=bool(simulated),
                notes=_texts(notes),
            )
        case 6, [list(values), list(channels), durations, simulated, list(notes), *more]:
            further = _axes(more[0] if more else [])
            return Events(
                _texts(values), _texts(channels), bool(durations), bool(simulated), _texts(notes), further
            )
    raise ValueError(f"unknown or malformed extension type {code}")


def _array(shape: list[int], raw: bytes) -> FloatArray:
    if min(shape, default=0) < 0:
        raise ValueError("negative shape")
    return np.frombuffer(raw, "<f8").reshape(shape)


def _plain(axes: tuple[Axis, ...]) -> list[Any]:
    return [[axis.name, axis.values, axis.unit] for axis in axes]


def _axes(plain: list[Any]) -> tuple[Axis, ...]:
    return tuple(Axis(str(name), values, str(unit)) for name, values, unit, *_ in plain)


def _texts(items: list[Any]) -> tuple[str, ...]:
    return tuple(map(str, items))
