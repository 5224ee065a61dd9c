"""PhysioNet's WFDB records (https://physionet.org/physiotools/wag/header-5.htm), through wfdb."""

import codecs
import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

import myograph
from myograph_plugins.files._binary import BinaryReader
from myograph_plugins.files.reader import BLOCK_VALUES, Stream, check_channel_count, distinct

_BITS = {"8": 8, "80": 8, "212": 12, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32}
_BITS_PER_SAMPLE: dict[str, int | Fraction] = {**_BITS, "310": Fraction(32, 3), "311": Fraction(32, 3)}
_FLAC = {"508": 8, "516": 16, "524": 24}
_MAX_HEADER = 1 << 20
_MAX_ANNOTATIONS = 1 << 25
_MAX_FRAME = 1 << 20
_NOTE = 22


class WfdbReader(BinaryReader):
    """A header and its signal files. The option ``annotations`` is the ending of the file with the events."""

    suffixes = (".hea",)
    option_keys = ("annotations",)

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return path.suffix == ".hea" or (path.suffix == ".dat" and path.with_suffix(".hea").is_file())

    def streams(self) -> dict[str, Stream]:
        self._wfdb = myograph.require("wfdb", "formats")
        self._record = str(self.path.absolute().with_suffix(""))
        with self._decoding("its header"):
            self._header = header = self._read_header()
            self._frames = self._count_frames()
            by_size: dict[int, list[int]] = {}
            for at, size in enumerate(header.samps_per_frame):
                by_size.setdefault(size, []).append(at)
            sizes = sorted(by_size, key=lambda size: (size * len(by_size[size]), size), reverse=True)
            self._time = self._stretch([header.fs * size for size in sizes])
            names = distinct((name or "").strip() for name in header.sig_name)
            self._members, streams = {}, {}
            for size in sizes:
                name, members = f"{header.fs * size:.9g}Hz", by_size[size]
                rate = round(header.fs * size / self._time, 10)
                signal = myograph.Signal(
                    rate, [names[at] for at in members], [header.units[at] or "" for at in members]
                )
                self._members[name], streams[name] = members, Stream(signal, self._frames * size)
        return streams

    def companions(self) -> list[Path]:
        endings = "hea", str(self.options.get("annotations") or "atr")
        names = {*self._header.file_name, *(f"{self.path.stem}.{ending}" for ending in endings)}
        return [path for name in sorted(names) if (path := self.path.parent / name).is_file()]

    def blocks(self, stream: str) -> Iterator[np.ndarray]:
        header, members = self._header, self._members[stream]
        forms = [header.fmt[at] for at in members]
        step = max(1, BLOCK_VALUES // sum(header.samps_per_frame))
        if self._at_once:
            step = self._frames
        sums = np.zeros(len(members), np.int64)
        invalid = [-(1 << (int(_BITS_PER_SAMPLE.get(form) or _FLAC[form]) - 1)) for form in forms]
        for at in range(0, self._frames, step):
            stop = min(at + step, self._frames) if header.sig_len else None
            with self._decoding(f"the part from sample {at + 1} on"):
                # wfdb fails when asked for the stored values of format 61, so the checksum gets them back.
                part = self._wfdb.rdrecord(self._record, at, stop, members, smooth_frames=False)
                block = np.column_stack(part.e_p_signal)
                stored = np.rint(block * part.adc_gain + part.baseline)
                sums += np.where(np.isnan(stored), invalid, stored).astype(np.int64).sum(axis=0)
            yield block
        self._finish()
        for at, total in zip(members, sums.tolist(), strict=True):
            # Writers that compute no checksum put 0, and a skewed channel is read shifted.
            if header.checksum[at] and not header.skew[at] and (total - header.checksum[at]) % 65536:
                raise self._damaged(f"channel {at + 1} does not match its checksum, so some sample is wrong")

    def events(self, stream: str) -> list[myograph.Event]:
        ending = str(self.options.get("annotations", "atr")).lstrip(".")
        path = Path(f"{self._record}.{ending}")
        if not path.is_file():
            if "annotations" in self.options:
                raise myograph.ParamError("options", f"{self.path}: there is no {path.name} beside it")
            return []
        self._check_size(path.stat().st_size, f"split {path.name}", _MAX_ANNOTATIONS)
        raw, annotation = path.read_bytes(), self._wfdb.io.annotation
        with self._decoding(path.name):
            if not raw.endswith(b"\0\0"):
                raise ValueError("its end is missing")
            # wfdb.rdann never returns from an opening note that begins with "## " and that it does not know.
            samples, codes, *_, notes = annotation.proc_ann_bytes(
                np.frombuffer(raw, np.uint8).reshape(-1, 2), None
            )
            symbols = {label.label_store: label.symbol for label in annotation.ann_labels}
            rate, events, defining = self._header.fs, [], False
            for sample, code, note in zip(samples, codes, notes, strict=False):
                note = note.strip("\0 ")
                if code == _NOTE and not sample and (defining or note.startswith("## ")):
                    if match := re.fullmatch(r"## time resolution: ([\d.]+)", note):
                        rate = float(match[1])
                    elif match := re.match(r"(\d+) (\S+)", note):
                        symbols[int(match[1])] = match[2]
                    else:
                        defining = note == "## annotation type definitions"
                elif code:
                    symbol = "" if code == _NOTE and note else symbols.get(code, str(code))
                    events.append(myograph.Event(int(sample) / rate * self._time, f"{symbol} {note}".strip()))
        return events

    def _read_header(self) -> Any:
        path = self.path.with_suffix(".hea")
        if not path.is_file():
            raise myograph.InputError(f"{self.path}: its header is missing; put {path.name} beside it")
        self._check_size(path.stat().st_size, "check that it is a WFDB header", _MAX_HEADER)
        header = self._wfdb.rdheader(self._record)
        if isinstance(header, self._wfdb.MultiRecord):
            raise myograph.InputError(f"{self.path}: it lists segments; name the header of one of them")
        check_channel_count(header.n_sig, self.path)
        if not header.n_sig or len(header.file_name or ()) != header.n_sig:
            raise ValueError(
                f"it declares {header.n_sig} signals and describes {len(header.file_name or ())}"
            )
        if (
            min(header.samps_per_frame) < 1
            or sum(header.samps_per_frame) + max(s or 0 for s in header.skew) > _MAX_FRAME
        ):
            raise ValueError(f"a frame must have 1 to {_MAX_FRAME:,} samples")
        self._restore_letters(header, path.read_bytes())
        return header

    def _restore_letters(self, header: Any, raw: bytes) -> None:
        """wfdb drops every letter outside ASCII, which would turn µV into V."""
        lines = [line for line in map(bytes.strip, raw.removeprefix(codecs.BOM_UTF8).splitlines()) if line]
        lines = [line for line in lines if not line.startswith(b"#")][1 : header.n_sig + 1]
        encoding = self.encoding or myograph.guess_encoding(b"\n".join([*lines, b""]))
        for at, line in enumerate(lines):
            if not line.isascii():
                fields = [field.decode(encoding, "replace") for field in line.split(None, 8)] + [""] * 8
                header.units[at] = fields[2].partition("/")[2] or header.units[at]
                header.sig_name[at] = fields[8] or header.sig_name[at]

    def _count_frames(self) -> int:
        header, stored = self._header, []
        if unknown := set(header.fmt) - {*_BITS_PER_SAMPLE, *_FLAC}:
            raise ValueError(f"{min(unknown)} is no signal format")
        for name in dict.fromkeys(header.file_name):
            path, first = self.path.parent / name, header.file_name.index(name)
            if not path.is_file():
                remedy, renamed = f"put {name} beside it", self.path.with_suffix(path.suffix)
                if renamed.is_file():
                    remedy = (
                        f"{self.path.stem}.hea still names {name}, so write {renamed.name} in its place there, "
                        "or give the files their old names"
                    )
                raise myograph.InputError(f"{self.path}: its samples are missing; {remedy}")
            if header.fmt[first] in _FLAC:
                stored.append(header.sig_len or 0)
                continue
            width = sum(
                size
                for size, file in zip(header.samps_per_frame, header.file_name, strict=True)
                if file == name
            )
            size = max(0, path.stat().st_size - (header.byte_offset[first] or 0))
            stored.append(8 * size // (width * _BITS_PER_SAMPLE[header.fmt[first]]))
        frames = int(min(*stored, header.sig_len or stored[0]))
        if frames < (header.sig_len or 1):
            self._breaks(
                f"the record is cut: it holds {frames} of the {header.sig_len} samples that its header declares",
                sound=frames,
            )
        # wfdb reads no part of a record of unstated length, and format 8 holds differences.
        self._at_once = not header.sig_len or "8" in header.fmt
        if self._at_once:
            self._check_size(
                8 * frames * sum(header.samps_per_frame), "save it in format 16, with its length"
            )
        return frames
