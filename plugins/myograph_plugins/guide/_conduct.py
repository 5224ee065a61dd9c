"""Runs a visit from the first sample to the last, however it ends."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

import myograph
from myograph.commands import run_graph, tell
from myograph_plugins.guide._terminal import printable, screen
from myograph_plugins.guide._visit import Visit

_FRAME = 0.04  # seconds


def conduct(graph: myograph.Graph, visit: Visit, view: bool, terminal: bool) -> None:
    if view:
        from myograph_plugins.guide._browser import page

    def log() -> None:
        while visit.lines:
            tell(printable(visit.lines.popleft()))

    async def prompt(run: myograph.Run) -> None:
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(run.stop)
            if view:
                tell(f"Open {await stack.enter_async_context(page(visit))}")
            stack.callback(visit.close)
            refresh = stack.enter_context(screen(visit)) if terminal else log
            while not (visit.over or run.done):
                await asyncio.sleep(_FRAME)
                refresh()
            if not terminal:
                log()
            ran_out = not (visit.over or run.summary.stopped) and visit.protocol.trial is not None
        if ran_out:
            tell("The input ended before the last trial.")

    @contextlib.asynccontextmanager
    async def prompting(run: myograph.Run) -> AsyncIterator[None]:
        prompts = asyncio.create_task(prompt(run))
        yield
        await prompts

    run_graph(graph, beside=prompting, paced=False, quiet=True)
