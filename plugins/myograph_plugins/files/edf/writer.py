"""EDF+ and BDF+ (https://www.edfplus.info/specs/), encoded by edfio a few records at a time.

edfio writes only whole files, from memory. So each run of records is made as a small plain file in which the
annotations pass for one more signal, and the first run's header is amended to stand for them all.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from pathlib import Path
from typing import Any

import numpy as np

import myograph
from myograph_plugins.files.edf.reader import EdfReader
from myograph_plugins.files.edf.records import Records, plan_records
from myograph_plugins.files.writer import FileWriter, Track, counted

_PIECE_VALUES = 1 << 20
_MAX_FILLED = 1 << 28
_RESERVED, _RECORDS, _SECONDS = slice(192, 236), slice(236, 244), slice(244, 252)
_RECORDING = slice(88, 168)
_SPELLING = str.maketrans({"μ": "u", "µ": "u", "°": "deg", "Ω": "Ohm", "ß": "ss", "·": "*"})


@dataclass(frozen=True)
class _Channel:
    label: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[int, int]
    exact: bool

    @property
    def step(self) -> float:
        return (self.physical[1] - self.physical[0]) / (self.digital[1] - self.digital[0])

    def digitise(self, values: myograph.FloatArray) -> np.ndarray:
        """What is missing becomes the value of the range that is nearest to zero."""
        low, high = self.physical
        values = np.where(np.isfinite(values), values, min(max(0.0, low), high))
        return np.round((values - low) / self.step) + self.digital[0]


class EdfWriter(FileWriter):
    suffixes, holds = (".edf",), ("several signals", "events", "last gap")
    _bits = 16
    labels: Sequence[str] = ()
    """After `write`, the name that each channel has in the file."""
    marks: Sequence[myograph.Event] = ()
    """After `write`, the annotations, on the clock of the first track."""

    def write(self, path: Path, tracks: Sequence[Track]) -> Sequence[Track]:
        import edfio

        bits = self._bits
        records, kind, depth = plan_records(tracks), "EDF" if bits == 16 else "BDF", bits // 8
        pairs = list(zip(records.tracks, records.sizes, strict=True))
        if sum((size * records.count - track.samples) * track.width for track, size in pairs) > _MAX_FILLED:
            raise myograph.InputError(
                f"{path.name}: {kind} would need more than {_MAX_FILLED:,} values to fill the gaps; "
                "write .myo or Parquet, which keep a gap as it is"
            )
        channels = _channels(records.tracks, bits, self.note)
        self.labels = [channel.label for channel in channels]
        self.marks = marks = _marks(records, channels, self.note)
        annotations = _Annotations(records, marks, depth)
        file_of: Any
        signal_of: Any
        file_of, signal_of = (edfio.Edf, edfio.EdfSignal) if bits == 16 else (edfio.Bdf, edfio.BdfSignal)
        integer = np.int16 if bits == 16 else np.int32
        step = max(1, _PIECE_VALUES // (annotations.width + sum(track.width * size for track, size in pairs)))
        sources = [_filled(track, step * size, records.count * size) for track, size in pairs]
        with path.open("wb") as file:
            for first, blocks in zip(range(0, records.count, step), zip(*sources, strict=True), strict=True):
                count = min(step, records.count - first)
                columns = (column for block in blocks for column in block.T)
                signals = [
                    signal_of.from_digital(
                        channel.digitise(column).astype(integer),
                        len(column) // count,
                        digital_range=channel.digital,
                    )
                    for channel, column in zip(channels, columns, strict=True)
                ]
                text = annotations.as_samples(first, count).astype(integer)
                signals.append(signal_of.from_digital(text, len(text) // count))
                piece = file_of(signals, data_record_duration=1).to_bytes()
                size = 256 * (len(signals) + 1)
                if first == 0:
                    file.write(_amended(piece[:size], kind, records, channels))
                file.write(piece[size:])
        return records.tracks


class BdfWriter(EdfWriter):
    suffixes, _bits = (".bdf",), 24


def _amended(plain: bytes, kind: str, records: Records, channels: list[_Channel]) -> bytes:
    """The ranges go in here too, as edfio would round them again and so shift the scale."""
    header, count = bytearray(plain), len(channels) + 1
    header[_RECORDING] = EdfReader.own_recording.ljust(80)
    header[_RESERVED] = f"{kind}+C".ljust(44).encode()
    header[_RECORDS], header[_SECONDS] = b"%-8d" % records.count, records.duration.ljust(8).encode()
    fields = [
        (0, 16, [*(channel.label for channel in channels), f"{kind} Annotations"]),
        (96, 8, [channel.unit for channel in channels]),
        (104, 8, [_number(channel.physical[0]) for channel in channels]),
        (112, 8, [_number(channel.physical[1]) for channel in channels]),
    ]
    for offset, width, texts in fields:
        at = 256 + offset * count
        header[at : at + width * len(texts)] = "".join(text.ljust(width) for text in texts).encode("ascii")
    assert len(header) == len(plain)
    return bytes(header)


def _channels(tracks: Sequence[Track], bits: int, note: Callable[[str], None]) -> list[_Channel]:
    channels: list[_Channel] = []
    taken = {"edf annotations", "bdf annotations"}
    losses: dict[str, list[tuple[float, float, str]]] = {}
    for track in tracks:
        for name, unit, low, high, whole in zip(
            track.signal.channels, track.signal.units, *_extent(track), strict=True
        ):
            label = stem = as_ascii(name)[:16].strip() or f"ch{len(channels) + 1}"
            number = 1
            # Readers take a BDF channel of this name for triggers.
            while label.lower() in taken or (bits == 24 and label.lower() == "status"):
                number += 1
                label = f"{stem[: 15 - len(str(number))]}_{number}"
            taken.add(label.lower())
            channel = _Channel(label, as_ascii(unit)[:8], *_ranges(name, low, high, whole, bits))
            channels.append(channel)
            if label != name:
                note(
                    f"the channel '{name}' is named '{label}': a name has 16 ASCII characters and must be free"
                )
            if channel.unit != unit:
                note(f"the unit '{unit}' of '{label}' is written '{channel.unit}': it has 8 ASCII characters")
            if not channel.exact:
                share = channel.step / 2 / (high - low or abs(high))
                losses.setdefault(unit, []).append((channel.step / 2, share, label))
    if losses:
        # Amounts in different units do not compare, so each unit has its worst.
        worst = ", and by ".join(
            f"{amount:.3g} {unit}".strip() + f" in '{label}' ({100 * share:.2g}% of its range)"
            for unit, (amount, share, label) in zip(losses, map(max, losses.values()), strict=True)
        )
        note(
            f"values are rounded to {bits} bits and none is clipped; at worst by {worst}"
            + "; .bdf has 256 times finer steps" * (bits == 16)
        )
    return channels


def _extent(track: Track) -> tuple[list[float], list[float], list[bool]]:
    """The range of each channel's finite values, and whether they are all whole numbers."""
    low, high, whole = np.full(track.width, np.nan), np.full(track.width, np.nan), np.ones(track.width, bool)
    for chunk in track.chunks():
        finite = np.where(np.isfinite(chunk.data), chunk.data, np.nan).T.copy()
        low, high = (
            np.fmin(low, np.fmin.reduce(finite, axis=1)),
            np.fmax(high, np.fmax.reduce(finite, axis=1)),
        )
        whole &= ~(finite > np.floor(finite)).any(axis=1)
    return np.nan_to_num(low).tolist(), np.nan_to_num(high).tolist(), whole.tolist()


