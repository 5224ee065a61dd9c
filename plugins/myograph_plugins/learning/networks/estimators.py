"""Fits a scikit-learn estimator as it is, and keeps it as ONNX."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph_plugins.learning.networks import Lesson, Weights
from myograph_plugins.learning.networks.conversion import NEVER, OPSETS, Draft, quiet, require_packages
from myograph_plugins.learning.networks.foreign import Converted, overrides
from myograph_plugins.learning.networks.portable import gist

_LEAST = np.float32(1e-6)  # probability


class Estimator(Converted):
    """``offer`` is a class or an instance, which is left as it is. It sees each example as one flat row."""

    def __init__(self, name: str, offer: Any, params: Mapping[str, Any]) -> None:
        base, self._place = myograph.require("sklearn.base", "onnx"), f"network '{name}'"
        try:
            if isinstance(offer, type):
                taken = inspect.signature(offer).parameters
                offer = offer(**{key: value for key, value in params.items() if key in taken})
            self._estimator = base.clone(offer)
        except (TypeError, RuntimeError) as error:
            raise myograph.InputError(f"{self._place}: {gist(error)}; offer an instance of it") from error
        super().__init__(overrides(name, params, self._estimator.get_params()))
        try:
            self._estimator.set_params(**params)
            for step in _steps(self._estimator):
                if hasattr(
                    step, "_parameter_constraints"
                ):  # `fit` would wait for the features to be computed
                    step._validate_params()
        except (ValueError, TypeError, AttributeError) as error:
            raise myograph.InputError(f"{self._place}: {gist(error)}") from error
        self.continuous = base.is_regressor(self._estimator)
        if not (self.continuous or base.is_classifier(self._estimator)):
            raise myograph.InputError(
                f"{self._place}: {type(offer).__name__} is neither a classifier nor a regressor; "
                "put it in a Pipeline that ends with one"
            )

    def require_converter(self) -> None:
        require_packages("skl2onnx")
        for step in _steps(self._estimator):
            try:
                myograph.require("skl2onnx", "onnx").get_model_alias(type(step))
            except RuntimeError as error:
                raise myograph.InputError(
                    f"{self._place}: {type(step).__name__} cannot be converted to ONNX; "
                    "choose another, or register a converter for it with skl2onnx"
                ) from error

    def fit(self, lesson: Lesson) -> Weights:
        estimator = myograph.require("sklearn.base", "onnx").clone(self._estimator)
        estimator.set_params(**dict.fromkeys(_unset(estimator, "random_state"), lesson.seed % 2**32))
        # It changes no answer of a VotingClassifier, and the converter knows only this setting.
        estimator.set_params(
            **{key: False for key in estimator.get_params() if key.endswith("flatten_transform")}
        )
        try:
            fitted = (_regressor if lesson.continuous else self._classifier)(estimator, lesson)
        except (ValueError, TypeError) as error:
            raise myograph.InputError(f"{self._place} cannot be fitted: {gist(error)}") from error
        lesson.report(1.0)
        try:
            with quiet():
                return (_values if lesson.continuous else _log_probabilities)(fitted, lesson)
        except Exception as error:  # a converter may raise anything
            raise myograph.InputError(
                f"{self._place} cannot be converted to ONNX ({gist(error)}); "
                "try other parameters or another estimator"
            ) from error

    def _classifier(self, estimator: Any, lesson: Lesson) -> Any:
        """Classes weigh the same by the first means that it has, unless its owner chose their weights."""
        last, prefix, extra = estimator, "", {}
        while hasattr(last, "steps"):
            prefix, last = f"{prefix}{last.steps[-1][0]}__", last.steps[-1][1]
        counts = np.bincount(lesson.targets)
        present = np.count_nonzero(counts)
        equal = {"class_weight": "balanced", "priors": np.full(present, 1 / present)}
        taken = inspect.signature(last.fit).parameters
        if equal.keys() & last.get_params(deep=False) or "sample_weight" not in taken:
            chosen = self.params.model_dump()
            for name, value in equal.items():
                last.set_params(**{key: value for key in _unset(last, name) if prefix + key not in chosen})
        else:
            extra[f"{prefix}sample_weight"] = len(lesson.targets) / present / counts[lesson.targets]
        estimator.fit(_rows(lesson.inputs), lesson.targets, **extra)
        return estimator


def _steps(estimator: Any) -> list[Any]:
    if not hasattr(estimator, "steps"):
        return [] if estimator is None or isinstance(estimator, str) else [estimator]
    return [inner for _, step in estimator.steps for inner in _steps(step)]


def _unset(estimator: Any, name: str) -> list[str]:
    """The parameters of that name, at any depth, that are None."""
    return [
        key for key, value in estimator.get_params().items() if key.split("__")[-1] == name and value is None
    ]


def _rows(inputs: NDArray[Any]) -> myograph.FloatArray:
    return inputs.reshape(len(inputs), -1).astype(np.float64)


def _regressor(estimator: Any, lesson: Lesson) -> Any:
    rows, targets = _rows(lesson.inputs), lesson.targets.astype(np.float64)
    try:
        estimator.fit(rows, targets if lesson.classes > 1 else targets[:, 0])
    except ValueError:  # it follows one target only; any other mistake is raised again
        each = myograph.require("sklearn.multioutput", "onnx").MultiOutputRegressor(estimator)
        return each.fit(rows, targets)
    return estimator


def _converted(estimator: Any, lesson: Lesson, options: Mapping[int, Any] | None = None) -> Any:
    example = _rows(lesson.inputs[:1]).astype(np.float32)
    return myograph.require("skl2onnx", "onnx").to_onnx(
        estimator, example, target_opset=dict(OPSETS), options=options
    )


def _values(estimator: Any, lesson: Lesson) -> Weights:
    draft, shape = Draft(_converted(estimator, lesson)), np.array([-1, lesson.classes], np.int64)
    draft.then("Reshape", shape)
    return draft.member(lesson, lambda inputs: estimator.predict(_rows(inputs)).reshape(shape), flat=True)


def _log_probabilities(estimator: Any, lesson: Lesson) -> Weights:
    """From its probabilities, or else its scores, or else its decisions alone.

    Converters differ in what their second output holds, and with two classes even in its sign. So each reading
    of it is tried, until one agrees with the estimator.
    """
    shown = np.asarray(estimator.classes_, np.int64)
    spread = np.eye(lesson.classes, dtype=np.float32)[shown]
    absent = np.where(spread.any(axis=0), 0, NEVER).astype(np.float32)
    halves = np.array([[-0.5, 0.5]], np.float32)
    signs = (1, -1) if len(shown) == 2 else (1,)
    if hasattr(estimator, "predict_proba"):
        readings = [("predict_proba", 0), *(("predict_proba", sign) for sign in signs)]
    else:
        readings = [("decision_function", sign) for sign in signs if hasattr(estimator, "decision_function")]
        readings.append(("predict", 0))

    def original(method: str, inputs: NDArray[np.float32]) -> Any:
        scores = getattr(estimator, method)(_rows(inputs))
        if method == "predict":
            scores = (scores.reshape(-1, 1) == shown).astype(np.float64)
        if method != "decision_function":
            scores = np.log(np.maximum(scores, _LEAST))
        return (scores[:, None] @ halves if scores.ndim == 1 else scores) @ spread + absent

    failures = []
    for method, sign in readings:  # a sign of 0 reads shares, and the others read scores
        try:
            draft = _scoring(estimator, lesson, method, raw=bool(sign))
            if method == "predict":
                draft.then("Reshape", np.array([-1, 1], np.int64))
                draft.then("Equal", shown)
            draft.then("Cast", to=myograph.require("onnx", "onnx").TensorProto.FLOAT)
            if not sign:
                draft.then("Max", _LEAST)
                draft.then("Log")
            elif len(shown) == 2:
                draft.then("Gather", np.array([-1], np.int64), axis=1)
                draft.then("MatMul", sign * halves)
            draft.then("MatMul", spread)
            draft.then("Add", absent)
            return draft.member(lesson, functools.partial(original, method), flat=True)
        except Exception as error:
            failures.append(error)
    raise failures[0]


def _scoring(estimator: Any, lesson: Lesson, method: str, raw: bool) -> Draft:
    options = {"raw_scores": True} if raw and method == "predict_proba" else {}
    last = id(_steps(estimator)[-1])
    try:
        model = _converted(estimator, lesson, {last: options | {"zipmap": False}})
    except NameError:  # how skl2onnx refuses an option: this converter gives a plain tensor anyway
        model = _converted(estimator, lesson, {last: options})
    return Draft(model, int(method != "predict"))
