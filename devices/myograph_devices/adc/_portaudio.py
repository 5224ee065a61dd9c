"""The one thread on which PortAudio is loaded and called.

PortAudio is not thread-safe, and its WASAPI back end needs COM, which it sets up only on the thread that loads it.
A graph is checked, opened, read and closed on different threads.
"""

from __future__ import annotations

import ctypes
import functools
import os
import queue
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")

_STARTING = threading.Lock()


def call(work: Callable[[], T]) -> T:
    """Do ``work`` on PortAudio's thread, and return or raise what it does."""
    future: Future[T] = Future()
    with _STARTING:
        _jobs(os.getpid()).put((work, future))
    return future.result()


@functools.cache
def _jobs(process: int) -> queue.SimpleQueue[Any]:
    """One for each process, since a fork keeps no threads. A daemon, since PortAudio is shut down at exit."""
    jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_serve, args=[jobs], name="myograph audio", daemon=True).start()
    return jobs


def _serve(jobs: queue.SimpleQueue[Any]) -> None:
    if sys.platform == "win32":  # the program may have loaded PortAudio on another thread already
        ctypes.windll.ole32.CoInitialize(None)
    while True:
        work, future = jobs.get()
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)
