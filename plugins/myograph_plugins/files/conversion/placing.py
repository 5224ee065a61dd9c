"""Puts several files in their places, all of them or none."""

import contextlib
import shutil
from collections.abc import Mapping
from pathlib import Path


def place(files: Mapping[Path, Path]) -> None:
    """Move each scratch file to its key. All but the last should be small, as what they replace is copied."""
    with contextlib.ExitStack() as undo:
        for number, (path, scratch) in enumerate(files.items(), 1):
            for folder in reversed(path.parents):
                if not folder.exists():
                    folder.mkdir(exist_ok=True)
                    undo.callback(_remove_if_empty, folder)
            earlier = None
            if number < len(files) and path.exists():
                earlier = scratch.with_name(f"earlier-{number}")
                shutil.copy2(path, earlier, follow_symlinks=False)
                shutil.copymode(path, scratch)
            scratch.replace(path)
            if earlier:
                undo.callback(earlier.replace, path)
            else:
                undo.callback(path.unlink)
        undo.pop_all()


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()
