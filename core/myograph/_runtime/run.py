"""A running graph, as an asyncio program sees it."""

from __future__ import annotations

import contextlib
import logging
import weakref
from collections import deque
from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import Any

import anyio
import anyio.lowlevel
import numpy as np

from myograph._errors import InputError, MyographError, suggest
from myograph._nodes import Node
from myograph._runtime.actors import MailActor
from myograph._runtime.engine import Engine, unless_eventless
from myograph._runtime.feed import Feed
from myograph._runtime.mailbox import Mailbox
from myograph._runtime.outlets import as_events
from myograph._runtime.source_stage import SourceStage
from myograph._streams import Chunk, Event, EventBatch, Events, Signal
from myograph._summary import Summary

_STREAM_MAILBOX = 4096
_PATIENCE = 2.0  # seconds that a push waits before it looks for a deadlock
_GRACE = 0.1  # seconds that a host has to open its streams before samples flow without it


class OutputStream:
    """The chunks, or the single events, of one output. ``description`` is its `Signal` or `Events`."""

    def __init__(self, run: Run, ref: str) -> None:
        self._run, self._ref = run, ref
        self._reader: int | None = None  # the task or thread that read last
        self._outlet = run._engine.outlet(ref)
        self._actor = run._engine.actors[run._engine.plan.output(ref)[0]]
        self._mailbox = Mailbox(_STREAM_MAILBOX)
        self._receiver = partial(unless_eventless, partial(self._mailbox.put, _ignore))
        self._ready: deque[Any] = deque()
        self._ended = False
        self.description = self._outlet.stream
        # Other threads may be walking these lists, so they are replaced and never changed.
        self._outlet.receivers = [*self._outlet.receivers, self._receiver]
        self._actor.outboxes = [*self._actor.outboxes, self._mailbox]
        run._streams.add(self)
        if self._outlet.ended:
            self._receiver(None)

    def poll(self) -> list[Any]:
        """Everything that has arrived, without waiting."""
        self._run._release()
        self._reader = None
        for _ in range(len(self._mailbox.messages)):
            self._fetch()
        ready, self._ready = list(self._ready), deque()
        return ready

    def close(self) -> None:
        """Stop listening, so that the graph does not wait for this reader."""
        self._outlet.receivers = [each for each in self._outlet.receivers if each is not self._receiver]
        self._actor.outboxes = [each for each in self._actor.outboxes if each is not self._mailbox]
        self._mailbox.close()
        self._mailbox.arrival.ring()

    def __aiter__(self) -> OutputStream:
        return self

    async def __anext__(self) -> Any:
        self._run._release()
        mailbox, self._reader = self._mailbox, anyio.get_current_task().id
        while not self._ready:
            if self._ended or (mailbox.closed and not mailbox.messages):
                if self._run._engine.failed:
                    await self._run.wait()
                raise StopAsyncIteration
            await mailbox.arrival.wait(lambda: mailbox.messages or mailbox.closed)
            self._fetch()
        return self._ready.popleft()

    def __del__(self) -> None:
        if hasattr(self, "description"):
            self.close()

    def _fetch(self) -> None:
        if (message := self._mailbox.take()) is None:
            return
        item = message[1]
        if item is None:
            self._ended = True
        elif len(item):
            self._ready.extend(item if isinstance(item, EventBatch) else [item])


def _ignore(item: object) -> None:
    """A stream takes its items itself."""


