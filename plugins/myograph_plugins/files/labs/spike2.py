"""CED Spike2's 32-bit files (.smr), with Neo's decoding of headers and items."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

import myograph
from myograph_plugins.files.labs.base import Channel, Contents, LabReader, Read, Run, in_order, side_by_side
from myograph_plugins.files.reader import check_channel_count

_HEADER, _CHANNEL_HEADER, _BLOCK_HEADER, _DISK_BLOCK = 512, 140, 20, 512
_ADC, _LEVEL, _MARKER, _TEXT, _REAL_WAVE = 1, 4, 5, 8, 9
_COUNTS_PER_VOLT = 6553.6
_WAVE_FIELDS = [("scale", "f4"), ("offset", "f4"), ("unit", "S6"), ("divide", "u2")]


class _Stored(NamedTuple):
    """A block of one channel: where its items lie, how many they are, and the tick of the first."""

    offset: int
    items: int
    tick: int


class Spike2Reader(LabReader):
    """Each channel's chain of blocks is followed here: Neo's reader needs all channels to pause together."""

    suffixes = (".smr", ".smrx")

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return head[2:12] == b"(C) CED 87" or super().recognises(path, head)

    def _contents(self) -> Contents:
        with self.path.open("rb") as file:
            if self.path.suffix.lower() == ".smrx" and file.read(12)[2:] != b"(C) CED 87":
                raise myograph.InputError(
                    f"{self.path}: Spike2's 64-bit files (.smrx) need CED's closed library sonpy, which Myograph "
                    "does not use; in Spike2, choose File > Export As and the 32-bit type (.smr)"
                )
            self._neo = neo = myograph.require("neo.rawio.spike2rawio", "labs")
            file.seek(0)
            header = self._fields(file, neo.headerDescription)
            if not 1 <= header["system_id"] <= 9:
                raise self._damaged("its header is damaged, or it is no Spike2 file")
            check_channel_count(header["channels"], self.path)
            tick = header["us_per_time"] * (header["dtime_base"] if header["system_id"] >= 6 else 1e-6)
            self._unit = _DISK_BLOCK if header["system_id"] == 9 else 1
            channels, events, seen = [], list[myograph.Event](), set[int]()
            for number in range(header["channels"]):
                file.seek(_HEADER + _CHANNEL_HEADER * number)
                info = self._fields(file, neo.channelHeaderDesciption1)
                if not info["kind"] or not (info["blocks"] or info["firstblock"] > 0):
                    continue
                if info["kind"] not in (_ADC, _REAL_WAVE):
                    low = file.read(1) != b"\0"
                    events += self._events(file, info, self._chain(file, info, seen), tick, low)
                    continue
                info |= self._fields(file, _WAVE_FIELDS)
                period, blocks = neo.get_sample_interval(header, info), self._chain(file, info, seen)
                runs = self._runs(blocks, round(period / tick), tick)
                channels.append(Channel((info, blocks), info["title"], info["unit"], 1 / period, runs))
        return Contents(channels, events)

    def _source(self, channels: Sequence[Channel], files: ExitStack) -> Read:
        file = files.enter_context(self.path.open("rb"))

        def values(info: dict[str, Any], blocks: list[_Stored]) -> Iterator[Any]:
            for items in self._items(file, info, blocks):
                yield (
                    items * (info["scale"] / _COUNTS_PER_VOLT) + info["offset"]
                    if info["kind"] == _ADC
                    else items
                )

        return side_by_side([in_order(values(*channel.key)) for channel in channels])

    def _fields(self, file: BinaryIO, layout: Any) -> dict[str, Any]:
        """As Python's numbers, since Neo's short integers overflow."""
        try:
            fields = self._neo.read_as_dict(file, layout)
        except (ValueError, IndexError):
            raise self._damaged("its header is cut") from None
        return {
            key: value.item() if isinstance(value, np.generic) else value for key, value in fields.items()
        }

    def _chain(self, file: BinaryIO, info: dict[str, Any], seen: set[int]) -> list[_Stored]:
        width, end = self._neo.get_channel_dtype(info).itemsize, self.path.stat().st_size
        blocks, link, layout = list[_Stored](), info["firstblock"], np.dtype(self._neo.blockHeaderDesciption)
        while _HEADER <= (at := link * self._unit) <= end - _BLOCK_HEADER and at not in seen:
            seen.add(at)
            file.seek(at)
            _, following, tick, _, _, items = np.frombuffer(file.read(_BLOCK_HEADER), layout)[0].item()
            stored = min(items := items & 0xFFFF, (end - at - _BLOCK_HEADER) // width)
            if stored:
                blocks.append(_Stored(at + _BLOCK_HEADER, stored, tick))
            if stored < items:
                break
            if link == info["lastblock"] or (following == -1 and len(blocks) == info["blocks"]):
                return blocks
            link = following
        if not self._fault:
            self._breaks(
                f"channel {info['title']!r} is cut or damaged after {len(blocks)} blocks", sound=True
            )
        return blocks

    def _runs(self, blocks: list[_Stored], step: int, tick: float) -> tuple[Run, ...]:
        runs, position, due = list[Run](), 0, 0
        for block in blocks:
            if runs and block.tick <= due - step:
                raise self._damaged(
                    f"the block at byte {block.offset:,} begins before the one before it ends"
                )
            if not runs or block.tick > due:
                runs.append(Run(block.tick * tick, position, 0))
            runs[-1] = runs[-1]._replace(size=runs[-1].size + block.items)
            position, due = position + block.items, block.tick + block.items * step
        return tuple(runs)

    def _items(self, file: BinaryIO, info: dict[str, Any], blocks: list[_Stored]) -> Iterator[Any]:
        kind = self._neo.get_channel_dtype(info)
        for block in blocks:
            file.seek(block.offset)
            yield np.frombuffer(file.read(block.items * kind.itemsize), kind)

    def _events(
        self, file: BinaryIO, info: dict[str, Any], blocks: list[_Stored], tick: float, low: bool
    ) -> Iterator[myograph.Event]:
        title, kind = info["title"].strip(), info["kind"]
        for item in (item for items in self._items(file, info, blocks) for item in items):
            label = title
            if kind == _LEVEL:
                label, low = f"{title}: {'rise' if low else 'fall'}", not low
            elif kind == _TEXT:
                text = item["label"].partition(b"\0")[0]
                label = text.decode(self.encoding or myograph.guess_encoding(text + b" "), "replace") or title
            elif kind >= _MARKER:
                code = int(item["marker"]) & 0xFF
                label = f"{title}: {chr(code) if title == 'Keyboard' and 32 < code < 127 else code}"
            yield myograph.Event(int(item["tick"]) * tick, label)
