"""The named arrays of a MAT or npz file: the signals that they make up, with their clocks and labels."""

import difflib
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import myograph
from myograph_plugins.files import _array_choice as choice
from myograph_plugins.files._array_clock import ROLES, Matrix, clock_step, follow
from myograph_plugins.files._array_labels import SLACK, changes, length_of
from myograph_plugins.files._binary import BinaryReader
from myograph_plugins.files.reader import BLOCK_VALUES, MAX_CHANNELS, Block, Stream, distinct

_LONGEST = 2**50


class ArraysReader(BinaryReader):
    """A format of named arrays. Numbers have two axes or more, texts are lists, and ``a.b`` lies in a struct."""

    option_keys = ("variable", "time_axis")

    def _load(self) -> dict[str, Any]:
        raise NotImplementedError

    def streams(self) -> dict[str, Stream]:
        with self._decoding("it"):
            self._variables = self._load()
            return self._find_streams()

    def _find_streams(self) -> dict[str, Stream]:
        self._roles = {
            (name.rpartition(".")[0], role): name
            for role, pattern in ROLES.items()
            for name in sorted(self._variables, key=lambda name: name.endswith(role))
            if re.fullmatch(pattern, name.rpartition(".")[2].lower().replace("_", ""))
            and self._suits(name, role)
        }
        self._matrices: dict[str, Matrix] = {}
        self._ranks = choice.best_arrays(self._variables, self._roles)
        streams = {names[0]: self._describe(names) for names in self._choose()}
        main = next(iter(streams))
        column = self._label_variable(main, streams[main])
        if not self.options.get("variable"):
            others = [name for rank in self._ranks for name in rank if name not in streams and name != column]
            streams |= {name: each for name in others if (each := self._companion(name, main, streams[main]))}
            if unread := [name for name in others if name not in streams]:
                self.warn(f"{self.path}: reading '{main}', and not {choice.listing(unread, self._variables)}")
        if column is not None:
            for name, stream in streams.items():
                own = self._variables.get(self._named_beside(name, str(self.label_column)) or "", [])
                if abs(length_of(own) - self._matrices[name].samples) <= SLACK:
                    self._matrices[name].labels = own
                streams[name] = replace(stream, labelled=True)
        return streams

    def blocks(self, stream: str) -> Iterator[Block]:
        matrix = self._matrices[stream]
        with self._decoding(f"'{stream}'"):
            step = BLOCK_VALUES // matrix.rows(0, 1).shape[1]
        for at in range(0, matrix.samples, step):
            with self._decoding(f"'{stream}', from sample {at + 1} on,"):
                data = matrix.rows(at, at + step)
            index = np.arange(at, at + len(data)) if matrix.index is None else matrix.index[at : at + step]
            gaps = np.flatnonzero(np.diff(index) > 1) + 1
            for part, row in zip(np.split(data, gaps), [0, *gaps.tolist()], strict=True):
                with self._decoding("its label column"):
                    labels = (
                        ()
                        if matrix.labels is None
                        else changes(matrix.labels, at + row, at + row + len(part))
                    )
                yield Block(part, int(index[row]), labels)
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
            stretch = self._matrices[stream].stretch
            return [
                myograph.Event(time * stretch, label, duration * stretch)
                for time, label, duration in zip(times.tolist(), labels, durations.tolist(), strict=True)
            ]

    def _suits(self, name: str, role: str) -> bool:
        value = self._variables[name]
        if role == "names" and isinstance(value, list) and len(value) > max(64, 4 * len(set(value))):
            return False  # a label for each sample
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
        arrays = [name for name, value in self._variables.items() if not isinstance(value, list)]
        if wanted := self._wanted():
            return [[self._array(name, arrays) for name in wanted]]
        if "data" in arrays and {"rate", "channels"} <= set(self._variables):
            return [["data"]]
        if not self._ranks:
            if self.rate and arrays == list(self._variables) and len(arrays) == 1:
                return [arrays]  # however short, since there is nothing else that the rate could be meant for
            raise self._no_samples()
        found = [name for rank in self._ranks for name in rank]
        scopes = [name.rpartition(".")[0] for name in found]
        if len(set(scopes)) == len(found) and all((scope, "rate") in self._roles for scope in scopes):
            return [[name] for name in found]
        best = self._ranks[0]
        if len(best) == 1 or len(self._variables[best[0]].shape) > 2:
            return [best[:1]]
        raise self._ask(
            f"it holds {len(best)} arrays: {choice.listing(sorted(best), self._variables)}; "
            f"choose with {choice.remedy(self.options, variable=best[0])}"
        )

    def _wanted(self) -> list[str]:
        wanted = self.options.get("variable") or []
        if not isinstance(wanted, list | tuple):
            wanted = [wanted] if str(wanted) in self._variables else str(wanted).split(",")
        return [str(name).strip() for name in wanted]

    def _array(self, wanted: str, arrays: list[str]) -> str:
        if (name := choice.lookup(wanted, arrays)) is not None:
            return name
        self._finish()
        if not self._ranks:
            raise self._no_samples()
        found = [name for rank in self._ranks for name in rank]
        close = next(iter(difflib.get_close_matches(wanted, found, 1)), found[0])
        raise self._ask(
            f"no numeric variable '{wanted}'; it holds {choice.listing(found, self._variables)}; "
            f"choose with {choice.remedy(self.options, variable=close)}"
        )

    def _no_samples(self) -> myograph.InputError:
        self._finish()
        short = [n for n, v in self._variables.items() if not isinstance(v, list) and math.prod(v.shape) > 1]
        held = f"no samples, only settings: {choice.listing(short, self._variables)}" if short else ""
        return myograph.InputError(
            f"{self.path}: it holds {held or 'no array of real numbers'}; save the samples as a plain matrix, "
            "not as a table or an object"
        )

    def _companion(self, name: str, main: str, stream: Stream) -> Stream | None:
        """An array beside the signal and of its length, such as a glove's, is on its clock."""
        value, matrix, (scope, _, short) = self._variables[name], self._matrices[main], name.rpartition(".")
        if len(value.shape) != 2 or matrix.samples not in value.shape or scope != main.rpartition(".")[0]:
            return None
        by_row = value.shape[0] == matrix.samples
        if (count := value.shape[by_row]) > min(matrix.samples, MAX_CHANNELS):
            return None
        self._matrices[name] = replace(matrix, parts=[value], by_row=[by_row], skip=0)
        names = [f"{short}{number}" for number in range(1, count + 1)] if count > 1 else [short]
        return Stream(myograph.Signal(stream.signal.rate, names, start=stream.signal.start), matrix.samples)

    def _named_beside(self, name: str, wanted: str) -> str | None:
        beside = f"{name.rpartition('.')[0]}.{wanted}"
        return choice.lookup(beside, self._variables) or choice.lookup(wanted, self._variables)

    def _label_variable(self, main: str, stream: Stream) -> str | None:
        """The variable that `label_column` names. A channel comes first, and the node sees to that."""
        wanted, samples = self.label_column, self._matrices[main].samples
        if not isinstance(wanted, str) or choice.lookup(wanted, stream.signal.channels):
            return None
        name = self._named_beside(main, wanted)
        fitting = [
            n for n, v in self._variables.items() if abs(length_of(v) - samples) <= SLACK and n != main
        ]
        if name in fitting:
            if (length := length_of(self._variables[name])) != samples:
                self.warn(
                    f"{self.path}: '{name}' has {length:,} labels for {samples:,} samples; they start together"
                )
            return name
        cause = (
            f"'{name}' is no vector of {samples:,} labels" if name else f"no variable or channel '{wanted}'"
        )
        clocks = [each for (_, role), each in self._roles.items() if role in ("time", "index")]
        choices = [choice.printable(n) for n in fitting if n not in clocks] or stream.signal.channels
        raise myograph.ParamError(
            "label_column", f"{self.path}: {cause}; {myograph.suggest(wanted, choices)}"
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
            remedy = choice.remedy(self.options, variable=name)
            raise self._ask(f"{', '.join(chosen)} differ in length; list some of one length, or set {remedy}")
        samples, count = lengths[0], sum(widths)
        choice.check_width(count, samples, f"{self.path}: '{name}'", self.options)
        matrix = self._matrices[name] = Matrix(parts, by_row, samples)
        if len(labels) != count:
            labels = [each.rpartition(".")[2] for each in chosen] if len(chosen) == count else [""] * count
        units = units if len(units) == count else units * count if len(units) == 1 else [""] * count
        times, index = (
            each if each is not None and len(each) == samples else None for each in (times, index)
        )
        own = None if rates is None else float(rates[0])
        if times is None and (step := clock_step(matrix, labels)):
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
            own, index, start = follow(self, times, own)
        if index is not None:
            if not (index[0] >= 0 and index[-1] < _LONGEST and (np.diff(index) >= 1).all()):
                raise self._damaged(f"the index of '{name}' does not rise from sample to sample")
            matrix.index = index.astype(np.int64)
        if not math.isfinite(start):
            raise self._damaged("its start is no number")
        matrix.stretch = stretch = 1.0 if own is None else self._stretch([own])
        skip, rate = matrix.skip, self.rate or own or self.settle_rate()
        return Stream(
            myograph.Signal(rate, distinct(labels[skip:]), units[skip:], start=start * stretch), samples
        )

    def _time_is_first(self, name: str, times: np.ndarray | None, names: int) -> bool:
        shape = self._variables[name].shape
        if len(shape) != 2 or not min(shape):
            raise myograph.InputError(
                f"{self.path}: '{name}' has the shape {shape}; save a (time, channel) matrix"
            )
        if (by_row := choice.stated_by_row(self.options, shape, self.path)) is not None:
            return by_row
        if times is not None and len(times) in shape:
            return bool(len(times) == shape[0])
        if names in shape:
            return bool(names == shape[1])
        if shape[0] == shape[1]:
            remedy = choice.remedy(self.options, time_axis="rows")
            raise self._ask(f"'{name}' is square; if each row is a sample, set {remedy}")
        return bool(shape[0] > shape[1])

    def _ask(self, message: str) -> myograph.ParamError:
        return myograph.ParamError("options", f"{self.path}: {message}")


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
