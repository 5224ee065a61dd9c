"""What the networks share that were not written for Myograph."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import pydantic

import myograph
from myograph_plugins.learning.networks import Network, Weights
from myograph_plugins.learning.networks.portable import KEY, runner


class Overrides(myograph.Params):
    """The parameters that a graph sets on an estimator or a module, and no others."""

    model_config = pydantic.ConfigDict(extra="allow")


def overrides(name: str, params: Mapping[str, Any], known: Collection[str] | None) -> Overrides:
    """``known`` is None for a constructor that takes any name."""
    for key, value in params.items():
        if known is not None and key not in known:
            raise myograph.InputError(f"network '{name}', parameter '{key}': {myograph.suggest(key, known)}")
        try:
            Overrides(**{key: value}).model_dump(mode="json")
        except ValueError as error:
            raise myograph.InputError(
                f"network '{name}', parameter '{key}': a model file cannot store a {type(value).__name__}; "
                "set it in the plugin"
            ) from error
    return Overrides(**params)


class Converted(Network):
    """Members that are ONNX graphs. Running them needs nothing of what trained them."""

    def predict(self, weights: Weights, inputs: myograph.FloatArray) -> myograph.FloatArray:
        return runner(weights[KEY])(inputs)

    def summed(self, members: Sequence[Weights]) -> Callable[[myograph.FloatArray], Any]:
        runners = [runner(member[KEY]) for member in members]
        return lambda inputs: sum(run(inputs) for run in runners)
