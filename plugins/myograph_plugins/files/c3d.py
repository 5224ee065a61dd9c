"""The analog channels and the events of C3D files (https://www.c3d.org).

No library decodes them here. The c3d package refuses a file for any flaw in parameters that we do not need, and
ezc3d loads a file whole. Both cut frames by the ratio of two rounded rates.
"""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import myograph
from myograph_plugins.files._binary import BinaryReader
from myograph_plugins.files._c3d_frames import find_frames, first_frame, frame_rate
from myograph_plugins.files._c3d_header import PROCESSORS, Header
from myograph_plugins.files.reader import BLOCK_VALUES, Stream, check_channel_count, distinct

_WORD = 1 << 16
_SAME_RATE = 1e-4


class C3dReader(BinaryReader):
    """Scaled analog channels. Time 0 is frame 1, so a cropped trial starts later, as its events do."""

    suffixes = (".c3d",)

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return (head[:2] == b"\x02\x50" and head[515:516] in PROCESSORS and 0 in head) or super().recognises(
            path, head
        )

    def streams(self) -> dict[str, Stream]:
        with self.path.open("rb") as file, self._decoding("its header"):
            self._header = header = Header(file, self._remark)
            frames = find_frames(header, file, self._remark)
        if frames is None:
            raise myograph.InputError(f"{self.path}: it has no analog channels; export it with them")
        check_channel_count(frames.channels, self.path)
        self._frames, stored = frames, frames.stored(self.path.stat().st_size)
        self._count = min(stored, frames.count)
        if not 0 < frames.count <= stored:
            self._breaks(
                f"the file is cut: it holds {stored} of the {frames.count} frames that its header declares",
                sound=self._count,
            )
        rate, framed = self._rates()
        names, units = (self._texts(f"ANALOG:{name}", frames.channels) for name in ("LABELS", "UNITS"))
        if not all(names):
            self._remark(f"it has no name for {_listed(distinct(names), [not name for name in names])}")
        names = distinct(names)
        unscaled = self._find_scales(names)
        units = ["" if counts else unit for unit, counts in zip(units, unscaled, strict=True)]
        start = (first_frame(header) - 1) * frames.samples / framed
        return {
            "analog": Stream(myograph.Signal(rate, names, units, start=start), self._count * frames.samples)
        }

    def blocks(self, stream: str) -> Iterator[np.ndarray]:
        frames = self._frames
        step = max(1, BLOCK_VALUES * frames.width // frames.size)
        with self.path.open("rb") as file:
            file.seek(frames.start)
            for at in range(0, self._count, step):
                count = min(step, self._count - at)
                with self._decoding(f"the part from frame {at + 1} on"):
                    values = self._header.decode(file.read(count * frames.size), frames.width)
                    values = values.reshape(count, -1)[:, 4 * frames.points :].reshape(-1, frames.channels)
                    if frames.width == 2:
                        values[:, self._unsigned] %= _WORD
                    block = (values - self._offsets) * self._scales
                yield block
        self._finish()

    def events(self, stream: str) -> list[myograph.Event]:
        stated, used = self._header.numbers("EVENT:TIMES").tolist(), self._header.number("EVENT:USED")
        if len(stated) != used:  # else the minutes are left out
            stated = [
                60 * minutes + seconds for minutes, seconds in zip(stated[::2], stated[1::2], strict=False)
            ]
        if times := stated if used is None else stated[: max(0, int(used))]:
            sides, names = (self._texts(f"EVENT:{name}", len(times)) for name in ("CONTEXTS", "LABELS"))
            labels = [f"{side} {name}".strip() for side, name in zip(sides, names, strict=True)]
        else:
            times, raw = self._header.events()
            labels = self._decoded(raw)
        if lost := [label for time, label in zip(times, labels, strict=True) if not math.isfinite(time)]:
            self.survive(f"{self.path}: events without a time are left out, such as {lost[0]!r}")
        return [
            myograph.Event(round(time, 6) * self._time, label)
            for time, label in zip(times, labels, strict=True)
            if math.isfinite(time)
        ]

    def _rates(self) -> tuple[float, float]:
        """The rate to use, and the one by which the frames, and so the start and the events, are timed."""
        stated = float(str(np.float32(max(0, self._header.number("ANALOG:RATE") or 0))))
        framed = float(f"{(frame_rate(self._header) or 0) * self._frames.samples:.7g}")
        if not (stated or framed):
            self._time = 1.0
            return self.settle_rate(), self.settle_rate()
        stated = stated or framed
        if not framed or math.isclose(stated, framed, rel_tol=_SAME_RATE):
            self._time = self._stretch([stated])
            return self.rate or stated, self.rate or stated
        if not self.rate:
            self._remark(
                f"it says {stated:g} Hz, which counts, but its frames give {framed:g} Hz; "
                f"if events drift from the signals, set rate={framed:.7g}"
            )
        self._time = self._stretch(
            sorted([stated, framed], key=lambda each: abs(each - (self.rate or stated)))
        )
        return self.rate or stated, framed / self._time

    def _find_scales(self, names: list[str]) -> list[bool]:
        """Settle how stored values become physical ones. Returns which channels stay a converter's counts."""
        header, count = self._header, len(names)
        scales, offsets = (
            np.append(header.numbers(f"ANALOG:{name}"), np.full(count, np.nan))[:count]
            for name in ("SCALE", "OFFSET")
        )
        unscaled = ~np.isfinite(scales)
        for what, missing, default in (("scale", unscaled, 1), ("offset", ~np.isfinite(offsets), 0)):
            if missing.any():
                self._remark(
                    f"it has no {what} for {_listed(names, missing.tolist())}, so {default} is taken"
                )
        general = header.number("ANALOG:GEN_SCALE")
        self._scales = np.where(unscaled, 1, scales) * (1 if general is None else general)
        if not self._scales.all():
            self._remark(
                f"its scale is 0 for {_listed(names, (self._scales == 0).tolist())}, so all is 0 there"
            )
        offsets = np.where(np.isfinite(offsets), offsets, 0)
        if form := b"".join(header.texts("ANALOG:FORMAT")).upper():
            self._unsigned = np.full(count, form.startswith(b"UNSIGNED"))
        else:
            # Only an unsigned converter has its zero near the middle of 16 bits.
            self._unsigned = np.abs(offsets % _WORD - _WORD / 2) < _WORD / 16
        self._offsets = np.where(self._unsigned, offsets % _WORD, offsets)
        return [bool(each) and self._frames.width == 2 for each in unscaled]

    def _texts(self, name: str, count: int) -> list[str]:
        return (self._decoded(self._header.texts(name)[:count]) + [""] * count)[:count]

    def _decoded(self, texts: list[bytes]) -> list[str]:
        # Without the last blank, a final é would pass for a UTF-8 letter that is cut.
        encoding = self.encoding or myograph.guess_encoding(b" ".join([*texts, b""]))
        try:
            decoded = [text.decode(encoding, "replace").strip() for text in texts]
        except (LookupError, UnicodeError) as error:
            raise myograph.ParamError(
                "encoding", f"'{encoding}' is no encoding for C3D; try cp1252"
            ) from error
        odd = [text for text in decoded if not text.replace("µ", "").replace("°", "").isascii()]
        if odd and not self.encoding and not encoding.startswith("utf"):
            self._remark(f"read as {encoding}; if {odd[0]!r} looks wrong, set encoding=...")
        return decoded

    def _remark(self, message: str) -> None:
        self.warn(f"{self.path}: {message}")


def _listed(names: list[str], chosen: list[bool]) -> str:
    names = [name for name, wanted in zip(names, chosen, strict=True) if wanted]
    return ", ".join(map(repr, names[:3])) + f" and {len(names) - 3} more" * (len(names) > 3)
