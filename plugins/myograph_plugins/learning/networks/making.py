"""Makes the network that a graph or a model's card names, out of whatever its plugin offers."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Mapping
from typing import Any

import pydantic

import myograph
from myograph_plugins.learning.networks import Lesson, Network, NeuralNetwork, Weights
from myograph_plugins.learning.networks.conversion import require_packages
from myograph_plugins.learning.networks.estimators import Estimator
from myograph_plugins.learning.networks.foreign import Converted, overrides
from myograph_plugins.learning.networks.portable import gist

_SIZES = ("channels", "features", "classes")
_OPTIMISER = ("learning_rate", "weight_decay")


def make_network(plugins: myograph.Plugins, name: str, params: Mapping[str, Any]) -> Network:
    offer, torch = plugins.get("networks", name), sys.modules.get("torch")
    kind = offer if isinstance(offer, type) else type(offer)
    if offer is kind and issubclass(kind, Network):
        network: Network = kind(_validated(name, kind.Params, params))
        return network
    if offer is kind and torch and issubclass(kind, torch.nn.Module):
        return _Module(name, kind, params)
    if hasattr(kind, "get_params") and hasattr(kind, "fit"):
        return Estimator(name, offer, params)
    found = f"the class {kind.__name__}" if offer is kind else f"an instance of {kind.__name__}"
    raise myograph.InputError(
        f"network '{name}' is {found}; myograph_networks must give a scikit-learn estimator, "
        "or a class derived from torch.nn.Module, LightningModule or Network"
    )


def make_learner(
    plugins: myograph.Plugins, name: str, params: Mapping[str, Any], continuous: bool
) -> Network:
    """The network, provided that it can be trained for the task with what is installed."""
    network = make_network(plugins, name, params)
    if continuous and not network.continuous:
        raise myograph.InputError(
            f"network '{name}' cannot learn continuous targets; choose mlp, linear or a regressor of your own"
        )
    for method in ("fit", "predict"):
        if getattr(type(network), method) is getattr(Network, method):
            raise myograph.InputError(f"network '{name}' lacks the method '{method}'; write it")
    if isinstance(network, Estimator):
        if network.continuous and not continuous:
            raise myograph.InputError(
                f"network '{name}' is a regressor, and cannot learn labels; "
                "choose a classifier, or train the graph 'control'"
            )
        network.require_converter()
    elif isinstance(network, NeuralNetwork):
        myograph.require("lightning", "train")
        if is_converted(network):
            require_packages("onnx")
    return network


def is_converted(network: Network) -> bool:
    """Whether its members are ONNX graphs."""
    return isinstance(network, Converted) or type(network).predict is NeuralNetwork.predict


def _validated(name: str, kind: type[myograph.Params], params: Mapping[str, Any]) -> Any:
    try:
        return kind(**params)
    except pydantic.ValidationError as error:
        detail = error.errors()[0]
        key = str(detail["loc"][0]) if detail["loc"] else ""
        reason = detail["msg"] if key in kind.model_fields else myograph.suggest(key, kind.model_fields)
        raise myograph.InputError(f"network '{name}', parameter '{key}': {reason}") from error


class _Module(NeuralNetwork):
    """A module class. Its constructor gets the sizes that it names, and the graph's parameters."""

    def __init__(self, name: str, kind: Any, params: Mapping[str, Any]) -> None:
        myograph.require("lightning", "train")
        from myograph_plugins.learning.networks.trainer import defines

        self._place, self._kind = f"network '{name}'", kind
        every = inspect.signature(kind).parameters
        self._named = {
            key: each
            for key, each in every.items()
            if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        }
        ours = list(NeuralNetwork.Params.model_fields)
        if defines(kind, "configure_optimizers"):
            ours = [key for key in ours if key not in _OPTIMISER]
            if idle := [key for key in _OPTIMISER if key in params and key not in self._named]:
                raise myograph.InputError(
                    f"{self._place}, parameter '{idle[0]}': {kind.__name__} has its own optimiser; "
                    "set it there, or add it to the constructor's arguments"
                )
        super().__init__(overrides(name, params, [*(key for key in self._named if key not in _SIZES), *ours]))
        self._settings = _validated(
            name, NeuralNetwork.Params, {key: params[key] for key in ours if key in params}
        )
        self._given = {key: value for key, value in params.items() if key in self._named}
        for key, each in self._named.items():
            if each.default is each.empty and key not in (*_SIZES, *params):
                raise myograph.InputError(
                    f"{self._place}: {kind.__name__} needs the argument '{key}'; set it beside the network's type. "
                    "Only channels, features and classes are filled in"
                )

    def module(self, channels: int, features: int, classes: int) -> Any:
        sizes = zip(_SIZES, (channels, features, classes), strict=True)
        try:
            return self._kind(**self._given, **{key: size for key, size in sizes if key in self._named})
        except (TypeError, ValueError, RuntimeError, AssertionError) as error:
            raise myograph.InputError(
                f"{self._place}: {self._kind.__name__} cannot be made ({gist(error)}); check its parameters"
            ) from error

    def fit(self, lesson: Lesson) -> Weights:
        from myograph_plugins.learning.networks import modules

        return modules.fit(self.module, self._settings, lesson)
