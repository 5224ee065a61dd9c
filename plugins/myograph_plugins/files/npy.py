"""NumPy's .npy files, read in blocks and never unpickled."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import myograph
from myograph_plugins.files.reader import BLOCK_VALUES, Reader, Stream, check_channel_count

_PLAUSIBLE_CHANNELS = 32
"""Up to this many, an array with fewer samples than channels is short rather than transposed."""


class NpyReader(Reader):
    """An array of real numbers, shaped ``(time,)`` or ``(time, channel)``."""

    suffixes = (".npy",)

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return head.startswith(b"\x93NUMPY") or super().recognises(path, head)

    def streams(self) -> dict[str, Stream]:
        shape = self._read_header()
        if self._dtype.kind not in "biuf":
            raise myograph.InputError(
                f"{self.path}: it holds values of type {self._dtype}; save a plain array of real numbers"
            )
        if len(shape) not in (1, 2) or min(shape) < 1:
            raise myograph.InputError(f"{self.path}: its shape is {shape}; save a (time, channel) array")
        self._samples, self._channels = (*shape, 1)[:2]
        if self._channels > max(self._samples, _PLAUSIBLE_CHANNELS):
            raise myograph.InputError(
                f"{self.path}: its shape is {shape}, but time comes first; save it transposed, as array.T"
            )
        check_channel_count(self._channels, self.path)
        stored = (self.path.stat().st_size - self._offset) // self._dtype.itemsize
        whole = (
            stored - (self._channels - 1) * self._samples if self._by_channel else stored // self._channels
        )
        self._sound = min(self._samples, max(0, whole))
        if not self._sound:
            raise self._cut()
        if self._sound < self._samples:
            self.warn(str(self._cut()))
        return {"signal": Stream(myograph.Signal(self.settle_rate(), self._channels), self._sound)}

    def blocks(self, stream: str) -> Iterator[np.ndarray]:
        step = BLOCK_VALUES // self._channels
        with self.path.open("rb") as file:

            def values(first: int, count: int) -> np.ndarray:
                file.seek(self._offset + first * self._dtype.itemsize)
                return np.frombuffer(file.read(count * self._dtype.itemsize), self._dtype, count)

            for at in range(0, self._sound, step):
                rows = min(step, self._sound - at)
                if self._by_channel:
                    yield np.column_stack(
                        [values(c * self._samples + at, rows) for c in range(self._channels)]
                    )
                else:
                    yield values(at * self._channels, rows * self._channels).reshape(rows, -1)
        if self._sound < self._samples:
            raise self._cut()

    def _read_header(self) -> tuple[int, ...]:
        npy = np.lib.format
        with self.path.open("rb") as file:
            try:
                read = (
                    npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
                )
                shape, self._by_channel, self._dtype = read(file)
            except Exception as error:  # NumPy lets the errors of Python's tokenizer through
                raise myograph.InputError(
                    f"{self.path}: not a .npy file, or its header is damaged; save it again with numpy.save"
                ) from error
            self._offset = file.tell()
        return shape

    def _cut(self) -> myograph.InputError:
        return myograph.InputError(
            f"{self.path}: the file is cut: it holds {self._sound} of the {self._samples} samples that its "
            "header declares; copy or save it again"
        )
