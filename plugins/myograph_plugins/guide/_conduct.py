"""Runs a visit from the first sample to the last, however it ends."""

from __future__ import annotations

import asyncio
import contextlib
import signal
import threading
from collections.abc import Iterator

import myograph
from myograph.commands import tell
from myograph_plugins.guide._terminal import printable, screen
from myograph_plugins.guide._visit import Visit

_FRAME = 0.04  # seconds


async def conduct(graph: myograph.Graph, visit: Visit, view: bool, terminal: bool) -> None:
    def log() -> None:
        while visit.lines:
            tell(printable(visit.lines.popleft()))

    async with contextlib.AsyncExitStack() as stack:
        if view:
            from myograph_plugins.guide._browser import page
        run = await stack.enter_async_context(graph.start())
        stack.enter_context(_finishing_on_signals(visit))
        if view:
            tell(f"Open {await stack.enter_async_context(page(visit))}")
        stack.callback(visit.close)
        refresh = stack.enter_context(screen(visit)) if terminal else log
        while not (visit.over or run.done):
            refresh()
            await asyncio.sleep(_FRAME)
        if not terminal:
            log()
        ran_out = not visit.over and visit.protocol.trial is not None
    if ran_out:
        tell("The input ended before the last trial.")


@contextlib.contextmanager
def _finishing_on_signals(visit: Visit) -> Iterator[None]:
    names = ("SIGINT", "SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {number: signal.signal(number, lambda *_: visit.press("finish")) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
