"""Bounded queues between actors. Putting never waits; the actor that filled a mailbox pauses afterwards.

That is what lets fused nodes be plain function calls. The bound is exceeded by at most what one step emits.
"""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from contextvars import copy_context
from functools import partial
from typing import Any

import anyio

from myograph._runtime.outlets import Receiver


class Bell:
    """Lets tasks wait for a condition that any thread may bring about."""

    def __init__(self) -> None:
        # anyio's own way in from a thread waits for the loop, which a device's reader must never do.
        self._loop = asyncio.get_running_loop()
        self._thread = threading.get_ident()
        self.waiters: deque[Callable[[], None]] = deque()

    async def wait(self, ready: Callable[[], object], first: Callable[[], None] | None = None) -> None:
        """A ring has ``first`` called on the loop, a turn of it before the task can go on."""
        while not ready():
            event = anyio.Event()
            self.waiters.append(
                partial(copy_context().run, _in_turn, first, event.set) if first else event.set
            )
            if not ready():
                await event.wait()

    def ring(self) -> None:
        while self.waiters:
            try:
                wake = self.waiters.popleft()
                if threading.get_ident() == self._thread:
                    wake()
                else:
                    self._loop.call_soon_threadsafe(wake)
            except (IndexError, RuntimeError):  # another thread rang first, or the loop has closed
                return


def _in_turn(first: Callable[[], None], then: Callable[[], None]) -> None:
    try:
        first()
    finally:
        then()


class Mailbox:
    """Items, each with the function that is to receive it. With ``on_drop``, the oldest make way for new ones."""

    def __init__(self, capacity: int, on_drop: Callable[[int], None] | None = None) -> None:
        self.capacity = capacity
        self.messages: deque[tuple[Receiver, Any]] = deque()
        self.blocks = on_drop is None
        self.arrival = Bell()
        self.room = Bell()
        self._on_drop = on_drop
        self._lock = threading.Lock()
        self.closed = False

    def close(self) -> None:
        """Nobody will take from it again, so it must not hold up those who put."""
        with self._lock:
            self.closed, self.blocks = True, False
            self.messages.clear()
        self.room.ring()

    def put(self, receiver: Receiver, item: Any) -> None:
        if self.closed:
            return
        if self._on_drop and item is not None and len(self.messages) >= self.capacity:
            with self._lock:
                # The end of a stream is no data, and must get through.
                oldest = next((i for i in range(len(self.messages)) if self.messages[i][1] is not None), None)
                if oldest is not None and len(self.messages) >= self.capacity:
                    self._on_drop(len(self.messages[oldest][1]))
                    del self.messages[oldest]
        self.messages.append((receiver, item))
        if self.arrival.waiters:
            self.arrival.ring()

    def take(self) -> tuple[Receiver, Any] | None:
        with self._lock:
            message = self.messages.popleft() if self.messages else None
        if self.room.waiters and self.has_room():
            self.room.ring()
        return message

    def has_room(self) -> bool:
        """A paused actor resumes at half full, so that it is woken once for many chunks."""
        return self.closed or len(self.messages) <= self.capacity // 2

    def is_full(self) -> bool:
        return len(self.messages) >= self.capacity
