"""Makes the network that a graph or a model's card names."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pydantic

import myograph
from myograph_plugins.learning.networks import Network


def make_network(plugins: myograph.Plugins, name: str, params: Mapping[str, Any]) -> Network:
    kind = plugins.get("networks", name)
    try:
        network: Network = kind(kind.Params(**params))
    except pydantic.ValidationError as error:
        detail = error.errors()[0]
        key = str(detail["loc"][0]) if detail["loc"] else ""
        reason = (
            detail["msg"]
            if key in kind.Params.model_fields
            else myograph.suggest(key, kind.Params.model_fields)
        )
        raise myograph.InputError(f"network '{name}', parameter '{key}': {reason}") from error
    return network
