"""Continuous recordings in FIF, the format of MNE and of Neuromag, through MNE."""

import gzip
import shutil
import struct
import tempfile
import weakref
import zlib
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import myograph
from myograph_plugins.files.labs.base import Channel, Contents, LabReader, Read, Run
from myograph_plugins.files.labs.companions import beside

_TAG = struct.Struct(">iIii")
_FILE_ID, _BLOCK_START, _BLOCK_END, _BUFFER, _STIM = 100, 104, 105, 300, 3
_WIDTHS = {2: 2, 3: 4, 4: 4, 5: 8, 16: 2}
_UNITS = {1: "m", 3: "s", 101: "Hz", 102: "N", 103: "Pa", 107: "V", 110: "S", 112: "T", 114: "°C", 201: "T/m"}
_PREFIXES = {0: "", 3: "k", -2: "c", -3: "m", -6: "u", -9: "n", -12: "p", -15: "f"}
_MAX_TAGS = 1_000_000
_SKIP, _JOINS = "BAD_ACQ_SKIP", ("BAD boundary", "EDGE boundary")


class FifReader(LabReader):
    """Time 0 is the first sample. A recording in several files is read on from the one that is named."""

    suffixes = (".fif", ".fif.gz")

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return path.name.lower().endswith(cls.suffixes)

    def _contents(self) -> Contents:
        self._lost = 0
        self._raw = raw = self._open()
        rate, notes = float(raw.info["sfreq"]), raw.annotations
        size = int(raw.n_times) - self._lost // len(raw.ch_names)
        marks = [
            myograph.Event(float(onset - raw.first_time), str(label), float(duration))
            for onset, label, duration in zip(notes.onset, notes.description, notes.duration, strict=True)
        ]
        runs, at = [], 0
        skips = [(round(m.time * rate), round(m.duration * rate)) for m in marks if m.label == _SKIP]
        for first, length in [*sorted(skips), (size, 0)]:  # MNE fills them with zeros
            if (stop := min(first, size)) > at:
                runs.append(Run(at / rate, at, stop - at))
            at = max(at, first + length)
        joins = {round(mark.time * rate) / rate for mark in marks if mark.label in _JOINS}
        channels = [
            Channel(key, each["ch_name"], _unit(each), rate, tuple(runs), each["kind"] == _STIM)
            for key, each in enumerate(raw.info["chs"])
        ]
        events = [mark for mark in marks if mark.label not in (_SKIP, *_JOINS)]
        return Contents(channels, events, [(time, None) for time in joins])

    def _source(self, channels: Sequence[Channel], files: ExitStack) -> Read:
        picks = [channel.key for channel in channels]
        return lambda start, stop: self._raw.get_data(picks, start, stop, verbose="error").T

    def _open(self) -> Any:
        base, parts = myograph.require("mne", "mne").io.Raw, list[Path]()

        def read_part(raw: Any, path: Path, *arguments: Any, **keywords: Any) -> tuple[Any, Path | None, Any]:
            """MNE would follow the name of the next part anywhere, and also in a circle."""
            parts.append(path)
            self._others = parts
            plain = self._unpack(path) if path.suffix.lower() == ".gz" else path
            self._check_tags(plain)
            try:
                part, name, seconds = base._read_raw_file(raw, plain, *arguments, **keywords)
            except ValueError as error:
                if "No raw data" not in str(error):
                    raise
                raise myograph.InputError(
                    f"{path}: it holds no continuous recording, but epochs, averages or the like; name the raw file"
                ) from error
            following = None if name is None or self._fault else beside(self.path, name.name)
            if following in parts:
                raise self._damaged("its parts name each other in a circle")
            if name is not None and following is None and not self._fault:
                self._breaks(f"it goes on in {name.name!r}, which is not in its folder", sound=True)
            return part, following, seconds

        kind = type("Parts", (base,), {"_read_raw_file": read_part})
        try:
            return kind(self.path, allow_maxshield="yes", verbose="error")
        except Exception as error:
            raise self._fault or error from None

    def _unpack(self, path: Path) -> Path:
        """MNE would unpack from the start again for each block."""
        folder = tempfile.mkdtemp(prefix="myograph-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        plain = Path(folder, path.stem)
        with gzip.open(path) as packed, plain.open("wb") as file:
            try:
                while piece := packed.read1(1 << 20):
                    self._check_size(file.tell() + len(piece), "unpack it with gunzip first")
                    file.write(piece)
            except EOFError:
                self._breaks(f"{path.name} is cut", sound=file.tell())
            except (gzip.BadGzipFile, zlib.error) as error:
                raise self._damaged(f"{path.name} cannot be unpacked ({error})") from error
        return plain

    def _check_tags(self, path: Path) -> None:
        """MNE takes a cut file for a shorter one, and never leaves a circle of tags."""
        end, at, depth, seen, buffers = path.stat().st_size, 0, 0, set[int](), 0
        with path.open("rb") as file:
            while at + _TAG.size <= end:
                file.seek(at)
                kind, form, size, following = _TAG.unpack(file.read(_TAG.size))
                if (
                    at in seen
                    or len(seen) > _MAX_TAGS
                    or size < 0
                    or kind <= 0
                    or (not at and kind != _FILE_ID)
                ):
                    raise self._damaged(f"{path.name} is damaged at byte {at:,}, or it is no FIF file")
                if kind == _BUFFER and form not in _WIDTHS:
                    raise self._unsupported("its samples are no real numbers", "save the real signal")
                seen.add(at)
                if at + _TAG.size + size > end:
                    self._lost = size // _WIDTHS[form] if kind == _BUFFER else 0
                    break
                depth += (kind == _BLOCK_START) - (kind == _BLOCK_END)
                buffers += kind == _BUFFER
                at = following if following > 0 else at + _TAG.size + size
                if following < 0 or (at == end and buffers and not depth):
                    if not depth:
                        return
                    break
        if not (self._fault and buffers):
            self._breaks(f"{path.name} is cut at byte {end:,}", sound=buffers)


def _unit(channel: dict[str, Any]) -> str:
    unit, prefix = _UNITS.get(channel["unit"]), _PREFIXES.get(channel["unit_mul"])
    return "" if unit is None or prefix is None else prefix + unit
