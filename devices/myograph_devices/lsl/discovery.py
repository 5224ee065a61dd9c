"""Finds Lab Streaming Layer streams. Looking for them sends multicast queries to the local network."""

from __future__ import annotations

from collections.abc import Mapping
from time import monotonic
from typing import Any

import myograph

_ROUND = 1.0  # seconds; pylsl's default, since a short search misses streams
_MAX_LISTED = 12


def find_streams(wait: float = 1.0) -> list[tuple[str, dict[str, Any]]]:
    """Each stream that answers within ``wait`` seconds: a description, and the node that reads it."""
    streams = myograph.require("pylsl", "lsl").resolve_streams(wait)
    found = []
    for stream in streams:
        wanted = {}
        for key, value in _identity(stream).items():
            if value:
                wanted[key] = value
            if sum(_matches(other, wanted) for other in streams) == 1:
                break
        found.append((_describe(stream), {"type": "lsl", **wanted}))
    return sorted(found, key=lambda each: each[0])


def _identity(stream: Any) -> dict[str, str]:
    return {"name": stream.name(), "source_id": stream.source_id(), "content": stream.type()}


def _matches(stream: Any, wanted: Mapping[str, str]) -> bool:
    own = _identity(stream)
    own["content"] = own["content"].casefold()
    return all(own[key] == (value.casefold() if key == "content" else value) for key, value in wanted.items())


def _describe(stream: Any) -> str:
    rate = stream.nominal_srate()
    parts = [stream.type(), f"{stream.channel_count()} ch at {rate:g} Hz" if rate else "irregular"]
    parts += [stream.source_id() and f"source_id {stream.source_id()}", f"on {stream.hostname()}"]
    text = f"'{stream.name()}' ({', '.join(filter(None, parts))})"
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _find_one(wanted: Mapping[str, str], timeout: float) -> Any:
    pylsl = myograph.require("pylsl", "lsl")
    deadline = monotonic() + timeout
    while True:
        streams = pylsl.resolve_streams(_ROUND)
        matches = [stream for stream in streams if _matches(stream, wanted)]
        if matches or monotonic() >= deadline:
            break
    if len(matches) == 1:
        return matches[0]
    names = sorted(map(_describe, matches or streams))
    listed = "; ".join(names[:_MAX_LISTED]) + ("; and more" if len(names) > _MAX_LISTED else "")
    asked = " with " + " and ".join(f"{key} '{value}'" for key, value in wanted.items()) if wanted else ""
    if matches:
        raise myograph.InputError(
            f"there are {len(matches)} LSL streams{asked}: {listed}. Choose one by name, content or source_id"
        )
    remedy = f"these did: {listed}" if streams else "start the sender, and let it through the firewall"
    raise myograph.InputError(f"no LSL stream{asked} answered within {timeout:g} s; {remedy}")
