"""BDF and BDF+, the 24-bit EDF of BioSemi (https://www.biosemi.com/faq/file_format.htm)."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import myograph
from myograph_plugins.files.edf import EdfReader

_TRIGGER_BITS = 0xFFFF
"""The upper byte of Status is the amplifier's own state, such as a low battery."""


class BdfReader(EdfReader):
    """As EDF. Status is no channel: each change to a trigger code other than 0 is an event."""

    suffixes = (".bdf",)
    _kind = "BDF"
    _first_byte = b"\xff"
    _sample_bytes = 3

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return head.startswith(b"\xffBIOSEMI") or (path.suffix.lower() == ".bdf" and head[:1] != b"0")

    def events(self, stream: str) -> Iterator[myograph.Event]:
        yield from super().events(stream)
        held = 0
        for first, piece, onsets in self._pieces():
            status = next((signal for signal in piece.signals if self._is_status(signal.label)), None)
            if status is None:
                return
            codes = status.digital.astype(np.int64) & _TRIGGER_BITS
            size = status.samples_per_data_record
            for at in np.flatnonzero((np.diff(codes, prepend=held) != 0) & (codes != 0)).tolist():
                if self._discontinuous:
                    time = onsets[at // size] + at % size / status.sampling_frequency
                else:
                    time = (first * size + at) / status.sampling_frequency
                yield myograph.Event(time * self._stretch, str(codes[at]))
            held = codes[-1]

    def _is_status(self, label: str) -> bool:
        return label.strip(" .\0").casefold() == "status"
