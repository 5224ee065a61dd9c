"""npz and MAT, which hold the same named arrays and no pickled object."""

from __future__ import annotations

import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import myograph
from myograph_plugins.export._track import Track
from myograph_plugins.reports.page import caveats

_VERSION = 1
_MAX_MAT_BYTES = 2**31 - 1024
"""What MATLAB loads as one variable of a level 5 file."""


def write_npz(path: Path, tracks: Sequence[Track], note: Callable[[str], None]) -> Sequence[Track]:
    track = tracks[0]
    with zipfile.ZipFile(path, "w") as archive:
        for name, (kind, shape, pieces) in _long_arrays(track).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                header: Any = {"descr": kind, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(member, header)
                for piece in pieces:
                    member.write(piece.astype(kind, copy=False).tobytes())
        for name, array in _short_arrays(track, str).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return [track]


def write_mat(path: Path, tracks: Sequence[Track], note: Callable[[str], None]) -> Sequence[Track]:
    import scipy.io

    track = tracks[0]
    if 8 * track.samples * track.width > _MAX_MAT_BYTES:
        raise myograph.InputError(
            f"{path.name}: the samples exceed MAT's limit of 2 GB; pick fewer with --channels, or write Parquet"
        )
    arrays = {name: np.concatenate(list(pieces)) for name, (_, _, pieces) in _long_arrays(track).items()}
    with path.open("wb") as file:
        # Texts become cell arrays, which keep their lengths.
        scipy.io.savemat(file, arrays | _short_arrays(track, object), oned_as="column")
    return [track]


def _long_arrays(track: Track) -> dict[str, tuple[str, tuple[int, ...], Iterator[np.ndarray]]]:
    return {
        "data": ("<f8", (track.samples, track.width), (chunk.data for chunk in track.chunks())),
        "time": ("<f8", (track.samples,), (chunk.time for chunk in track.chunks())),
        "index": ("<i8", (track.samples,), (np.arange(chunk.index, chunk.stop) for chunk in track.chunks())),
    }


def _short_arrays(track: Track, text: type) -> dict[str, np.ndarray]:
    signal, events = track.signal, track.markers()
    return {
        "rate": np.array(signal.rate),
        "start": np.array(signal.start),
        "channels": np.array(signal.channels, text),
        "units": np.array(signal.units, text),
        "event_time": np.array([event.time for event in events], float),
        "event_duration": np.array([event.duration for event in events], float),
        "event_label": np.array([event.label for event in events], text),
        "notes": np.array(caveats(signal), text),
        "version": np.array(_VERSION),
    }
