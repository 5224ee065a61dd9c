"""The default network."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pydantic import Field

import myograph
from myograph_plugins.learning.networks import Lesson, NeuralNetwork, Weights
from myograph_plugins.learning.networks.blend import linear_votes
from myograph_plugins.learning.networks.lda import Discriminant

_SHRINKAGE = 0.05
_LAYERS = ("first", "second", "last")
_LARGE = 40_000  # weights in the first layers; for fewer, compiling does not pay


class Perceptron(NeuralNetwork):
    """Two hidden layers of rectified linear units over all features of all channels.

    Linear models may vote along. They hold up better when effort or electrodes have shifted since training.
    """

    class Params(NeuralNetwork.Params):
        width: int = Field(default=96, ge=2, le=4096)
        """Units in each hidden layer."""
        dropout: float = Field(default=0.05, ge=0, lt=1)
        """The share of inputs and units that is switched off in each training step."""
        linear: float = Field(default=0.0, ge=0, le=10)
        """The weight of a linear model's vote beside the network's; for classes, while no channel is missing."""
        simple: float = Field(default=0.0, ge=0, le=10)
        """Likewise, of a discriminant on the three most telling features. With it, validation may change the blend."""

    def module(self, channels: int, features: int, classes: int) -> Any:
        from torch import nn

        from myograph_plugins.learning.networks.trainer import QuickDropout

        width, dropout = self.params.width, self.params.dropout
        layers: OrderedDict[str, nn.Module] = OrderedDict(flatten=nn.Flatten())
        for name, size in (("first", channels * features), ("second", width)):
            layers |= {
                f"{name}_dropout": QuickDropout(dropout),
                name: nn.Linear(size, width),
                f"{name}_relu": nn.ReLU(),
            }
        return nn.Sequential(layers | {"last": nn.Linear(width, classes)})

    def fit(self, lesson: Lesson) -> Weights:
        weights, params = dict(super().fit(lesson)), self.params
        if lesson.continuous and params.linear:
            ridge = Discriminant(Discriminant.Params(shrinkage=_SHRINKAGE)).fit(lesson)
            for name, array in ridge.items():
                weights[f"last.{name}"] = weights[f"last.{name}"] / (1 + params.linear)
                weights[f"ridge.{name}"] = array * params.linear / (1 + params.linear)
        elif (
            (params.linear or params.simple)
            and not lesson.continuous
            and len(set(lesson.targets)) == lesson.classes
        ):
            weights |= linear_votes(lesson, params.linear, params.simple)
        return weights

    def summed(self, members: Sequence[Weights]) -> Callable[[myograph.FloatArray], Any]:
        """For few examples, calling NumPy costs more than the arithmetic, so all members share each call."""
        if (stacked := self._stacked(members)) is None:
            return super().summed(members)
        return lambda inputs: self.predict(stacked, inputs).sum(axis=0)

    def _stacked(self, members: Sequence[Weights]) -> Weights | None:
        if type(self) is not Perceptron or len({frozenset(member) for member in members}) > 1:
            return None
        return {name: np.stack([member[name] for member in members]) for name in members[0]}

    def _for_one(
        self, members: Sequence[Weights], scale: myograph.FloatArray, limit: float
    ) -> Callable[[myograph.FloatArray], myograph.FloatArray | None] | None:
        """`summed` of one example that is not yet standardised, compiled. It gives None unless that is ordinary."""
        if (stacked := self._stacked(members)) is None or stacked["first.weight"].size < _LARGE:
            return None

        def whole(name: str) -> myograph.FloatArray:
            return np.concatenate([stacked[f"{name}.bias"][:, None], stacked[f"{name}.weight"].mT], axis=1)

        layers = tuple(np.ascontiguousarray(whole(name), np.float32) for name in _LAYERS)
        if not all(map(np.array_equal, layers, map(whole, _LAYERS))):
            return None
        from myograph_plugins.learning.networks._mlp_kernel import forward

        count, widest = layers[-1].shape[2], max(max(layer.shape[1:]) for layer in layers)
        votes = [whole(name).sum(axis=0) for name in ("ridge", "linear") if f"{name}.weight" in stacked]
        linear = np.ascontiguousarray(votes[0] if votes else np.empty((0, count)))
        units = np.ones((len(layers) + 1, 1 + widest))

        def one(example: myograph.FloatArray) -> myograph.FloatArray | None:
            out = np.zeros(count)
            return out if forward(example, scale, limit, layers, linear, units, out) else None

        return one

    def predict(self, weights: Weights, inputs: myograph.FloatArray) -> myograph.FloatArray:
        """Weights that are stacked along a further first axis give logits that are stacked likewise."""
        units = np.maximum(_layer(weights, "first", inputs.reshape(len(inputs), -1)), 0.0)
        units = np.maximum(_layer(weights, "second", units), 0.0)
        return np.asarray(_layer(weights, "last", units) + _linear_part(weights, inputs))

    def _as_onnx(self, build: Any, weights: Weights, inputs: str, shape: tuple[int, int]) -> Any:
        units = build.Relu(
            build.affine(weights, build.Relu(build.affine(weights, inputs, "first.")), "second.")
        )
        logits = build.affine(weights, units, "last.")
        if "linear.weight" in weights:
            weakest = build.ReduceMin(build.ReduceMax(build.Abs(inputs), [2], keepdims=0), [1])
            logits = build.Add(
                logits, build.Mul(build.affine(weights, inputs, "linear."), build.Sign(weakest))
            )
        return (
            build.Add(logits, build.affine(weights, inputs, "ridge."))
            if "ridge.weight" in weights
            else logits
        )


def _layer(weights: Weights, name: str, units: myograph.FloatArray) -> myograph.FloatArray:
    return np.asarray(units @ weights[f"{name}.weight"].mT + weights[f"{name}.bias"][..., None, :])


def _linear_part(weights: Weights, inputs: myograph.FloatArray) -> Any:
    flat = inputs.reshape(len(inputs), -1)
    if "ridge.weight" in weights:
        return _layer(weights, "ridge", flat)
    if "linear.weight" in weights:
        return _layer(weights, "linear", flat) * np.all(inputs.any(axis=2), axis=1)[:, None]
    return np.zeros((len(inputs), 1))
