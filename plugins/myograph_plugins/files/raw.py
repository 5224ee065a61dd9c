"""Bare samples with no header, as a logger or a microcontroller writes them."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import myograph
from myograph_plugins.files._binary import BinaryReader
from myograph_plugins.files.reader import BLOCK_VALUES, MAX_CHANNELS, Stream

_TYPE = re.compile(r"u?int(8|16|32|64)|float(16|32|64)|[<>]?([iu][1248]|f[248])")


class RawReader(BinaryReader):
    """Interleaved samples. It needs ``format: raw`` and the options ``dtype`` and ``channels``."""

    option_keys = ("dtype", "channels", "offset")

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return False

    def streams(self) -> dict[str, Stream]:
        dtype = str(self.options.get("dtype", "")).strip().lower()
        if not _TYPE.fullmatch(dtype) or "channels" not in self.options:
            raise myograph.ParamError(
                "options",
                f"{self.path}: raw binary does not describe itself; set, for example, "
                "options={dtype: int16, channels: 4}, where dtype may also be uint8, "
                "int32, float32 or, big-endian, '>i2'",
            )
        self._dtype = np.dtype(dtype).newbyteorder(">" if dtype[0] == ">" else "<")
        size = self.path.stat().st_size
        self._channels = self._whole_number("channels", 1, MAX_CHANNELS)
        self._offset = self._whole_number("offset", 0, max(0, size - 1))
        self._samples, rest = divmod(size - self._offset, self._channels * self._dtype.itemsize)
        if rest or not self._samples:
            self._breaks(
                f"it ends {rest} bytes into sample {self._samples + 1}; check dtype, channels and offset, "
                "or else the file is cut",
                sound=self._samples,
            )
        return {"signal": Stream(myograph.Signal(self.settle_rate(), self._channels), self._samples)}

    def blocks(self, stream: str) -> Iterator[np.ndarray]:
        step = BLOCK_VALUES // self._channels
        with self.path.open("rb") as file:
            file.seek(self._offset)
            for at in range(0, self._samples, step):
                rows = min(step, self._samples - at)
                with self._decoding(f"the part from sample {at + 1} on"):
                    values = np.fromfile(file, self._dtype, rows * self._channels)
                    block = values.reshape(rows, self._channels).astype(float)
                yield block
        self._finish()

    def _whole_number(self, name: str, low: int, high: int) -> int:
        text = str(self.options.get(name, low)).strip()
        if not (re.fullmatch(r"\d{1,18}", text) and low <= int(text) <= high):
            raise myograph.ParamError(
                "options", f"{self.path}: {name} is {text}; it must be a whole number from {low} to {high}"
            )
        return int(text)
