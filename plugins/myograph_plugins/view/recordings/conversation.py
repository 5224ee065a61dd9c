"""One tab of the recording browser. Edits are stored as they arrive, and never wait behind a picture."""

from __future__ import annotations

import asyncio
import contextlib
import math
import os
import sys
import threading
import webbrowser
from collections.abc import Awaitable
from pathlib import Path
from signal import SIGTERM
from signal import signal as on_signal
from typing import Any

import myograph
from myograph.commands import tell
from myograph_plugins.view._overview import described
from myograph_plugins.view.recordings import previews
from myograph_plugins.view.recordings.desk import Desk
from myograph_plugins.view.recordings.layers import Output, Stream, shown, within
from myograph_plugins.view.recordings.marks import mark_of
from myograph_plugins.view.server import Tab, serve

_PAGE = Path(__file__).with_name("page")
_MOST_POINTS = 12_000
_STRIP = 600  # points
_MOST_PENDING = 64


class Conversation:
    def __init__(self, tab: Tab, desk: Desk) -> None:
        self._tab, self._desk = tab, desk
        self._pending: set[asyncio.Task[None]] = set()

    async def serve(self) -> None:
        desk = self._desk
        await self._tab.send(
            {
                "kind": "file",
                "name": desk.path.name,
                "streams": desk.survey.streams,
                "graph": desk.graph,
                "outputs": desk.outputs,
                "takesMarks": bool(desk.events_var),
                "marksFile": desk.marks.path.name,
            }
        )
        try:
            while True:
                request = await self._tab.receive()
                if request.get("do") in ("look", "spectrum"):
                    if len(self._pending) > _MOST_PENDING:
                        await asyncio.wait(self._pending)
                    work: Awaitable[dict[str, Any]] | dict[str, Any] = asyncio.to_thread(
                        self._guarded, request
                    )
                else:
                    work = self._guarded(request)
                self._pending.add(task := asyncio.create_task(self._reply(request, work)))
                task.add_done_callback(self._pending.discard)
        finally:
            for task in self._pending:
                task.cancel()

    async def _reply(self, request: dict[str, Any], work: Awaitable[dict[str, Any]] | dict[str, Any]) -> None:
        reply = work if isinstance(work, dict) else await work
        marks = self._desk.marks
        try:
            marks.refresh()
        except myograph.InputError as error:
            reply["marksError"] = str(error)
        if request.get("version") != marks.version:
            reply["marks"] = {
                "version": marks.version,
                "list": marks.plain(),
                "undo": bool(marks.done),
                "redo": bool(marks.undone),
                "kept": marks.kept and marks.kept.name,
            }
        await self._tab.try_to_send(reply | {"kind": "reply", "id": request.get("id")})

    def _guarded(self, request: dict[str, Any]) -> dict[str, Any]:
        try:
            return self._do(request)
        except myograph.MyographError as error:
            return {"error": str(error)}
        except Exception as error:  # the page waits for one answer at a time, so it must get one
            return {"error": f"this could not be done ({type(error).__name__}: {error})"}

    def _do(self, request: dict[str, Any]) -> dict[str, Any]:
        desk = self._desk
        match request:
            case {"do": "look", "stream": str(name)}:
                return self._look(desk.stream(name), request)
            case {"do": "spectrum", "stream": str(name)}:
                stream = desk.stream(name)
                return previews.spectrum(
                    stream.samples, *stream.samples.indices(*_span(request), stream.total)
                )
            case {"do": "edit", "remove": list(remove), "add": list(add)} if all(
                type(n) is int for n in remove
            ):
                return {"ids": desk.marks.edit(remove, list(map(mark_of, add)), request.get("gesture"))}
            case {"do": "adopt", "output": str(name), "run": int(run), "channels": list(channels)}:
                found = within(desk.output(name, run).events, *_span(request))
                own = [each for each in found if each.channel is None or each.channel in channels]
                plain = (
                    {key: getattr(each, key) for key in ("time", "label", "duration", "channel")}
                    for each in own
                )
                known = set(desk.marks.marks.values())
                new = [mark for mark in map(mark_of, plain) if mark not in known]
                return {"ids": desk.marks.edit([], new) if new else []}
            case {"do": "undo"}:
                desk.marks.undo()
            case {"do": "redo"}:
                desk.marks.redo()
            case _:
                raise myograph.InputError("the browser does not know this request; reload the page")
        return {}

    def _look(self, stream: Stream, request: dict[str, Any]) -> dict[str, Any]:
        samples, done, total = stream.samples, stream.done, stream.total
        signal = stream.signal
        reply: dict[str, Any] = {
            "stream": {
                "channels": signal.columns,
                "units": [u for u in signal.units for _ in range(samples.width // len(signal.units))],
                "rate": signal.rate,
            },
            "start": signal.start,
            "end": signal.start + total / signal.rate,
            "read": 1.0 if done else min(0.99, samples.stop / max(total, 1)),
            "bad": stream.bad,
            "notes": [*signal.caveats, *self._desk.warnings.seen, *filter(None, [stream.error])],
        }
        if "from" in request:
            begin, end = _span(request)
            points = int(min(_MOST_POINTS, max(1, _number(request, "points"))))
            first, stop = samples.indices(begin, end, total)
            reply |= {
                "signal": samples.thinned(first, stop, points),
                "gaps": stream.gaps(first, stop),
                "events": shown(stream.events, begin, end),
                "labels": shown(stream.label_spans(begin, end), begin, end),
                "strip": samples.activity(total, _STRIP),
            }
            if isinstance(how := request.get("filter"), dict) and stop > first:
                try:
                    chosen = {key: _number(how, key) for key in ("low", "high", "mains", "envelope")}
                    reply |= previews.filtered(samples, first, stop, total, points, chosen)
                except myograph.InputError as error:
                    reply["filterError"] = str(error)
            if isinstance(name := request.get("output"), str):
                output = self._desk.output(name, int(_number(request, "run")))
                reply["overlay"] = _overlay(output, begin, end, points, int(_number(request, "part")))
            stream.begin()  # only now, so that the first picture has the processor to itself
        return reply


def _overlay(output: Output, begin: float, end: float, points: int, part: int) -> dict[str, Any]:
    found: dict[str, Any] = {
        "done": output.done,
        "error": output.error,
        "events": shown(output.events, begin, end),
    }
    if output.stream is not None:
        found["stream"] = described(output.stream)
    if samples := output.samples:
        depth = samples.width // len(samples.signal.channels)
        first, stop = samples.indices(begin, end, samples.stop)
        found["signal"] = samples.thinned(first, stop, points, slice(part % depth, None, depth))
    return found


def _number(request: dict[str, Any], key: str) -> float:
    value = request.get(key)
    if not isinstance(value, int | float) or not math.isfinite(value) or abs(value) > 1e15:
        raise myograph.InputError(f"'{key}' must be a number")
    return float(value)


def _span(request: dict[str, Any]) -> tuple[float, float]:
    begin = _number(request, "from")
    return begin, max(begin, _number(request, "to"))


def serve_until_stopped(desk: Desk) -> None:
    async def main() -> None:
        stop, loop = asyncio.Event(), asyncio.get_running_loop()
        on_signal(SIGTERM, lambda *_: loop.call_soon_threadsafe(stop.set))
        async with serve(_PAGE, lambda tab: Conversation(tab, desk).serve()) as address:
            print(address, flush=True)
            tell(f"Marks go to {desk.marks.path} as you make them. Press Ctrl-C when you are done.")
            has_screen = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
            if sys.stdout.isatty() and has_screen:
                threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
            await stop.wait()

    with contextlib.closing(desk), contextlib.suppress(KeyboardInterrupt):
        asyncio.run(main())
    if count := len(desk.marks.marks):
        tell(f"{desk.marks.path} has {count} mark{'s' * (count != 1)}.")
