"""What a worker does for one row of a batch."""

from __future__ import annotations

import os
import shutil
import uuid
from pathlib import Path
from typing import Any

import myograph
from myograph_plugins.batch.pool import Load


def problems(load: Load, vars: dict[str, Any]) -> list[str]:
    try:
        load(**vars).check()
    except myograph.GraphError as error:
        return [str(problem) for problem in error.problems]
    return []


def run(load: Load, vars: dict[str, Any], staging: str) -> dict[str, Any]:
    """Write into a new folder within ``staging``. Only the command renames it, so running twice is harmless."""
    if not Path(staging).is_dir():
        raise myograph.MyographError(
            f"a worker cannot see '{Path(staging).parent}'; every worker needs the study at the same paths"
        )
    folder = Path(staging, uuid.uuid4().hex[:12])
    folder.mkdir()
    (wanted := folder.with_suffix(".wanted")).touch()
    try:
        summary = load(**vars | {"output": str(folder)}).run()
        files = sorted(path for path in folder.rglob("*") if path.is_file())
        for path in files:
            with path.open("ab") as file:  # or a power cut could leave empty files under the final name
                os.fsync(file.fileno())
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, myograph.RunError):
            return {"error": str(error), "warnings": error.summary.warnings}
        raise
    finally:
        if not wanted.exists():  # the command has ended and cleared up, and a sink made the folders again
            shutil.rmtree(staging, ignore_errors=True)
    outputs = [path.relative_to(folder).as_posix() for path in files]
    return {"folder": folder.name, "outputs": outputs, "warnings": summary.warnings}
