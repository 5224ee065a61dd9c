"""Myograph runs biosignal graphs: on a device, on a recording, or inside your own program.

Names load on first use, so that ``myograph --help`` waits for neither NumPy nor pydantic.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from myograph._apply import apply as apply
    from myograph._context import Context as Context
    from myograph._errors import GraphError as GraphError
    from myograph._errors import InputError as InputError
    from myograph._errors import MyographError as MyographError
    from myograph._errors import ParamError as ParamError
    from myograph._errors import RunError as RunError
    from myograph._errors import require as require
    from myograph._errors import suggest as suggest
    from myograph._graph import Graph as Graph
    from myograph._graph import load as load
    from myograph._hooks import hookimpl as hookimpl
    from myograph._nodes import Node as Node
    from myograph._nodes import Port as Port
    from myograph._nodes import Sink as Sink
    from myograph._nodes import Source as Source
    from myograph._nodes import Transform as Transform
    from myograph._params import Channels as Channels
    from myograph._params import Frequency as Frequency
    from myograph._params import InputPath as InputPath
    from myograph._params import Length as Length
    from myograph._params import OutputPath as OutputPath
    from myograph._params import Params as Params
    from myograph._params import Rate as Rate
    from myograph._plugins import Plugins as Plugins
    from myograph._read import read as read
    from myograph._result import Result as Result
    from myograph._runtime.background import BackgroundRun as BackgroundRun
    from myograph._runtime.run import Run as Run
    from myograph._streams import Axis as Axis
    from myograph._streams import Chunk as Chunk
    from myograph._streams import Event as Event
    from myograph._streams import EventBatch as EventBatch
    from myograph._streams import Events as Events
    from myograph._streams import FloatArray as FloatArray
    from myograph._streams import Signal as Signal
    from myograph._summary import Summary as Summary
    from myograph._text import guess_encoding as guess_encoding
    from myograph._whole import Whole as Whole
    from myograph._windows import Windowed as Windowed
    from myograph._windows import Windower as Windower

__version__ = "0.1.0"

_EXPORTS = {
    "_apply": ["apply"],
    "_context": ["Context"],
    "_errors": ["GraphError", "InputError", "MyographError", "ParamError", "RunError", "require", "suggest"],
    "_graph": ["Graph", "load"],
    "_hooks": ["hookimpl"],
    "_nodes": ["Node", "Port", "Sink", "Source", "Transform"],
    "_params": ["Channels", "Frequency", "InputPath", "Length", "OutputPath", "Params", "Rate"],
    "_plugins": ["Plugins"],
    "_read": ["read"],
    "_result": ["Result"],
    "_runtime.background": ["BackgroundRun"],
    "_runtime.run": ["Run"],
    "_summary": ["Summary"],
    "_streams": ["Axis", "Chunk", "Event", "EventBatch", "Events", "FloatArray", "Signal"],
    "_text": ["guess_encoding"],
    "_whole": ["Whole"],
    "_windows": ["Windowed", "Windower"],
}

logging.getLogger(__name__).addHandler(logging.NullHandler())

if not TYPE_CHECKING:
    _HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name in ("commands", "testing", "wire"):
            return import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'myograph' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
