"""MATLAB's files: up to version 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import io
import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import myograph
from myograph_plugins.files._array_export import long_arrays, short_arrays
from myograph_plugins.files._arrays import plain
from myograph_plugins.files._binary import MAX_LOADED
from myograph_plugins.files._mat_layouts import LayoutsReader
from myograph_plugins.files.writer import FileWriter, Track

# The codes are those of MathWorks' "MAT-File Format", tables 1-1 and 1-3.
_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX = 0x800
_HDF5 = b"\x89HDF\r\n\x1a\n"
_MAX_VARIABLES = 100_000
_MAX_TEXT = 1 << 22
_MAX_MAT_BYTES = 2**31 - 1024  # what MATLAB loads as one variable of a level 5 file
_REMEDY = "save it with -v7.3, which has no such limit"


class MatReader(LayoutsReader):
    """Matrices, also inside structs (``trial.emg``) and cells (``trials{2}``)."""

    suffixes = (".mat",)

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        if path.suffix.lower() == ".set":  # EEGLAB's, which has a reader of its own
            return False
        return (head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")) or (
            super().recognises(path, head) and not head.startswith(b"# Created by Octave")
        )

    def _load(self) -> dict[str, Any]:
        with self.path.open("rb") as file:
            head = file.read(520)
        variables = {}
        for count, (name, value) in enumerate(
            self._hdf5() if _HDF5 in (head[:8], head[512:]) else self._classic()
        ):
            if count > _MAX_VARIABLES:
                raise myograph.InputError(
                    f"{self.path}: over {_MAX_VARIABLES:,} variables; save the signal alone"
                )
            if value is not None:
                variables[name] = value
        return variables

    def _classic(self) -> Iterator[tuple[str, Any]]:
        from scipy.io import loadmat

        self._check_size(self.path.stat().st_size, _REMEDY)
        raw = self.path.read_bytes()
        for piece in [raw] if 0 in raw[:4] else self._pieces(raw):  # version 4 has no header
            for name, value in loadmat(io.BytesIO(piece)).items():
                if not name.startswith("__"):
                    yield from _flatten(name, value)

    def _pieces(self, raw: bytes) -> Iterator[bytes]:
        """Each sound variable, unpacked, as a file of its own."""
        if raw[126:_HEADER] not in (b"IM", b"MI") or raw.startswith(b"MATLAB 7.3"):
            raise self._damaged("not a MAT file, or its header is cut or damaged")
        order = "<" if raw[126:_HEADER] == b"IM" else ">"
        at, total = _HEADER, 0
        while at < len(raw):
            try:
                kind, size = struct.unpack_from(order + "II", raw, at)
                element = raw[at : at + 8 + size]
                if kind == _COMPRESSED:
                    (declared,) = struct.unpack_from(
                        order + "I", zlib.decompressobj().decompress(element[8:4096], 8), 4
                    )
                    self._check_size(total := total + declared, _REMEDY)
                    unpacker = zlib.decompressobj()
                    element = unpacker.decompress(element[8:], declared + 16)
                    if not unpacker.eof:
                        raise ValueError(at)
                ((kind, body),) = _elements(memoryview(element), order)
                if kind != _MATRIX:
                    raise ValueError(at)
                _check_matrix(body, order)
            except myograph.InputError:
                raise
            except (ValueError, struct.error, zlib.error, ZeroDivisionError):
                self._breaks(f"the variable at byte {at:,} is cut or damaged", sound=at > _HEADER)
                return
            yield raw[:_HEADER] + element
            at += 8 + size

    def _hdf5(self) -> Iterator[tuple[str, Any]]:
        h5py = myograph.require("h5py", "formats")
        file, size = h5py.File(self.path, "r", locking=False), self.path.stat().st_size

        def visit(name: str, node: Any) -> Iterator[tuple[str, Any]]:
            yield name, None
            kind = np.bytes_(node.attrs.get("MATLAB_class", b"")) if "MATLAB_class" in node.attrs else b""
            if isinstance(node, h5py.Group):
                for key in node if "MATLAB_sparse" not in node.attrs else ():
                    # Other links, like external storage below, would lead into other files.
                    if key[0] != "#" and isinstance(node.get(key, getlink=True), h5py.HardLink):
                        yield from visit(f"{name}.{key}".lstrip("."), node[key])
            elif "MATLAB_empty" in node.attrs:
                yield name, [""] if kind == b"char" else None
            elif node.external or node.is_virtual or "MATLAB_object_decode" in node.attrs:
                return
            elif node.nbytes > 1100 * size or math.prod(node.chunks or ()) * node.dtype.itemsize > MAX_LOADED:
                # Deflate packs 1032 to 1 at best.
                raise self._damaged(f"'{name}' declares {node.nbytes:,} bytes, more than the file can hold")
            elif kind == b"char" and node.size <= _MAX_TEXT:
                rows = np.atleast_2d(node[()].T).astype("<u2")
                yield name, [row.tobytes().decode("utf-16-le", "replace").strip(" \0") for row in rows]
            elif h5py.check_ref_dtype(node.dtype) and node.size <= _MAX_VARIABLES:
                cells = [visit(f"{name}{{{n}}}", file[each]) for n, each in enumerate(node[()].ravel(), 1)]
                yield from _gather(name, cells)
            elif node.dtype.kind in "biuf" and kind != b"char":
                yield name, _Transposed(node) if node.size > 1 else plain(np.asarray(node[()]).T)

        with file:
            yield from visit("", file)


class MatWriter(FileWriter):
    suffixes, holds = (".mat",), ("events",)

    def write(self, path: Path, tracks: Sequence[Track]) -> None:
        import scipy.io

        track = tracks[0]
        if 8 * track.samples * track.width > _MAX_MAT_BYTES:
            raise myograph.InputError(
                f"{path.name}: the samples exceed MAT's limit of 2 GB; pick fewer with --channels, or write Parquet"
            )
        arrays = {name: np.concatenate(list(pieces)) for name, (_, _, pieces) in long_arrays(track).items()}
        with path.open("wb") as file:
            # Texts become cell arrays, which keep their lengths.
            scipy.io.savemat(file, arrays | short_arrays(track, object), oned_as="column")


class _Transposed:
    """A data set with its axes in MATLAB's order, read only when it is sliced. The file is closed in between."""

    def __init__(self, dataset: Any) -> None:
        # By reference, since HDF5 searches the whole file for the name of what a cell refers to.
        self._path, self._reference = dataset.file.filename, dataset.ref
        self.shape = dataset.shape[::-1] if dataset.ndim > 1 else (dataset.size, 1)

    def __getitem__(self, key: tuple[slice, slice]) -> Any:
        with myograph.require("h5py", "formats").File(self._path, "r", locking=False) as file:
            dataset = file[self._reference]
            return dataset[key[::-1]].T if dataset.ndim > 1 else dataset[key[0]][:, None]


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if type(value) is not np.ndarray:
        return
    if value.dtype.names:
        for number, record in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names:
                yield from _flatten(
                    f"{name}({number}).{field}" if value.size > 1 else f"{name}.{field}", record[field]
                )
    elif value.dtype.hasobject:
        yield from _gather(
            name, [_flatten(f"{name}{{{n}}}", cell) for n, cell in enumerate(value.ravel("F"), 1)]
        )
    else:
        yield name, plain(value)


