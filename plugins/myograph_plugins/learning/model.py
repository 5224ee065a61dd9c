"""A trained model and its file: safetensors, with a JSON card in the header. docs/models.md has the format."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
import pydantic
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

import myograph
from myograph import FloatArray
from myograph_plugins.learning.layout import Layout
from myograph_plugins.learning.networks.foreign import Converted
from myograph_plugins.learning.networks.lda import affine
from myograph_plugins.learning.networks.making import make_network
from myograph_plugins.learning.networks.portable import KEY
from myograph_plugins.learning.scaling import LIMIT, Scaling, summarise
from myograph_plugins.learning.shapes import distance_to_nearest
from myograph_plugins.learning.summary import summary_of
from myograph_plugins.toolkit.writing import require_writable, write_whole

FORMAT = "myograph-model"
VERSION = 2
MAX_BYTES = 2**30

_BATCH = 4096


class Card(pydantic.BaseModel, frozen=True):
    """Everything about a model that is not an array."""

    labels: tuple[str, ...] = pydantic.Field(min_length=1)
    """The classes, or the names of the targets."""
    continuous: bool = False
    units: tuple[str, ...] = ()
    """Of the targets."""
    layout: Layout
    network: str
    network_params: dict[str, Any]
    members: int = pydantic.Field(ge=1, le=100)
    onnx: bool = False
    """Whether each member is an ONNX graph, which runs without the plugin that offered ``network``."""
    temperature: float = pydantic.Field(default=1.0, gt=0, allow_inf_nan=False)
    trust: float = pydantic.Field(default=1.0, gt=0, allow_inf_nan=False)
    """The weight of the members' mean, beside the linear part that recalibration adds."""
    novelty_limit: float = 0.0
    simulated: bool = False
    trained_on: tuple[str, ...] = ()
    validation: dict[str, Any] = {}
    recalibration: dict[str, Any] = {}
    software: str = myograph.__version__

    @pydantic.field_validator("labels")
    @classmethod
    def _spelt_as_files_give_them(cls, labels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(normalize("NFC", label) for label in labels)


def softmax(logits: FloatArray) -> FloatArray:
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


class Model:
    """Takes examples, ``(example, channel, feature)`` as the graph computes them, to probabilities or to values."""

    def __init__(self, card: Card, arrays: Mapping[str, NDArray[Any]], plugins: myograph.Plugins) -> None:
        self.card, self.arrays = card, dict(arrays)
        self.network = (
            Converted(None) if card.onnx else make_network(plugins, card.network, card.network_params)
        )
        self.scaling = Scaling(**self.part("scaling"))
        self.members = [self.part(f"member{number}") for number in range(card.members)]
        self._baseline, self._novelty = self.part("baseline"), self.part("novelty")
        self._tuning, self._targets = self.part("tuning"), self.part("targets")
        self.marks = np.asarray(self.arrays.get("seen/marks", ()), np.uint64)
        """The `distinct` marks of the windows that it learnt from. Not every stored model has them."""
        self._summed = self.network.summed(self.members)

    def untuned(self, scaled: FloatArray) -> FloatArray:
        """The mean of the members' logits, or of their standardised values."""
        if len(scaled) > _BATCH:
            return np.concatenate(
                [self.untuned(scaled[i : i + _BATCH]) for i in range(0, len(scaled), _BATCH)]
            )
        return np.asarray(self._summed(scaled), np.float64) / len(self.members)

    def answers(self, inputs: NDArray[Any]) -> FloatArray:
        """The probability of each label, or the value of each target."""
        scaled = self.scaling(inputs)
        return self._final(self.untuned(scaled), scaled)

    def _final(self, raw: FloatArray, scaled: FloatArray) -> FloatArray:
        if self._tuning:
            raw = self.card.trust * raw + affine(self._tuning, summarise(scaled, self.card.layout))
        if not self.card.continuous:
            return softmax(raw / self.card.temperature)
        return self._in_units(raw)

    def for_live_use(self) -> Callable[[FloatArray], FloatArray | None]:
        """A quick `answers` for one example of a chunk, in one thread. It gives None for what it cannot do: a model
        that is not compiled, or an input that is missing or out of range anywhere.
        """
        shape, card = self.card.layout.shape, self.card
        scale = np.stack(
            [np.broadcast_to(each, shape) for each in (self.scaling.mean, self.scaling.deviation)]
        )
        summed = getattr(self.network, "_for_one", lambda *_: None)(self.members, scale.copy("C"), LIMIT)
        if summed is None:
            return lambda example: None

        def answer(example: FloatArray) -> FloatArray | None:
            if example.shape != (1, *shape) or (raw := summed(example)) is None:
                return None
            if self._tuning or card.continuous:
                return self._final(raw[None] / card.members, (example - scale[0]) / scale[1])
            logits = raw.tolist()
            top, cold = max(logits), card.members * card.temperature
            total = sum(odds := [math.exp((logit - top) / cold) for logit in logits])
            return np.array([[each / total for each in odds]])

        summed(myograph.Chunk(scale[:1], 0).data)  # compiles it
        return answer

    def baseline(self, inputs: NDArray[Any]) -> FloatArray:
        """The answers of a linear model that was fitted to the same data."""
        raw = affine(self._baseline, summarise(self.scaling(inputs), self.card.layout))
        return self._in_units(raw) if self.card.continuous else softmax(raw)

    def _in_units(self, raw: FloatArray) -> FloatArray:
        targets = self._targets
        return np.asarray(
            (targets["mean"] + targets["deviation"] * raw).clip(targets["low"], targets["high"])
        )

    def novelty(self, inputs: NDArray[Any]) -> FloatArray:
        """The distance to the nearest class of the training data, by that class's own spread."""
        return distance_to_nearest(self._novelty, summarise(self.scaling(inputs), self.card.layout))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the file that a graph takes as its ``model``."""
        require_writable(target := Path(path).expanduser(), overwrite)
        write_whole(target, self.to_bytes())

    def __str__(self) -> str:
        return summary_of(self.card)

    __repr__ = __str__

    def to_bytes(self) -> bytes:
        header = {"format": FORMAT, "version": str(VERSION), "card": self.card.model_dump_json()}
        arrays = {name: np.asarray(array, order="C") for name, array in self.arrays.items()}
        # One entry, because safetensors writes several in a random order, and a seed should fix the file.
        return bytes(safetensors.numpy.save(arrays, {"myograph": json.dumps(header)}))

    def part(self, prefix: str) -> dict[str, Any]:
        return {
            name.partition("/")[2]: array
            if self.card.onnx and name.endswith(f"/{KEY}")
            else array.astype(np.float64)
            for name, array in self.arrays.items()
            if name.startswith(f"{prefix}/")
        }


def load_model(path: Path, plugins: myograph.Plugins) -> Model:
    def refuse(reason: str) -> myograph.InputError:
        return myograph.InputError(f"{path}: {reason}; make a model with 'myograph train'")

    if not path.is_file():
        raise refuse("no such file")
    if path.stat().st_size > MAX_BYTES:
        raise refuse(f"a model may hold at most {MAX_BYTES // 2**20} MiB")
    try:
        with safetensors.safe_open(path, "numpy") as file:
            header = json.loads((file.metadata() or {}).get("myograph", "{}"))
            if header.get("format") != FORMAT:
                raise refuse("this holds tensors, but is not a Myograph model")
            if header["version"] not in ("1", str(VERSION)):
                raise myograph.InputError(
                    f"{path}: this model has format version {header['version']}, and this Myograph reads "
                    f"up to version {VERSION}; upgrade Myograph"
                )
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        model = Model(Card.model_validate_json(header["card"]), arrays, plugins)
        trial = np.zeros((2, *model.card.layout.shape))
        answers = [model.answers(trial), model.baseline(trial)]
        sound = model.card.continuous or np.isfinite(model.novelty(trial)).all()
        if not sound or np.shape(answers) != (2, 2, len(model.card.labels)):
            raise ValueError("its arrays do not match its card")
        if model.card.onnx and (
            model.untuned(trial).shape != answers[0].shape or not np.isfinite(answers[0]).all()
        ):
            raise ValueError("its ONNX graph does not give a number for each label")
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("some weights are not numbers")
    except myograph.InputError:
        raise
    except (safetensors.SafetensorError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise refuse(f"this is not a model, or it is damaged ({str(error).splitlines()[0]})") from error
    return model
