"""EEGLAB data sets: the .set file through pymatreader, as in MNE, and samples in an .fdt file through MNE."""

import math
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

import myograph
from myograph_plugins.files.labs.base import Channel, Contents, LabReader, Read, unbroken
from myograph_plugins.files.labs.companions import main_file, samples_file
from myograph_plugins.files.mat import MatReader
from myograph_plugins.files.reader import check_channel_count

_NEEDED = ("data", "srate", "nbchan", "pnts")
_VARIABLES = ("EEG", *_NEEDED, "trials", "chanlocs", "event")
_UNUSED = ("icaact", "urevent", "epoch", "urchanlocs", "reject", "stats", "etc", "dipfit")
_BOUNDARIES = ("boundary", "-99")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_REMEDY = "save it from EEGLAB as two files, .set and .fdt"


class EeglabReader(LabReader):
    """MNE's reader is not given the .set file: it follows any path in it, and refuses epochs and odd events."""

    suffixes = (".set", ".fdt")

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        if path.suffix.lower() == ".set":
            return b"MATLAB".startswith(head[:6]) or head.startswith((_HDF5, b"Octave"))
        return super().recognises(path, head)

    def _contents(self) -> Contents:
        opened = self.path
        if opened.suffix.lower() == ".fdt":
            self.path = main_file(opened, ".set")
        eeg = self._load()
        if missing := [field for field in _NEEDED if field not in eeg]:
            raise self._damaged(f"it is cut, or no EEGLAB data set: it has no '{missing[0]}'")
        count, length, rate = int(eeg["nbchan"]), int(eeg["pnts"]), float(eeg["srate"])
        size = length * int(eeg.get("trials", 1))
        check_channel_count(count, self.path)
        if min(count, length, size) < 1:
            raise myograph.InputError(f"{self.path}: it holds no samples; name the file with the signals")
        self._data = self._raw = None
        if isinstance(eeg["data"], str):
            data = samples_file(self.path, eeg["data"], ".fdt", opened, self.warn)
            self._others, size = [data], self._open_samples(data, count, size)
        else:
            shape = np.shape(eeg["data"])
            if math.prod(shape) != count * size or (min(count, size) > 1 and shape[0] != count):
                raise self._damaged(f"it declares {count} by {size:,} samples, but holds {shape}")
            self._data = np.reshape(eeg["data"], (count, size), order="F")
        if "chanlocs" not in eeg:
            self.warn(f"{self.path}: it has no 'chanlocs'; if it is cut, names and events are lost")
        places = (_records(eeg.get("chanlocs"), "labels") + [{}] * count)[:count]
        channels = []
        for at, place in enumerate(places):
            name, kind = _text(place.get("labels")), _text(place.get("type")).lower()
            trigger = kind in ("stim", "trig") or name == "STI 014"
            channels.append(Channel(at, name, "uV", rate, unbroken(size), trigger))
        pauses: dict[int, float | None] = dict.fromkeys(range(length, size, length))
        events = []
        for event in _records(eeg.get("event"), "latency"):
            label, at_sample = _text(event.get("type")), _number(event["latency"]) - 1
            duration = float(np.nan_to_num(_number(event.get("duration")))) / rate
            if label in _BOUNDARIES and math.isfinite(at_sample):
                # It lies between two samples, and its duration is what was cut out there.
                at_sample = math.ceil(at_sample)
                pauses[at_sample], duration = (pauses.get(at_sample) or 0) + duration, 0.0
            events.append(myograph.Event(at_sample / rate, label, duration))
        return Contents(channels, events, [(at / rate, pause) for at, pause in pauses.items()])

    def _source(self, channels: Sequence[Channel], files: ExitStack) -> Read:
        picks = [channel.key for channel in channels]
        if (data := self._data) is not None:
            return lambda start, stop: data[picks, start:stop].T
        raw: Any = self._raw
        # The file holds single precision, so rounding to that undoes MNE's step to volts exactly.
        return lambda start, stop: (raw.get_data(picks, start, stop, verbose="error").T * 1e6).astype("f4")

    def _load(self) -> dict[str, Any]:
        pymatreader = myograph.require("pymatreader", "mne")
        with self.path.open("rb") as file:
            head = file.read(520)
        if _HDF5 in (head[:8], head[512:]):
            self._check_hdf5()
        else:
            self._check_size(self.path.stat().st_size, _REMEDY)
            checker = MatReader(self.path, lambda _: None)  # SciPy can crash on a damaged variable
            for _ in checker._pieces(self.path.read_bytes()):
                pass
            checker._finish()
        eeg: dict[str, Any] = pymatreader.read_mat(self.path, _VARIABLES, _UNUSED)
        return eeg["EEG"] if isinstance(eeg.get("EEG"), dict) else eeg

    def _check_hdf5(self) -> None:
        """pymatreader loads all at once, and follows links into other files."""
        h5py, total = myograph.require("h5py", "mne"), 0
        with h5py.File(self.path, "r", locking=False) as file:
            links: dict[str, Any] = {}
            file.visititems_links(links.__setitem__)
            for name, link in links.items():
                node = file[name] if isinstance(link, h5py.HardLink) else None
                stored = isinstance(node, h5py.Dataset)
                if node is None or (stored and (node.external or node.is_virtual)):
                    raise self._unsupported(f"{name!r} is a link to other data", _REMEDY)
                if stored and name.split("/")[-1] not in _UNUSED:
                    self._check_size(total := total + node.nbytes, _REMEDY)

    def _open_samples(self, data: Path, count: int, declared: int) -> int:
        mne = myograph.require("mne", "mne")
        from scipy.io import savemat

        if data.suffix != ".fdt":
            raise self._unsupported(f"its samples are in {data.name} and not in an .fdt file", _REMEDY)
        size = data.stat().st_size // (4 * count)
        if size < declared:
            self._breaks(f"{data.name} is cut: it holds {size:,} of {declared:,} samples", sound=size)
        elif size > declared:
            raise self._damaged(f"{data.name} holds {size:,} samples, but the data set declares {declared:,}")
        plain = {"data": str(data.absolute()), "nbchan": count, "pnts": size, "srate": 1000.0, "trials": 1}
        with tempfile.TemporaryDirectory() as folder:
            savemat(path := Path(folder, "plain.set"), plain | {"chanlocs": []}, appendmat=False)
            self._raw = mne.io.read_raw_eeglab(path, verbose="error")
        return size


def _records(array: Any, field: str) -> list[dict[str, Any]]:
    """A struct array, which comes as a dictionary of lists, or of plain values if it has one element."""
    if isinstance(array, list):
        return [each for each in array if isinstance(each, dict) and field in each]
    if not isinstance(array, dict) or field not in array:
        return []
    if not isinstance(array[field], list):
        return [array]
    columns = {key: column for key, column in array.items() if isinstance(column, list)}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _number(value: Any) -> float:
    return float(value) if isinstance(value, int | float | np.number) else math.nan


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    return "" if math.isnan(number := _number(value)) else f"{number:.15g}"
