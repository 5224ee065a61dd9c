"""The prompts in a page."""

from __future__ import annotations

import asyncio
from contextlib import AbstractAsyncContextManager
from pathlib import Path

from myograph_plugins.guide._visit import Visit
from myograph_plugins.view.server import Tab, serve

_FRAME = 0.04  # seconds


def page(visit: Visit) -> AbstractAsyncContextManager[str]:
    """Serve the page, and yield its address."""
    tabs: set[Tab] = set()

    async def show(tab: Tab) -> None:
        while True:
            await tab.send(prompt := visit.prompt())
            if prompt["phase"] == "finished":
                return
            await asyncio.sleep(_FRAME)

    async def obey(tab: Tab) -> None:
        while True:
            visit.press((await tab.receive()).get("action"))

    async def attend(tab: Tab) -> None:
        tabs.add(tab)
        tasks = [asyncio.ensure_future(show(tab)), asyncio.ensure_future(obey(tab))]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            await asyncio.gather(*done)
        finally:
            for task in tasks:
                task.cancel()
            tabs.discard(tab)
            if not tabs:  # trials that nobody was prompted for would get false labels
                visit.press("pause")

    return serve(Path(__file__).with_name("page"), attend)