class Run:
    """A graph that is running, from `Graph.start`."""

    def __init__(self, engine: Engine, outputs: tuple[str, ...]) -> None:
        self._engine = engine
        self._streams: weakref.WeakSet[OutputStream] = weakref.WeakSet()
        self._released, self._done = anyio.Event(), anyio.Event()
        self._ended_feeds: set[str] = set()
        self._left = False
        self._kept = {engine.plan.output(ref): OutputStream(self, ref) for ref in outputs}

    def stream(self, output: str) -> OutputStream:
        """Listen to ``node`` or ``node.port``: ``async for`` gives chunks, or single events.

        The graph pauses while 4,096 chunks lie unread. A stream of a live graph may be opened at any time. One
        of an unpaced replay must be opened first thing, or be named in `Graph.start`, or samples would be missed.
        """
        if kept := self._kept.pop(self._engine.plan.output(output), None):
            return kept
        if self._left:
            raise MyographError(f"the run is over; open '{output}' inside its with block")
        sources = [stage.source for stage in self._engine.sources]
        live = any(source.live or source.paced or isinstance(source, Feed) for source in sources)
        if self._engine.outlet(output).sent and not (live or self._engine.shared.paced):
            raise MyographError(
                f"'{output}' has been flowing already; to get all of it, name it when you start: "
                f"graph.start({output!r}) or graph.background({output!r})"
            )
        return OutputStream(self, output)

    async def push(self, node: str, data: Any, *, index: int | None = None) -> None:
        """Hand a ``feed`` node a ``(time, channel)`` array, or events. It waits while the graph is behind.

        ``index`` is that of the first sample; give it to mark a gap after lost samples. A node that aligns
        fed events with a signal waits for them, so push an `EventBatch` to say how far time has come.
        """
        await self._push(node, data, index, anyio.get_current_task().id)

    async def _push(self, node: str, data: Any, index: int | None, caller: int) -> None:
        stage, mailbox = self._feed(node)
        self._release()
        while mailbox.blocks and mailbox.is_full():
            with anyio.move_on_after(_PATIENCE) as waited:
                await mailbox.room.wait(mailbox.has_room)
            for stream in list(self._streams) if waited.cancelled_caught else []:
                if stream._mailbox.is_full() and stream._reader in (caller, None):
                    raise MyographError(
                        f"the graph is waiting for '{stream._ref}' to be read, and its reader is waiting to push; "
                        "poll the stream between pushes, or read it in a task or thread of its own"
                    )
        if self._engine.failed:
            await self.wait()
        if self._engine.stop.requested or node in self._ended_feeds:
            raise MyographError(f"node '{node}' has ended and takes no more data")
        try:
            deliveries = stage.number(_as_given_by_a_source(stage, data, index))
        except (MyographError, TypeError, ValueError) as error:
            raise InputError(f"node '{node}' cannot take this: {error}") from error
        for outlet, item in deliveries:
            mailbox.put(outlet.send, item)
        if stage.time_is_up:
            self.end(node)
        await anyio.lowlevel.checkpoint()

    def end(self, node: str) -> None:
        """Say that a ``feed`` node will get no more."""
        self._feed(node)
        self._release()
        self._ended_feeds.add(node)
        self._engine.end_feed(node)

    async def set(self, node: str, /, *, at: float | None = None, **params: Any) -> float:
        """Change some of a node's `tunable` parameters, and return the time from which the new values hold.

        That is the node's next sample, or the first at or after ``at``. A ``record`` node stores the change, and
        a replay of its file through the same graph repeats it. If a model behind the node no longer fits, a
        warning is logged and is in `summary` when this returns.
        """
        actor = self._engine.actors.get(node)
        async with actor.between_steps if actor else contextlib.nullcontext():
            change = self._engine.change(node, params, at)
        for planned in self._engine.plan.nodes.values():
            getattr(planned.node, "_review_changes", lambda: None)()
        return change.time

    def mark(self, label: str) -> None:
        """Add a marker at the next sample. It comes out of the port ``events`` of the first source that has one."""
        marked = [
            stage for stage in self._engine.sources if isinstance(stage.planned.outputs.get("events"), Events)
        ]
        if not marked or marked[0].done:
            raise InputError("no running source has an output 'events' to put a marker on")
        marked[0].marks.append(str(label))

    def listen(self, output: str, listener: Callable[[Any], None]) -> Callable[[], None]:
        """Have each chunk or `EventBatch` of an output handed to a function, and None at its end.

        The function is called in the middle of the graph's work, from any thread, so it must be quick and never
        wait. One that raises is logged and dropped. Call what this returns to stop listening.
        """
        outlet = self._engine.outlet(output)

        def guarded(item: Any) -> None:
            try:
                listener(item)
            except Exception:
                stop_listening()
                logging.getLogger("myograph").exception("a listener to '%s' failed and was dropped", output)

        def stop_listening() -> None:
            outlet.receivers = [each for each in outlet.receivers if each is not guarded]

        outlet.receivers = [*outlet.receivers, guarded]
        return stop_listening

    @property
    def outputs(self) -> dict[str, Signal | Events]:
        """The description of each output, named as by `Graph.check`."""
        return self._engine.plan.outputs()

    @property
    def graph(self) -> dict[str, Any]:
        """The graph as plain data in the form of a graph file, with the parameters as they are now."""
        return self._engine.shared.graph()

    @property
    def nodes(self) -> dict[str, Node]:
        """The nodes at work, by name. They are to be looked at, and changed only through `set`."""
        return {name: planned.node for name, planned in self._engine.plan.nodes.items()}

    @property
    def tunable(self) -> dict[str, tuple[str, ...]]:
        """For each node that has any, the parameters that `set` may change."""
        nodes = self._engine.plan.nodes.items()
        return {name: names for name, planned in nodes if (names := getattr(planned.node, "tunable", ()))}

    def stop(self) -> None:
        """End all sources. What has been read still flows to the sinks and streams."""
        self._engine.stop.request()

    async def wait(self) -> Summary:
        """Wait for the end of the run. Raises if a node failed."""
        await self._release_and_wait()
        return self._engine.outcome()

    async def _release_and_wait(self) -> None:
        self._release()
        await self._done.wait()

    @property
    def summary(self) -> Summary:
        """The counts so far."""
        return self._engine.summary()

    @property
    def done(self) -> bool:
        """Whether the run has ended and every node is closed."""
        return self._engine.finished

    def _feed(self, node: str) -> tuple[SourceStage, Mailbox]:
        feeds = {s.planned.name: s for s in self._engine.sources if isinstance(s.source, Feed)}
        if node not in feeds:
            raise InputError(f"there is no feed node '{node}'; {suggest(node, feeds)}")
        actor = self._engine.actors[node]
        assert isinstance(actor, MailActor)
        return feeds[node], actor.mailbox

    def _release(self) -> None:
        self._released.set()

    async def _drive(self, held: bool) -> None:
        # Shielded, because a host that is cancelled still wants its sinks flushed.
        with anyio.CancelScope(shield=True):
            try:
                while True:
                    with anyio.move_on_after(_GRACE):
                        await self._released.wait()
                    if held and self._engine.stop.requested:
                        return self._engine.call_off()
                    if self._released.is_set() or not held:
                        break
                await anyio.sleep(0.001)  # tasks that were started together all get to open their streams
                await self._engine.run()
            finally:
                self._done.set()

    async def _leave(self) -> None:
        self._left = True
        if not self._engine.finished:
            self._engine.stop.request()
        for mailbox in [stream._mailbox for stream in self._streams]:
            mailbox.capacity = 2**62  # what is on its way stays readable, but can hold up nothing
            mailbox.room.ring()
        self._release()
        with anyio.CancelScope(shield=True):
            await self._done.wait()


