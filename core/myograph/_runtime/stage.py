"""A stage wraps one node. This is what all stages share: outlets, counts, failures and an orderly end."""

import contextlib
import dataclasses
from collections.abc import Callable
from time import perf_counter
from typing import TypeAlias

from myograph._context import build
from myograph._errors import WorkerDied, explain
from myograph._nodes import Source
from myograph._planning.planned import Planned
from myograph._runtime.outlets import EventOutlet, SignalOutlet, make_outlets
from myograph._runtime.remote import Remote
from myograph._summary import NodeSummary

OnFailure: TypeAlias = Callable[[str, Exception], None]

MAX_RESTARTS = 5
"""A node that fails this often in a row, with no success between, stops the graph after all."""


class Policy:
    """A node's ``on_error``."""

    def __init__(self, planned: Planned) -> None:
        self._wanted, self._warn = planned.placement.on_error, planned.node.context.warn
        self._in_a_row = self._successes = 0

    def verdict(self, error: Exception, successes: int) -> str:
        """One of stop, skip and restart. ``successes`` is any count that grows while the node does well."""
        self._in_a_row = self._in_a_row + 1 if successes == self._successes else 1
        self._successes = successes
        verdict = "restart" if self._wanted == "skip" and isinstance(error, WorkerDied) else self._wanted
        if verdict == "stop" or (verdict == "restart" and self._in_a_row > MAX_RESTARTS):
            return "stop"
        self._warn(f"{'restarted' if verdict == 'restart' else 'skipped a chunk'} after {explain(error)}")
        return verdict


class Stage:
    def __init__(self, planned: Planned, on_failure: OnFailure) -> None:
        self.planned = planned
        self.counts = NodeSummary(planned.type)
        self.outlets = make_outlets(planned.outputs)
        self.opened = self.done = False
        self._on_failure, self._policy = on_failure, Policy(planned)
        self._is_open = isinstance(planned.node, Source)

    def open(self) -> None:
        if self.planned.placement.run_in == "process":
            Remote(self.planned)
        self.planned.node.open()
        self.opened = self._is_open = True

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            self.planned.node.close()

    def finish(self) -> None:
        """Close the node and end its outputs, so that everything behind it drains."""
        if self.done:
            return
        self.done = True
        started = perf_counter()
        try:
            self.close()
        except Exception as error:
            self._give_up(error)
        self.counts.seconds += perf_counter() - started
        for outlet in self.outlets.values():
            outlet.end()

    def summary(self) -> NodeSummary:
        outlets = self.outlets.values()
        return dataclasses.replace(
            self.counts,
            samples_out=sum(outlet.sent for outlet in outlets if isinstance(outlet, SignalOutlet)),
            events_out=sum(outlet.sent for outlet in outlets if isinstance(outlet, EventOutlet)),
            counts=dict(self.planned.node.context._counts),
        )

    def _restart(self) -> None:
        """Put a fresh node in the place of one that failed."""
        with contextlib.suppress(Exception):
            self.close()
        old = self.planned.node
        self.planned.node = build(type(old), old.params, old.context)
        self.planned.describe()
        self.open()

    def _give_up(self, error: Exception) -> None:
        self.counts.errors += 1
        self._on_failure(self.planned.name, error)
