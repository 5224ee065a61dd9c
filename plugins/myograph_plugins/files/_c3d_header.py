"""The header and the parameters of a C3D file, as far as they can be made out."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np

import myograph

BLOCK = 512
PROCESSORS = _INTEL, _DEC, _MIPS = b"T", b"U", b"V"
_MOST_ZEROS = 1 << 16
_MOST_PARAMETERS = 1 << 22
_TEXT = -1

_Value = tuple[int, bytes, bytes]
"""A parameter's type, dimensions and bytes."""


class Header:
    """Raises ValueError if the file does not begin as C3D does. Only what is asked for has to make sense."""

    def __init__(self, file: BinaryIO, warn: Callable[[str], None]) -> None:
        self._warn = warn
        head = file.read(_MOST_ZEROS + BLOCK)
        self.origin = len(head) - len(head.lstrip(b"\0"))
        """Where the header begins: some of Vicon's files have zeros before it."""
        self._block = block = head[self.origin :][:BLOCK]
        if len(block) < BLOCK or block[0] < 2 or block[1] != 0x50:
            raise ValueError("it does not begin as C3D does")
        self.parameter_block = block[0]
        file.seek(self.origin + (self.parameter_block - 1) * BLOCK + 3)
        self._processor = file.read(1)
        if self._processor not in PROCESSORS:
            raise ValueError("it names no known processor")
        self._order = ">" if self._processor == _MIPS else "<"
        words = self.decode(block, 2, signed=False).astype(int).tolist()
        self.points, self.analogs, self.first, self.last = words[1:5]
        self.data_block, self.samples = words[8:10]
        self._events = min(18, words[150])
        self.scale, _, self.rate = self.decode(block[12:24], 4).tolist()
        # The count of blocks that the parameters give themselves is often too low.
        size = (self.data_block - self.parameter_block) * BLOCK - 4
        self._values = self._parameters(file.read(size if 0 < size < _MOST_PARAMETERS else _MOST_PARAMETERS))

    def decode(self, raw: bytes, width: int, *, signed: bool = True) -> myograph.FloatArray:
        """Floats if they are 4 bytes wide, and otherwise integers."""
        with np.errstate(invalid="ignore"):
            if width < 4:
                return np.frombuffer(raw, f"{self._order}{'i' if signed else 'u'}{width}").astype(float)
            if self._processor != _DEC:
                return np.frombuffer(raw, f"{self._order}f4").astype(float)
            # DEC has the two halves the other way round, and an exponent that is higher by 2.
            bits = np.frombuffer(raw, "<u4")
            return np.asarray((bits << 16 | bits >> 16).view(np.float32).astype(float) / 4)

    def numbers(self, name: str, *, signed: bool = True) -> myograph.FloatArray:
        parts = [self.decode(raw, kind, signed=signed) for kind, _, raw in self._parts(name) if kind != _TEXT]
        return np.concatenate([np.empty(0), *parts])

    def number(self, name: str) -> float | None:
        """A count, a rate or a scale. None if it is missing or no number."""
        found = self.numbers(name, signed=False)
        return float(found[0]) if len(found) and math.isfinite(found[0]) else None

    def texts(self, name: str) -> list[bytes]:
        texts = []
        for kind, shape, raw in self._parts(name):
            if kind == _TEXT:
                width = shape[0] if shape else 1
                texts += [raw[at * width : (at + 1) * width] for at in range(math.prod(shape[1:3]))]
        return [text.strip(b" \0").partition(b"\0")[0] for text in texts]

    def events(self) -> tuple[list[float], list[bytes]]:
        """The times and labels in the header itself, which has room for 18."""
        labels = [self._block[396 + 4 * at :][:4].strip(b" \0") for at in range(self._events)]
        return self.decode(self._block[304:][: 4 * self._events], 4).tolist(), labels

    def _parts(self, name: str) -> Iterator[_Value]:
        """A list of more than 255 goes on in ``NAME2``, ``NAME3`` and so on."""
        for part in itertools.count(1):
            values = self._values.get(name if part == 1 else f"{name}{part}")
            if not values:
                return
            if len(set(values)) > 1:
                self._warn(f"the parameter {name} is there twice, with different values; the last one counts")
                del values[:-1]
            yield values[-1]

    def _parameters(self, raw: bytes) -> dict[str, list[_Value]]:
        groups: dict[int, str] = {}
        found: list[tuple[int, str, _Value]] = []
        at = 0
        while at + 1 < len(raw) and raw[at] and raw[at + 1]:
            length, group = (int.from_bytes(raw[each : each + 1], signed=True) for each in (at, at + 1))
            link = at + 2 + abs(length)  # a negative length locks the parameter
            name, end = raw[at + 2 : link].decode("latin-1").strip(" \0").upper(), link + 2
            if group < 0:
                groups[-group] = name
            else:
                kind = int.from_bytes(raw[end : end + 1], signed=True)
                begin = end + 2 + sum(raw[end + 1 : end + 2])
                shape = raw[end + 2 : begin]
                end = begin + abs(kind) * math.prod(shape)
                if kind in (_TEXT, 1, 2, 4) and end <= len(raw):
                    found.append((group, name, (kind, shape, raw[begin:end])))
                else:
                    self._warn(f"the parameter {name[:32]!a} is damaged, so it is passed over")
                    if not name.isidentifier():
                        break
            size = end + 1 + sum(raw[end : end + 1]) - link if end < len(raw) else 0
            steps = [int.from_bytes(raw[link : link + 2], order) for order in ("little", "big")]
            if not any(steps):
                break
            # The step to the next one overflows after a long list, and may be in the other byte order.
            at = link + (size if size and size % 65536 in steps else steps[self._processor == _MIPS])
        values: dict[str, list[_Value]] = {}
        for group, name, value in found:
            values.setdefault(f"{groups.get(group)}:{name}", []).append(value)
        return values
