"""Errors that say where, what, and what to do."""

from __future__ import annotations

import difflib
import traceback
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from myograph._summary import Summary


class MyographError(Exception):
    """Base of every error that Myograph raises on purpose. Its message is meant for the user."""


class InputError(MyographError, ValueError):
    """A file, device or argument cannot be used. Start the message with the place, as in ``walk.csv:12:``."""


class ParamError(InputError):
    """Raised by a node whose parameter does not suit its input. The report points at that parameter's line."""

    def __init__(self, param: str, message: str) -> None:
        super().__init__(message)
        self.param = param


@dataclass(frozen=True)
class Problem:
    """One mistake in a graph."""

    message: str
    file: str | None = None
    line: int | None = None
    node: str | None = None

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.file and self.line else self.file
        return ": ".join(filter(None, [place, self.node and f"node '{self.node}'", self.message]))


class GraphError(InputError):
    """A graph has mistakes. Each of ``problems`` has a ``message``, ``file``, ``line`` and ``node``."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = sorted(dict.fromkeys(problems), key=lambda problem: problem.line or 0)
        super().__init__("\n".join(map(str, self.problems)))


class WorkerDied(MyographError):
    """A node's process is gone, and its state with it."""


class RunError(MyographError):
    """A node raised while the graph ran. Every sink has been flushed and closed."""

    def __init__(self, node: str, cause: BaseException, summary: Summary) -> None:
        super().__init__(f"node '{node}' failed: {explain(cause)}")
        self.node = node
        self.summary = summary


def explain(error: BaseException) -> str:
    """One line about an exception, with the place that raised it if it was not meant for the user."""
    if isinstance(error, MyographError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(("<frozen", str(Path(__file__).parent / "_")))
    ]
    # The line in the user's own code helps more than one deep inside a library that it called.
    frames = [frame for frame in frames if "site-packages" not in frame.filename] or frames
    place = f" ({Path(frames[-1].filename).name}:{frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that ``word`` is most likely a slip for."""
    folded = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(word.casefold()[:100], folded, n=1, cutoff=0.65)
    return folded[matches[0]] if matches else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: ``did you mean 'window'?``, or else the choices."""
    names = list(choices)
    if match := closest(word, names):
        return f"did you mean '{match}'?"
    if not names:
        return "there are none"
    return "choose from " + ", ".join(names[:20]) + (f" and {len(names) - 20} more" if names[20:] else "")


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or raise an error that names the extra to install."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"this needs the package '{error.name}'; in Myograph's folder, run: pip install \".[{extra}]\""
        ) from error