def _gather(name: str, cells: list[Iterator[tuple[str, Any]]]) -> Iterator[tuple[str, Any]]:
    """What cells hold, and also one list if each is a text."""
    texts = []
    for cell in cells:
        for inner, value in cell:
            if isinstance(value, list) and len(value) <= 1:
                texts.append("".join(value))
            yield inner, value
    if len(texts) == len(cells):
        yield name, texts


def _elements(raw: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(raw):
        kind, size = struct.unpack_from(order + "II", raw, at)
        if kind >> 16:
            yield kind & 0xFFFF, raw[at + 4 : at + 4 + min(4, kind >> 16)]
            at += 8
        elif at + 8 + size > len(raw):
            raise ValueError(at)
        else:
            yield kind, raw[at + 8 : at + 8 + size]
            at += 8 + size + -size % 8


def _check_matrix(raw: memoryview, order: str) -> None:
    """Raise ValueError unless a matrix has the parts that it declares. SciPy trusts them, and can crash."""
    if not raw:
        return
    elements = list(_elements(raw, order))
    parts = [body for kind, body in elements if kind in _PLAIN_TYPES]
    nested = [body for kind, body in elements[len(parts) :] if kind == _MATRIX]
    if len(parts) < 3 or len(parts) + len(nested) != len(elements) or len(parts[0]) != 8:
        raise ValueError("parts")
    (flags,) = struct.unpack_from(order + "I", parts[0])
    kind = flags & 0xFF
    count = 1 if kind == _OPAQUE else math.prod(np.frombuffer(parts[1], order + "u4").tolist())
    if kind in (_STRUCT, _OBJECT):
        fields = len(parts[-1]) // struct.unpack(order + "I", parts[-2])[0]
        expected = (5 + (kind == _OBJECT), count * fields)
    elif kind in (_FUNCTION, _OPAQUE):
        expected = (3 + (kind == _OPAQUE), 1)
    elif kind == _CELL:
        expected = (3, count)
    else:
        expected = (4 + 2 * (kind == _SPARSE) + bool(flags & _COMPLEX), 0)
    if (len(parts), len(nested)) != expected or (count > len(raw) and kind != _SPARSE):
        raise ValueError("parts")
    for body in nested:
        _check_matrix(body, order)
