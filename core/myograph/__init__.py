"""Myograph runs biosignal graphs: on a device, on a recording, or inside your own program.

Names load on first use, so that ``myograph --help`` waits for neither NumPy nor pydantic.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from myograph._apply import apply
    from myograph._context import Context
    from myograph._errors import GraphError, InputError, MyographError, ParamError, RunError, require, suggest
    from myograph._graph import Graph, load
    from myograph._hooks import hookimpl
    from myograph._kernels import kernel
    from myograph._nodes import Node, Port, Sink, Source, Transform
    from myograph._params import Channels, Frequency, InputPath, Length, OutputPath, Params, Rate
    from myograph._plugins import Plugins
    from myograph._read import read
    from myograph._result import Result
    from myograph._runtime.background import BackgroundRun
    from myograph._runtime.run import Run
    from myograph._streams import Axis, Chunk, Event, EventBatch, Events, FloatArray, Signal
    from myograph._summary import Summary
    from myograph._text import guess_encoding
    from myograph._whole import Whole
    from myograph._windows import Windowed, Windower

__version__ = "0.1.0"

__all__ = [
    "Axis", "BackgroundRun", "Channels", "Chunk", "Context", "Event", "EventBatch", "Events", "FloatArray",
    "Frequency", "Graph", "GraphError", "InputError", "InputPath", "Length", "MyographError", "Node",
    "OutputPath", "ParamError", "Params", "Plugins", "Port", "Rate", "Result", "Run", "RunError", "Signal",
    "Sink", "Source", "Summary", "Transform", "Whole", "Windowed", "Windower", "apply", "guess_encoding",
    "hookimpl", "kernel", "load", "read", "require", "suggest",
]  # fmt: skip
_LIGHT_FIRST = (
    "_errors _hooks _kernels _plugins _summary _text _params _streams _nodes _windows _whole _graph _apply "
    "_read"
)

logging.getLogger(__name__).addHandler(logging.NullHandler())

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in ("commands", "testing", "wire"):
            return import_module(f"{__name__}.{name}")
        for module in _LIGHT_FIRST.split() if name in __all__ else ():
            if value := getattr(import_module(f"{__name__}.{module}"), name, None):
                return globals().setdefault(name, value)
        raise AttributeError(f"module 'myograph' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
