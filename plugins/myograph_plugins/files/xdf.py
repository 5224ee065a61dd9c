"""XDF, the format of LabRecorder (https://github.com/sccn/xdf/wiki/Specifications), through pyxdf."""

import io
import itertools
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import myograph
from myograph_plugins.files._binary import BinaryReader
from myograph_plugins.files._xdf_chunks import BOUNDARY, Walk
from myograph_plugins.files.reader import BLOCK_VALUES, Block, Stream, distinct

_UNITS = {"microvolts": "uV", "millivolts": "mV", "volts": "V"}
_LONGEST = 2**40


class XdfReader(BinaryReader):
    """Numeric streams with a rate are signals, and the others events. Time 0 is the earliest sample."""

    suffixes = (".xdf",)

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return head.startswith(b"XDF:") or super().recognises(path, head)

    def streams(self) -> dict[str, Stream]:
        pyxdf = myograph.require("pyxdf", "formats")
        self._check_size(self.path.stat().st_size, "record shorter files")
        raw = self.path.read_bytes()
        if not raw.startswith(b"XDF:"):
            raise self._damaged("not an XDF file, or its header is damaged")
        walk = Walk(raw, self.path)
        parts = walk.parts(past_damage=self.partial)
        end = parts[-1][1]
        with self._decoding("one of its chunks"):
            declared = _load(pyxdf, b"".join(raw[begin:stop] for begin, stop in parts))
            loaded = [each for each in declared if len(each["time_stamps"])]
            if not all(np.abs(each["time_stamps"]).max() < _LONGEST for each in loaded):
                raise ValueError("a time stamp is out of range")
            signals = [
                each for each in loaded if _rate(each) and _field(each["info"], "channel_format") != "string"
            ]
            self._markers = [each for each in loaded if not any(each is signal for signal in signals)]
            if len(parts) > 1:
                self._report_holes(parts, walk.unstamped)
            if end < len(raw):
                more = ", though more follows" * (raw.find(BOUNDARY, end) > 0)
                main_is_lost = any(map(_is_emg, declared)) and not any(map(_is_emg, signals))
                self._breaks(
                    f"it is cut or damaged at byte {end:,} of {len(raw):,}{more}",
                    sound=signals and not main_is_lost,
                )
            elif not walk.is_closed:
                self.warn(f"{self.path}: a stream has no footer, so the recording may have been cut short")
            if not signals:
                raise myograph.InputError(f"{self.path}: it has no samples in a numeric stream with a rate")
            signals.sort(key=lambda each: (not _is_emg(each), -each["time_series"].size))
            self._time = self._stretch([_rate(each) for each in signals])
            self._origin = min(float(each["time_stamps"][0]) for each in signals)
            self._signals = dict(
                zip(distinct(_field(each["info"], "name") for each in signals), signals, strict=True)
            )
            self._runs = {name: self._find_runs(name, each) for name, each in self._signals.items()}
            return {name: self._describe(each) for name, each in self._signals.items()}

    def blocks(self, stream: str) -> Iterator[Block]:
        values = self._signals[stream]["time_series"]
        step = BLOCK_VALUES // values.shape[1]
        for begin, end, index in self._runs[stream]:
            for at in range(begin, end, step):
                with np.errstate(invalid="ignore"):
                    data = values[at : min(at + step, end)].astype(float)
                yield Block(data, index + at - begin)
        self._finish()

    def events(self, stream: str) -> Iterator[myograph.Event]:
        """An amplifier's clock drifts from the computer's, so each marker goes to the sample of its moment."""
        stamps, rate = self._signals[stream]["time_stamps"], _rate(self._signals[stream])
        moments, shifts = [], []
        for begin, end, index in self._runs[stream]:
            rows = np.arange(end - begin)
            late = stamps[begin:end] - stamps[0] - (index + rows) / rate
            line = np.polyfit(rows, late, 1) if len(rows) > 1 else late
            for row in (0, end - begin - 1):
                shifts.append(np.polyval(line, row))
                moments.append(stamps[0] + (index + row) / rate + shifts[-1])
        for markers in self._markers:
            times = markers["time_stamps"]
            times = times - self._origin - np.interp(times, np.maximum.accumulate(moments), shifts)
            for time, values in zip(times.tolist(), markers["time_series"], strict=True):
                label = ", ".join(
                    each if isinstance(each, str) else str(each).removesuffix(".0") for each in values
                )
                yield myograph.Event(round(time * self._time, 9) + 0.0, label)

    def _describe(self, stream: dict[str, Any]) -> Stream:
        samples, count = stream["time_series"].shape
        try:
            channels = stream["info"]["desc"][0]["channels"][0]["channel"]
        except (LookupError, TypeError):
            channels = []
        channels = channels if len(channels) == count else [{}] * count
        signal = myograph.Signal(
            round(_rate(stream) / self._time, 10),
            distinct(_field(channel, "label") for channel in channels),
            [_UNITS.get(unit := _field(channel, "unit"), unit) for channel in channels],
            start=(stream["time_stamps"][0] - self._origin) * self._time,
        )
        return Stream(signal, samples)

    def _find_runs(self, name: str, stream: dict[str, Any]) -> list[tuple[int, int, int]]:
        """The first row, the end and the index of each stretch between gaps."""
        rate = _rate(stream)
        excess = np.diff(stream["time_stamps"]) * rate - 1
        if not len(excess):
            return [(0, 1, 0)]
        # Jitter is frequent, or makes steps too short as well as too long. Lost samples do neither.
        jitter = max(np.quantile(np.abs(excess), 0.99, method="lower"), -excess.min())
        gaps = excess > max(0.5, 3 * jitter)
        if excess.max() > _LONGEST:
            raise ValueError("a time stamp is out of range")
        if abs(slower := excess[~gaps].mean()) > 0.01:
            self.warn(
                f"{self.path}: '{name}' declares {rate:g} Hz, but its times give {rate / (1 + slower):.5g} Hz"
            )
        edges = [0, *(np.flatnonzero(gaps) + 1).tolist(), len(excess) + 1]
        lost = itertools.accumulate(map(round, excess[gaps].tolist()), initial=0)
        return [
            (begin, end, begin + n) for (begin, end), n in zip(itertools.pairwise(edges), lost, strict=True)
        ]

    def _report_holes(self, parts: list[tuple[int, int]], unstamped: bool) -> None:
        others = f", and in {len(parts) - 2} more places" * (len(parts) > 2)
        self.survive(
            f"{self.path}: it is damaged from byte {parts[0][1]:,} to {parts[1][0]:,}{others}; "
            "the samples there are a gap, and any markers there are lost"
        )
        if unstamped:
            self.warn(
                f"{self.path}: samples right after the damage have no time stamps, so they may be early"
            )


def _load(pyxdf: Any, raw: bytes) -> Any:
    logger = logging.getLogger("pyxdf")
    silence, propagate = logging.NullHandler(), logger.propagate
    logger.addHandler(silence)
    logger.propagate = False
    try:
        return pyxdf.load_xdf(io.BytesIO(raw), dejitter_timestamps=False)[0]
    finally:
        logger.removeHandler(silence)
        logger.propagate = propagate


def _field(element: Any, name: str) -> str:
    text = ((element or {}).get(name) or [""])[0]
    return text.strip() if isinstance(text, str) else ""


def _is_emg(stream: dict[str, Any]) -> bool:
    return _field(stream["info"], "type").upper() == "EMG"


def _rate(stream: dict[str, Any]) -> float:
    return float(_field(stream["info"], "nominal_srate"))
