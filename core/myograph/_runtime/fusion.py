"""Runs neighbouring nodes as one, on bare samples, for as long as nothing happens between them.

Each chunk decides anew. One that meets a gap, a change of parameters or a listener takes the usual way, through
the same nodes with the same state. So fusing changes no result and no count. See `Transform.fusable`.
"""

from collections.abc import Iterable, Sequence
from time import perf_counter
from typing import Any, TypeAlias

import numpy as np

from myograph._errors import MyographError
from myograph._runtime.node_stage import NodeStage
from myograph._runtime.outlets import SignalOutlet
from myograph._runtime.stage import Stage
from myograph._streams import Chunk, Signal

_Step: TypeAlias = tuple[Any, list[tuple[NodeStage, SignalOutlet]]]
"""A function, and the stages that it stands for."""


def fuse(stages: Iterable[Stage]) -> None:
    """Give each row of nodes that can be fused a `Fusion`. The stages are connected, and in the graph's order."""
    nodes = [stage for stage in stages if isinstance(stage, NodeStage)]
    able: dict[Any, NodeStage] = {stage.step: stage for stage in nodes if len(nodes) > 1 and _function(stage)}
    while able:
        row = [able.pop(next(iter(able)))]
        while _keeps_form(row[-1]) and len(readers := _outlet(row[-1]).receivers) == 1 and readers[0] in able:
            row.append(able.pop(readers[0]))
        if len(row) > 1:
            fusion = Fusion(row)
            row[0].shortcut = fusion.run
            for stage in row:
                stage.on_upset = fusion.forget


class Fusion:
    def __init__(self, stages: Sequence[NodeStage]) -> None:
        self._stages, self._last = stages, _outlet(stages[-1])
        self._joints = [(_outlet(stages[at]), stage) for at, stage in enumerate(stages[1:])]
        self._steps: list[_Step] = []

    def forget(self) -> None:
        """A node has been reset, changed or replaced, and must be asked for its function again."""
        self._steps = []

    def run(self, chunk: Chunk, stop: int) -> bool:
        """Take a chunk, which ends before ``stop``, through all nodes; or return False and do nothing."""
        index, samples = chunk.index, chunk.data
        for outlet, stage in self._joints:
            if (
                stage.position.next != index
                or stop > stage.agenda.next
                or len(outlet.receivers) > 1
                or stage.done
            ):
                return False
        if stop == index or not (steps := self._steps or self._gather()):
            return False
        shape, final, then = samples.shape, steps[-1][1], perf_counter()
        for function, stages in steps:
            try:
                samples = function(samples, index)
                share, then = ((now := perf_counter()) - then) / len(stages), now
                if stages is not final and getattr(samples, "shape", None) != shape:
                    raise MyographError(f"its fusable function must return an array of shape {shape}")
                for stage, outlet in stages:
                    stage.position.next = stop
                    stage.counts.seconds += share
                    if outlet is not self._last:
                        outlet.stop = stop
                        outlet.sent += stop - index
                    elif samples is not None:
                        is_bare = type(samples) is np.ndarray
                        outlet.emit(Chunk(samples, index, outlet.stream) if is_bare else samples)
                    stage.successes += 1
            except Exception as error:
                stages[0][0].position.next = stop
                stages[0][0].recover(error)
                break
        return True

    def _gather(self) -> list[_Step]:
        """A function with ``then`` may take in the next."""
        functions = [_function(stage) for stage in self._stages]
        steps: list[_Step] = []
        for function, stage in zip(functions, self._stages, strict=True) if all(functions) else ():
            if steps and (both := getattr(steps[-1][0], "then", lambda _: None)(function)):
                steps[-1] = both, [*steps[-1][1], (stage, _outlet(stage))]
            else:
                steps.append((function, [(stage, _outlet(stage))]))
        self._steps = steps
        return steps


def _function(stage: NodeStage) -> Any:
    """None too if ``process`` has been replaced since ``fusable`` was written, by a subclass or by `Remote`."""
    node: Any = stage.planned.node
    owner = next(
        (each for each in (node, *type(node).__mro__) if {"process", "fusable"} & {*vars(each)}), object
    )
    simple = stage.is_plain and [type(outlet) for outlet in stage.outlets.values()] == [SignalOutlet]
    return node.fusable() if simple and "fusable" in vars(owner) else None


def _outlet(stage: NodeStage) -> SignalOutlet:
    (outlet,) = stage.outlets.values()
    assert isinstance(outlet, SignalOutlet)
    return outlet


def _keeps_form(stage: NodeStage) -> bool:
    given, made = stage.planned.streams[0], _outlet(stage).stream
    return isinstance(given, Signal) and (given.rate, given.start, given.shape) == (
        made.rate,
        made.start,
        made.shape,
    )
