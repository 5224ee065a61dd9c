"""Runs the ONNX graph that a member holds under the key ``onnx``. The graph may come from anyone."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph import FloatArray

KEY = "onnx"
_DOMAINS = ("", "ai.onnx.ml")
_FATAL = 4  # onnxruntime logs to stderr what it also raises


def runtime() -> Any:
    # Its official builds report to their maker, unless this is set before the import.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    return myograph.require("onnxruntime", "onnx")


def gist(error: BaseException) -> str:
    """The start of a library's message, which may go on for pages."""
    line = str(error).strip().partition("\n")[0] or type(error).__name__
    return line.rstrip(".") if len(line) <= 300 else f"{line[:300]}..."


def parts(message: Any) -> Iterator[Any]:
    """A protobuf message, and all that are nested in it."""
    yield message
    for field, value in message.ListFields():
        if field.message_type:
            for each in [value] if hasattr(value, "ListFields") else value:
                yield from parts(each)


def runner(graph: NDArray[np.uint8]) -> Callable[[NDArray[Any]], FloatArray]:
    """The graph as a function of ``(example, channel, feature)``. One that is unsound raises ValueError."""
    onnxruntime, onnx = runtime(), myograph.require("onnx", "onnx")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = _FATAL
    # It would otherwise go by the first bytes, and might read them in a format that was not vetted.
    options.add_session_config_entry("session.load_model_format", "ONNX")
    try:
        content = graph.tobytes()
        _vet(onnx, onnx.ModelProto.FromString(content))
        session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"], enable_fallback=0)
    except Exception as error:  # neither library's errors share a narrower base
        raise ValueError(f"its ONNX graph is refused: {gist(error)}") from error
    ends = [*session.get_inputs(), *session.get_outputs()]
    if (
        len(session.get_inputs()) != 1
        or [(end.type, len(end.shape)) for end in ends] != [("tensor(float)", 3), ("tensor(float)", 2)]
        or isinstance(ends[0].shape[0], int)
        or not isinstance(ends[1].shape[1], int)
    ):
        raise ValueError("its ONNX graph does not take (example, channel, feature) to (example, class)")
    source, wanted, columns = ends[0].name, [ends[1].name], ends[1].shape[1]

    def run(inputs: NDArray[Any]) -> FloatArray:
        if not len(inputs):
            return np.empty((0, columns))
        try:
            (outputs,) = session.run(wanted, {source: np.ascontiguousarray(inputs, np.float32)})
        except Exception as error:
            raise ValueError(f"its ONNX graph fails: {gist(error)}") from error
        if outputs.shape != (len(inputs), columns):
            raise ValueError(f"its ONNX graph gives the shape {outputs.shape} for {len(inputs)} examples")
        return np.asarray(outputs, np.float64)

    return run


def _vet(onnx: Any, model: Any) -> None:
    """Tensors and operators also sit in attributes, branches and functions, so every message is looked at."""
    for part in parts(model):
        if isinstance(part, onnx.TensorProto) and (part.data_location or part.external_data):
            raise ValueError("it refers to data in another file")
        if isinstance(part, onnx.NodeProto | onnx.OperatorSetIdProto) and part.domain not in _DOMAINS:
            raise ValueError(f"it uses the custom operator domain {part.domain!r}")
        if isinstance(part, onnx.NodeProto) and not onnx.defs.has(part.op_type, part.domain):
            raise ValueError(f"it uses the unknown operator {part.op_type!r}")
