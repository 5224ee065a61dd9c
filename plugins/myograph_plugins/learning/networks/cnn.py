"""A small convolutional network on raw windows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

import myograph
from myograph_plugins.learning.networks import NeuralNetwork, Weights

_PARTS = 3  # of the window, pooled apart so that a rise can be told from a fall
_FLOOR = 1e-3


class Convolutional(NeuralNetwork):
    """Learnt filters across channels and time, the log amplitude of each, and one hidden layer.

    EMG carries its information in amplitude, not in waveform, so rectifying and pooling straight after one
    convolution needs far less data than a deep stack would. Feed it from a `windows` node.
    """

    class Params(NeuralNetwork.Params):
        filters: int = Field(default=32, ge=1, le=512)
        """How many filters it learns."""
        taps: int = Field(default=3, ge=1, le=256)
        """The length of each, in samples."""
        width: int = Field(default=64, ge=2, le=4096)
        """Units in the hidden layer."""

    members = 2

    def module(self, channels: int, features: int, classes: int) -> Any:
        import torch
        from torch import nn

        params = self.params
        if features < params.taps + _PARTS:
            raise myograph.InputError(
                f"cnn needs at least {params.taps + _PARTS} samples a window; feed it from a 'windows' node"
            )

        class Module(nn.Module):
            def __init__(self) -> None:
                super().__init__()
                self.filters = nn.Conv1d(channels, params.filters, params.taps, bias=False)
                self.hidden = nn.Linear(params.filters * _PARTS, params.width)
                self.last = nn.Linear(params.width, classes)

            def forward(self, inputs: torch.Tensor) -> Any:
                parts = self.filters(inputs).abs().tensor_split(_PARTS, dim=2)
                levels = torch.cat([part.mean(dim=2) for part in parts], dim=1)
                return self.last(self.hidden((levels + _FLOOR).log()).relu())

        return Module()

    def predict(self, weights: Weights, inputs: myograph.FloatArray) -> myograph.FloatArray:
        taps = sliding_window_view(inputs, self.params.taps, axis=2)
        filtered = np.abs(np.tensordot(taps, weights["filters.weight"], axes=([1, 3], [1, 2])))
        levels = np.hstack([part.mean(axis=1) for part in np.array_split(filtered, _PARTS, axis=1)])
        units = np.maximum(np.log(levels + _FLOOR) @ weights["hidden.weight"].T + weights["hidden.bias"], 0)
        return np.asarray(units @ weights["last.weight"].T + weights["last.bias"])

    def _as_onnx(self, build: Any, weights: Weights, inputs: str, shape: tuple[int, int]) -> Any:
        filtered = build.Abs(build.Conv(inputs, weights["filters.weight"]))
        parts = np.array_split(np.arange(shape[1] - self.params.taps + 1), _PARTS)
        levels = [build.ReduceMean(build.Gather(filtered, part, axis=2), [2], keepdims=0) for part in parts]
        units = build.affine(weights, build.Log(build.Add(build.Concat(*levels, axis=1), _FLOOR)), "hidden.")
        return build.affine(weights, build.Relu(units), "last.")
