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
from myograph_plugins.view._overview import Overview
from myograph_plugins.view._recorder import Recorder
from myograph_plugins.view._viewer import Viewer
from myograph_plugins.view.server import Tab, serve

__all__ = ["browser"]

_PAGE = Path(__file__).with_name("page")
_GLANCE = 0.1  # seconds between looks at whether the run has ended


@contextlib.asynccontextmanager
async def browser(run: myograph.Run, *, folder: str | os.PathLike[str] = ".") -> AsyncIterator[str]:
    """Show a run to this computer's browser, and yield the address, which also goes to standard error.

    Use it on an asyncio loop, as ``async with graph.start() as run, browser(run)``. Recordings that are
    started on the page get new files in ``folder``.
    """
    overview, recorder = Overview(run), Recorder(run, Path(folder).absolute())
    ending: asyncio.Future[dict[str, str]] = asyncio.get_running_loop().create_future()
    left = False

    async def await_the_end() -> None:
        # Not `run.wait`, which would let samples flow before the host has opened its streams.
        while not (run.done or left):
            await asyncio.sleep(_GLANCE)
        try:
            await recorder.close()
        finally:
            ending.set_result(await _outcome(run))

    async def show(tab: Tab) -> None:
        await Viewer(tab, run, overview, recorder).serve(ending)

    async with serve(_PAGE, show) as address:
        tell(f"The live view is at {address}")
        waiting = asyncio.create_task(await_the_end())
        try:
            yield address
        finally:
            left = True
            with anyio.CancelScope(shield=True):
                await waiting


async def _outcome(run: myograph.Run) -> dict[str, str]:
    if not run.done:
        return {"state": "closed", "text": "The program has closed the view."}
    try:
        summary = await run.wait()
    except myograph.MyographError as error:
        return {"state": "failed", "text": f"The run failed: {error}"}
    how = "was stopped" if summary.stopped else "has ended"
    return {"state": "ended", "text": f"The run {how} after {summary.signal_seconds:,.1f} s of signal."}
