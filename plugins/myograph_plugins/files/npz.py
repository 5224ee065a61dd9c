"""NumPy's .npz archives, never unpickled."""

import math
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from myograph_plugins.files._array_export import long_arrays, short_arrays
from myograph_plugins.files._arrays import ArraysReader, plain
from myograph_plugins.files.writer import FileWriter, Track


class NpzReader(ArraysReader):
    """Named arrays. Those of Python objects are left out, since loading them can run code."""

    suffixes = (".npz",)

    def _load(self) -> dict[str, Any]:
        npy, variables = np.lib.format, {}
        with zipfile.ZipFile(self.path) as archive:
            members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
            self._check_size(
                sum(each.file_size for each in members), "save the samples as .npy, which has none"
            )
            for member in members:
                name = member.filename.removesuffix(".npy")
                with self._decoding(f"the array '{name}'"), archive.open(member) as file:
                    first = npy.read_magic(file) == (1, 0)
                    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
                        file
                    )
                    if dtype.hasobject:
                        self.warn(f"{self.path}: '{name}' is left out, since it holds pickled Python objects")
                        continue
                    if math.prod(shape) * dtype.itemsize != member.file_size - file.tell():
                        raise ValueError(f"its bytes do not make up its shape {shape}")
                    file.seek(0)
                    if (value := plain(npy.read_array(file, allow_pickle=False))) is not None:
                        variables[name] = value
        return variables


class NpzWriter(FileWriter):
    suffixes, holds = (".npz",), ("events",)

    def write(self, path: Path, tracks: Sequence[Track]) -> None:
        track = tracks[0]
        with zipfile.ZipFile(path, "w") as archive:
            for name, (kind, shape, pieces) in long_arrays(track).items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    header: Any = {"descr": kind, "fortran_order": False, "shape": shape}
                    np.lib.format.write_array_header_1_0(member, header)
                    for piece in pieces:
                        member.write(piece.astype(kind, copy=False).tobytes())
            for name, array in short_arrays(track, str).items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)
