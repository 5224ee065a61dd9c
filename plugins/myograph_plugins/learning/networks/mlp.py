"""The default network."""

from __future__ import annotations

from collections import OrderedDict
from typing import Any

import numpy as np
from pydantic import Field

import myograph
from myograph_plugins.learning.networks import NeuralNetwork, Weights


class Perceptron(NeuralNetwork):
    """Two hidden layers of rectified linear units over all features of all channels."""

    class Params(NeuralNetwork.Params):
        width: int = Field(default=96, ge=2, le=4096)
        """Units in each hidden layer."""
        dropout: float = Field(default=0.05, ge=0, lt=1)
        """The share of inputs and units that is switched off in each training step."""

    def module(self, channels: int, features: int, classes: int) -> Any:
        from torch import nn

        width, dropout = self.params.width, self.params.dropout
        layers: OrderedDict[str, nn.Module] = OrderedDict(flatten=nn.Flatten())
        for name, size in (("first", channels * features), ("second", width)):
            layers |= {
                f"{name}_dropout": nn.Dropout(dropout),
                name: nn.Linear(size, width),
                f"{name}_relu": nn.ReLU(),
            }
        return nn.Sequential(layers | {"last": nn.Linear(width, classes)})

    def predict(self, weights: Weights, inputs: myograph.FloatArray) -> myograph.FloatArray:
        units = inputs.reshape(len(inputs), -1)
        for layer in ("first", "second"):
            units = np.maximum(units @ weights[f"{layer}.weight"].T + weights[f"{layer}.bias"], 0)
        return np.asarray(units @ weights["last.weight"].T + weights["last.bias"])
