"""Finds the other files of a recording, and never outside its folder."""

from collections.abc import Callable
from pathlib import Path, PureWindowsPath

import myograph


def beside(path: Path, name: str) -> Path | None:
    """The file of that name in the folder of ``path``. Folders in the name and letter case do not count."""
    name = PureWindowsPath(name).name
    found = path.parent / name
    if not found.is_file():
        alike = (each for each in path.parent.iterdir() if each.name.casefold() == name.casefold())
        if not (found := next(alike, found)).is_file():
            return None
    target = found.resolve()
    annexed = "/.git/annex/objects/" in target.as_posix()  # every file of a DataLad data set is such a link
    if not annexed and target.parent not in (path.parent.resolve(), path.resolve().parent):
        raise myograph.InputError(f"{found}: it is a link out of its folder; put the file itself there")
    return found


def named(path: Path, name: str, suffix: str, warn: Callable[[str], None]) -> Path | None:
    """The file that a header names. Renaming a recording's files leaves the old names inside them."""
    if found := beside(path, name):
        return found
    if found := beside(path, path.stem + suffix):
        warn(f"{path}: it names {name!r}, which is not in its folder; reading {found.name}")
    return found


def main_file(path: Path, suffix: str) -> Path:
    """The file to open in place of one of its companions."""
    if found := beside(path, path.stem + suffix):
        return found
    raise myograph.InputError(
        f"{path}: it is only a part of a recording; put {path.stem}{suffix} beside it, or open the "
        f"{suffix} file that it belongs to"
    )


def samples_file(path: Path, name: str, suffix: str, opened: Path, warn: Callable[[str], None]) -> Path:
    """The samples that the header ``path`` names. The user may have ``opened`` them in its place."""
    found = named(path, name, suffix, warn)
    if found is None:
        raise myograph.InputError(
            f"{path}: its samples are in {PureWindowsPath(name).name!r}, which is not in its folder; copy it there"
        )
    if opened != path and opened.suffix.lower() == found.suffix.lower() and not opened.samefile(found):
        raise myograph.InputError(
            f"{opened}: {path.name} describes {found.name} and not this file; open the {path.suffix} file that "
            "it belongs to"
        )
    return found
