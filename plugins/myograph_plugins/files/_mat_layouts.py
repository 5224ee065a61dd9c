"""Reads the layouts that LabChart and FieldTrip give their MAT files, and any other as plain arrays."""

import math
from collections.abc import Iterator

import myograph
from myograph_plugins.files import _array_choice as choice
from myograph_plugins.files._arrays import ArraysReader
from myograph_plugins.files._fieldtrip import fieldtrip_signals
from myograph_plugins.files._labchart_mat import labchart_signals
from myograph_plugins.files._pieced import Pieced
from myograph_plugins.files.reader import BLOCK_VALUES, Block, Stream, check_channel_count, distinct


class LayoutsReader(ArraysReader):
    def _find_streams(self) -> dict[str, Stream]:
        self._pieced: dict[str, Pieced] = {}
        remarks: list[str] = []
        wanted = ", ".join(self._wanted())
        plain = wanted and all(choice.lookup(name, self._variables) for name in self._wanted())
        # LabChart's vector has its channels end to end, so it is never read as it stands.
        if plain and not choice.lookup(f"{wanted}start", self._variables):
            return super()._find_streams()
        try:
            found = labchart_signals(self._variables, remarks.append)
            found = found or fieldtrip_signals(self._variables, remarks.append)
        except ValueError as error:
            self._finish()
            raise self._damaged(str(error)) from error
        self._pieced = {
            name: each for name, each in found.items() if not wanted or choice.lookup(wanted, [each.variable])
        }
        if not self._pieced:
            if found and not plain:
                remedy = choice.remedy({}, variable=next(iter(found.values())).variable)
                raise self._ask(f"no numeric variable '{wanted}'; set {remedy}")
            return super()._find_streams()
        for remark in remarks:
            self.warn(f"{self.path}: {remark}")
        self._slower = self._stretch([each.rate for each in self._pieced.values()])
        return {name: self._stream(each) for name, each in self._pieced.items()}

    def blocks(self, stream: str) -> Iterator[Block]:
        if not self._pieced:
            yield from super().blocks(stream)
            return
        signal = self._pieced[stream]
        step, labelled = BLOCK_VALUES // len(signal.names), self._labelled(signal)
        for piece in signal.pieces:
            for at in range(0, piece.samples, step):
                with self._decoding(f"'{stream}', from sample {piece.index + at + 1} on,"):
                    data = piece.rows(at, min(at + step, piece.samples))
                yield Block(data, piece.index + at, [(0, piece.label)] * labelled)
        self._finish()

    def events(self, stream: str) -> list[myograph.Event]:
        if not self._pieced:
            return super().events(stream)
        return [
            myograph.Event(event.time * self._slower, event.label, event.duration * self._slower)
            for event in self._pieced[stream].events
        ]

    def _stream(self, pieced: Pieced) -> Stream:
        check_channel_count(len(pieced.names), self.path)
        if not math.isfinite(pieced.start + sum(event.time + event.duration for event in pieced.events)):
            raise self._damaged("its start, or the time of an event, is no number")
        if pieced.pieces[-1].index > 2**50:
            raise self._damaged("its pieces lie too far apart")
        rate = pieced.rate if self._slower == 1 else float(f"{pieced.rate / self._slower:.12g}")
        signal = myograph.Signal(
            rate, distinct(pieced.names), pieced.units, start=pieced.start * self._slower
        )
        return Stream(signal, sum(piece.samples for piece in pieced.pieces), self._labelled(pieced))

    def _labelled(self, pieced: Pieced) -> bool:
        return str(self.label_column).casefold() == pieced.label_column
