"""Gives decoded samples their place in time. It is told the time of each read, and touches no clock itself."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import myograph
from myograph_devices.rate_meter import RateMeter
from myograph_devices.serial._link import length_of, samples_in
from myograph_devices.serial.protocols import Decoded, Lost, Mark

# All in seconds.
_PAUSE = 0.25  # after a longer one, the host's clock is asked whether samples are missing
_SETTLE = 0.2  # how long a backlog gets to arrive before that is decided
_JITTER = 0.1  # lateness that USB and the scheduler may cause
_PIECE = 2.0  # a longer outage is handed on in pieces, so that time goes on for the rest of the graph


@dataclass
class Piece:
    """Consecutive samples from ``index`` on, and the events up to their end. Without samples it ends a gap."""

    index: int
    samples: list[Sequence[float]] = field(default_factory=list)
    events: list[myograph.Event] = field(default_factory=list)
    clock: list[myograph.Event] = field(default_factory=list)


class Timeline:
    """Counts samples and losses, and asks the host's clock about what the protocol cannot count.

    Samples that come after a pause are held back briefly. If a backlog catches up with the clock, they were only
    late. What is still missing then is a gap; with a counter, it is rounded to whole turns of that counter.
    """

    def __init__(self, rate: float, wrap: int | None, now: float) -> None:
        self.meter = RateMeter()
        self._rate, self._wrap = rate, wrap
        self._pause = max(min(_PAUSE, (wrap or math.inf) / rate / 2), 3 / rate)
        self._index = 0
        self._arrivals = deque([(0, now)], maxlen=50)
        self._polled = self._heard = now
        self._next_clock = now + _PAUSE
        self._held: list[tuple[float, list[Decoded]]] = []
        self._stalled = self._unplugged = False
        self._guessed = 0
        self._outage: tuple[str, int] | None = None
        self._pieces: list[Piece] = []

    def add(self, items: list[Decoded], now: float) -> list[Piece]:
        """Take the result of one read, which may be nothing, and return what is settled."""
        stalled, self._polled = now - self._polled > self._pause, now
        late = now - self._arrivals[-1][1] > self._pause or self._unplugged
        counted = self._wrap and length_of(items)
        if self._held or (late and (counted or samples_in(items))):
            if not self._held:
                self._stalled = stalled
            if items:
                self._held.append((now, items))
            if self._settled(now):
                self._release()
        elif items:
            self._place(items, now)
            if counted or not isinstance(items[-1], Lost | Mark):
                self._arrive(now)
        if length_of(items):
            self._heard = now
        elif not self._held and now - self._heard > max(2 * _PIECE, 2 * self._pause):
            self._guess(now - _PIECE, "disconnected" if self._unplugged else "silent")
        pieces, self._pieces = self._pieces, []
        return pieces

    def unplug(self) -> None:
        """The connection broke. A counter says nothing about the samples between two connections."""
        if self._held:
            self._release()
        self._unplugged = True

    @property
    def _pace(self) -> float:
        return (self.meter.seconds >= 1 and self.meter.rate) or self._rate

    def _due(self, now: float) -> float:
        """How many samples the board has taken by now. The promptest recent arrival is the best witness."""
        pace = self._pace
        last = self._arrivals[-1][1]
        by_then = max(index + (last - time) * pace for index, time in self._arrivals if time > last - _PAUSE)
        return by_then + (now - last) * pace

    def _shortfalls(self) -> list[float]:
        index, shortfalls = self._index, []
        for time, items in self._held:
            index += length_of(items)
            shortfalls.append(self._due(time) - index)
        return shortfalls

    def _settled(self, now: float) -> bool:
        waited = now - self._held[0][0]
        if not _SETTLE <= waited < _PIECE:
            return waited >= _PIECE
        lags = list(zip(self._held, self._shortfalls(), strict=True))
        earlier = min(lag for (time, _), lag in lags if time <= now - _SETTLE)
        return earlier - min(lag for _, lag in lags) < _JITTER / 4 * self._pace

    def _release(self) -> None:
        shortfalls = self._shortfalls()
        missing, at = round(min(shortfalls)), 0
        items = [item for _, batch in self._held for item in batch]
        label = "disconnected" if self._unplugged else "overrun" if self._stalled else "silent"
        if label == "overrun":  # a full buffer keeps the old bytes, so the hole lies behind the backlog
            last = next(i for i, lag in enumerate(shortfalls) if lag < missing + 1 + _JITTER / 4 * self._pace)
            at = sum(len(batch) for _, batch in self._held[: last + 1])
        if self._wrap and not self._unplugged:
            turns = max(0, round((missing + self._guessed) / self._wrap))
            by_counter = turns * self._wrap - self._guessed
            jumps = [(i.count, -n) for n, i in enumerate(items) if isinstance(i, Lost) and not i.label]
            # A jump that no number of turns can square with the clock means that the counter was reset.
            if not (jumps and missing - by_counter > _PAUSE * self._pace):
                missing = by_counter
            if jumps:
                at = -max(jumps)[1]
                missing += max(jumps)[0]
                del items[at]
        elif self._unplugged:
            missing = max(1, missing)
        elif missing < max(_JITTER * self._pace, 2):
            missing = 0
        elif self._outage and not self._stalled:
            label = self._outage[0]
        elif label == "overrun":
            # Fresh samples join the backlog while it is read, so those near the hole may lie on either side of it.
            margin = math.ceil((self._held[last][0] - self._held[0][0] + _JITTER) * self._pace) + 2
            at, end = max(0, at - margin), at + math.ceil(_JITTER / 4 * self._pace) + 2
            missing += length_of(items[at:end])
            items[at:end] = [item for item in items[at:end] if isinstance(item, Mark)]
        now = self._held[-1][0]
        self._place(items[:at], now)
        self._lose(missing, label)
        self._place(items[at:], now)
        if missing > 0:
            self.meter.interrupt()
            self._arrivals.clear()
        self._held, self._guessed, self._unplugged = [], 0, False
        self._arrive(now)

    def _guess(self, now: float, label: str) -> None:
        missing = int(self._due(now)) - self._index
        if missing >= _PIECE * self._rate:
            self._guessed += missing
            self._lose(missing, label)

    def _place(self, items: list[Decoded], now: float) -> None:
        for item in items:
            if isinstance(item, Mark):
                self._end_outage()
                self._piece().events.append(myograph.Event(self._index / self._rate, item.label))
            elif not isinstance(item, Lost):
                if self._outage:
                    self._end_outage()
                self._piece().samples.append(item)
                self._index += 1
            elif item.label and not self._wrap:
                # A sketch may print its "!" faster or slower than it prints numbers.
                self.meter.interrupt()
                ahead = self._outage and self._index > self._due(now) + _PAUSE * self._rate
                self._lose(0 if ahead else item.count, item.label)
                self._guess(now - _PAUSE, item.label)
            else:
                self._lose(item.count, item.label)

    def _lose(self, count: int, label: str | None) -> None:
        if count <= 0:
            return
        if label and not (self._outage and self._outage[0] == label):
            self._end_outage()
            self._outage = label, self._index
        self._index += count
        if not self._outage:
            self._piece()
        elif self._index - self._outage[1] >= _PIECE * self._rate:
            self._end_outage()

    def _end_outage(self) -> None:
        if self._outage:
            (label, begin), self._outage = self._outage, None
            event = myograph.Event(begin / self._rate, label, (self._index - begin) / self._rate)
            self._piece().events.append(event)

    def _piece(self) -> Piece:
        last = self._pieces[-1] if self._pieces else None
        if last and not last.samples:
            last.index = self._index
        elif not last or last.index + len(last.samples) != self._index:
            self._pieces.append(Piece(self._index))
        return self._pieces[-1]

    def _arrive(self, now: float) -> None:
        self._arrivals.append((self._index, now))
        self.meter.add(self._index, now)
        if now >= self._next_clock and self._pieces and (piece := self._pieces[-1]).samples:
            self._next_clock = now + 1
            last = piece.index + len(piece.samples) - 1
            host = now - (self._due(now) - 1 - last) / self._pace
            piece.clock.append(myograph.Event(last / self._rate, "clock", values={"host": host}))
