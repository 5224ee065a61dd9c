"""Works out how a C3D file's frames are laid out.

The header and the parameters each say so, and real files get either wrong. The file's size decides between them.
"""

import itertools
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

from myograph_plugins.files._c3d_header import BLOCK, Header

_FULL = 0xFFFF
"""The most that the usual counts of frames can hold."""


@dataclass(frozen=True)
class Frames:
    """From byte ``start``, ``count`` frames, each of ``points`` markers and then ``samples`` rows of ``channels``."""

    start: int
    width: int
    points: int
    channels: int
    samples: int
    count: int = 0

    @property
    def size(self) -> int:
        return self.width * (4 * self.points + self.channels * self.samples)

    @property
    def end(self) -> int:
        return self.start + self.count * self.size

    def stored(self, length: int) -> int:
        """How many whole frames a file of that length has room for."""
        return max(0, length - self.start) // self.size


def frame_rate(header: Header) -> float | None:
    return next(
        (rate for rate in (header.number("POINT:RATE"), header.rate) if rate and 0 < rate < 1e9), None
    )


def first_frame(header: Header) -> int:
    long = _long(header, "TRIAL:ACTUAL_START_FIELD")
    return max(1, long if long >= _FULL else int(header.first))


def find_frames(header: Header, file: BinaryIO, warn: Callable[[str], None]) -> Frames | None:
    """None if there are no analog channels."""
    claims, length = _claims(header), file.seek(0, os.SEEK_END)
    if not claims["the channels"]:
        return None
    if not claims["where the samples begin"]:
        raise ValueError("it does not say where the samples begin")
    file.seek(max(0, length - 2 * BLOCK))
    tail = file.read()
    used = length - len(tail) + len(tail.rstrip(b"\0"))

    def fit(frames: Frames) -> int:
        """2 if only the zeros that fill up the last block follow the frames, and 1 if as few other bytes do."""
        return (0 <= length - frames.end <= BLOCK) * (1 + (frames.end >= used))

    counts, rotations = _counts(header), header.number("ROTATION:USED")
    choices = []
    for values in itertools.product(*claims.values()):
        layout = Frames(*values)
        stored = layout.stored(length)
        # Past 65,535, some writers let the count start again at 0.
        turned = [stored - (stored - count) % (_FULL + 1) for count in counts if count < stored]
        choices += [
            replace(layout, count=count) for count in (counts if rotations else counts + turned) or [0]
        ]
    frames = max(choices, key=fit)
    doubts = [what for what, values in claims.items() if len(values) > 1]
    doubts += ["the number of frames"] * (len({count % (_FULL + 1) for count in counts} - {_FULL}) > 1)
    if doubts:
        warn(
            f"its header and parameters disagree on {' and '.join(doubts)}; reading {frames.channels} channels "
            f"with {frames.samples} samples a frame, "
            + ("which fits the file's size" if fit(frames) else "but check that the signals look right")
        )
    if fit(frames) or frames.end > length:
        return frames
    is_open = frames.count in (0, _FULL, _FULL - header.first + 1)
    if is_open and not rotations:
        count = min(
            frames.stored(length), math.ceil((max(used, length - BLOCK) - frames.start) / frames.size)
        )
        warn(f"its header does not count all its frames; reading the {count:,} that the file holds")
        return replace(frames, count=max(0, count))
    if not rotations and used - frames.end > max(2 * BLOCK, frames.size):
        warn(
            f"{length - frames.end:,} bytes follow the {frames.count:,} frames that it declares, and are not read"
        )
    return frames


def _claims(header: Header) -> dict[str, list[int]]:
    """For each field of `Frames`, the values that the file gives, the likeliest first."""
    channels = header.number("ANALOG:USED")
    ratio = (header.number("ANALOG:RATE") or 0) / (frame_rate(header) or math.inf)
    # Rates are rounded, as 150.001 Hz or 59.94 Hz are, so their ratio only confirms the header's whole number.
    samples: list[float | None] = [round(ratio), header.samples]
    samples = samples[::-1] if abs(ratio - header.samples) < 1 else samples
    in_header = None
    if header.analogs != channels:  # else it may count the channels, and not their samples
        in_header = header.analogs / header.samples if header.samples else None
        samples.append(header.analogs / channels if channels else None)
    blocks = _whole([header.data_block, header.number("POINT:DATA_START")], header.parameter_block + 1)
    scales = [scale for scale in (header.scale, header.number("POINT:SCALE")) if scale]
    return {
        "where the samples begin": [header.origin + (block - 1) * BLOCK for block in blocks],
        "whether samples are integers": _whole([4 if scale < 0 else 2 for scale in scales]) or [2, 4],
        "the markers": _whole([header.number("POINT:USED"), header.points], 0),
        "the channels": [] if channels == 0 else _whole([channels, in_header]),
        "the samples in a frame": _whole(samples) or [1],
    }


def _counts(header: Header) -> list[int]:
    """The numbers of frames that the file gives, the likeliest first."""
    usual = _whole([header.number("POINT:FRAMES"), header.last and header.last - header.first + 1])
    end = _long(header, "TRIAL:ACTUAL_END_FIELD")
    trial = end - _long(header, "TRIAL:ACTUAL_START_FIELD") + 1 if end >= _FULL else None
    long = _whole([header.number("POINT:LONG_FRAMES"), trial])
    if long and header.last == _FULL:
        return long
    return _whole([*usual, *long]) if long or header.last < _FULL else usual[:1]


def _long(header: Header, name: str) -> int:
    """A number that is kept in two words, the lower first. 0 if it is missing."""
    words = header.numbers(name, signed=False).tolist()
    return sum(_whole([sum(word * scale for word, scale in zip(words, (1, _FULL + 1), strict=False))]))


def _whole(values: Sequence[float | None], least: int = 1) -> list[int]:
    sound = (value for value in values if value is not None and least <= value < 1 << 32 and not value % 1)
    return list(dict.fromkeys(map(int, sound)))