def _as_given_by_a_source(stage: SourceStage, data: Any, index: int | None) -> Any:
    stream = next(iter(stage.outlets.values())).stream
    if not isinstance(stream, Signal):
        return data
    first = data[0] if isinstance(data, list | tuple) and data else data
    if isinstance(first, Event):
        reached = stream.start + stage.next_index / stream.rate
        if min(event.time for event in as_events(data)) < reached - 1e-6:
            raise ValueError(f"samples up to {reached:g} s have been pushed, so an event cannot lie earlier")
        return {"events": data}
    samples, channels = np.array(data), len(stream.channels)
    if samples.size and samples.shape[1:] != (channels,) and (samples.ndim, channels) != (1, 1):
        raise ValueError(
            f"it takes (time, {channels}) arrays, not shape {samples.shape}; reshape or transpose it"
        )
    return Chunk(samples, stage.next_index if index is None else index)


@contextlib.asynccontextmanager
async def start(engine: Engine, outputs: tuple[str, ...]) -> AsyncIterator[Run]:
    with anyio.CancelScope(shield=True):
        await anyio.to_thread.run_sync(engine.open, outputs)
    async with running(engine, outputs) as run:
        yield run


@contextlib.asynccontextmanager
async def running(engine: Engine, outputs: tuple[str, ...] = (), held: bool = False) -> AsyncIterator[Run]:
    """Run an engine that has been opened. One that is ``held`` starts only when the host asks for something."""
    engine.connect()
    run = Run(engine, outputs)
    raised: BaseException | None = None
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(run._drive, held)
        try:
            yield run
        except BaseException as error:  # raised again below, where the task group cannot wrap it
            raised = error
        await run._leave()
    if raised is not None:
        raise raised
    engine.outcome()
