"""Chooses the format, and sees that its files appear whole or not at all."""

from __future__ import annotations

import contextlib
import functools
import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import myograph
from myograph_plugins.export._arrays import write_mat, write_npz
from myograph_plugins.export._csv import write_csv, write_events
from myograph_plugins.export._description import counted
from myograph_plugins.export._edf import write_edf
from myograph_plugins.export._myo import write_myo
from myograph_plugins.export._parquet import write_parquet
from myograph_plugins.export._survey import Show, Survey
from myograph_plugins.export._track import Track
from myograph_plugins.files.whole import require_writable


@dataclass(frozen=True)
class _Format:
    write: Callable[[Path, Sequence[Track], Callable[[str], None]], Sequence[Track]]
    """Takes the path, the tracks and a function for notes to the user. Returns the tracks that it wrote."""
    several: bool = False
    """Whether it holds more than one signal."""
    events: bool = True
    details: bool = False
    """Whether it holds the channel and values of an event."""
    axes: bool = False
    trailing_gap: bool = False


_FORMATS = {
    ".myo": _Format(write_myo, several=True, details=True, axes=True, trailing_gap=True),
    ".edf": _Format(functools.partial(write_edf, bits=16), several=True, trailing_gap=True),
    ".bdf": _Format(functools.partial(write_edf, bits=24), several=True, trailing_gap=True),
    ".csv": _Format(write_csv, events=False),
    ".parquet": _Format(write_parquet),
    ".mat": _Format(write_mat),
    ".npz": _Format(write_npz),
}


class Conversion:
    """Refuses an unusable target as soon as it is made."""

    def __init__(self, source: Path, target: Path, overwrite: bool) -> None:
        self._source, self._target, self._overwrite = source, target, overwrite
        self.notes: list[str] = []
        """Whatever differs between the input and what was written."""
        suffix = target.suffix.lower()
        if suffix not in _FORMATS:
            raise myograph.InputError(
                f"{target}: the ending of the name chooses the format; use one of {', '.join(_FORMATS)}"
            )
        self._format = _FORMATS[suffix]
        self._require_free(target)
        if suffix == ".parquet":
            myograph.require("pyarrow", "parquet")

    def run(self, survey: Survey, show: Show) -> list[str]:
        """Returns a line about each file written."""
        try:
            self._target.parent.mkdir(parents=True, exist_ok=True)
            with contextlib.ExitStack() as stack:
                # Beside the target: a rename is atomic only there, and the system's scratch folder may be in memory.
                scratch = tempfile.TemporaryDirectory(".partial", ".myograph-", self._target.parent)
                folder, tracks = Path(stack.enter_context(scratch)), []
                for name in survey.streams if self._format.several else survey.streams[:1]:
                    track = survey.track(name, show, stack.enter_context(tempfile.TemporaryFile(dir=folder)))
                    if track.damage:
                        raise track.damage_error()
                    tracks += [track] * bool(track.samples)
                if not tracks:
                    raise myograph.InputError(f"{self._source}: there are no samples to convert")
                show(0, None)
                self.notes += survey.unread
                return self._write(folder, tracks, survey.streams)
        except OSError as error:
            raise myograph.MyographError(
                f"{self._target}: cannot be written: {error.strerror or error}"
            ) from error

    def _write(self, folder: Path, tracks: Sequence[Track], streams: list[str]) -> list[str]:
        target, form, note = self._target, self._format, self.notes.append
        beside, events = target.with_name(f"{target.stem}.events.csv"), tracks[0].events
        detailed = any(event.channel or event.values for event in events)
        files = {}
        if (events and not form.events) or (detailed and not form.details):
            self._require_free(beside)
            write_events(folder / beside.name, events)
            files[beside] = counted(len(events), "event")
            note(f"this format cannot hold the {'channels and values of ' * form.events}events; see {beside}")
        elif beside.exists():
            note(f"{beside} was there before, and does not come from this conversion")

        written = form.write(folder / target.name, tracks, note)
        files[target] = "; ".join(
            f"{counted(track.samples, 'sample')} of {track.signal}" for track in written
        )
        for name in streams:
            if name not in [track.name for track in written]:
                note(
                    f"the stream '{name}' is left out; convert it to a file of its own with --stream '{name}'"
                )
        for track in written:
            if _words(track.events) != _words(events) or (
                not form.details and _has_other_labels(track, tracks[0])
            ):
                note(
                    f"the events and labels of '{track.name}' are left out; --stream '{track.name}' keeps them"
                )
            if track.original.axes and not form.axes:
                note(f"each value of a sample is a channel of its own, such as '{track.signal.channels[0]}'")
            if not form.trailing_gap and (gaps := track.gap_spans()) and gaps[-1][1] == track.stop:
                note(
                    f"the gap of {counted(track.stop - gaps[-1][0], 'sample')} at the very end leaves no trace"
                )

        for path in files:
            self._require_free(path)
            with (folder / path.name).open("r+b") as file:
                os.fsync(file.fileno())
        for path in files:
            (folder / path.name).replace(path)
        return [f"Wrote {path}: {what}" for path, what in reversed(files.items())]

    def _require_free(self, path: Path) -> None:
        require_writable(path, self._overwrite, [self._source])
        if path.exists() and not path.is_file():
            raise myograph.InputError(f"{path}: this is no ordinary file; name another")


def _words(events: Sequence[myograph.Event]) -> list[str]:
    return [event.label for event in events]


def _has_other_labels(track: Track, main: Track) -> bool:
    return bool(track.labels) and _words(track.labels) != _words(main.labels)
