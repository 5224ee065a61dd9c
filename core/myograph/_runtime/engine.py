"""One run of a graph: opens the nodes, groups them into actors, and sees them to the end."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from time import perf_counter
from typing import Any

import anyio

from myograph._context import Change, Shared
from myograph._errors import InputError, RunError, suggest
from myograph._nodes import Sink, Source
from myograph._params import Length
from myograph._planning.plan import Plan
from myograph._runtime.actors import Actor, LiveActor, MailActor, ReplayActor, Stop
from myograph._runtime.feed import Feed
from myograph._runtime.fusion import fuse
from myograph._runtime.growth import in_pieces, piece_size
from myograph._runtime.mailbox import Bell, Mailbox
from myograph._runtime.node_stage import NodeStage
from myograph._runtime.outlets import Outlet, Receiver
from myograph._runtime.source_stage import SourceStage
from myograph._runtime.stage import Stage
from myograph._runtime.starving import warn_of_starving
from myograph._streams import EventBatch, Item
from myograph._summary import Summary
from myograph._whole import Whole

_APART = ("thread", "process")  # a thread waits for the worker process
MAILBOX = 64
LIVE_MAILBOX = 65_536  # a minute of one-sample chunks at 1000 Hz


class Engine:
    """Call `open`, then `connect` on the event loop, then `run`."""

    def __init__(self, plan: Callable[[], Plan], shared: Shared, limit: Length | None) -> None:
        self._make_plan, self.shared, self._limit = plan, shared, limit
        self.stages: dict[str, Stage] = {}
        self.actors: dict[str, Actor] = {}
        """The actor that owns each node."""
        self.stop = Stop()
        self._failure: tuple[str, Exception] | None = None
        self._ended: float | None = None
        self._cut_short = self._complete = self._settled = False

    def open(self, outputs: tuple[str, ...] = (), can_feed: bool = True) -> None:
        """Check the graph and open its nodes. This imports and compiles, so keep it off the event loop."""
        self.plan = self._make_plan()
        self.plan.require_sound()
        for name, planned in self.plan.nodes.items():
            is_source = isinstance(planned.node, Source)
            make = (
                partial(SourceStage, limit=self._limit)
                if is_source
                else partial(NodeStage, starved=partial(warn_of_starving, self.stages, self.plan))
            )
            self.stages[name] = make(planned, self._fail)
        try:
            for ref in outputs:
                self.plan.output(ref)
            if not can_feed and (
                feeds := [n for n, p in self.plan.nodes.items() if isinstance(p.node, Feed)]
            ):
                raise InputError(
                    f"node '{feeds[0]}' is fed by a program; use graph.start() or graph.background()"
                )
            # Sinks come last: no file is touched unless everything else is ready.
            for stage in sorted(self.stages.values(), key=lambda stage: isinstance(stage.planned.node, Sink)):
                try:
                    if isinstance(node := stage.planned.node, Whole):
                        node._foresee(stage.planned.streams[0], self._seconds_of_input(stage))
                    stage.open()
                except Exception as error:
                    self._fail(stage.planned.name, error)
                    self.abandon()
                    self.outcome()
            self._schedule()
        except BaseException:
            self.abandon()
            raise

    def _seconds_of_input(self, stage: Stage) -> dict[str, float]:
        """How long each source behind a node goes on, where that is known. A device never ends by itself."""
        steps = stage.planned.node.context.upstream(stage.planned.links[0].port)
        sources = [each for each in self.sources if each.planned.name in [step.name for step in steps]]
        return {
            each.planned.name: min(each.limit, each.source.duration or math.inf)
            for each in sources
            if each.has_signal and (each.source.duration or each.source.live)
        }

    def _schedule(self) -> None:
        """Hand out the changes that the graph declares, and those that a recording brings."""
        for name, stage in self.stages.items():
            for declared in stage.planned.placement.changes:
                self.change(name, declared.set, declared.at)
        for name, time, values in self.shared.scheduled:
            try:
                self.change(name, values, time)
            except InputError as error:
                self.sources[0].source.context.warn(f"recorded changes are not repeated: {error}")

    def change(self, name: str, values: Mapping[str, Any], time: float | None) -> Change:
        stage = self.stages.get(name)
        if not isinstance(stage, NodeStage):
            changeable = [name for name, each in self.plan.nodes.items() if getattr(each.node, "tunable", ())]
            raise InputError(f"there is no node '{name}' that can be changed; {suggest(name, changeable)}")
        if all(source.done for source in self.sources):
            raise InputError("the input has ended, so nothing can be changed any more")
        try:
            return stage.change(values, time)
        except InputError as error:
            raise InputError(f"node '{name}': {error}") from error

    def abandon(self) -> None:
        """Close whatever is still open, and settle the files."""
        if not self._complete:
            self.shared.failed.add("")
        for stage in self.stages.values():
            with contextlib.suppress(Exception):
                stage.close()
        if not self._settled:
            self._settled = True
            counts = {name: stage.summary() for name, stage in self.stages.items()}
            fed = {name for name, own in counts.items() if own.samples_in + own.events_in + own.samples_out}
            self.shared.outputs.settle(self.shared.failed, fed)

    def connect(self) -> None:
        self.stop.bell = Bell()
        self._assign()

    def _assign(self) -> ReplayActor:
        replayed = [
            stage for stage in self.sources if not (stage.source.live or isinstance(stage.source, Feed))
        ]
        replay = ReplayActor(
            self.stop,
            any(stage.planned.placement.run_in in _APART for stage in replayed),
            self.shared.paced,
        )
        leaders = [stage for stage in self.sources if not stage.source.accompanies]
        for name, stage in self.stages.items():
            if isinstance(stage, NodeStage):
                actor = self._place(stage)
            elif stage in replayed:
                actor = replay
            else:
                assert isinstance(stage, SourceStage)
                live = stage.source.live
                mailbox = self._mailbox(stage, LIVE_MAILBOX if live else MAILBOX, drops=live)
                actor = (
                    LiveActor(stage, mailbox, self.stop, leaders)
                    if live
                    else MailActor(mailbox, in_thread=False)
                )
            actor.stages.append(stage)
            self.actors[name] = actor
        fuse(self.stages.values())
        return replay

    @property
    def never_waits(self) -> bool:
        """Whether all nodes would be fused into one actor that replays as fast as it can."""
        timed = self.shared.paced or any(each.source.live or each.source.paced for each in self.sources)
        return not timed and not any(
            self._wants_mailbox(stage) if isinstance(stage, NodeStage) else _in_thread(stage)
            for stage in self.stages.values()
        )

    def run_at_once(self) -> None:
        """In place of `connect` and `run`, if it `never_waits`."""
        with self._running():
            self._assign().run_at_once()

    async def run(self) -> None:
        with self._running():
            async with anyio.create_task_group() as watch:
                watch.start_soon(self._end_feeds_on_stop)
                async with anyio.create_task_group() as tasks:
                    for actor in dict.fromkeys(self.actors.values()):
                        tasks.start_soon(actor.run)
                watch.cancel_scope.cancel()

    @contextlib.contextmanager
    def _running(self) -> Iterator[None]:
        self.shared.began = perf_counter()
        try:
            yield
            self._complete = True
        finally:
            self._cut_short = self.stop.requested
            self.stop.request()
            self.abandon()
            self._ended = perf_counter()

    def call_off(self) -> None:
        """End a run that has not begun, and leave no files of it."""
        self._cut_short = True
        self.abandon()
        self._ended = perf_counter()

    def end_feed(self, name: str) -> None:
        actor, stage = self.actors[name], self.stages[name]
        assert isinstance(actor, MailActor)
        actor.mailbox.put(lambda _: stage.finish(), None)

    @property
    def sources(self) -> list[SourceStage]:
        return [stage for stage in self.stages.values() if isinstance(stage, SourceStage)]

    @property
    def started(self) -> bool:
        return self.shared.began is not None

    @property
    def finished(self) -> bool:
        return self._ended is not None

    @property
    def failed(self) -> bool:
        return self._failure is not None

    def outlet(self, ref: str) -> Outlet:
        name, port = self.plan.output(ref)
        return self.stages[name].outlets[port]

    def progress(self) -> tuple[float, float | None]:
        """Seconds of signal read so far, and in all if that is known."""
        sources = [stage for stage in self.sources if stage.has_signal] or self.sources
        totals = [min(stage.limit, stage.source.duration or stage.limit) for stage in sources]
        done = max((stage.reached - stage.start for stage in sources), default=0.0)
        return done, max(totals) if totals and max(totals) < float("inf") else None

    def summary(self) -> Summary:
        streams = [stream for planned in self.plan.nodes.values() for stream in planned.outputs.values()]
        notes = [note for stream in streams for note in stream.caveats]
        notes += self.shared.outputs.notes
        return Summary(
            nodes={name: stage.summary() for name, stage in self.stages.items()},
            seconds=(self._ended or perf_counter()) - self.shared.began if self.shared.began else 0.0,
            signal_seconds=self.progress()[0],
            stopped=self._cut_short,
            files=self.shared.outputs.written,
            changes=tuple(self.shared.changes),
            warnings=tuple(self.shared.warnings),
            notes=tuple(dict.fromkeys(notes)),
        )

    def outcome(self) -> Summary:
        """The summary, unless a node failed."""
        if self._failure is None:
            return self.summary()
        name, error = self._failure
        if isinstance(error, InputError):
            raise error
        raise RunError(name, error, self.summary()) from error

    def _fail(self, name: str, error: Exception) -> None:
        self._failure = self._failure or (name, error)
        self.shared.failed.add(name)
        self.stop.request()

    async def _end_feeds_on_stop(self) -> None:
        await self.stop.wait()
        for stage in self.sources:
            if isinstance(stage.source, Feed):
                self.end_feed(stage.planned.name)

    def _place(self, stage: NodeStage) -> Actor:
        """Fuse a node into the actor of its inputs, or give it an actor and a mailbox of its own.

        A node is fused only if all its inputs come from one actor. So actors never form a cycle, and a full
        mailbox cannot deadlock a diamond.
        """
        planned, placement = stage.planned, stage.planned.placement
        senders = [self.actors[self.plan.output(link.ref)[0]] for link in planned.links]
        piece = None if placement.overflow == "drop_oldest" else piece_size(planned, self.plan)
        fused = len(set(senders)) == 1 and not senders[0].in_thread and not self._wants_mailbox(stage)
        actor = senders[0] if fused else MailActor(self._mailbox(stage, MAILBOX), _in_thread(stage))
        for position, (link, sender) in enumerate(zip(planned.links, senders, strict=True)):
            receiver = stage.receiver(position)
            if not fused:
                assert isinstance(actor, MailActor)
                receiver = partial(actor.mailbox.put, receiver)
                if piece and position == planned.lead:
                    receiver = partial(in_pieces, receiver, piece)
                if isinstance(planned.node, Sink) and not (planned.aligns or planned.node.follows_time):
                    receiver = partial(unless_eventless, receiver)
                if actor.mailbox not in sender.outboxes:
                    sender.outboxes.append(actor.mailbox)
            self.outlet(link.ref).receivers.append(receiver)
        return actor

    def _wants_mailbox(self, stage: Stage) -> bool:
        placement = stage.planned.placement
        return bool(
            _in_thread(stage)
            or placement.mailbox
            or placement.overflow
            or piece_size(stage.planned, self.plan)
        )

    @staticmethod
    def _mailbox(stage: Stage, capacity: int, drops: bool = False) -> Mailbox:
        def count_drops(number: int) -> None:
            stage.counts.drops += number
            if number:
                stage.planned.node.context.warn("its mailbox is full, so the oldest data is dropped")

        placement = stage.planned.placement
        drops = drops or placement.overflow == "drop_oldest"
        return Mailbox(placement.mailbox or capacity, count_drops if drops else None)


def _in_thread(stage: Stage) -> bool:
    node, run_in = stage.planned.node, stage.planned.placement.run_in
    return run_in in _APART or (isinstance(node, Sink) and node.blocking and run_in is None)


def unless_eventless(receiver: Receiver, item: Item | None) -> None:
    """Spare a mailbox the batches that only say how far time has come."""
    if type(item) is not EventBatch or item.events:
        receiver(item)
