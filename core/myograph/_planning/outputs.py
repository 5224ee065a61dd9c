"""Guards the files that a graph is about to write."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from myograph._errors import Problem
from myograph._outputs import being_written, exists_already, is_locked
from myograph._params import Surroundings
from myograph._planning.spec import NodeSpec


def check_outputs(
    nodes: Sequence[tuple[NodeSpec, Surroundings]], own: Iterable[str], writing: bool, overwrite: bool
) -> list[Problem]:
    """``own`` are the files of the graph and its plugins."""
    readers = {_identity(Path(path)): "the graph itself" for path in own if os.path.isfile(path)}  # noqa: PTH113
    readers |= {_identity(path): f"'{spec.name}'" for spec, around in nodes for path in around.reads}
    writers: dict[object, str] = {}
    problems = []
    for spec, around in nodes:
        for param, path in around.writes:
            try:
                identity = _identity(path)
                if identity in readers:
                    message = f"'{path}' is read by {readers[identity]}; write to another file"
                elif writers.setdefault(identity, spec.name) != spec.name:
                    message = f"'{path}' is also written by '{writers[identity]}'; give each its own file"
                elif path.is_dir():
                    message = f"'{path}' is a folder; name a file"
                elif obstacle := next((parent for parent in path.parents if parent.is_file()), None):
                    message = f"'{path}' cannot be written, because '{obstacle}' is a file; choose a folder"
                elif writing and is_locked(path):
                    message = being_written(path)
                elif writing and not overwrite and path.exists():
                    message = exists_already(path)
                else:
                    continue
            except OSError as error:
                message = f"'{path}' cannot be written: {error.strerror}"
            problems.append(spec._problem(message, param))
    return problems


def _identity(path: Path) -> object:
    """The same for any two names of one file, through links and letter case too."""
    path = Path(os.path.realpath(path))
    if path.exists() and (status := path.stat()).st_ino:
        return status.st_dev, status.st_ino
    return path
