"""NI's TDMS files, as LabVIEW and DAQmx write them, through npTDMS."""

import itertools
import logging
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

import myograph
from myograph_plugins.files.labs.base import Channel, Contents, LabReader, Read, Run, in_order, side_by_side
from myograph_plugins.files.labs.companions import beside, main_file

_LEAD_IN, _BIG_ENDIAN = 28, 1 << 6
_JITTER, _DRIFT = 0.02, 1e-4
"""A segment may be stamped this many seconds late, and this share of the time since the last, without a pause."""

_Stamps = list[tuple[int, float]]


class TdmsReader(LabReader):
    """Groups never share a stream. The index file only tells whether the data file is whole."""

    suffixes = (".tdms", ".tdms_index")
    _loggers = tuple(f"nptdms.{name}" for name in ("reader", "tdms_segment", "scaling", "types", "daqmx"))

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return (head.startswith(b"TDSm") and b"\0" in head[:12]) or super().recognises(path, head)

    def _contents(self) -> Contents:
        self._nptdms = myograph.require("nptdms", "labs")
        if self.path.suffix.lower() == ".tdms_index":
            self.path = main_file(self.path, ".tdms")
        self._check_length()
        with self.path.open("rb") as file:  # given a path, npTDMS would trust an index that is out of date
            stamps = self._stamps(file)
            file.seek(0)
            groups = self._nptdms.TdmsFile.open(file).groups()
            origin = min((each[0][1] for each in stamps.values()), default=0.0)
            channels = [each for group in groups for each in self._channels(group, stamps, origin)]
        timed = [each for each in channels if each.rate]
        if channels and not timed:
            raise myograph.ParamError(
                "rate", f"{self.path}: no channel states its sample rate; give one with rate=..."
            )
        self._leave_out([each.name for each in channels if not each.rate], "no sample rate")
        return Contents(timed)

    def _channels(self, group: Any, stamps: dict[str, _Stamps], origin: float) -> Iterator[Channel]:
        stored = [each for each in group.channels() if each.data_type and (len(each) or self._fault)]
        clock = next((each for each in stored if _is_clock(each)), None)
        timing = None if clock is None or all(_period(each) for each in stored) else self._timing(clock)
        stored = [each for each in stored if not (timing and each is clock)]
        self._leave_out([each.name for each in stored if each.dtype.kind not in "biuf"], "no real numbers")
        for each in (each for each in stored if each.dtype.kind in "biuf"):
            if period := _period(each):
                own = stamps.get(each.path, [(0, origin)])
                start = own[0][1] - origin + float(each.properties.get("wf_start_offset", 0))
                rate, firsts = 1 / period, _firsts(own, start, 1 / period)
            else:
                rate, firsts = timing or (self.rate or 0.0, [(0.0, 0)])
            firsts = [(time, position) for time, position in firsts if position < len(each)]
            sizes = np.diff([*(position for _, position in firsts), len(each)]).tolist()
            runs = tuple(Run(*first, size) for first, size in zip(firsts, sizes, strict=True))
            yield Channel((group.name, each.name), each.name, _unit(each), rate, runs, group=group.name)

    def _timing(self, clock: Any) -> tuple[float, list[tuple[float, int]]] | None:
        """The rate by a channel of times, and the time and position at which each run begins."""
        self._check_size(8 * len(clock), "save the channels as waveforms")
        times = clock[:]
        if dated := times.dtype.kind == "M":
            times = (times - times[:1]) / np.timedelta64(1, "s")
        steps = np.diff(times := times.astype(float))
        usual = np.median(steps) if len(steps) else 0
        seconds = dated or _unit(clock) == "s" or (not _unit(clock) and usual < 1)
        if not (seconds and usual > 0 and steps.min() > usual / 2):
            self.warn(f"{self.path}: {clock.name!r} is no even time in seconds, so its pauses are not gaps")
            return None
        jumps = steps > 1.5 * usual
        rate, positions = float(f"{1 / steps[~jumps].mean():.9g}"), [0, *(np.flatnonzero(jumps) + 1).tolist()]
        return rate, [(times[0] + round((times[at] - times[0]) * rate) / rate, at) for at in positions]

    def _source(self, channels: Sequence[Channel], files: ExitStack) -> Read:
        tdms = self._nptdms.TdmsFile.open(files.enter_context(self.path.open("rb")))
        stored = [tdms[group][name] for group, name in (channel.key for channel in channels)]
        return side_by_side([in_order(chunk[:] for chunk in each.data_chunks()) for each in stored])

    def _logged(self, record: logging.LogRecord) -> bool:
        if record.name == "nptdms.scaling":
            self.warn(f"{self.path}: values may be unscaled: {record.getMessage()}")
        return False

    def _check_length(self) -> None:
        size, declared = self.path.stat().st_size, _declared_length(self.path, b"TDSm")
        if declared < size:
            raise self._damaged(f"it is damaged at byte {declared:,}, or it is no TDMS file")
        if declared > size:
            self._breaks("its last segment is cut, or was never closed", sound=size > _LEAD_IN)
        elif (index := beside(self.path, self.path.name + "_index")) and (
            size < _declared_length(index, b"TDSh") < 1 << 63
        ):
            self._breaks(f"the file is cut: {index.name} lists more segments than it holds", sound=True)

    def _stamps(self, file: BinaryIO) -> dict[str, _Stamps]:
        """For each channel, the positions that have a time of their own. npTDMS keeps only the last."""
        stamps: dict[str, _Stamps] = {}
        periods: dict[str, float] = {}
        base, epoch = self._nptdms.reader.TdmsReader, list[int]()

        def read_segment(reader: Any, *arguments: Any) -> Any:
            segment, properties = base._read_segment_metadata(reader, *arguments)
            for path, pairs in (properties or {}).items():
                given, known = dict(pairs), reader.object_metadata.get(path)
                position = known.num_values if known else 0
                if period := given.get("wf_increment"):
                    if position and not np.isclose(periods.get(path, period), period, rtol=1e-6, atol=0):
                        raise self._unsupported(
                            f"{path!r} changes its rate", "save each rate in its own group"
                        )
                    periods[path] = period
                stamp: Any = given.get("wf_start_time")
                if getattr(stamp, "seconds", 0) > 0:  # 0 is a relative time
                    epoch[:] = epoch or [stamp.seconds]
                    own = stamps.setdefault(path, [])
                    time = round(stamp.seconds - epoch[0] + stamp.second_fractions / 2**64, 7)
                    if own and own[-1][0] == position:
                        own.pop()
                    if not own or own[-1][1] != time:
                        own.append((position if own else 0, time))
            return segment, properties

        type("Stamped", (base,), {"_read_segment_metadata": read_segment})(file).read_metadata()
        return stamps


