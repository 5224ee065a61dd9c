"""WAV and RF64, decoded by SciPy a block at a time."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

import myograph
from myograph_plugins.files._binary import BinaryReader
from myograph_plugins.files.reader import BLOCK_VALUES, Stream, check_channel_count

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN = 0xFFFFFFFF
_MAX_CHUNKS = 10_000
_MAX_DESCRIPTION = 1 << 24


class WavReader(BinaryReader):
    """Integers keep their counts, about 0, and floats their values. Cue points are events."""

    suffixes = (".wav", ".wave")

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return (head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE") or super().recognises(
            path, head
        )

    def streams(self) -> dict[str, Stream]:
        with self.path.open("rb") as file, self._decoding("its header"):
            declared = self._find_chunks(file)
            form = self._chunks[b"fmt "]
            code, self._channels, self._rate, _, self._frame = struct.unpack_from(self._order + "HHIIH", form)
            if code == _EXTENSIBLE:
                (code,) = struct.unpack_from(self._order + "I", form, 24)
            if code not in (_PCM, _FLOAT):
                raise myograph.InputError(
                    f"{self.path}: it is compressed (code {code}); save it as PCM or float"
                )
            check_channel_count(self._channels, self.path)
            stored = self.path.stat().st_size - self._offset
            self._samples = min(declared, stored) // self._frame
            if stored < declared:
                self._breaks(
                    f"the file is cut: it holds {self._samples} of the {declared // self._frame} samples "
                    "that its header declares",
                    sound=self._samples,
                )
            if not self._samples:
                raise self._damaged("it holds no samples")
            file.seek(self._offset)
            self._decode(file, 1)
        self._time = self._stretch([self._rate])
        return {"signal": Stream(myograph.Signal(self.rate or self._rate, self._channels), self._samples)}

    def blocks(self, stream: str) -> Iterator[np.ndarray]:
        step = BLOCK_VALUES // self._channels
        with self.path.open("rb") as file:
            file.seek(self._offset)
            for at in range(0, self._samples, step):
                with self._decoding(f"the part from sample {at + 1} on"):
                    block = self._decode(file, min(step, self._samples - at))
                yield block
        self._finish()

    def events(self, stream: str) -> list[myograph.Event]:
        cues, notes = self._chunks.get(b"cue ", b""), self._chunks.get(b"adtl", b"")
        labels, at = {}, 4
        with self._decoding("its list of markers"):
            while at + 12 <= len(notes):
                kind, size, cue = struct.unpack_from(self._order + "4sII", notes, at)
                if kind == b"labl":
                    text = notes[at + 12 : at + 8 + size].rstrip(b"\0")
                    labels[cue] = text.decode(
                        self.encoding or myograph.guess_encoding(text + b" "), "replace"
                    )
                at += 8 + size + size % 2
            return [
                myograph.Event(sample / self._rate * self._time, labels.get(cue) or str(cue))
                for cue, sample in struct.iter_unpack(self._order + "I16xI", cues[4:])
            ]

    def _find_chunks(self, file: BinaryIO) -> int:
        """Keep the chunks that describe the samples, and return how many bytes of these are declared."""
        head, end = file.read(12), self.path.stat().st_size
        if head[:4] not in (b"RIFF", b"RIFX", b"RF64") or head[8:] != b"WAVE":
            raise self._damaged("not a WAV file, or its header is damaged")
        self._order = ">" if head[:4] == b"RIFX" else "<"
        self._chunks: dict[bytes, bytes] = {}
        (whole,) = struct.unpack_from(self._order + "I", head, 4)
        declared, at = None, 12
        for _ in range(_MAX_CHUNKS):
            file.seek(min(at, end))
            if len(label := file.read(8)) < 8:
                break
            kind, size = struct.unpack(self._order + "4sI", label)
            if kind == b"data" and declared is None:
                self._offset = at + 8
                if b"ds64" in self._chunks:
                    whole, size = struct.unpack_from("<QQ", self._chunks[b"ds64"])
                if size in (0, _UNKNOWN):
                    size, whole = end - self._offset, 0
                    self.warn(
                        f"{self.path}: its header gives no length, as if it was not closed; reading all"
                    )
                declared = size
            elif declared is not None and (at + 8 + size > end or not kind.isascii()):
                if at < whole + 8:
                    self._breaks(
                        f"it is cut or damaged at byte {at:,}, after the declared samples", sound=True
                    )
                break
            elif kind in (b"fmt ", b"ds64", b"cue ", b"LIST") and size <= _MAX_DESCRIPTION:
                body = file.read(size)
                self._chunks[body[:4] if kind == b"LIST" else kind] = body
            at += 8 + size + size % 2
        if declared is None or b"fmt " not in self._chunks:
            raise self._damaged("its header is cut or damaged, so that the samples cannot be found")
        return int(declared)

    def _decode(self, file: BinaryIO, rows: int) -> np.ndarray:
        """SciPy reads whole files, so hand it the next rows as one."""
        from scipy.io import wavfile

        def chunk(kind: bytes, body: bytes) -> bytes:
            return kind + struct.pack(self._order + "I", len(body)) + body + bytes(len(body) % 2)

        body = b"WAVE" + chunk(b"fmt ", self._chunks[b"fmt "]) + chunk(b"data", file.read(rows * self._frame))
        stored = wavfile.read(io.BytesIO(chunk(b"RIFF" if self._order == "<" else b"RIFX", body)))[1]
        values: np.ndarray = stored.reshape(rows, self._channels).astype(float)
        if stored.dtype.kind == "u":
            values -= 128
        # SciPy puts 24 bits into the upper bytes of 32.
        values /= 256 ** (stored.dtype.itemsize - self._frame // self._channels)
        return values
