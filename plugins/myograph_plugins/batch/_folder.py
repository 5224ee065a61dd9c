"""The output folder of a batch: names within it, and results that appear whole or not at all."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import re
import shutil
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path
from unicodedata import normalize

import myograph

_STAGING = ".myograph-partial-"


def folder_name(path: str, *distinctions: object) -> str:
    """A name that any file system takes, even one that ignores case. It does not depend on the row's position."""
    path = normalize("NFC", path)
    readable = re.sub(r"[\W_]+", "_", "/".join(os.path.splitext(path)[0].split("/")[-2:]))  # noqa: PTH122
    digest = hashlib.sha256(json.dumps([path, *distinctions]).encode()).hexdigest()
    return f"{readable[-40:].strip('_') or 'recording'}-{digest[:10]}"


@contextlib.contextmanager
def claimed(out: Path) -> Iterator[Path]:
    """Keep other batches out, clear what a killed one left, and give a folder for unfinished results."""
    out.mkdir(parents=True, exist_ok=True)
    with _locked(out):
        for stale in out.glob(f"{_STAGING}*"):
            shutil.rmtree(stale, ignore_errors=True)
        staging = out / f"{_STAGING}{uuid.uuid4().hex[:12]}"
        staging.mkdir()
        try:
            yield staging
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def publish(finished: Path, target: Path) -> None:
    old = finished.with_suffix(".old")
    try:
        if target.exists():
            target.rename(old)
        finished.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
    shutil.rmtree(old, ignore_errors=True)


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system drops this lock when its process dies. Windows and some network drives have none."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
            with contextlib.suppress(OSError):
                try:
                    fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise myograph.InputError(
                        f"{folder}: another batch is writing here; wait for it, or choose another --out"
                    ) from None
        yield
