"""BrainVision recordings, which are a header (.vhdr), markers (.vmrk) and samples (.eeg), through MNE."""

import re
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

import myograph
from myograph_plugins.files.labs.base import Channel, Contents, LabReader, Read, unbroken
from myograph_plugins.files.labs.companions import main_file, named, samples_file
from myograph_plugins.files.reader import check_channel_count

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_SAMPLES = (".eeg", ".dat", ".seg", ".avg")
_TITLE = re.compile(rb"\W{0,4}Brain ?Vision[ \w-]* (Header|Marker) File")
_MAX_TEXT = 1 << 25
_REMEDY = "export it as binary, multiplexed IEEE floats in the time domain"


class BrainVisionReader(LabReader):
    suffixes = (".vhdr", ".vmrk")

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        suffix = path.suffix.lower()
        if suffix in _SAMPLES:
            return path.with_suffix(".vhdr").is_file() or (suffix == ".eeg" and b"\0" in head)
        return suffix in cls.suffixes

    def _contents(self) -> Contents:
        opened = self.path
        if opened.suffix.lower() in (*_SAMPLES, ".vmrk"):
            self.path = main_file(opened, ".vhdr")
        header = self._entries(self.path)
        needed = ("DataFile", "NumberOfChannels", "SamplingInterval")
        if missing := [key for key in needed if not header.get(key.lower())]:
            raise self._damaged(f"its header is cut or damaged: it has no {missing[0]}")
        count, rate = int(header["numberofchannels"]), 1e6 / _number(header["samplinginterval"])
        check_channel_count(count, self.path)
        if missing := [f"Ch{at}" for at in range(1, count + 1) if f"ch{at}" not in header]:
            raise self._damaged(f"its header is cut or damaged: it does not describe {missing[0]}")
        name = header["datafile"].replace("$b", self.path.stem)
        data = samples_file(self.path, name, Path(name).suffix or ".eeg", opened, self.warn)
        self._others = [data]
        size = self._open_samples(header, data, count)
        channels = []
        for at in range(count):
            name, _, step, unit = [*_cells(header[f"ch{at + 1}"]), "", "", ""][:4]
            unit = unit.replace("\xc2", "") or "uV"  # UTF-8 that was saved again as a code page
            channels.append(
                Channel((at, float(step or 1)), name, unit, rate, unbroken(size), name == "STI 014")
            )
        events, pauses = self._markers(header.get("markerfile", "").replace("$b", self.path.stem), rate)
        if late := sum(event.time > (size + 1) / rate for event in events) * (not self._fault):
            doubt = f"{late} marker(s) lie after the end of {data.name}, as if it were cut"
            if self._vectorized and "datapoints" not in header:
                raise self._damaged(doubt)
            self.survive(str(self._damaged(doubt)))
        return Contents(channels, events, pauses)

    def _source(self, channels: Sequence[Channel], files: ExitStack) -> Read:
        picks, steps = zip(*(channel.key for channel in channels), strict=True)

        def read(start: int, stop: int) -> Any:
            counts = self._raw.get_data(list(picks), start, stop, verbose="error").T
            if self._type.kind != "f":  # MNE takes all integers as signed and little-endian
                counts = counts.astype(f"<i{self._type.itemsize}").view(self._type)
            return counts * np.array(steps)

        return read

    def _open_samples(self, header: dict[str, str], data: Path, count: int) -> int:
        """MNE gets a header of ours, so it follows no path and trips over no remark or electrode position."""
        binary = header.get("dataformat", "ASCII").upper() == "BINARY"
        form = header.get("binaryformat", "INT_16").upper() if binary else "IEEE_FLOAT_32"
        self._vectorized = header.get("dataorientation", "").upper() == "VECTORIZED"
        for key in ("DataOffset", "TrailerSize", "SegmentHeaderSize", "SkipColumns"):
            if int(header.get(key.lower()) or 0):
                raise self._unsupported(f"it has a {key}", _REMEDY)
        if form not in _TYPES or header.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
            raise self._unsupported(f"it holds {form} in {header.get('datatype', 'TIMEDOMAIN')}", _REMEDY)
        if self._vectorized and not binary:
            raise self._unsupported("it holds text with a row for each channel", _REMEDY)
        swapped = header.get("usebigendianorder", "").upper() == "YES"
        self._type = np.dtype((">" if swapped else "<") + _TYPES[form])
        size, rest = divmod(data.stat().st_size, count * self._type.itemsize)
        if not size:
            raise self._damaged(f"{data.name} is cut: it holds no samples")
        lines = [
            "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8",
            f"DataFile={data.absolute()}\nDataFormat={'BINARY' if binary else 'ASCII'}",
            f"DataOrientation={'VECTORIZED' if self._vectorized else 'MULTIPLEXED'}",
            f"NumberOfChannels={count}\nSamplingInterval=1000",
            f"[Binary Infos]\nBinaryFormat={form.removeprefix('U')}",
            f"[ASCII Infos]\nSkipLines={min(int(header.get('skiplines') or 0), size)}",
            f"DecimalSymbol={header.get('decimalsymbol', '.')}\n[Channel Infos]",
            *(f"Ch{at}={at},,1,V" for at in range(1, count + 1)),
        ]
        with tempfile.TemporaryDirectory() as folder:
            (plain := Path(folder, "plain.vhdr")).write_text("\n".join(lines), "utf-8")
            self._raw = myograph.require("mne", "mne").io.read_raw_brainvision(plain, verbose="error")
        declared = int(header.get("datapoints") or 0)
        if not binary:
            with data.open("rb") as file:
                file.seek(-1, 2)
                rest = file.read() not in b"\r\n" and self._raw.n_times != declared
            size = int(self._raw.n_times) - rest
        if size < declared or rest or (self._vectorized and size > declared > 0):
            what = (
                f"holds {size:,} of {declared:,} samples" if declared else f"ends within sample {size + 1:,}"
            )
            self._breaks(f"{data.name} is cut: it {what}", sound=size and not self._vectorized)
        return size

    def _markers(
        self, name: str, rate: float
    ) -> tuple[list[myograph.Event], list[tuple[float, float | None]]]:
        """MNE drops the dates of segments, which tell how long each pause was."""
        events: list[myograph.Event] = []
        pauses: list[tuple[float, float | None]] = []
        if not name:
            return events, pauses
        if not (path := named(self.path, name, ".vmrk", self.warn)):
            self.warn(f"{self.path}: {name!r} is not in its folder, so its markers and pauses are unknown")
            return events, pauses
        self._others, origin = [*self._others, path], None
        for key, entry in self._entries(path).items():
            if not re.fullmatch(r"mk\d+", key):
                continue
            kind, text, position, size, _, date = [*_cells(entry), "", "", "", "", ""][:6]
            if not position.isdecimal():
                self.survive(f"{path}: marker {key[2:]} is cut or damaged, and is left out")
                continue
            time = (int(position) - 1) / rate
            if kind == "New Segment":
                before, origin = origin, _origin(date, time)
                pauses.append((time, None if before is None or origin is None else origin - before))
                if time <= 0:
                    continue
            duration = int(size) / rate if size.isdecimal() else 0.0
            events.append(myograph.Event(time, f"{kind}/{text}".strip("/"), duration))
        return events, pauses

    def _entries(self, path: Path) -> dict[str, str]:
        """The settings, by their names in lower case. Other sections use the same names for other things."""
        self._check_size(path.stat().st_size, f"check that {path.name} is a BrainVision file", _MAX_TEXT)
        raw = path.read_bytes()
        if not _TITLE.match(raw[:200].replace(b"\0", b"")):
            self.survive(f"{path}: it does not begin like a BrainVision file, so it may be cut or damaged")
        text = raw.decode(self.encoding or myograph.guess_encoding(raw), "replace")
        entries, section, line = dict[str, str](), "", ""
        for line in re.split(r"\r\n?|\n", text):
            key, equals, value = line.partition("=")
            if line.lstrip().startswith("["):
                section = line.strip().lower()
                if section == "[comment]":
                    return entries
            elif equals and re.fullmatch(r"\[(common|binary|ascii|channel|marker) infos]", section):
                entries[key.strip().lower()] = value.strip()
        if re.match(r"(?i)(ch|mk)\d+=", line) and not re.match(r"(?i)ch.*,.*,.*,.*V|mk(.*,){4}\d", line):
            self.warn(
                f"{path}: its last line is {line!r} and has no line end; check that the file is not cut"
            )
        return entries


def _cells(entry: str) -> list[str]:
    return [cell.replace(r"\1", ",").strip() for cell in entry.split(",")]


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _origin(date: str, time: float) -> float | None:
    """When the recording would have begun, had there been no pause before this segment."""
    if len(date) != 20:
        return None
    try:
        return (datetime.strptime(date, "%Y%m%d%H%M%S%f") - datetime(2000, 1, 1)).total_seconds() - time
    except ValueError:
        return None
