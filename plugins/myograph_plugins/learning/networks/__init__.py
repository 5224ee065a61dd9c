"""What a plugin implements to offer a classifier through the hook ``myograph_networks``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from pydantic import Field

import myograph
from myograph_plugins.learning.networks.lesson import Lesson, Weights

__all__ = ["Lesson", "Network", "NeuralNetwork", "Weights"]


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

    def summed(self, members: Sequence[Weights]) -> Callable[[myograph.FloatArray], Any]:
        """A function that gives the sum of the members' predictions. Override it if they can share work."""
        return lambda inputs: sum(self.predict(member, inputs) for member in members)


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

        return fit(self.module, self.params, lesson)
