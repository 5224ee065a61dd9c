"""The named arrays of a MAT or npz file: those that are written, and how a signal is found among any."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import myograph
from myograph_plugins.files._binary import BinaryReader
from myograph_plugins.files.reader import BLOCK_VALUES, Block, Stream, check_channel_count, distinct
from myograph_plugins.files.writer import Track

_ROLES = {
    "rate": r"rate|fs|sr|srate|sfreq|fsamp(le)?|fsampling|sampl(e|ing)(rate|freq(uency)?)(hz)?|freq(uency)?",
    "time": r"t|times?|timestamps?|timevec(tor)?",
    "index": r"index|idx|sampleindex|counter",
    "start": r"start",
    "names": r"channels|(ch|chan|channel)(names?|labels?)|names|labels?",
    "units": r"units?",
    "event_time": r"eventtime",
    "event_duration": r"eventduration",
    "event_label": r"eventlabel",
}
_LONGEST = 2**50


@dataclass
class _Matrix:
    parts: list[Any]
    """Arrays that stand side by side, or objects that slice like them."""
    by_row: list[bool]
    samples: int
    index: np.ndarray | None = None
    skip: int = 0

    def rows(self, begin: int, end: int) -> np.ndarray:
        parts = [
            p[begin:end, :] if rows else p[:, begin:end].T
            for p, rows in zip(self.parts, self.by_row, strict=True)
        ]
        return np.hstack(parts).astype(float)[:, self.skip :]


class ArraysReader(BinaryReader):
    """A format of named arrays. Numbers have two axes or more, texts are lists, and ``a.b`` lies in a struct."""

    option_keys = ("variable", "time_axis")

    def _load(self) -> dict[str, Any]:
        raise NotImplementedError

    def streams(self) -> dict[str, Stream]:
        with self._decoding("it"):
            self._variables = self._load()
            self._roles = {
                (name.rpartition(".")[0], role): name
                for role, pattern in _ROLES.items()
                for name in sorted(self._variables, key=lambda name: name.endswith(role))
                if re.fullmatch(pattern, name.rpartition(".")[2].lower().replace("_", ""))
                and self._suits(name, role)
            }
            self._matrices: dict[str, _Matrix] = {}
            self._times: dict[str, float] = {}
            return {names[0]: self._describe(names) for names in self._choose()}

    def blocks(self, stream: str) -> Iterator[Block]:
        matrix = self._matrices[stream]
        with self._decoding(f"'{stream}'"):
            step = BLOCK_VALUES // matrix.rows(0, 1).shape[1]
        for at in range(0, matrix.samples, step):
            with self._decoding(f"'{stream}', from sample {at + 1} on,"):
                data = matrix.rows(at, at + step)
            index = np.arange(at, at + len(data)) if matrix.index is None else matrix.index[at : at + step]
            gaps = np.flatnonzero(np.diff(index) > 1) + 1
            for part, first in zip(np.split(data, gaps), index[np.r_[0, gaps]].tolist(), strict=True):
                yield Block(part, first)
        self._finish()

    def events(self, stream: str) -> list[myograph.Event]:
        with self._decoding("its list of events"):
            times, durations = (self._numbers(stream, f"event_{part}") for part in ("time", "duration"))
            if times is None or not len(times):
                return []
            durations = np.zeros(len(times)) if durations is None else durations
            labels = self._beside(stream, "event_label") or [""] * len(times)
            if not np.isfinite(times + durations).all():
                raise ValueError("a time is no number")
            stretch = self._times[stream]
            return [
                myograph.Event(time * stretch, label, duration * stretch)
                for time, label, duration in zip(times.tolist(), labels, durations.tolist(), strict=True)
            ]

    def _suits(self, name: str, role: str) -> bool:
        value = self._variables[name]
        if isinstance(value, list) or role in ("names", "units", "event_label"):
            return isinstance(value, list) and role in ("names", "units", "event_label")
        return math.prod(value.shape) == 1 if role in ("rate", "start") else min(value.shape) <= 1

    def _beside(self, name: str, role: str) -> Any:
        """The variable with that role in the same struct, or in one around it."""
        while name:
            name = name.rpartition(".")[0]
            if (name, role) in self._roles:
                return self._variables[self._roles[name, role]]
        return None

    def _numbers(self, name: str, role: str) -> np.ndarray | None:
        if (value := self._beside(name, role)) is None:
            return None
        self._check_size(8 * math.prod(value.shape), f"save it without its {role}")
        return np.asarray(value[:, :], float).ravel()

    def _choose(self) -> list[list[str]]:
        """For each stream, the variables that it is made of."""
        shapes = {name: value.shape for name, value in self._variables.items() if not isinstance(value, list)}
        found = [name for name in shapes if math.prod(shapes[name]) > 1 and name not in self._roles.values()]
        found.sort(key=lambda name: -math.prod(shapes[name]))
        if wanted := self.options.get("variable"):
            listed = wanted if isinstance(wanted, list | tuple) else str(wanted).split(",")
            names = [str(name).strip() for name in listed]
            folded = {name.casefold(): name for name in shapes}
            names = [name if name in shapes else folded.get(name.casefold(), name) for name in names]
            for name in names:
                if name not in shapes:
                    self._finish()
                    raise self._ask(f"no numeric variable '{name}'; {myograph.suggest(name, found)}")
            return [names]
        if "data" in shapes and {"rate", "channels"} <= set(self._variables):
            return [["data"]]
        if not found:
            self._finish()
            raise myograph.InputError(
                f"{self.path}: it holds no array of real numbers; save the samples as a plain matrix, "
                "not as a table or an object"
            )
        scopes = [name.rpartition(".")[0] for name in found]
        if len(found) == 1 or (
            len(set(scopes)) == len(found) and all((s, "rate") in self._roles for s in scopes)
        ):
            return [[name] for name in found]
        shown = ", ".join(f"{name} ({' x '.join(map(str, shapes[name]))})" for name in sorted(found[:12]))
        raise self._ask(
            f"it holds {len(found)} arrays: {shown}; choose with options={{variable: {found[0]}}}"
        )

    def _describe(self, chosen: list[str]) -> Stream:
        name = chosen[0]
        times, index, rates, starts = (
            self._numbers(name, role) for role in ("time", "index", "rate", "start")
        )
        labels, units = self._beside(name, "names") or [], self._beside(name, "units") or []
        parts = [self._variables[each] for each in chosen]
        by_row = [self._time_is_first(each, times, len(labels)) for each in chosen]
        lengths, widths = zip(
            *(p.shape if rows else p.shape[::-1] for p, rows in zip(parts, by_row, strict=True)), strict=True
        )
        if len(set(lengths)) > 1:
            raise self._ask(f"{', '.join(chosen)} differ in length; choose one, or some of one length")
        samples, count = lengths[0], sum(widths)
        check_channel_count(count, f"{self.path}: '{name}'")
        matrix = self._matrices[name] = _Matrix(parts, by_row, samples)
        if len(labels) != count:
            labels = [each.rpartition(".")[2] for each in chosen] if len(chosen) == count else [""] * count
        units = units if len(units) == count else units * count if len(units) == 1 else [""] * count
        times, index = (
            each if each is not None and len(each) == samples else None for each in (times, index)
        )
        own = None if rates is None else float(rates[0])
        if times is None and (step := _clock_step(matrix, labels)):
            self.warn(f"{self.path}: the first column of '{name}' rises evenly, so it is no channel")
            if step < 1:
                self._check_size(8 * samples, "save it without its time column")
                block = BLOCK_VALUES // count
                times = np.concatenate(
                    [matrix.rows(at, at + block)[:, 0].copy() for at in range(0, samples, block)]
                )
            matrix.skip = 1
        start = 0.0 if starts is None else float(starts[0])
        if times is not None and samples > 1 and (own is None or index is None):
            own, index, start = self._follow(times, own)
        if index is not None:
            if not (index[0] >= 0 and index[-1] < _LONGEST and (np.diff(index) >= 1).all()):
                raise self._damaged(f"the index of '{name}' does not rise from sample to sample")
            matrix.index = index.astype(np.int64)
        if not math.isfinite(start):
            raise self._damaged("its start is no number")
        self._times[name] = stretch = 1.0 if own is None else self._stretch([own])
        skip, rate = matrix.skip, self.rate or own or self.settle_rate()
        return Stream(
            myograph.Signal(rate, distinct(labels[skip:]), units[skip:], start=start * stretch), samples
        )

    def _follow(self, times: np.ndarray, rate: float | None) -> tuple[float | None, np.ndarray | None, float]:
        """The rate, each sample's index and the start, as far as a vector of times tells them."""
        steps = np.diff(times)
        step = float(np.median(steps))
        counts = np.rint(steps / step)
        if not (step > 0 and counts.min() >= 1 and np.abs(steps / step - counts).max() < 0.25):
            self.warn(f"{self.path}: its times are uneven; the samples are taken as evenly spaced")
            return rate, None, 0.0
        index = np.r_[0, np.cumsum(counts)]
        measured = float(f"{index[-1] / (times[-1] - times[0]):.9g}")
        stated = rate or self.rate or measured
        if math.isclose(stated, 1000 * measured, rel_tol=1e-3):
            return stated, index, times[0] / 1000
        if step >= 0.5 and not math.isclose(rate or self.rate or 0, measured, rel_tol=1e-3):
            return rate, index, 0.0  # these may be milliseconds or sample numbers
        if rate and not math.isclose(rate, measured, rel_tol=1e-3):
            self.warn(f"{self.path}: it says {rate:g} Hz, which counts, but its times give {measured:g} Hz")
        return rate or measured, index, times[0]

    def _time_is_first(self, name: str, times: np.ndarray | None, names: int) -> bool:
        shape = self._variables[name].shape
        if len(shape) != 2 or not min(shape):
            raise myograph.InputError(
                f"{self.path}: '{name}' has the shape {shape}; save a (time, channel) matrix"
            )
        if (axis := self.options.get("time_axis")) is not None:
            if axis not in ("rows", "columns"):
                raise self._ask(f"time_axis is '{axis}'; it must be rows or columns")
            return bool(axis == "rows")
        if times is not None and len(times) in shape:
            return bool(len(times) == shape[0])
        if names in shape:
            return bool(names == shape[1])
        if shape[0] == shape[1]:
            raise self._ask(f"'{name}' is square; if each row is a sample, set options={{time_axis: rows}}")
        return bool(shape[0] > shape[1])

    def _ask(self, message: str) -> myograph.ParamError:
        return myograph.ParamError("options", f"{self.path}: {message}")


