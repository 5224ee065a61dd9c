"""Actors: anyio tasks that each drive a group of fused stages."""

import math
import threading
from collections.abc import Sequence
from time import perf_counter

import anyio
import anyio.lowlevel

from myograph._runtime.mailbox import Bell, Mailbox
from myograph._runtime.source_stage import Delivery, SourceStage
from myograph._runtime.stage import Stage

_SLICE = 0.002  # seconds of work on the event loop before others get a turn
_THREAD_SLICE = 0.1
_STUCK = 2.0  # seconds that a live source may take to notice a stop


class Stop:
    """The request that all sources end. Any thread, and a signal handler, may make it."""

    def __init__(self) -> None:
        self.requested = False
        self.bell: Bell | None = None

    def request(self) -> None:
        self.requested = True
        if self.bell:
            self.bell.ring()

    async def wait(self, seconds: float = math.inf) -> None:
        assert self.bell
        with anyio.move_on_after(seconds):
            await self.bell.wait(lambda: self.requested)


class Actor:
    """Works in slices, and pauses while a mailbox that it fills is full."""

    def __init__(self, in_thread: bool) -> None:
        self.in_thread = in_thread
        self.stages: list[Stage] = []
        self.outboxes: list[Mailbox] = []
        self.between_steps = anyio.Lock(fast_acquire=True)
        """While a task on the loop holds this, none of the actor's nodes is at work."""
        self._limiter = anyio.CapacityLimiter(1)  # its own, so that it never queues behind the host's threads

    async def run(self) -> None:
        while not all(stage.done for stage in self.stages):
            await self._wait_for_work()
            if self.in_thread:
                async with self.between_steps:
                    await anyio.to_thread.run_sync(self._work, _THREAD_SLICE, limiter=self._limiter)
            else:
                self._work(_SLICE)
                await anyio.lowlevel.checkpoint()
            for mailbox in self.outboxes:
                if mailbox.blocks and mailbox.is_full():
                    await mailbox.room.wait(mailbox.has_room)

    async def _wait_for_work(self) -> None:
        raise NotImplementedError

    def _work(self, seconds: float) -> None:
        raise NotImplementedError

    def _must_pause(self) -> bool:
        for mailbox in self.outboxes:  # noqa: SIM110  (a generator costs more than a pass-through node)
            if len(mailbox.messages) >= mailbox.capacity:
                return True
        return False


class MailActor(Actor):
    """Delivers what arrives in its mailbox."""

    def __init__(self, mailbox: Mailbox, in_thread: bool) -> None:
        super().__init__(in_thread)
        self.mailbox = mailbox

    async def run(self) -> None:
        await super().run()
        self.mailbox.close()

    async def _wait_for_work(self) -> None:
        await self.mailbox.arrival.wait(lambda: self.mailbox.messages)

    def _work(self, seconds: float) -> None:
        deadline = perf_counter() + seconds
        while (message := self.mailbox.take()) is not None:
            message[0](message[1])
            if self._must_pause() or perf_counter() > deadline:
                return


class LiveActor(MailActor):
    """Its mailbox is filled by a thread that does nothing but read a device."""

    def __init__(self, stage: SourceStage, mailbox: Mailbox, stop: Stop, leaders: Sequence[Stage]) -> None:
        super().__init__(mailbox, in_thread=False)
        self._stage, self._stop = stage, stop
        self._leaders = leaders if stage.source.accompanies else []

    async def run(self) -> None:
        threading.Thread(target=self._read, name=f"myograph {self._stage.planned.name}", daemon=True).start()
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._abandon_if_stuck)
            await super().run()
            tasks.cancel_scope.cancel()

    async def _wait_for_work(self) -> None:
        """What the thread brings is delivered as soon as the loop is awake."""
        delivered = False

        def deliver() -> None:
            nonlocal delivered
            delivered = True
            if not self._must_pause():
                self._work(_SLICE)

        await self.mailbox.arrival.wait(lambda: delivered or self.mailbox.messages, deliver)

    def _read(self) -> None:
        try:
            while not self._stop.requested and (deliveries := self._stage.read()) is not None:
                for outlet, item in deliveries:
                    self.mailbox.put(outlet.send, item)
                if self._leaders and all(leader.done for leader in self._leaders):
                    return
        finally:
            self.mailbox.put(lambda _: self._stage.finish(), None)

    async def _abandon_if_stuck(self) -> None:
        await self._stop.wait()
        await anyio.sleep(_STUCK)
        self.mailbox.put(lambda _: self._stage.finish(), None)


class ReplayActor(Actor):
    """Reads all sources that can wait, always the one furthest behind, so that none runs ahead of the rest."""

    def __init__(self, stop: Stop, in_thread: bool, paced: bool) -> None:
        super().__init__(in_thread)
        self._paced = paced
        self._stop = stop
        self._sources: list[SourceStage] = []
        self._pending: dict[SourceStage, Sequence[Delivery]] = {}
        self._began = self._wake_at = 0.0

    async def run(self) -> None:
        self._begin()
        await super().run()

    def run_at_once(self) -> None:
        """For sources that are not paced, and fill no mailbox."""
        self._begin()
        self._work(math.inf)

    def _begin(self) -> None:
        self._sources = [stage for stage in self.stages if isinstance(stage, SourceStage)]
        self._origin = min((stage.start for stage in self._sources if stage.has_signal), default=0.0)
        self._began = perf_counter()

    async def _wait_for_work(self) -> None:
        if (seconds := self._wake_at - perf_counter()) > 0:
            await self._stop.wait(seconds)

    def _work(self, seconds: float) -> None:
        deadline = perf_counter() + seconds
        sources, pending, stop = self._sources, self._pending, self._stop
        paced = [stage for stage in sources if self._paced or stage.source.paced]
        while sources:
            stage = sources[0] if len(sources) == 1 else min(sources, key=lambda each: each.reached)
            deliveries = pending.pop(stage, None) if pending else None
            if deliveries is None:
                deliveries = None if stop.requested else stage.read()
                if deliveries is None:
                    sources.remove(stage)
                    stage.finish()
                    continue
                if stage in paced:
                    pending[stage] = deliveries
                    continue
            elif not stop.requested:
                self._wake_at = self._began + stage.reached - self._origin
                if self._wake_at > perf_counter():
                    pending[stage] = deliveries
                    return
            for outlet, item in deliveries:
                outlet.send(item)
            if (self.outboxes and self._must_pause()) or perf_counter() > deadline:
                return
