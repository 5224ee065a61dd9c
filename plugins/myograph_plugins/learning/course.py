"""What the fitting of classifiers and of regressions share: standardised examples, single fits, and the model."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph import FloatArray
from myograph_plugins.learning.disturbances import shifting
from myograph_plugins.learning.examples import Examples, in_natural_order
from myograph_plugins.learning.folds import Fold
from myograph_plugins.learning.model import MAX_BYTES, Card, Model
from myograph_plugins.learning.networks import Lesson, Weights
from myograph_plugins.learning.networks.lda import Discriminant
from myograph_plugins.learning.networks.making import is_converted, make_learner
from myograph_plugins.learning.overlap import distinct
from myograph_plugins.learning.scaling import Scaling, summarise, usable

MAX_INPUTS = 8192
_RIDGE = 0.05
_LEAST_RING = 4  # channels


def network_choice(setting: str | Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    params = {"type": setting} if isinstance(setting, str) else dict(setting)
    return str(params.pop("type", "mlp")), params


@dataclasses.dataclass(frozen=True)
class Training:
    """How a model is to be fitted. From ``start``, the network, labels and scaling are kept."""

    network: str | Mapping[str, Any]
    plugins: myograph.Plugins
    shift: float = 0.0
    seed: int = 0
    start: Model | None = None
    report: Callable[[float, float], None] = lambda done, total: None
    accelerator: str = "cpu"
    devices: int | list[int] = 1


class Course:
    """The examples that can be learnt from, standardised, and the network that learns them."""

    def __init__(self, examples: Examples, how: Training) -> None:
        self.how, start = how, how.start
        self.trained_on = [own.fingerprint() for own in examples.by_recording()]
        if start:
            examples = examples.like(start.card.layout)
            examples = dataclasses.replace(examples, layout=examples.layout.completed_by(start.card.layout))
        self.offered = in_natural_order(examples.labels)
        self.examples = examples = examples[usable(examples.inputs) & (examples.faults == "")]
        choice = (start.card.network, start.card.network_params) if start else network_choice(how.network)
        self.name, self.learner = choice[0], make_learner(how.plugins, *choice, bool(examples.targets))
        self.scaling = start.scaling if start else Scaling.fit(examples.inputs, examples.layout)
        self.inputs = self.scaling(examples.inputs)
        self.summary = summarise(self.inputs, examples.layout)
        if (size := math.prod(self.summary.shape[1:])) > MAX_INPUTS:
            raise myograph.InputError(
                f"a window has {size:,} features, and the limit is {MAX_INPUTS:,}; use fewer"
            )
        self._copies = np.empty((examples.copies.shape[1], *self.inputs.shape), np.float32)
        for number in range(len(self._copies)):
            self._copies[number] = self.scaling(examples.copies[:, number])

    def fit(self, fold: Fold, targets: NDArray[Any], classes: int, number: int, total: int) -> Weights:
        """Fit number ``number`` of ``total``."""
        how, start, layout = self.how, self.how.start, self.examples.layout
        moves = how.shift and len(layout.channels) >= _LEAST_RING and layout.axis != "sample"

        def lesson(rows: NDArray[np.bool_], **more: Any) -> Lesson:
            inputs, copies = self.inputs[rows].astype(np.float32), self._copies[:, rows]
            return Lesson(inputs, targets[rows], classes, copies, seed=how.seed * 100 + number, **more)

        return self.learner.fit(
            lesson(
                fold.training,
                held_out=lesson(fold.held_out) if self.learner.members else None,
                start=start.members[number % len(start.members)] if start else None,
                report=lambda fraction: how.report(number + fraction, total),
                accelerator=how.accelerator,
                devices=how.devices,
                shifted=shifting(self.scaling, how.shift) if moves else None,
            )
        )

    def predict(self, weights: Weights, rows: NDArray[np.bool_]) -> FloatArray:
        parts = np.array_split(self.inputs[rows], 1 + rows.sum() // 4096)
        return np.concatenate([self.learner.predict(weights, part) for part in parts])

    def whole(self) -> Fold:
        return Fold(*[np.ones(len(self.examples), bool)] * 2)

    def model(
        self, members: list[Weights], targets: NDArray[Any], parts: dict[str, Weights], **card: Any
    ) -> Model:
        examples, start = self.examples, self.how.start
        linear = Lesson(self.summary.astype(np.float32), targets, len(card["labels"]), self._copies[:0])
        parts = parts | {f"member{number}": weights for number, weights in enumerate(members)}
        parts["scaling"] = {key: np.asarray(each) for key, each in dataclasses.asdict(self.scaling).items()}
        parts["baseline"] = Discriminant(
            Discriminant.Params(**{"shrinkage": _RIDGE} if linear.continuous else {})
        ).fit(linear)
        parts["seen"] = {
            "marks": distinct(np.concatenate([examples.marks, *([start.marks] if start else [])]))
        }
        card["validation"]["trained"] = len(examples)
        whole = Card(
            layout=examples.layout,
            network=self.name,
            network_params=self.learner.params.model_dump(mode="json"),
            members=len(members),
            onnx=is_converted(self.learner),
            simulated=examples.simulated or bool(start and start.card.simulated),
            trained_on=(*(start.card.trained_on if start else ()), *self.trained_on),
            **card,
        )
        arrays = {f"{part}/{key}": array for part, weights in parts.items() for key, array in weights.items()}
        if sum(array.nbytes for array in map(np.asarray, arrays.values())) > MAX_BYTES:
            raise myograph.InputError(
                f"network '{self.name}' grew past the {MAX_BYTES // 2**20} MiB that a model may hold; make it smaller"
            )
        return Model(whole, arrays, self.how.plugins)
