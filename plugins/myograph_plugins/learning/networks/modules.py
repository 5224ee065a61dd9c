"""Trains a torch or Lightning module as it is, and keeps it as ONNX."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
import onnx
import torch
from numpy.typing import NDArray

import myograph
from myograph_plugins.learning.networks.conversion import OPSETS, Draft, quiet, trial_inputs
from myograph_plugins.learning.networks.lesson import Lesson, Weights
from myograph_plugins.learning.networks.portable import gist
from myograph_plugins.learning.networks.trainer import quiet_and_repeatable, trained


def fit(build: Callable[..., Any], settings: Any, lesson: Lesson) -> Weights:
    with quiet_and_repeatable(lesson.seed):
        # Untrained first, so that no time goes into what cannot be stored.
        _member(build(*lesson.inputs.shape[1:], lesson.classes), lesson)

    def sized(*sizes: int) -> Any:
        module = build(*sizes)
        if any(map(torch.nn.parameter.is_lazy, module.state_dict().values())):
            module(torch.from_numpy(trial_inputs(lesson)))
        return module

    module = trained(sized, settings, lesson)
    with quiet_and_repeatable(lesson.seed):
        return _member(module, lesson)


def _member(module: Any, lesson: Lesson) -> Weights:
    name, inputs = type(module).__name__, trial_inputs(lesson)
    if not isinstance(module, torch.nn.Module):
        raise myograph.InputError(f"a network's 'module' must return a torch.nn.Module, not a {name}")
    module.cpu().eval()

    def original(inputs: NDArray[np.float32]) -> Any:
        with torch.no_grad():
            return module(torch.tensor(inputs))

    duty = f"the module {name} must take (example, {inputs.shape[1]}, {inputs.shape[2]}) to (example, {lesson.classes})"
    try:
        outputs = original(inputs)
    except (RuntimeError, ValueError, TypeError, IndexError) as error:
        raise myograph.InputError(f"{duty} in 'forward', but that fails: {gist(error)}") from error
    if not isinstance(outputs, torch.Tensor) or outputs.shape != (len(inputs), lesson.classes):
        found = tuple(outputs.shape) if isinstance(outputs, torch.Tensor) else f"a {type(outputs).__name__}"
        raise myograph.InputError(f"{duty}, but gives {found} for {len(inputs)} examples")
    if outputs.isnan().any():
        raise myograph.InputError(f"the module {name} gives NaN; check its loss, or lower its learning rate")
    failures = []
    for export in (_traced, _exported):
        try:
            with quiet():
                draft = Draft(export(module, torch.tensor(inputs[:3])))
                return draft.member(lesson, lambda inputs: original(inputs).numpy(), flat=False)
        except Exception as error:  # a converter may raise anything
            failures.append(error)
    raise myograph.InputError(
        f"the module {name} cannot be converted to ONNX ({gist(failures[0])}); keep its 'forward' to torch's "
        "operators, without chance or branches on values, or give a NeuralNetwork with a NumPy 'predict'"
    ) from failures[-1]


def _traced(module: Any, example: torch.Tensor) -> Any:
    """The older exporter takes a fraction of the newer one's time, but knows fewer operators."""
    file: Any = io.BytesIO()
    axes = {"examples": {0: "example"}}
    # On failure it prints the whole graph from C++, past `quiet`, and has no switch for that.
    with mock.patch.object(torch._C, "_jit_onnx_log", create=True):
        torch.onnx.export(
            module,
            (example,),
            file,
            dynamo=False,
            opset_version=OPSETS[""],
            input_names=[*axes],
            dynamic_axes=axes,
        )
    return onnx.ModelProto.FromString(file.getvalue())


def _exported(module: Any, example: torch.Tensor) -> Any:
    shapes = ({0: torch.export.Dim("example")},)
    program: Any = torch.onnx.export(
        module, (example,), dynamo=True, opset_version=OPSETS[""], dynamic_shapes=shapes, verbose=False
    )
    return program.model_proto
