"""The layout of a scan in an IIO buffer: docs.kernel.org/iio/iio_devbuf.html and iio_compute_scan_bytes."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_TYPE = re.compile(r"(be|le):([suSU])(\d{1,2})/(8|16|32|64)(?:X([1-9]\d{0,2}))?(?:>>(\d{1,2}))?")


@dataclass(frozen=True)
class Element:
    """One channel's part of a scan."""

    name: str
    index: int
    order: str
    signed: bool
    bits: int
    storage: int
    repeat: int
    shift: int

    @classmethod
    def parse(cls, name: str, index: int, text: str) -> Element:
        """From a type such as ``le:s12/16>>4``."""
        if match := _TYPE.fullmatch(text):
            bits, storage, shift = int(match[3]), int(match[4]), int(match[6] or 0)
            if 0 < bits <= storage - shift:
                order = ">" if match[1] == "be" else "<"
                return cls(
                    name, index, order, match[2] in "sS", bits, storage // 8, int(match[5] or 1), shift
                )
        raise ValueError(f"'{text}' is not an integer type of the form le:s12/16>>4")

    def counts(self, scans: NDArray[Any]) -> NDArray[Any]:
        """Its values, shaped ``(scan, repeat)``. The unused bits may hold anything, so they are shifted out."""
        top = scans[self.name].astype(np.uint64) << np.uint64(64 - self.bits - self.shift)
        return top.view(np.int64 if self.signed else np.uint64) >> (64 - self.bits)


def scan_type(elements: Iterable[Element]) -> np.dtype[Any]:
    """Elements lie in order of index, each aligned to its own size; the whole is aligned to the largest."""
    ordered = sorted(elements, key=lambda element: element.index)
    offsets, end, largest = [], 0, 1
    for element in ordered:
        size = 1 << (element.storage * element.repeat - 1).bit_length()
        offsets.append(end + -end % size)
        end, largest = offsets[-1] + size, max(largest, size)
    return np.dtype(
        {
            "names": [element.name for element in ordered],
            "formats": [f"({element.repeat},){element.order}u{element.storage}" for element in ordered],
            "offsets": offsets,
            "itemsize": end + -end % largest,
        }
    )
