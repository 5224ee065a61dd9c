"""What a file format has to provide, and how the right one is found."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from numpy.typing import ArrayLike

import myograph
from myograph_plugins.files._foreign import foreign_format
from myograph_plugins.files._gzip import unpacked_head

__all__ = ["Block", "Reader", "Stream"]

MAX_CHANNELS = 4096
BLOCK_VALUES = 1 << 18
_MOST_DAMAGE = 20


@dataclass(frozen=True)
class Stream:
    """One signal in a file.

    Args:
        signal: Its rate, channels and start.
        samples: Its length if known. It serves the progress bar, so an estimate will do.
        labelled: True if the reader has set the label column apart and its blocks carry the labels.
            Otherwise the ``file`` node looks for that column among the channels.
        columns: Each channel's position from 0 in a table that has other columns too, such as a clock.
    """

    signal: myograph.Signal
    samples: int | None = None
    labelled: bool = False
    columns: Sequence[int] = ()


@dataclass(frozen=True)
class Block:
    """Consecutive samples, for a reader that has more to say than a plain array can.

    Args:
        data: The samples, ``(time, channel)``.
        index: The index of the first one. Skipping some marks a gap.
        labels: Pairs of a row of ``data`` and the label that holds from there on.
    """

    data: ArrayLike
    index: int
    labels: Sequence[tuple[int, str]] = ()


@dataclass
class Reader:
    """A file format. Implement `streams` and `blocks`, and offer the class through ``myograph_readers``.

    Every reader's module is imported to recognise a file, so import heavy libraries inside the methods.

    Args:
        path: The file.
        warn: Tells the user something.
        rate: The rate that the user gave, if any. See `settle_rate`.
        label_column: The label column that the user named, if any.
        encoding: The text encoding that the user named, if any.
        options: The settings that only this format has. Their keys are among `option_keys`.
        partial: Whether the user accepts the sound part of a damaged file. The ``file`` node sees to that
            for an error from `blocks`, so few readers need to look.
        resample: Whether the user wants rows with uneven times put on an even grid.
    """

    path: Path
    warn: Callable[[str], None]
    rate: float | None = None
    label_column: int | str | None = None
    encoding: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    partial: bool = False
    resample: bool = False
    _damage: list[str] = field(default_factory=list, init=False, repr=False)
    _overruled: bool | None = field(default=None, init=False, repr=False)
    _unzips: ClassVar[bool] = False
    _outranks: ClassVar[bool] = False

    option_keys: ClassVar[tuple[str, ...]] = ()
    """The keys that `options` may have. The ``file`` node refuses others."""

    suffixes: ClassVar[tuple[str, ...]] = ()
    """The endings of this format's file names, in lower case, such as ``.edf``."""

    fallback: ClassVar[bool] = False
    """True for a general reader, which gets a file only if no other recognises it."""

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        """Whether the file, which begins with ``head``, is of this format. By default its name decides."""
        return path.suffix.lower() in cls.suffixes

    def streams(self) -> Mapping[str, Stream]:
        """Describe the signals by name, the main one first. Called once, before the other methods."""
        raise NotImplementedError(f"{type(self).__name__} needs a streams method")

    def blocks(self, stream: str) -> Iterator[ArrayLike | Block]:
        """Yield a signal from its start, in ``(time, channel)`` arrays of a few megabytes at most.

        Where the file is damaged, yield what is sound and then raise `myograph.InputError`.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a blocks method")

    def _seek(self, stream: str, index: int) -> Iterator[Block] | None:
        """Blocks from a sample on, or from a little before it; None if the format can only be read from its start."""
        return None

    def describe_events(self) -> myograph.Events:
        """What `events` will give, for a format whose markers have values or channels."""
        return myograph.Events(durations=True)

    def events(self, stream: str) -> Iterable[myograph.Event]:
        """The file's markers, in any order, on the clock of that signal."""
        return ()

    def changes(self) -> Iterable[tuple[str, float, Mapping[str, Any]]]:
        """The changes of parameters made while the file was recorded, each as ``(node, time, params)``."""
        return ()

    def companions(self) -> Iterable[Path]:
        """The other files that are read, such as a header's samples. No output may replace them."""
        return ()

    def left_out(self, streams: Sequence[str]) -> Iterable[str]:
        """Remarks on what else the file holds, which ``convert`` loses when it takes these streams."""
        return ()

    def survive(self, damage: str) -> None:
        """Warn of damage that reading goes on past. ``myograph info`` reports it as damage too."""
        self.warn(damage)
        if len(self._damage) < _MOST_DAMAGE and damage not in self._damage:
            self._damage.append(damage)

    def settle_rate(self, own: float | None = None) -> float:
        """The rate to use, given the file's ``own``: the user's wins, and one of the two is needed."""
        self._overruled = bool(self._overruled)
        if self.rate is None:
            if own is None:
                raise myograph.ParamError(
                    "rate",
                    f"{self.path}: no sample rate in the file and no time column; give one with rate=...",
                )
            return own
        if own is not None and abs(self.rate - own) > 1e-3 * own:
            self._overruled = True
            self.warn(
                f"{self.path}: the file says {own:g} Hz, but rate is {self.rate:g}; using {self.rate:g} Hz"
            )
        return self.rate