def _ranges(
    name: str, low: float, high: float, whole: bool, bits: int
) -> tuple[tuple[float, float], tuple[int, int], bool]:
    """A channel's physical and digital range, and whether its values come through unchanged."""
    bottom, top = -(1 << bits - 1), (1 << bits - 1) - 1
    if low < -9_999_999 or high >= 99_999_999:
        raise myograph.InputError(
            f"the channel '{name}' spans {low:g} to {high:g}, which EDF's eight characters "
            "cannot state; leave it out with --channels, or choose another format"
        )
    if whole and high - low <= top - bottom:
        high = max(high, low + 1)
        first = int(low) if bottom <= low and high <= top else bottom
        return (low, high), (first, first + int(high - low)), True
    low, high = _outward(low, ROUND_FLOOR), _outward(high, ROUND_CEILING)
    if low == high:
        low, high = min(low, 0.0), max(high, 0.0)
    return (low, high), (bottom, top), False


def _outward(value: float, rounding: str) -> float:
    """The nearest number beyond ``value`` that takes eight characters."""
    exact = Decimal(repr(value))
    tries = (
        float(exact.quantize(Decimal(1).scaleb(exact.adjusted() - n), rounding)) for n in range(7, -1, -1)
    )
    return next(number for number in tries if len(_number(number)) <= 8)


def _number(value: float) -> str:
    plain = np.format_float_positional(value + 0.0, trim="-")
    return plain if len(plain) <= 8 else np.format_float_scientific(value, trim="-", exp_digits=1)


def as_ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text.translate(_SPELLING))
    return " ".join(re.sub(r"[^ -~\s]", "", plain).split())


