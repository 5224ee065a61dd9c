"""Chooses the format, and sees that its files appear whole or not at all."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import myograph
from myograph_plugins.files.bids import layout
from myograph_plugins.files.bids.writer import BidsWriter
from myograph_plugins.files.conversion.placing import place
from myograph_plugins.files.conversion.survey import Show, Survey
from myograph_plugins.files.text.writer import write_events
from myograph_plugins.files.writer import FileWriter, Track, counted
from myograph_plugins.toolkit.writing import require_writable


class Conversion:
    """Refuses an unusable target as soon as it is made."""

    def __init__(self, source: Path, target: Path, overwrite: bool, plugins: myograph.Plugins) -> None:
        self._source, self._target, self._overwrite = source, target, overwrite
        self.notes: list[str] = []
        """Whatever differs between the input and what was written."""
        kinds: dict[str, type[FileWriter]] = {}
        for name in plugins.names("writers"):
            with contextlib.suppress(myograph.InputError):  # one that fails to load is in no other's way
                kinds |= dict.fromkeys((kind := plugins.get("writers", name)).suffixes, kind)
        if (suffix := target.suffix.lower()) not in kinds:
            raise myograph.InputError(
                f"{target}: the ending of the name chooses the format; use one of {', '.join(kinds)}"
            )
        self._require_free(target)
        self._writer: FileWriter = kinds[suffix](self.notes.append)
        if suffix in (".edf", ".bdf") and target.name.startswith("sub-") and len(layout.levels(target)) > 1:
            layout.require_valid(target)
            for kind in layout.SIDE_FILES:
                self._require_free(layout.own(target, kind))
            self._writer = BidsWriter(self.notes.append, target)
        elif layout.is_recording(target):
            folders = [part for part in target.name.split("_") if part.startswith(("sub-", "ses-"))]
            right = Path("DATASET", *folders, "emg", target.name)
            self.notes.append(f"this is a plain file; for a BIDS dataset, write to {right}")

    def run(self, survey: Survey, show: Show) -> list[str]:
        """Returns a line about each file written."""
        try:
            near = next(parent for parent in self._target.absolute().parents if parent.exists())
            with contextlib.ExitStack() as stack:
                # Near the target: a rename is atomic only there, and the system's scratch folder may be in memory.
                folder, tracks = near / f".myograph-{secrets.token_hex(6)}.partial", []
                # On Windows, files would take the owner-only rights of tempfile's folders with them.
                folder.mkdir()
                stack.callback(shutil.rmtree, folder, ignore_errors=True)
                for name in survey.streams if "several signals" in self._writer.holds else survey.streams[:1]:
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
        target, holds, note = self._target, self._writer.holds, self.notes.append
        beside, events = target.with_name(f"{target.stem}.events.csv"), tracks[0].events
        detailed = any(event.channel or event.values for event in events)
        files = {}
        if (events and "events" not in holds) or (detailed and "event details" not in holds):
            self._require_free(beside)
            write_events(folder / beside.name, events)
            files[beside] = counted(len(events), "event")
            note(
                f"this format cannot hold the {'channels and values of ' * ('events' in holds)}events; see {beside}"
            )
        elif beside.exists():
            note(f"{beside} was there before, and does not come from this conversion")

        written = self._writer.write(folder / target.name, tracks) or tracks
        for path in files:
            self._require_free(path)
        if isinstance(self._writer, BidsWriter):
            for path, (content, what) in self._writer.beside.items():
                (folder / path.name).write_bytes(content)
                files[path] = what
        files[target] = "; ".join(
            f"{counted(track.samples, 'sample')} of {track.signal}" for track in written
        )
        for name in streams:
            if name not in [track.name for track in written]:
                note(
                    f"the stream '{name}' is left out; convert it to a file of its own with --stream '{name}'"
                )
        keeps_labels = "event details" in holds and not isinstance(self._writer, BidsWriter)
        for track in written:
            if _words(track.events) != _words(events) or (
                not keeps_labels and _has_other_labels(track, tracks[0])
            ):
                note(
                    f"the events and labels of '{track.name}' are left out; --stream '{track.name}' keeps them"
                )
            if track.original.axes and "axes" not in holds:
                note(f"each value of a sample is a channel of its own, such as '{track.signal.channels[0]}'")
            if "last gap" not in holds and (gaps := track.gap_spans()) and gaps[-1][1] == track.stop:
                note(
                    f"the gap of {counted(track.stop - gaps[-1][0], 'sample')} at the very end leaves no trace"
                )

        self._require_free(target)
        for path in files:
            with (folder / path.name).open("r+b") as file:
                os.fsync(file.fileno())
        place({path: folder / path.name for path in files})
        return [f"Wrote {path}: {what}" for path, what in reversed(files.items())]

    def _require_free(self, path: Path) -> None:
        require_writable(path, self._overwrite, [self._source])
        if path.exists() and not path.is_file():
            raise myograph.InputError(f"{path}: this is no ordinary file; name another")


def _words(events: Sequence[myograph.Event]) -> list[str]:
    return [event.label for event in events]


def _has_other_labels(track: Track, main: Track) -> bool:
    return bool(track.labels) and _words(track.labels) != _words(main.labels)
