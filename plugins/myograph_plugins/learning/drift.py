"""Follows the changes of parameters in front of a model, and knows when it does not fit because of them."""

from __future__ import annotations

import dataclasses
import json
import math

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph_plugins.learning.layout import Layout, layout_of


class Drift:
    """``trained`` is the layout that the model needs. What differs from it can only be its ``steps``."""

    def __init__(
        self, context: myograph.Context, port: str, signal: myograph.Signal, trained: Layout
    ) -> None:
        self._context, self._signal, self._trained = context, signal, trained
        self._steps = {step.name: step for step in context.upstream(port)}
        self._known: tuple[int, list[tuple[float, float]]] = 0, []

    def as_begun(self, layout: Layout) -> Layout:
        """For a node that is set up again during the run: the layout without what live changes did to it."""
        changes = [change for change in self._context.changes() if change[0] in self._steps]
        changed = {(self._steps[node].type, name) for node, _, values in changes for name in values}

        def others(each: Layout) -> Layout:
            steps = [
                (kind, {k: v for k, v in own.items() if (kind, k) not in changed}) for kind, own in each.steps
            ]
            return each.model_copy(
                update={"steps": sorted(steps, key=lambda step: json.dumps(step, sort_keys=True))}
            )

        if not changed or others(self._trained).step_differences(others(layout)):
            return layout
        return layout.model_copy(update={"steps": self._trained.steps})

    def misfits(self, chunk: myograph.Chunk) -> NDArray[np.bool_] | None:
        """Which of a chunk's windows hold signal that the model is not made for, if any."""
        if not (spans := self.review()):
            return None
        times, span = chunk.time + 1e-7, self._signal.span
        return np.asarray(np.any([(start <= times) & (times - span < stop) for start, stop in spans], axis=0))

    def review(self) -> list[tuple[float, float]]:
        """Warn of new changes, and give the spans of time without a fit. Any thread may call this."""
        changes, (count, spans) = self._context.changes(), self._known
        if len(changes) == count:
            return spans
        steps, spans = dict(self._steps), []
        before: list[str] = []
        for name, time, values in sorted(changes, key=lambda change: change[1]):
            if name not in steps:
                continue
            params = steps[name].params
            given = {**params.model_dump(mode="json", by_alias=True, exclude_unset=True), **values}
            steps[name] = dataclasses.replace(steps[name], params=type(params).model_validate(given))
            found = self._trained.step_differences(layout_of(self._signal, list(steps.values()), True))
            if found and found != before:
                self._context.warn(
                    f"from {time:g} s the model no longer fits, because '{name}' was changed: it was trained on "
                    f"{'; and on '.join(found)}. Every decision is unknown until that is set back"
                )
            if found and not before:
                spans.append((time, math.inf))
            elif before and not found:
                spans[-1] = spans[-1][0], time
                self._context.warn(f"from {time:g} s the model fits again")
            before = found
        self._known = len(changes), spans
        return spans
