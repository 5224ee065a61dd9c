"""The analog channels and the events of C3D files (https://www.c3d.org), through the c3d package."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

import myograph
from myograph_plugins.files._binary import BinaryReader
from myograph_plugins.files.reader import BLOCK_VALUES, Stream, check_channel_count, distinct

_BLOCK = 512
_PROCESSORS = (b"T", b"U", b"V")


class C3dReader(BinaryReader):
    """Scaled analog channels. Time 0 is frame 1, so a cropped trial starts later, as its events do."""

    suffixes = (".c3d",)

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return (head[:2] == b"\x02\x50" and head[515:516] in _PROCESSORS and 0 in head) or super().recognises(
            path, head
        )

    def streams(self) -> dict[str, Stream]:
        with self.path.open("rb") as file, self._decoding("its header"):
            self._trial = trial = self._open(file)
            count, size = int(trial.analog_used), int(trial.analog_per_frame)
            if not count * size:
                raise myograph.InputError(f"{self.path}: it has no analog channels; export it with them")
            check_channel_count(count, self.path)
            first = int(trial.first_frame)
            declared = int(trial.last_frame) - first + 1
            frame = (4 * int(trial.point_used) + count * size) * (4 if trial.point_scale < 0 else 2)
            stored = max(0, self.path.stat().st_size - (int(trial.header.data_block) - 1) * _BLOCK) // frame
            self._frames = max(0, min(stored, declared))
            if not 0 < declared <= stored:
                self._breaks(
                    f"the file is cut: it holds {stored} of the {declared} frames that its header declares",
                    sound=self._frames,
                )
            rate = float(str(np.float32(trial.analog_rate)))
            self._time = self._stretch([rate])
            names, units = (self._texts(f"ANALOG:{name}", count) for name in ("LABELS", "UNITS"))
        rate = self.rate or rate
        signal = myograph.Signal(rate, distinct(names), units, start=max(0, first - 1) * size / rate)
        return {"analog": Stream(signal, self._frames * size)}

    def blocks(self, stream: str) -> Iterator[np.ndarray]:
        with self.path.open("rb") as file:
            with self._decoding("its header"):
                trial = self._open(file)
            frames = trial.read_frames(copy=False, check_nan=False)
            step = max(1, BLOCK_VALUES // int(trial.header.analog_count))
            for at in range(0, self._frames, step):
                with self._decoding(f"the part from frame {at + 1} on"):
                    some = itertools.islice(frames, min(step, self._frames - at))
                    block = np.concatenate([analog.T for _, _, analog in some])
                yield block
        self._finish()

    def events(self, stream: str) -> list[myograph.Event]:
        with self._decoding("its list of events"):
            header = self._trial.header
            marks = [
                (time, label) for time, label in zip(header.event_timings, header.event_labels, strict=False)
            ]
            times, used = self._trial.get("EVENT:TIMES"), self._trial.get("EVENT:USED")
            if times is not None and times.num_elements:
                pairs = np.reshape(times.float_array, (-1, 2)).astype(float)
                pairs = pairs if used is None else pairs[: int(used.uint16_value)]
                sides, labels = (self._texts(f"EVENT:{name}", len(pairs)) for name in ("CONTEXTS", "LABELS"))
                marks = [
                    (60 * minutes + seconds, f"{side} {label}")
                    for (minutes, seconds), side, label in zip(pairs, sides, labels, strict=True)
                ] or marks
            if not all(math.isfinite(time) for time, _ in marks):
                raise ValueError("a time is no number")
            return [
                myograph.Event(round(float(time), 6) * self._time, str(label).strip(" \0"))
                for time, label in marks
            ]

    def _open(self, file: BinaryIO) -> Any:
        def check(trial: Any) -> None:
            """The package's own check compares rates exactly, and so refuses video rates such as 59.94 Hz."""
            header, size = trial.header, int(trial.header.analog_per_frame)
            if not (
                header.point_count == trial.point_used
                and header.analog_count == int(trial.analog_used) * size
                and (header.scale_factor < 0) == (trial.point_scale < 0)
                and (
                    not trial.analog_used
                    or math.isclose(trial.analog_rate, size * trial.point_rate, rel_tol=1e-4)
                )
                and header.data_block > header.parameter_block
            ):
                raise ValueError("it disagrees with the parameters")

        return type("Trial", (myograph.require("c3d", "formats").Reader,), {"_check_metadata": check})(file)

    def _texts(self, name: str, count: int) -> list[str]:
        """A list of texts. One of more than 255 goes on in ``NAME2``, ``NAME3`` and so on."""
        texts: list[str] = []
        for part in itertools.count(1):
            param = self._trial.get(name if part == 1 else f"{name}{part}")
            if param is None or not param.bytes:
                break
            raw, width = param.bytes, (param.dimensions or [1])[0]
            encoding = self.encoding or myograph.guess_encoding(raw.replace(b"\0", b" "))
            texts += [
                raw[at : at + width].decode(encoding, "replace").strip(" \0")
                for at in range(0, len(raw), width)
            ]
        return (texts + [""] * count)[:count]