def _clock_step(matrix: _Matrix, labels: list[str]) -> float | None:
    """The step of the first column, if it alone rises evenly and no name says that it is something else."""
    head = matrix.rows(0, 64)
    if (
        len(head) < 8
        or head.shape[1] < 2
        or not re.fullmatch(f"|{_ROLES['time']}|{_ROLES['index']}", labels[0].lower())
    ):
        return None
    steps = np.diff(head, axis=0)
    even = (steps[0] > 0) & (np.ptp(steps, axis=0) < 1e-3 * steps[0])
    return float(steps[0, 0]) if even[0] and not even[1:].any() else None


def plain(value: np.ndarray) -> np.ndarray | list[str] | None:
    """An array as `ArraysReader` wants it, or None if it is neither real numbers nor text."""
    if value.dtype.kind in "US":
        texts = value.ravel().tolist() if value.dtype.itemsize else []
        return [
            (text.decode(errors="replace") if isinstance(text, bytes) else text).strip() for text in texts
        ]
    if value.dtype.kind in "biuf":
        return value.reshape(value.size, 1) if value.ndim < 2 else value
    return None


def long_arrays(track: Track) -> dict[str, tuple[str, tuple[int, ...], Iterator[np.ndarray]]]:
    return {
        "data": ("<f8", (track.samples, track.width), (chunk.data for chunk in track.chunks())),
        "time": ("<f8", (track.samples,), (chunk.time for chunk in track.chunks())),
        "index": ("<i8", (track.samples,), (np.arange(chunk.index, chunk.stop) for chunk in track.chunks())),
    }


def short_arrays(track: Track, text: type) -> dict[str, np.ndarray]:
    signal, events = track.signal, track.markers()
    return {
        "rate": np.array(signal.rate),
        "start": np.array(signal.start),
        "channels": np.array(signal.channels, text),
        "units": np.array(signal.units, text),
        "event_time": np.array([event.time for event in events], float),
        "event_duration": np.array([event.duration for event in events], float),
        "event_label": np.array([event.label for event in events], text),
        "notes": np.array(signal.caveats, text),
        "version": np.array(1),
    }