def _marks(records: Records, channels: list[_Channel], note: Callable[[str], None]) -> list[myograph.Event]:
    """The file's events, and one for each stretch whose values are made up."""
    main = records.tracks[0]
    marks = [*main.markers(), *(myograph.Event(main.signal.start, text) for text in main.signal.caveats)]
    if any(as_label(mark.label) != mark.label for mark in marks):
        note("an annotation can be neither empty nor hold control characters; each of these is written '_'")
    for at, mark in enumerate(marks):
        if EdfReader.marks_filler(mark.label):
            marks[at] = myograph.Event(mark.time, label := mark.label.replace("_", " ", 1), mark.duration)
            note(f"the event '{mark.label}' is written '{label}', as its name would mark made-up values")
    if main.signal.start:
        note(f"times count from 0; add {main.signal.start:.12g} s to get those of the input")
    labels = (channel.label for channel in channels)
    for track, size in zip(records.tracks, records.sizes, strict=True):
        rate, end = track.signal.rate, size * records.count
        each = [f"@@{next(labels)}" for _ in range(track.width)]
        whole = each if len(records.tracks) > 1 else [""]
        if not math.isclose(stated := size / float(records.duration), rate, rel_tol=1e-12):
            slip = abs(track.stop / stated - track.stop / rate)
            note(
                f"the rate of {rate:.13g} Hz is stated as {stated:.13g} Hz, which moves the end by {slip:.2g} s"
            )
        anywhere, *by_channel = _unfinite(track)
        alike = all(spans == anywhere for spans in by_channel)
        padding = [(track.stop, end)] * (end > track.stop)
        for label, cause, spans in (
            ("BAD_gap", "lost in gaps", track.gap_spans()),
            ("BAD_nan", "with NaN or infinity", anywhere),
            ("BAD_padding", "added to complete the last record", padding),
        ):
            apart = label == "BAD_nan" and not alike
            for whose, own in zip(each, by_channel, strict=True) if apart else ((w, spans) for w in whole):
                marks += [
                    myograph.Event(main.signal.start + a / stated, label + whose, (b - a) / stated)
                    for a, b in own
                ]
            if spans:
                of = f" of '{track.name}'" * (len(records.tracks) > 1)
                note(
                    f"{counted(sum(b - a for a, b in spans), 'sample')}{of} {cause}: the missing values are written "
                    f"as the one nearest to 0 in the channel's range, and annotated '{label}'"
                )
    return sorted(marks, key=lambda mark: mark.time)


def _unfinite(track: Track) -> list[list[tuple[int, int]]]:
    """The stretches with NaN or infinity: in any channel, and then in each."""
    found: list[list[tuple[int, int]]] = [[] for _ in range(1 + track.width)]
    for chunk in track.chunks():
        if not (bad := ~np.isfinite(chunk.data)).any():
            continue
        for spans, column in zip(found, [bad.any(axis=1), *bad.T], strict=True):
            edges = np.flatnonzero(np.diff(column, prepend=False, append=False))
            for begin, end in (chunk.index + edges).reshape(-1, 2).tolist():
                spans.append((spans.pop()[0] if spans and spans[-1][1] == begin else begin, end))
    return found


def _filled(track: Track, size: int, total: int) -> Iterator[myograph.FloatArray]:
    """``total`` samples in blocks of ``size``, with NaN where the track has none."""
    chunks = track.chunks()
    chunk = next(chunks, None)
    for first in range(0, total, size):
        stop = min(first + size, total)
        block = np.full((stop - first, track.width), np.nan)
        while chunk is not None and chunk.index < stop:
            begin, end = max(first, chunk.index), min(stop, chunk.stop)
            block[begin - first : end - first] = chunk.data[begin - chunk.index : end - chunk.index]
            if chunk.stop > stop:
                break
            chunk = next(chunks, None)
        yield block


def as_label(label: str) -> str:
    return re.sub(r"[\x00-\x1f]", "_", label) or "_"


class _Annotations:
    """Every record has the same room for them, so those that crowd one record spill into its neighbours."""

    def __init__(self, records: Records, marks: list[myograph.Event], depth: int) -> None:
        self._duration, self._depth = Decimal(records.duration), depth
        self._texts: dict[int, bytes] = {}
        each, slot = math.ceil(len(marks) / records.count), -1
        for number, mark in enumerate(marks):
            onset = mark.time - records.tracks[0].signal.start
            own = int(onset / float(records.duration)) * each
            slot = min(max(own, slot + 1), records.count * each - len(marks) + number)
            timing = np.format_float_positional(round(onset, 9) + 0.0, trim="-", sign=True)
            if mark.duration > 0:
                timing += "\x15" + np.format_float_positional(round(mark.duration, 9), trim="-")
            text = f"{timing}\x14{as_label(mark.label)}\x14\0".encode(errors="replace")
            self._texts[slot // each] = self._texts.get(slot // each, b"") + text
        room = len(self._stamp(records.count)) + max(map(len, self._texts.values()), default=0)
        self.width = math.ceil(room / depth) * depth

    def as_samples(self, first: int, count: int) -> np.ndarray:
        """The annotations of some records, as the little-endian integers that have the same bytes."""
        text = b"".join(
            (self._stamp(record) + self._texts.get(record, b"")).ljust(self.width, b"\0")
            for record in range(first, first + count)
        )
        wide = np.zeros((len(text) // self._depth, 4), np.uint8)
        wide[:, -self._depth :] = np.frombuffer(text, np.uint8).reshape(-1, self._depth)
        return np.asarray(wide.view("<i4")[:, 0] >> 8 * (4 - self._depth))

    def _stamp(self, record: int) -> bytes:
        return f"+{record * self._duration:f}\x14\x14\0".encode()
