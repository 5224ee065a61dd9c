"""All that touches Dask: starting or joining a cluster, and handing out tasks so that a dead worker loses none."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from multiprocessing import resource_tracker
from typing import Any

import myograph
from myograph.commands import tell

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
_WORKERLESS_SECONDS = 300  # a cluster's queue may take minutes to grant a worker
_AHEAD = 4  # results per worker that may wait in memory for a slow one before them


@contextlib.contextmanager
def local(workers: int | None, tasks: int) -> Iterator[Any]:
    """A client of worker processes that last as long as the block."""
    distributed, dask = myograph.require("distributed", "cluster"), myograph.require("dask", "cluster")
    cores = myograph.require("dask.system", "cluster").CPU_COUNT
    settings: dict[str, Any] = {
        "distributed.worker.daemon": False,  # a node may ask for a process of its own
        "distributed.worker.profile.enabled": False,
        "distributed.scheduler.worker-ttl": None,  # a busy worker is not a dead one
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
        "logging": {"distributed": "critical", "tornado": "critical", "asyncio": "critical"},
    }
    with contextlib.ExitStack() as stack:
        stack.enter_context(_quiet())
        stack.enter_context(dask.config.set(settings))
        scratch = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        with _interrupts_held():
            cluster = distributed.LocalCluster(
                n_workers=min(workers or cores, tasks),
                threads_per_worker=1,
                processes=True,
                host=_LOOPBACK,
                dashboard_address=None,
                memory_limit=0,  # with a limit, Dask pauses a worker for good when one task fills it
                silence_logs=logging.CRITICAL,
                local_directory=scratch,
                # Dask opens an HTTP port even without a dashboard, by default on every interface.
                scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0", "allowed_failures": 0},
            )
            stack.callback(_end, cluster)
            client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        yield client


@contextlib.contextmanager
def joined(address: str) -> Iterator[Any]:
    """A client of somebody's scheduler, which is left running."""
    distributed = myograph.require("distributed", "cluster")
    with _quiet():
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise myograph.InputError(
                f"--scheduler {address}: no Dask scheduler answers there ({error}); "
                "give the address that 'dask scheduler' prints"
            ) from error
        with client:
            yield client


def spread(
    client: Any, function: Callable[[str], bytes], messages: Sequence[str], ordered: bool
) -> Generator[tuple[int, bytes | None]]:
    """The number of each message with its reply, or with None if it kills its worker.

    Dask blames every task that a dead worker held. So a blamed task runs once more with no other beside it,
    which also gives it all of the memory.
    """
    distributed = myograph.require("distributed", "cluster")
    fresh, blamed = deque(range(len(messages))), deque[int]()
    running: dict[Any, int] = {}
    replies: dict[int, bytes | None] = {}
    given, alone, news = 0, None, threading.Event()

    def submit(number: int) -> int:
        future = client.submit(function, messages[number], pure=False)
        future.add_done_callback(lambda _: news.set())
        running[future] = number
        return number

    try:
        while given < len(messages):
            slots = _slots(client)
            if blamed and not running:
                alone = submit(blamed.popleft())
            while fresh and not blamed and alone not in running.values() and len(running) < slots:
                if ordered and fresh[0] >= given + _AHEAD * slots:
                    break
                submit(fresh.popleft())
            news.wait(0.5)
            news.clear()
            for future in [future for future in running if future.done()]:
                try:
                    replies[running[future]] = future.result(timeout=5)
                except TimeoutError:  # the reply went down with its worker, and Dask is making it again
                    continue
                except distributed.KilledWorker:
                    if running[future] == alone:
                        replies[running[future]] = None
                    else:
                        blamed.append(running[future])
                del running[future]
            while replies and (number := given if ordered else next(iter(replies))) in replies:
                given += 1
                yield number, replies.pop(number)
    except myograph.MyographError:
        raise
    except Exception as error:
        raise myograph.MyographError(
            f"the cluster failed ({type(error).__name__}: {error}); see that its scheduler is running, "
            "and that every worker has Myograph installed"
        ) from error
    finally:
        for future in running:
            future.release()


def _slots(client: Any) -> int:
    """How many tasks can run at once. With no worker, this waits for one."""
    began, told = time.monotonic(), False
    while not (slots := sum(client.nthreads().values())):
        waited = time.monotonic() - began
        if waited > _WORKERLESS_SECONDS:
            raise myograph.MyographError(
                "the scheduler has no workers; start some with 'dask worker ADDRESS'"
            )
        if waited > 10 and not told:
            tell("The scheduler has no workers; waiting for one.")
            told = True
        time.sleep(0.1)
    return int(slots)


def _end(cluster: Any) -> None:
    """Left to itself, Dask waits for the tasks that are running."""

    async def stop_workers() -> None:
        closing = [nanny.close(timeout=1) for nanny in cluster.workers.values()]
        await asyncio.gather(*closing, return_exceptions=True)

    with _interrupts_held():
        cluster.sync(stop_workers)
        cluster.close()


@contextlib.contextmanager
def stopping_on_sigterm() -> Iterator[None]:
    with _handling(signal.default_int_handler, signal.SIGTERM):
        yield


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put Ctrl-C off until the block ends. Workers inherit the mask, so a terminal's never reaches them."""
    arrived: list[int] = []
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            _handling(lambda number, _: arrived.append(number), signal.SIGINT, signal.SIGTERM)
        )
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # starting it later would lift the mask
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield
    if arrived:
        raise KeyboardInterrupt


@contextlib.contextmanager
def _handling(handler: Callable[[int, Any], object], *numbers: int) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for number in numbers if threading.current_thread() is threading.main_thread() else ():
            stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="distributed")
        for log in map(logging.getLogger, ("distributed", "distributed.client", "tornado.application")):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL + 1)
        yield
