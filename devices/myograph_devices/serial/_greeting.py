"""Waits for a board's first samples, and works out what is wrong if none come."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import myograph
from myograph_devices.rate_meter import RateMeter
from myograph_devices.serial._link import Link, length_of, samples_in
from myograph_devices.serial.protocols import Lost, Protocol

RESET = 2.0
"""The seconds for which a board may be silent, or send anything, after its port is opened."""
PATIENCE = 2.0
PROBE = 0.3
_BAUDS = (9600, 115200, 57600, 230400, 250000, 500000, 1000000, 38400, 19200)


@dataclass
class Greeting:
    """What a board showed of itself."""

    channels: int = 0
    rate: float | None = None
    loss: str | None = None
    """Why it sends no samples, if it says so."""


def greet(link: Link, rate_known: bool) -> Greeting:
    """Listen until samples flow steadily, and for a second more if their rate has to be measured."""
    began = last = perf_counter()
    limit = RESET + PATIENCE + (3 * link.decoder.repeat if link.decoder.start else 0)
    greeting, meter, index = Greeting(), RateMeter(), 0
    while perf_counter() - began < limit + (PATIENCE if greeting.channels else 0):
        items, now = link.poll(), perf_counter()
        if samples := samples_in(items):
            greeting.channels = len(samples[-1])
            # What a board sent just before its reset may still be on its way, and is followed by a pause.
            if now - last > 0.5 and last - began < 0.5:
                meter = RateMeter()
            last = now
        greeting.loss = next((i.label for i in items if isinstance(i, Lost) and i.label), greeting.loss)
        if length := length_of(items):
            index += length
            meter.add(index, now)
        enough = 0.1 if rate_known or link.decoder.rate else 1.0
        if greeting.channels and meter.seconds >= enough and index > 5:
            break
        if not index and len(link.heard) > 2000 and now - began > RESET + PATIENCE / 4:
            break
    greeting.rate = meter.rate if meter.seconds >= 0.5 else None
    return greeting


def find_baud(link: Link, protocol: str, make: Callable[[], Protocol], plugins: myograph.Plugins) -> int:
    """The baud rate at which a board that was not understood speaks ``protocol``. Otherwise raise the cause."""
    name, baud, heard = link.name, link.baud, link.heard
    if not heard:
        # A board that waits for a command stays silent at the wrong baud rate.
        also = "baud (boards differ), " if link.decoder.start else ""
        raise myograph.ParamError(
            "port",
            f"{name}: the board is silent; check {also}that this is its port and that the sketch is uploaded. "
            "Chords firmware waits for a command: set protocol: chords",
        )
    if (found := _recognise(heard, plugins)) and found != protocol:
        raise myograph.ParamError("protocol", f"{name}: the board speaks '{found}'; set protocol: {found}")
    lines = heard.splitlines()
    if sum(32 <= byte < 127 or byte in b"\t\r\n" for byte in heard[-200:]) > 0.95 * len(heard[-200:]):
        line = (lines[-2] if len(lines) > 1 else lines[0])[:60].decode("ascii", "replace")
        raise myograph.ParamError(
            "protocol",
            f"{name}: the board sends text such as {line!r}, but no samples that '{protocol}' can read; for "
            "protocol: text, print the same columns of numbers on every line, ending with Serial.println",
        )
    for other in (each for each in _BAUDS if each != baud):
        if not link.retune(other, make()):
            continue
        until, samples = perf_counter() + PROBE, 0
        while perf_counter() < until:
            samples += len(samples_in(link.poll()))
        found = _recognise(link.heard, plugins)
        if samples >= 3 and found in (None, protocol):
            return other
        if found and found != protocol:
            raise myograph.ParamError(
                "protocol",
                f"{name}: the board speaks '{found}' at {other} baud; set protocol: {found} and baud: {other}",
            )
    raise myograph.ParamError(
        "baud",
        f"{name}: only noise arrives at {baud} baud, so the baud rate is probably wrong; set baud to the number "
        f"in the sketch's Serial.begin, and check that it speaks '{protocol}'",
    )


def _recognise(heard: bytes, plugins: myograph.Plugins) -> str | None:
    """The protocol that makes sense of most of these bytes."""
    scores = {}
    for name in plugins.names("protocols"):
        with contextlib.suppress(Exception):  # a broken plugin must not hide the real cause
            items = list(plugins.get("protocols", name)().decode(heard))
            samples = samples_in(items)
            values = sum(map(len, samples))
            if len(samples) >= max(10, 0.8 * len(items)) and values > len(heard) / 40:
                scores[name] = values
    return max(scores, key=scores.__getitem__, default=None)
