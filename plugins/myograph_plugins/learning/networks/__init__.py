"""What a plugin implements to offer a kind of model through the hook ``myograph_networks``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from pydantic import Field

import myograph
from myograph_plugins.learning.networks.lesson import Lesson, Weights
from myograph_plugins.learning.networks.portable import KEY, runner

__all__ = ["Lesson", "Network", "NeuralNetwork", "Weights"]


class Network:
    """A kind of model. It keeps no state: what it learns is a dict of arrays, which the model file stores."""

    class Params(myograph.Params):
        """Set in a graph, as in ``network: {type: mlp, width: 32}``."""

    members: ClassVar[int] = 0
    """How many fits vote, each with another part held out for validation. 0 is one fit on all the data."""

    continuous: bool = False
    """Whether it can also learn a `Lesson` that is continuous. ``predict`` then gives ``(example, target)``."""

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
    """A network that Lightning trains. Write ``module``; a LightningModule keeps its own steps and optimiser.

    It is stored as ONNX, unless you also write ``predict``, in NumPy, from that module's ``state_dict``.
    """

    class Params(myograph.Params):
        epochs: int = Field(default=15, ge=1, le=10_000)
        """The most passes over the data; training stops earlier once validation stops improving."""
        learning_rate: float = Field(default=0.01, gt=0, le=1)
        """The peak step size of AdamW."""
        weight_decay: float = Field(default=0.05, ge=0, le=10)
        """How strongly weights are pulled towards zero."""

    members = 4
    continuous = True

    def module(self, channels: int, features: int, classes: int) -> Any:
        """A ``torch.nn.Module`` from ``(example, channel, feature)`` to ``(example, class)``. Import torch here."""
        raise myograph.InputError(f"the network {type(self).__name__} lacks the method 'module'; write it")

    def fit(self, lesson: Lesson) -> Weights:
        myograph.require("lightning", "train")
        if type(self).predict is NeuralNetwork.predict:
            from myograph_plugins.learning.networks.modules import fit
        else:
            from myograph_plugins.learning.networks.trainer import fit

        return fit(self.module, self.params, lesson)

    def predict(self, weights: Weights, inputs: myograph.FloatArray) -> myograph.FloatArray:
        return runner(weights[KEY])(inputs)
