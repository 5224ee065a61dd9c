"""What a plugin implements to offer a classifier through the hook ``myograph_networks``."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

import myograph

__all__ = ["Lesson", "Network", "NeuralNetwork", "Weights"]

Weights: TypeAlias = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Lesson:
    """What one fit learns from. Inputs are standardised and shaped ``(example, channel, feature)``.

    Args:
        inputs: The training examples.
        targets: Their classes, counted from 0.
        classes: How many classes there are. Some may have no example.
        copies: The same examples from disturbed signals, ``(copy, example, channel, feature)``.
        held_out: Validation examples, as a lesson of their own. Only neural networks get them.
        seed: For everything that is random.
        start: Weights to go on from, when a model is fine-tuned.
        report: Takes the fraction of the work that is done.
        accelerator: The kind of device that Lightning trains on.
        devices: 1, or a list with the number of the one device to use.
    """

    inputs: NDArray[np.float32]
    targets: NDArray[np.int64]
    classes: int
    copies: NDArray[np.float32]
    held_out: Lesson | None = None
    seed: int = 0
    start: Weights | None = None
    report: Callable[[float], None] = field(default=lambda fraction: None)
    accelerator: str = "cpu"
    devices: int | list[int] = 1


class Network:
    """A kind of classifier. It keeps no state: what it learns is a dict of arrays, which the model file stores."""

    class Params(myograph.Params):
        """Set in a graph, as in ``network: {type: mlp, width: 32}``."""

    members: ClassVar[int] = 0
    """How many fits vote, each with another part held out for validation. 0 is one fit on all the data."""

    def __init__(self, params: Any) -> None:
        self.params = params

    def fit(self, lesson: Lesson) -> Weights:
        """Learn, giving each class the same weight however many examples it has."""
        raise NotImplementedError

    def predict(self, weights: Weights, inputs: myograph.FloatArray) -> myograph.FloatArray:
        """Log-probabilities up to a constant, ``(example, class)``. Use NumPy: inference runs without torch."""
        raise NotImplementedError


class NeuralNetwork(Network):
    """A network that Lightning trains. Write ``module``, and ``predict`` from that module's ``state_dict``."""

    class Params(myograph.Params):
        epochs: int = Field(default=15, ge=1, le=10_000)
        """The most passes over the data; training stops earlier once validation stops improving."""
        learning_rate: float = Field(default=0.01, gt=0, le=1)
        """The peak step size of AdamW."""
        weight_decay: float = Field(default=0.05, ge=0, le=10)
        """How strongly weights are pulled towards zero."""

    members = 4

    def module(self, channels: int, features: int, classes: int) -> Any:
        """A ``torch.nn.Module`` from ``(example, channel, feature)`` to ``(example, class)``. Import torch here."""
        raise NotImplementedError

    def fit(self, lesson: Lesson) -> Weights:
        myograph.require("lightning", "train")
        from myograph_plugins.learning.networks.trainer import fit

        return fit(self, lesson)
