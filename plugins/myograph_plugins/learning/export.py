"""A whole model as one ONNX graph: scaling, members, recalibration, and probabilities or values."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

import myograph
from myograph_plugins.learning.model import Model
from myograph_plugins.learning.networks import Weights
from myograph_plugins.learning.networks.conversion import OPSETS
from myograph_plugins.learning.networks.portable import KEY, runner
from myograph_plugins.learning.scaling import LIMIT

_TOLERANCE = 1e-3  # of a probability, or of a target's standard deviation; the graph works in float32


class Builder:
    """Any ONNX operator is a method, as in ``Add(x, 1.0)``. It takes names of values, or constants."""

    def __init__(self, onnx: Any) -> None:
        self._onnx, self._names = onnx, (f"v{number}" for number in itertools.count())
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def __getattr__(self, operator: str) -> Callable[..., str]:
        def add(*inputs: Any, name: str = "", **attributes: Any) -> str:
            names, name = [self._named(each) for each in inputs], name or next(self._names)
            self.nodes.append(self._onnx.helper.make_node(operator, names, [name], **attributes))
            return name

        return add

    def _named(self, value: Any) -> str:
        if isinstance(value, str):
            return value
        array = np.asarray(value)
        array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        self.constants.append(self._onnx.numpy_helper.from_array(array, name := next(self._names)))
        return name

    def affine(self, weights: Weights, inputs: str, prefix: str = "") -> str:
        return self.Gemm(self.Flatten(inputs), weights[f"{prefix}weight"], weights[f"{prefix}bias"], transB=1)

    def number(self, truth: str) -> str:
        return self.Cast(truth, to=self._onnx.TensorProto.FLOAT)

    def splice(self, stored: bytes, inputs: str) -> str:
        graph = self._onnx.compose.add_prefix_graph(
            self._onnx.load_from_string(stored).graph, f"{next(self._names)}_"
        )
        self.Identity(inputs, name=graph.input[0].name)
        self.nodes += graph.node
        self.constants += graph.initializer
        return str(graph.output[0].name)


def to_onnx(model: Model) -> bytes:
    onnx = myograph.require("onnx", "onnx")
    card, build, helper = model.card, Builder(onnx), onnx.helper
    output = _answers(build, model, _scaled(build, model, "features"))
    graph = helper.make_graph(
        build.nodes,
        "myograph",
        [helper.make_tensor_value_info("features", onnx.TensorProto.FLOAT, ["example", *card.layout.shape])],
        [helper.make_tensor_value_info(output, onnx.TensorProto.FLOAT, ["example", len(card.labels)])],
        build.constants,
    )
    domains = sorted({"", *(node.domain for node in build.nodes)})
    opsets = [helper.make_opsetid(domain, OPSETS[domain]) for domain in domains]
    whole = helper.make_model(graph, opset_imports=opsets, ir_version=9, producer_name="myograph")
    helper.set_model_props(whole, {"myograph": card.model_dump_json(exclude={"trained_on"})})
    content: bytes = whole.SerializeToString()
    _require_agreement(model, runner(np.frombuffer(content, np.uint8)))
    return content


def _scaled(build: Builder, model: Model, inputs: str) -> str:
    scaling = model.scaling
    scaled = build.Div(build.Sub(inputs, scaling.mean), scaling.deviation)
    lost = build.Or(build.IsNaN(scaled), build.IsInf(scaled))
    if model.card.layout.shape[0] > 2:
        count = build.ReduceSum(build.number(build.Greater(build.Abs(scaled), LIMIT)), [2])
        most = np.floor(scaling.wild_share * model.card.layout.shape[1] + 1e-9)
        lost = build.Or(lost, build.Greater(count, most))
    return build.Where(lost, 0.0, build.Clip(scaled, -LIMIT, LIMIT))


def _answers(build: Builder, model: Model, scaled: str) -> str:
    card = model.card
    mean = build.Mean(*(_member(build, model, weights, scaled) for weights in model.members))
    if tuning := model.part("tuning"):
        mean = build.Add(build.Mul(mean, card.trust), build.affine(tuning, _summary(build, model, scaled)))
    if not card.continuous:
        return build.Softmax(build.Div(mean, card.temperature), name="probabilities")
    targets = model.part("targets")
    values = build.Add(build.Mul(mean, targets["deviation"]), targets["mean"])
    return build.Min(build.Max(values, targets["low"]), targets["high"], name="values")


def _member(build: Builder, model: Model, weights: Weights, scaled: str) -> str:
    if model.card.onnx:
        return build.splice(weights[KEY].tobytes(), scaled)
    if not hasattr(model.network, "_as_onnx"):
        raise myograph.InputError(
            f"the network '{model.card.network}' predicts with its own NumPy code, which cannot be exported; "
            "offer it as a torch module or a scikit-learn estimator, and train again"
        )
    return str(model.network._as_onnx(build, weights, scaled, model.card.layout.shape))


def _summary(build: Builder, model: Model, scaled: str) -> str:
    """As `summarise`."""
    if model.card.layout.axis != "sample":
        return scaled
    centred = build.Sub(scaled, build.ReduceMean(scaled, [2]))
    steps = build.Sub(build.Slice(scaled, [1], [2**62], [2]), build.Slice(scaled, [0], [-1], [2]))
    levels = (
        build.Sqrt(build.ReduceMean(build.Mul(centred, centred), [2])),
        build.ReduceMean(build.Abs(steps), [2]),
    )
    return build.Log(build.Add(build.Concat(*levels, axis=2), 1e-3))


def _require_agreement(model: Model, exported: Callable[..., Any]) -> None:
    noise = np.random.default_rng(0).standard_normal((64, *model.card.layout.shape))
    inputs = (model.scaling.mean + model.scaling.deviation * noise).astype(np.float32)
    differences = np.abs(exported(inputs) - model.answers(inputs))
    if (
        not np.median(differences.max(axis=1) / model.part("targets").get("deviation", np.ones(1)).min())
        < _TOLERANCE
    ):
        raise myograph.InputError(
            f"the exported network '{model.card.network}' would not answer as the model does, so it is not written; "
            "a plugin that changes 'predict' cannot be exported"
        )
