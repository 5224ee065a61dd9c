"""Running a graph from code that has no event loop, or that must not use its own."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import anyio
from anyio.from_thread import BlockingPortal, start_blocking_portal

from myograph._errors import MyographError
from myograph._runtime.engine import Engine
from myograph._runtime.outlets import Receiver
from myograph._runtime.run import OutputStream, Run, running, start
from myograph._summary import Summary


class BackgroundStream:
    """The chunks, or the single events, of one output. Iterate over it, or `poll` it from a timer."""

    def __init__(self, run: BackgroundRun, stream: OutputStream) -> None:
        self._run, self._stream = run, stream
        self.description = stream.description

    def poll(self) -> list[Any]:
        """Everything that has arrived, without waiting."""
        items = self._run._portal.call(self._stream.poll) if self._run._inside else self._stream.poll()
        self._stream._reader = threading.get_ident()
        return items

    def close(self) -> None:
        """Stop listening, so that the graph does not wait for this reader."""
        self._stream.close()

    def __iter__(self) -> Iterator[Any]:
        while self._run._inside and (items := self._run._portal.call(self._next)):
            self._stream._reader = threading.get_ident()
            yield from items
        yield from self.poll()

    async def _next(self) -> list[Any]:
        async for item in self._stream:
            return [item]
        return []


class BackgroundRun:
    """A graph that is running in a thread, from `Graph.background`. Its methods are those of `Run`, blocking."""

    def __init__(self, portal: BlockingPortal, run: Run) -> None:
        self._portal, self._run = portal, run
        self._inside = True

    def stream(self, output: str) -> BackgroundStream:
        """Listen to ``node`` or ``node.port``; see `Run.stream`."""
        opened = self._portal.call(self._run.stream, output) if self._inside else self._run.stream(output)
        return BackgroundStream(self, opened)

    def push(self, node: str, data: Any, *, index: int | None = None) -> None:
        """Hand a ``feed`` node samples or events; see `Run.push`."""
        self._call(self._run._push, node, data, index, threading.get_ident())

    def end(self, node: str) -> None:
        """Say that a ``feed`` node will get no more."""
        self._call(self._run.end, node)

    def set(self, node: str, /, *, at: float | None = None, **params: Any) -> float:
        """Change some of a node's parameters; see `Run.set`."""
        return float(self._call(lambda: self._run.set(node, at=at, **params)))

    def mark(self, label: str) -> None:
        """Add a marker at the next sample; see `Run.mark`."""
        self._run.mark(label)

    def stop(self) -> None:
        """End all sources. What has been read still flows to the sinks and streams."""
        self._run.stop()

    def wait(self) -> Summary:
        """Wait for the end of the run. Raises if a node failed."""
        return self._portal.call(self._run.wait) if self._inside else self._run._engine.outcome()

    @property
    def summary(self) -> Summary:
        """The counts so far."""
        return self._run.summary

    @property
    def done(self) -> bool:
        """Whether the run has ended and every node is closed."""
        return self._run.done

    def _call(self, method: Callable[..., Any], *arguments: Any) -> Any:
        if not self._inside:
            raise MyographError("the run is over; do this inside its with block")
        return self._portal.call(method, *arguments)


@contextlib.contextmanager
def start_in_background(engine: Engine, outputs: tuple[str, ...]) -> Iterator[BackgroundRun]:
    with start_blocking_portal() as portal, portal.wrap_async_context_manager(start(engine, outputs)) as run:
        background = BackgroundRun(portal, run)
        try:
            yield background
        finally:
            background._inside = False


def run_to_end(
    engine: Engine,
    listeners: Mapping[str, Receiver] = {},
    tick: Callable[[], None] = lambda: None,
    beside: Callable[[Run], contextlib.AbstractAsyncContextManager[object]] | None = None,
) -> Summary:
    """Run and wait, calling ``tick`` ten times a second. ``beside`` is entered on the loop, round the run.

    A replay starts once ``beside`` has been entered. A device does not wait for that.

    The loop gets a thread of its own. So this works where a loop is running already, and Ctrl-C lands in the
    waiting thread, never in the middle of a node.
    """
    _open(engine, listeners)
    return _run_on_a_loop(engine, tick, beside)


def run_here(engine: Engine, listeners: Mapping[str, Receiver]) -> Summary:
    """As `run_to_end`, for data in memory and no sinks. If nothing has to wait, it takes no thread and no loop."""
    _open(engine, listeners)
    if not engine.never_waits:
        return _run_on_a_loop(engine, lambda: None, None)
    engine.run_at_once()
    return engine.outcome()


def _open(engine: Engine, listeners: Mapping[str, Receiver]) -> None:
    engine.open(tuple(listeners), can_feed=False)
    for ref, listener in listeners.items():
        engine.outlet(ref).receivers.append(listener)


def _run_on_a_loop(
    engine: Engine,
    tick: Callable[[], None],
    beside: Callable[[Run], contextlib.AbstractAsyncContextManager[object]] | None,
) -> Summary:
    done = threading.Event()
    crashes: list[BaseException] = []

    async def main() -> None:
        if beside is None:
            engine.connect()
            await engine.run()
        else:
            held = not any(stage.source.live for stage in engine.sources)
            async with running(engine, held=held) as run, beside(run):
                await run._release_and_wait()

    def loop() -> None:
        try:
            anyio.run(main)
        except BaseException as error:
            crashes.append(error)
        finally:
            done.set()

    threading.Thread(target=loop, name="myograph", daemon=True).start()
    try:
        while not done.wait(0.1):
            tick()
    except BaseException:
        engine.stop.request()
        done.wait()
        raise
    if crashes:
        raise crashes[0]
    return engine.outcome()
