"""Brings what a converter gave into the one form that a member has, and proves it against the original."""

from __future__ import annotations

import contextlib
import io
import logging
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph_plugins.learning.networks.lesson import Lesson, Weights
from myograph_plugins.learning.networks.portable import KEY, parts, runner, runtime

OPSETS = {"": 18, "ai.onnx.ml": 3}
NEVER = -1e9
"""The log-probability of what cannot be."""

_IR_VERSION = 8  # the one that came with opset 18
_TRIALS = 200
_TOLERANCE = 0.01  # of a probability, or of a target's standard deviation
_STRAYS = 0.02  # in single precision, an example on a tree's threshold may take the other branch


def require_packages(converter: str) -> None:
    runtime()
    with quiet():
        myograph.require(converter, "onnx")


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Converters print, log and warn about their own insides."""
    level, sink = logging.root.manager.disable, io.StringIO()
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), contextlib.redirect_stdout(sink), contextlib.redirect_stderr(sink):
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(level)


def trial_inputs(lesson: Lesson) -> NDArray[np.float32]:
    return np.asarray(lesson.inputs[np.linspace(0, len(lesson.inputs) - 1, _TRIALS).astype(int)])


class Draft:
    """A converted graph, to whose output ``end`` further operators can be added."""

    def __init__(self, model: Any, output: int = 0) -> None:
        self._model, self._graph = model, model.graph
        self.end: str = model.graph.output[output].name

    def then(self, operator: str, *constants: Any, **attributes: Any) -> None:
        from onnx import helper, numpy_helper

        name = f"myograph_{len(self._graph.node)}"
        tensors = [
            numpy_helper.from_array(np.asarray(each), f"{name}_{at}") for at, each in enumerate(constants)
        ]
        self._graph.initializer.extend(tensors)
        inputs = [self.end, *(tensor.name for tensor in tensors)]
        self._graph.node.append(helper.make_node(operator, inputs, [name], name, **attributes))
        self.end = name

    def member(self, lesson: Lesson, original: Callable[[NDArray[np.float32]], Any], flat: bool) -> Weights:
        """The finished graph, or ValueError if it departs from ``original``. ``flat`` is what it took so far."""
        from onnx import TensorProto, helper

        model, graph = self._model, self._graph
        self.then("Cast", to=TensorProto.FLOAT)
        self.then("Clip", np.float32(NEVER), np.float32(-NEVER))
        if not graph.input:
            raise ValueError("its output does not depend on its input")
        source = graph.input[0].name
        if flat:
            graph.node.insert(
                0, helper.make_node("Flatten", ["myograph_input"], [source], "myograph_flatten")
            )
            source = "myograph_input"
        del graph.input[:], graph.output[:], graph.value_info[:], model.opset_import[:]
        for ends, name, shape in (
            (graph.input, source, lesson.inputs.shape[1:]),
            (graph.output, self.end, [lesson.classes]),
        ):
            ends.append(helper.make_tensor_value_info(name, TensorProto.FLOAT, ["example", *shape]))
        model.opset_import.extend(helper.make_opsetid(*each) for each in OPSETS.items())
        model.ir_version, graph.name = _IR_VERSION, "member"
        for part in parts(model):  # these hold stack traces, with the paths of the trainer's machine
            for field in {"doc_string", "metadata_props"} & set(part.DESCRIPTOR.fields_by_name):
                part.ClearField(field)
        content = np.frombuffer(model.SerializeToString(), np.uint8)
        _prove(runner(content), original, lesson)
        return {KEY: content}


def _prove(converted: Callable[..., Any], original: Callable[..., Any], lesson: Lesson) -> None:
    def answers(outputs: Any) -> Any:
        outputs = np.asarray(outputs, np.float64).clip(NEVER, -NEVER)
        if lesson.continuous:
            return outputs
        odds = np.exp(outputs - outputs.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    inputs = trial_inputs(lesson)
    wanted = answers(original(inputs))
    # Scoring gives it many examples at a time, and live use one.
    for found in (converted(inputs), np.concatenate([converted(each[None]) for each in inputs])):
        errors = np.abs(answers(found) - wanted).max(axis=1)
        if not np.isfinite(errors).all():
            raise ValueError("some of its answers are not numbers")
        if (share := np.mean(errors > _TOLERANCE)) > _STRAYS:
            raise ValueError(
                f"the converted model disagrees with the original on {share:.0%} of the examples tried, "
                f"by up to {errors.max():.2g}"
            )
