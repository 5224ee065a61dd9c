"""NumPy's .npy files, read in blocks and never unpickled."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import myograph
from myograph_plugins.files._array_choice import FEWEST_SAMPLES, check_width, stated_by_row
from myograph_plugins.files.reader import BLOCK_VALUES, Reader, Stream

_PLAUSIBLE_CHANNELS = 32
"""Up to this many, an array with fewer samples than channels is short rather than transposed."""


class NpyReader(Reader):
    """An array of real numbers, shaped ``(time,)``, ``(time, channel)`` or ``(channel, time)``."""

    suffixes = (".npy",)
    option_keys = ("time_axis",)
    _by_channel: bool
    """Whether each channel's samples lie together in the file."""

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
        if self.rate is None and max(shape) < FEWEST_SAMPLES:
            raise myograph.InputError(
                f"{self.path}: its shape is {shape}, which is that of a setting; name the file with the samples"
            )
        rows, columns = (*shape, 1)[:2]
        by_row = stated_by_row(self.options, (rows, columns), self.path)
        if len(shape) == 1 or (columns <= max(rows, _PLAUSIBLE_CHANNELS) if by_row is None else by_row):
            self._samples, self._channels = rows, columns
        else:
            self._samples, self._channels, self._by_channel = columns, rows, not self._by_channel
        check_width(self._channels, self._samples, self.path, self.options)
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
