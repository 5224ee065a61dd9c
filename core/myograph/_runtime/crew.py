"""Compiling side by side. A process compiles one kernel at a time, so on a first run others lend their cores.

Each opens twins of the graph's nodes, from the last to the first, and what it compiles lands in the cache on disk.
The run itself opens its nodes as always, and finds more and more of them done. It needs no helper to succeed.
"""

import contextlib
import gc
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from myograph import wire
from myograph._context import Context, Shared, build
from myograph._errors import InputError
from myograph._kernels import turn_to_compile
from myograph._params import Surroundings
from myograph._planning.planned import plain
from myograph._plugins import Plugins
from myograph._runtime.engine import Engine
from myograph._runtime.worker import find_class

_MOST_HELPERS = 3
_JOBS = "jobs"


class _Taken(BaseException):
    """Another process is at this node's kernel."""


@contextlib.contextmanager
def _turn(folder: Path, name: str, worth_waiting: Callable[[], bool]) -> Iterator[None]:
    """One process at a time compiles a kernel: the one that made the file of its name."""
    while True:
        try:
            (folder / name).touch(exist_ok=False)
        except OSError as error:  # on a full disk, it goes ahead without a turn
            if isinstance(error, FileExistsError) and worth_waiting():
                time.sleep(0.02)
                continue
        break
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            (folder / name).unlink()


@contextlib.contextmanager
def compiling_side_by_side(engine: Engine, announce: Callable[[], None]) -> Iterator[None]:
    """Open the engine in here. Nothing starts, and nothing is announced, unless the cache lacks a kernel."""
    helpers: list[subprocess.Popen[bytes]] = []
    folder: Path | None = None

    def turn(name: str) -> contextlib.AbstractContextManager[None]:
        nonlocal folder
        announce()
        if folder is None and (jobs := _jobs(engine)):
            with contextlib.suppress(OSError):
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
                (folder / _JOBS).write_bytes(wire.pack([list(map(str, sys.path)), jobs]))
                for _ in range(min(_cores() - 1, len(jobs), _MOST_HELPERS)):
                    helpers.append(stack.enter_context(_helper(folder)))
        if folder is None or not helpers:
            return contextlib.nullcontext()
        return _turn(folder, name, worth_waiting)

    def worth_waiting() -> bool:
        """A helper that died may have kept a turn, for which the others would wait for ever."""
        codes = [helper.poll() for helper in helpers]
        return None in codes and not any(codes)

    with contextlib.ExitStack() as stack:
        stack.callback(turn_to_compile.reset, turn_to_compile.set(turn))
        yield


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _jobs(engine: Engine) -> list[Any]:
    """The nodes that may compile and are not open yet, apart from the one that is being opened."""
    jobs = []
    for planned in [stage.planned for stage in engine.stages.values() if not stage.opened][1:]:
        if getattr(planned.node, "compiles", False):
            with contextlib.suppress(InputError):  # no other process can import it
                jobs.append([planned.address(), plain(planned.node.params), *planned.setup_arguments()])
    return jobs


@contextlib.contextmanager
def _helper(folder: Path) -> Iterator["subprocess.Popen[bytes]"]:
    program, null = "from myograph._runtime.crew import help_out; help_out()", subprocess.DEVNULL
    # Without -P, a file such as numpy.py in the user's folder would be imported.
    command = [sys.executable, "-P", "-c", program, str(folder)]
    with subprocess.Popen(command, stdin=null, stdout=null, stderr=null) as process:
        try:
            yield process
        finally:
            process.kill()


def help_out() -> None:
    """A helper's whole life."""
    gc.disable()
    folder, held = Path(sys.argv[1]), list[str]()
    sys.path[:], jobs = wire.unpack((folder / _JOBS).read_bytes())
    shared, parent = Shared(Plugins()), os.getppid()

    def worth_waiting() -> bool:
        """Only for a part of a kernel that it has begun. Otherwise another node is better use of the time."""
        if not held or os.getppid() != parent:
            raise _Taken
        return True

    @contextlib.contextmanager
    def turn(name: str) -> Iterator[None]:
        with _turn(folder, name, worth_waiting):
            held.append(name)
            try:
                yield
            finally:
                held.pop()

    turn_to_compile.set(turn)
    for address, params, first, others in reversed(jobs):
        with contextlib.suppress(Exception, _Taken):
            kind = find_class(address)
            context = Context("", shared, Surroundings(check_files=False))
            node = build(kind, kind.Params.model_validate(params), context)
            node.setup(*first, **others)
            node.open()
    os._exit(0)