def rate_agreed(reader: Reader) -> bool:
    """Whether `Reader.settle_rate` met nothing in the file that speaks against the user's rate."""
    return reader._overruled is False


def damage_survived(reader: Reader) -> list[str]:
    """What `Reader.survive` has been told."""
    return reader._damage


def find_reader(path: Path, plugins: myograph.Plugins) -> type[Reader]:
    """The reader that recognises a file. One that fails to load stands in the way of no other."""
    try:
        with path.open("rb") as file:
            head = file.read(8192)
    except OSError as error:
        raise myograph.InputError(f"{path}: cannot be read: {error.strerror}") from error
    if not head:
        raise myograph.InputError(f"{path}: the file is empty; check that it was saved or copied whole")
    willing: list[type[Reader]] = []
    broken = ""
    for name in plugins.names("readers"):
        try:
            reader = plugins.get("readers", name)
            if reader.recognises(path, unpacked_head(head) if reader._unzips else head):
                willing.append(reader)
        except Exception as error:
            broken += f" (the reader '{name}' failed: {error})"
    if not willing and (foreign := foreign_format(path)):
        raise myograph.InputError(f"{path}: {foreign}")
    if not willing and head != unpacked_head(head):
        raise myograph.InputError(
            f"{path}: only text is read from inside gzip; unpack it, and open what it holds"
        )
    if not willing:
        raise myograph.InputError(
            f"{path}: not a format that can be read ({', '.join(plugins.names('readers'))}); "
            f"export it as CSV or EDF, or name its reader with format=...{broken}"
        )
    return min(willing, key=lambda reader: (reader.fallback, not reader._outranks))


def check_channel_count(count: int, place: object) -> None:
    if count > MAX_CHANNELS:
        raise myograph.InputError(
            f"{place}: {count} channels, but the limit is {MAX_CHANNELS}; "
            "if each row is a channel, transpose it so that each row is a sample"
        )


def distinct(names: Iterable[str]) -> list[str]:
    """Channel names that differ: a blank one becomes ``ch3``, and a second ``EMG`` becomes ``EMG_2``."""
    wanted = [name or f"ch{number}" for number, name in enumerate(names, 1)]
    reserved = set(wanted)
    chosen: dict[str, None] = {}
    for name in wanted:
        candidate, copy = name, 1
        while candidate in chosen or (copy > 1 and candidate in reserved):
            copy += 1
            candidate = f"{name}_{copy}"
        chosen[candidate] = None
    return list(chosen)