def _period(channel: Any) -> float:
    return float(channel.properties.get("wf_increment") or 0)


def _unit(channel: Any) -> str:
    return str(channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription") or "")


def _is_clock(channel: Any) -> bool:
    named = re.fullmatch(r"(?i)(t|time|timestamp)\W*(s\W*)?", channel.name) and channel.dtype.kind in "iuf"
    return not _period(channel) and bool(named or channel.dtype.kind == "M")


def _firsts(stamps: _Stamps, start: float, rate: float) -> list[tuple[float, int]]:
    firsts = [(start, 0)]
    for (before, then), (position, time) in itertools.pairwise(stamps):
        late = time - then - (position - before) / rate
        if late > max(1.5 / rate, _JITTER) + _DRIFT * (time - then):
            firsts.append((start + round((time - stamps[0][1]) * rate) / rate, position))
    return firsts


def _declared_length(path: Path, tag: bytes) -> int:
    """How long the data file is by the lead-ins of its segments, which an index file repeats without the samples."""
    total, size = 0, path.stat().st_size
    with path.open("rb") as file:
        while (lead_in := file.read(_LEAD_IN)) and tag.startswith(lead_in[:4]):
            if len(lead_in) < _LEAD_IN:
                return total + _LEAD_IN
            whole, described = struct.unpack(">QQ" if lead_in[4] & _BIG_ENDIAN else "<QQ", lead_in[12:])
            total += _LEAD_IN + whole
            file.seek(min(size, whole if tag == b"TDSm" else described), 1)
    return total
