"""The hooks that a plugin may implement.

Each returns a dict by name. A value may be a string, ``"package.module:Name"``, which is imported on first
use; that keeps start-up quick.
"""

# mypy: disable-error-code="empty-body"
from collections.abc import Mapping
from typing import Any

import pluggy

hookimpl = pluggy.HookimplMarker("myograph")
"""Marks a function of a plugin as the hook of that name."""
_hookspec = pluggy.HookspecMarker("myograph")


@_hookspec
def myograph_nodes() -> Mapping[str, Any]:
    """Node classes, by the name that a graph gives as ``type``."""


@_hookspec
def myograph_graphs() -> Mapping[str, Any]:
    """Graph files, each a `pathlib.Path`, by the name that runs them."""


@_hookspec
def myograph_commands() -> Mapping[str, Any]:
    """Functions with Typer's annotations, or Typer apps, by name. ``--help`` imports them, so keep that light."""


@_hookspec
def myograph_readers() -> Mapping[str, Any]:
    """File readers for the ``file`` node, by format name."""


@_hookspec
def myograph_writers() -> Mapping[str, Any]:
    """File writers for ``convert``, by format name."""


@_hookspec
def myograph_describers() -> Mapping[str, Any]:
    """For ``info``, functions of a path and the `Plugins`. Each gives text and plain data, or else None."""


@_hookspec
def myograph_networks() -> Mapping[str, Any]:
    """Kinds of model for ``train``, by name: `Network` classes, torch modules or scikit-learn estimators."""


@_hookspec
def myograph_protocols() -> Mapping[str, Any]:
    """Decoders for the ``serial`` node, by the name that it takes as ``protocol``."""


@_hookspec
def myograph_backends() -> Mapping[str, Any]:
    """Drivers for the ``adc`` node, by the name that it takes as ``backend``."""


@_hookspec
def myograph_plotters() -> Mapping[str, Any]:
    """Functions from named results, a title, a width and a height to a figure. `Result.plot` uses ``result``."""


@_hookspec
def myograph_views() -> Mapping[str, Any]:
    """Async context managers that take a `Run` and show it. ``run --view`` uses the one named ``browser``."""
