"""The live view of a run, in a browser."""

from __future__ import annotations

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator
from pathlib import Path

import anyio

import myograph
from myograph.commands import tell
from myograph_plugins.view._history import History
from myograph_plugins.view._overview import Overview
from myograph_plugins.view._recorder import Recorder
from myograph_plugins.view._viewer import Viewer
from myograph_plugins.view.server import Tab, serve

__all__ = ["browser"]

_PAGE = Path(__file__).with_name("page")
_GLANCE = 0.1  # seconds between looks at whether the run has ended
_HANDOVER = 5.0  # seconds that tabs have to take the history, once the view closes


@contextlib.asynccontextmanager
async def browser(run: myograph.Run, *, folder: str | os.PathLike[str] = ".") -> AsyncIterator[str]:
    """Show a run to this computer's browser, and yield the address, which also goes to standard error.

    Use it on an asyncio loop, as ``async with graph.start() as run, browser(run)``. Recordings that are
    started on the page get new files in ``folder``. The run never waits for a viewer.
    """
    async with _shown(run, Path(folder), asyncio.Event()) as address:
        yield address


@contextlib.asynccontextmanager
async def _awaited_browser(run: myograph.Run, *, folder: str | os.PathLike[str] = ".") -> AsyncIterator[str]:
    """The view of ``myograph run``, which holds a replay back until its view has been entered."""
    seen = asyncio.Event()

    def is_held() -> bool:
        return not (seen.is_set() or run.done or run.summary.seconds)

    async with _shown(run, Path(folder), seen) as address:
        if not any(isinstance(node, myograph.Source) and node.live for node in run.nodes.values()):
            await asyncio.sleep(2 * _GLANCE)  # a run that nobody holds back has begun by then
            if is_held():
                tell("Waiting for you to open it; the replay starts then. Ctrl-C gives up.")
            while is_held():
                await asyncio.sleep(_GLANCE)
        yield address


@contextlib.asynccontextmanager
async def _shown(run: myograph.Run, folder: Path, seen: asyncio.Event) -> AsyncIterator[str]:
    history = History(run)
    overview, recorder = Overview(run, history), Recorder(run, folder.absolute())
    tabs: set[Tab] = set()
    ending: asyncio.Future[dict[str, str]] = asyncio.get_running_loop().create_future()
    left = False

    async def await_the_end() -> None:
        # Not `run.wait`, which would let samples flow before the host has opened its streams.
        while not (run.done or left):
            await asyncio.sleep(_GLANCE)
        try:
            await recorder.close()
        finally:
            history.close()
            ending.set_result(await _outcome(run))

    async def show(tab: Tab) -> None:
        seen.set()
        tabs.add(tab)
        try:
            await Viewer(tab, run, overview, history, recorder).serve(ending)
        finally:
            tabs.discard(tab)

    async with serve(_PAGE, show) as address:
        tell(f"The live view is at {address}")
        waiting = asyncio.create_task(await_the_end())
        try:
            yield address
        finally:
            left = True
            with anyio.CancelScope(shield=True):
                await waiting
                with anyio.move_on_after(_HANDOVER):
                    while tabs:
                        await asyncio.sleep(_GLANCE / 5)


async def _outcome(run: myograph.Run) -> dict[str, str]:
    if not run.done:
        return {"state": "closed", "text": "The program has closed the view."}
    try:
        summary = await run.wait()
    except myograph.MyographError as error:
        return {"state": "failed", "text": f"The run failed: {error}"}
    how = "was stopped" if summary.stopped else "has ended"
    return {"state": "ended", "text": f"The run {how} after {summary.signal_seconds:,.1f} s of signal."}
