"""The frames of a link, as docs/links.md lays them down."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple

import myograph
from myograph import Events, Signal, wire

VERSION = 1
MAX_FRAME = 4 * 2**20
MAX_REQUEST = 4096  # what a subscriber may send; the CURVE handshake has to fit
PIECE = 64 * 2**10  # bytes of samples in a frame, unless one sample is larger
BEAT = 0.2  # seconds between signs of life, in both directions
NAME = re.compile(r"[^\W\d][\w-]{0,99}")


class Malformed(myograph.InputError):
    """A frame that breaks the protocol."""


class ForeignVersion(Malformed):
    """A frame of another version of the protocol."""


class Position(NamedTuple):
    """How far a stream has come: its next index or the number of its events, and their ``until``."""

    sent: int = 0
    until: float = -math.inf


class Description(NamedTuple):
    run: str
    lossless: bool
    streams: dict[str, Signal | Events]
    positions: dict[str, Position]


def encode(kind: str, *fields: object) -> bytes:
    return wire.pack(["myograph", VERSION, kind, *fields])


def decode(parts: list[bytes]) -> list[Any]:
    """The kind and the fields of the frame that a ZeroMQ message holds."""
    try:
        frame = wire.unpack(parts[0]) if len(parts) == 1 else None
    except myograph.InputError as error:
        raise Malformed("it is not msgpack as Myograph writes it") from error
    match frame:
        case ["myograph", int(version), *_] if version != VERSION:
            raise ForeignVersion(
                f"the other end speaks version {version} of the link, and this one version {VERSION}; "
                "install the same Myograph on both"
            )
        case ["myograph", int(), str(kind), *fields]:
            return [kind, *fields]
    raise Malformed("it is not a frame of a Myograph link")


def read_description(fields: list[Any]) -> Description:
    match fields:
        case [str(run), bool(lossless), dict(streams), positions, *_] if streams and all(
            isinstance(name, str) and NAME.fullmatch(name) and _is_stream(stream)
            for name, stream in streams.items()
        ):
            return Description(run, lossless, streams, read_positions(positions, streams))
    raise Malformed("its description of the streams is incomplete")


def read_positions(given: Any, streams: dict[str, Signal | Events]) -> dict[str, Position]:
    positions = {}
    for name in streams:
        match given.get(name) if isinstance(given, dict) else None:
            case [int(sent), int() | float() as until, *_] if 0 <= sent < 2**62 and not math.isnan(until):
                positions[name] = Position(sent, until)
            case _:
                raise Malformed(f"it does not say how far '{name}' has come")
    return positions


def _is_stream(stream: object) -> bool:
    if isinstance(stream, Signal):
        return math.isfinite(stream.start + stream.span) and 0 < 8 * math.prod(stream.shape) <= MAX_FRAME
    return isinstance(stream, Events)
