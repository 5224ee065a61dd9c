"""Where a recording lies in a dataset, and which side files apply to it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path

import myograph

DESCRIPTION = "dataset_description.json"
SIDE_FILES = ("emg.json", "channels.tsv", "events.tsv")

_LABEL = "[0-9a-zA-Z+]+"
_VALID = re.compile(
    rf"sub-{_LABEL}(_ses-{_LABEL})?_task-{_LABEL}(_acq-{_LABEL})?(_run-[0-9]+)?(_recording-{_LABEL})?_emg\.[eb]df"
)
_RECORDING = re.compile(r"sub-.+_emg\.(?i:[eb]df)")
_SHOWN = 10


def is_recording(path: Path) -> bool:
    return bool(_RECORDING.fullmatch(path.name))


def entities(path: Path) -> set[str]:
    """The parts of a name before the last, such as ``sub-01`` and ``task-walk``."""
    return set(path.name.split("_")[:-1])


def own(recording: Path, kind: str) -> Path:
    """The side file that is named after a recording."""
    return recording.with_name(f"{recording.name.rpartition('_')[0]}_{kind}")


def levels(recording: Path) -> list[Path]:
    """The folders from the dataset's root down to the recording's. Outside a dataset there is only the last."""
    # Links are not followed: in a DataLad dataset, each recording is one that leads into a store.
    for path in (Path(os.path.normpath(recording)), Path(os.path.abspath(recording))):  # noqa: PTH100
        names = [folder.name for folder in path.parents]
        depth = 3 if len(names) > 1 and names[1].startswith("ses-") else 2
        if len(names) > depth and names[0] == "emg" and names[depth - 1].startswith("sub-"):
            return list(path.parents[depth::-1])
    return [recording.parent]


def applicable(recording: Path, kind: str) -> Iterator[list[Path]]:
    """The side files of a kind that apply at each level, from the top. Those that fit most closely come last."""
    for folder in levels(recording):
        found = [
            path
            for path in folder.glob(f"*{kind}")
            if path.name.rpartition("_")[2] == kind
            and entities(path) <= entities(recording)
            # A plain events.tsv that happens to lie there belongs to something else.
            and (entities(path) or (folder / DESCRIPTION).exists())
        ]
        if found:
            yield sorted(found, key=lambda path: (len(entities(path)), path.name))


def nearest(recording: Path, kind: str) -> Path | None:
    """Tables are not merged: the lowest one holds."""
    *others, last = [None, *(path for level in applicable(recording, kind) for path in level)]
    if last and (rival := others[-1]) and rival.parent == last.parent and entities(rival) - entities(last):
        raise myograph.InputError(f"{last}: {rival.name} applies to the same recording; keep one of them")
    return last


def require_valid(target: Path) -> None:
    """Refuse a path that BIDS does not allow, or whose side files would also describe another recording."""
    folders = [folder.name for folder in levels(target)[1:-1]]
    if not _VALID.fullmatch(target.name):
        raise myograph.InputError(
            f"{target}: BIDS wants the name sub-A[_ses-B]_task-C[_acq-D][_run-1][_recording-E]_emg.bdf (or .edf), "
            "with labels of ASCII letters and digits"
        )
    if folders != (named := [part for part in target.name.split("_") if part.startswith(("sub-", "ses-"))]):
        right = levels(target)[0].joinpath(*named, "emg", target.name)
        raise myograph.InputError(f"{target}: the folders do not agree with the name; write to {right}")
    for other in sorted(target.parent.glob("*_emg.*")):
        if is_recording(other) and other.name != target.name and entities(target) <= entities(other):
            raise myograph.InputError(
                f"{target}: its side files would also apply to {other.name}; "
                "give it a run of its own, as in _run-2_emg, or another task"
            )


def refuse_dataset(path: Path) -> None:
    """Name the recordings of a folder that was given in place of a file."""
    if not os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises for a name that is too long
        return
    patterns = ("", "emg/", "ses-*/emg/", "sub-*/emg/", "sub-*/ses-*/emg/")
    found = [each for start in patterns for each in sorted(path.glob(f"{start}sub-*")) if is_recording(each)]
    if found:
        more = f"\n  and {len(found) - _SHOWN:,} more" * (len(found) > _SHOWN)
        listed = "".join(f"\n  {each}" for each in found[:_SHOWN])
        raise myograph.InputError(f"{path}: this is a BIDS folder; name one of its recordings:{listed}{more}")
