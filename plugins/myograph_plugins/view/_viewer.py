"""One tab of the live view. It gets a frame only when it asks for one, so nothing queues up behind a slow tab."""

from __future__ import annotations

import asyncio
import time
from typing import Any

import myograph
from myograph_plugins.view._overview import Overview
from myograph_plugins.view._recorder import Recorder
from myograph_plugins.view._taps import EventTap, SignalTap, Tap
from myograph_plugins.view.server import Tab

_FRAME_SECONDS = 0.04
_STATUS_SECONDS = 0.5
_MAX_LABEL = 200


class Viewer:
    def __init__(self, tab: Tab, run: myograph.Run, overview: Overview, recorder: Recorder) -> None:
        self._tab, self._run, self._overview, self._recorder = tab, run, overview, recorder
        self._taps: dict[str, Tap] = {}
        self._next_frame = self._next_status = 0.0

    async def serve(self, ending: asyncio.Future[dict[str, str]]) -> None:
        answering = asyncio.create_task(self._answer())
        try:
            either: list[asyncio.Future[Any]] = [answering, ending]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if answering.done():
                return answering.result()
            answering.cancel()
            self._next_status = 0.0
            await self._tab.send(self._frame() | {"ending": ending.result()})
        finally:
            answering.cancel()
            self._watch([])

    async def _answer(self) -> None:
        await self._tab.send({"kind": "graph", **self._overview.shape()})
        while True:
            request = await self._tab.receive()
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
                self._watch(outputs)
                return self._frame()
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

    def _watch(self, wanted: list[Any]) -> None:
        for name, stream in self._overview.outputs.items():
            if name in self._taps and name not in wanted:
                self._taps.pop(name).close()
            elif name in wanted and name not in self._taps:
                self._taps[name] = (
                    SignalTap(self._run, name, stream)
                    if isinstance(stream, myograph.Signal)
                    else EventTap(self._run, name)
                )

    def _frame(self) -> dict[str, Any]:
        news = {name: taken for name, tap in self._taps.items() if (taken := tap.take())}
        frame = {"kind": "frame", "now": self._overview.now(), "news": news}
        if time.monotonic() >= self._next_status:
            self._next_status = time.monotonic() + _STATUS_SECONDS
            frame["status"] = self._overview.status() | {"recording": self._recorder.status()}
        return frame
