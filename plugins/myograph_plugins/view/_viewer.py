"""One tab of the live view. It gets a frame only when it asks for one, so nothing queues up behind a slow tab."""

from __future__ import annotations

import asyncio
import time
from collections import defaultdict
from typing import Any

import myograph
from myograph_plugins.view._history import History
from myograph_plugins.view._overview import Overview
from myograph_plugins.view._recorder import Recorder
from myograph_plugins.view._taps import Place
from myograph_plugins.view.server import Tab

_FRAME_SECONDS = 0.04
_STATUS_SECONDS = 0.5
_FRAME_BYTES = 2e6  # a long history goes in several frames, so that the graph has its turns between them
_MAX_LABEL = 200


class Viewer:
    def __init__(
        self, tab: Tab, run: myograph.Run, overview: Overview, history: History, recorder: Recorder
    ) -> None:
        self._tab, self._run, self._overview, self._recorder = tab, run, overview, recorder
        self._taps = history.taps
        self._places: dict[str, Place] = defaultdict(dict)
        self._turn = asyncio.Lock()  # a frame that has been taken must be sent, or the tab would lack it
        self._next_frame = self._next_status = 0.0

    async def serve(self, ending: asyncio.Future[dict[str, str]]) -> None:
        await self._tab.send({"kind": "graph", **self._overview.shape()})
        answering = asyncio.create_task(self._answer())
        try:
            either: list[asyncio.Future[Any]] = [answering, ending]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            async with self._turn:
                if answering.done():
                    return answering.result()
                answering.cancel()
            await self._hand_over(ending.result())
        finally:
            answering.cancel()

    async def _hand_over(self, ending: dict[str, str]) -> None:
        """Send all of the history, so that the page needs no server. It hangs up when it has the last frame."""
        self._next_status, more = 0.0, True
        while more:
            frame = self._frame(list(self._taps))
            await self._tab.send(frame | {"ending": ending})
            await asyncio.sleep(0)
            more = frame["more"]
        while True:
            await self._tab.receive()

    async def _answer(self) -> None:
        while True:
            request = await self._tab.receive()
            async with self._turn:
                try:
                    reply = await self._do(request)
                except myograph.MyographError as error:
                    reply = {"kind": "reply", "error": str(error)}
                await self._tab.send(reply | {"id": request.get("id")})

    async def _do(self, request: dict[str, Any]) -> dict[str, Any]:
        match request:
            case {"do": "frame", "outputs": list(outputs)}:
                await asyncio.sleep(max(0.0, self._next_frame - time.monotonic()))
                self._next_frame = time.monotonic() + _FRAME_SECONDS
                return self._frame(outputs)
            case {"do": "mark", "label": str(label)}:
                if not 0 < len(label.strip()) <= _MAX_LABEL:
                    raise myograph.InputError(f"a marker needs a label of 1 to {_MAX_LABEL} characters")
                self._run.mark(label.strip())
                at = self._overview.now()
            case {"do": "set", "node": str(node), "name": str(name), "value": str(value)}:
                if name not in self._run.tunable.get(node, ()):
                    raise myograph.InputError(f"node '{node}' has no '{name}' that can be changed")
                values: dict[str, Any] = {name: value.strip() or None}
                at = await self._run.set(node, **values)
            case {"do": "record", "on": bool(on)}:
                await (self._recorder.start() if on else self._recorder.stop())
                at = self._overview.now()
            case _:
                raise myograph.InputError("the view does not know this request; reload the page")
        self._next_status = 0.0
        return {"kind": "reply", "time": at}

    def _frame(self, wanted: list[Any]) -> dict[str, Any]:
        news, size = {}, 0
        # Outputs that have waited longest go first, so that none is left out of every full frame.
        names = {name for name in wanted if isinstance(name, str) and name in self._taps}
        for name in sorted(names, key=lambda name: self._places[name].get("turn", 0)):
            self._places[name]["turn"] = time.monotonic_ns()
            if taken := self._taps[name].take(self._places[name]):
                news[name] = taken
                size += sum(2 * len(piece["low"]) for piece in taken.get("pieces", ()))
                size += 200 * len(taken.get("events", ()))
            if size > _FRAME_BYTES:
                break
        frame = {"kind": "frame", "now": self._overview.now(), "news": news, "more": size > _FRAME_BYTES}
        if time.monotonic() >= self._next_status:
            self._next_status = time.monotonic() + _STATUS_SECONDS
            frame["status"] = self._overview.status() | {"recording": self._recorder.status()}
        return frame
