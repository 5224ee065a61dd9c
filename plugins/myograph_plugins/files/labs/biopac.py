"""Biopac's AcqKnowledge files (.acq), through bioread."""

import io
import math
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

import myograph
from myograph_plugins.files.labs.base import (
    Channel,
    Contents,
    LabReader,
    Read,
    in_order,
    side_by_side,
    unbroken,
)
from myograph_plugins.files.reader import check_channel_count

_APPEND = "apnd"
_MAX_PATTERN = 1 << 22
_MAX_REREADS = 10_000


class _Onward(io.FileIO):
    """Ends a search on the spot: bioread reads as many headers as a file declares, even at one offset."""

    _reached = _rereads = 0

    def read(self, size: int | None = -1, /) -> bytes:
        self._rereads += self.tell() < self._reached
        if self._rereads > _MAX_REREADS:
            raise ValueError("headers overlap")
        data = super().read(max(0, size or 0))
        self._reached = max(self._reached, self.tell())
        return data


class BiopacReader(LabReader):
    """Each segment that was appended begins after a gap."""

    suffixes = (".acq",)
    _loggers = ("bioread",)

    def _contents(self) -> Contents:
        self._bioread = myograph.require("bioread", "labs")
        with _Onward(self.path) as file:
            self._acq = acq = self._bioread.reader.Reader.read_headers(file)
        if acq.datafile is None or any(
            each.point_count < 0 or each.frequency_divider < 1 for each in acq.datafile.channels
        ):
            raise self._damaged("its header is cut or damaged, or it is no AcqKnowledge file")
        stored = acq.datafile.channels
        check_channel_count(len(stored), self.path)
        self._check_compressed(stored) if acq.is_compressed else self._check_plain(stored)
        if acq.event_markers is None and not self._fault:
            self._breaks("its markers are cut or damaged", sound=True)
        channels = [
            Channel(at, each.name, each.units, each.samples_per_second, unbroken(each.point_count))
            for at, each in enumerate(stored)
            if each.point_count or self._fault
        ]
        events, pauses = [], []
        origin: float | None = None
        for mark in sorted(acq.event_markers or (), key=lambda mark: mark.sample_index):
            events.append(myograph.Event(mark.time_index, mark.text or mark.type_code or "marker"))
            if mark.type_code == _APPEND:
                date, before = mark.date_created_utc, origin
                origin = date.timestamp() - mark.time_index if date and date.year > 1970 else None
                pauses.append(
                    (mark.time_index, None if before is None or origin is None else origin - before)
                )
        return Contents(channels, events, pauses)

    def _check_plain(self, stored: Sequence[Any]) -> None:
        """Channels are interleaved in a pattern that repeats. A cut file is sound up to the last whole one."""
        ticks = math.lcm(*(each.frequency_divider for each in stored))
        if ticks * len(stored) > _MAX_PATTERN:
            raise self._damaged("the rates of its channels do not fit together")
        held, declared = self.path.stat().st_size - self._acq.data_start_offset, self._acq.data_length
        if held < declared:
            shares = [ticks // each.frequency_divider for each in stored]
            pairs = list(zip(stored, shares, strict=True))
            whole = held // sum(each.sample_size * share for each, share in pairs)
            self._breaks(f"the file is cut: it holds {held:,} of {declared:,} bytes of samples", sound=whole)
            for each, share in pairs:
                each.point_count = min(each.point_count, whole * share)

    def _check_compressed(self, stored: Sequence[Any]) -> None:
        packs = self._acq.channel_compression_headers
        ends = [each.compressed_data_offset + each.compressed_data_len for each in packs]
        if len(packs) != len(stored) or max(ends) > self.path.stat().st_size:
            raise self._damaged("its compressed samples are cut or damaged")
        self._check_size(sum(each.data_length for each in stored), "save it without compression")

    def _source(self, channels: Sequence[Channel], files: ExitStack) -> Read:
        file, acq = files.enter_context(self.path.open("rb")), self._acq
        keys, stored = [channel.key for channel in channels], acq.datafile.channels

        def scaled(key: int, counts: Any) -> Any:
            return counts * float(stored[key].raw_scale_factor) + stored[key].raw_offset

        def unpacked(key: int) -> Iterator[Any]:
            """bioread would unpack any amount, whatever the header declares."""
            pack, unpacker = acq.channel_compression_headers[key], zlib.decompressobj()
            file.seek(pack.compressed_data_offset)
            body = unpacker.decompress(file.read(pack.compressed_data_len), stored[key].data_length + 1)
            if not unpacker.eof or len(body) != stored[key].data_length:
                raise ValueError("a channel is not as long as declared")
            counts = np.frombuffer(body, stored[key].dtype)
            for at in range(0, len(counts), 1 << 16):
                yield scaled(key, counts[at : at + (1 << 16)])

        if acq.is_compressed:
            return side_by_side([in_order(unpacked(key)) for key in keys])
        chunks = self._bioread.data_reader.DataReader(file, acq.datafile, acq.data_start_offset).stream(keys)
        return in_order(np.column_stack([scaled(key, chunk[key].buffer) for key in keys]) for chunk in chunks)
