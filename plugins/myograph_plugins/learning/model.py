"""A trained model and its file: safetensors, with a JSON card in the header. docs/classifiers.md has the format."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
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
from myograph_plugins.learning.networks import Weights
from myograph_plugins.learning.networks.lda import Discriminant
from myograph_plugins.learning.networks.making import make_network

FORMAT = "myograph-model"
VERSION = 1
MAX_BYTES = 2**30
LIMIT = 6.0
"""Standardised inputs are clipped to this, so that one wild feature cannot outvote the rest."""

_BATCH = 4096
_WILD_SHARE = 1 / 3


class Card(pydantic.BaseModel, frozen=True):
    """Everything about a model that is not an array."""

    labels: tuple[str, ...] = pydantic.Field(min_length=2)
    layout: Layout
    network: str
    network_params: dict[str, Any]
    members: int = pydantic.Field(ge=1, le=100)
    temperature: float = pydantic.Field(default=1.0, gt=0, allow_inf_nan=False)
    novelty_limit: float = 0.0
    simulated: bool = False
    trained_on: tuple[str, ...] = ()
    validation: dict[str, Any] = {}
    software: str = myograph.__version__

    @pydantic.field_validator("labels")
    @classmethod
    def _spelt_as_files_give_them(cls, labels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(normalize("NFC", label) for label in labels)


@dataclass(frozen=True)
class Scaling:
    """Standardises ``(example, channel, feature)``. What is missing becomes the mean.

    Among three or more channels, one with over a third of its features past `LIMIT` is dead or loose, and counts
    as missing.
    """

    mean: FloatArray
    deviation: FloatArray

    @classmethod
    def fit(cls, inputs: NDArray[Any], layout: Layout) -> Scaling:
        values = np.ma.masked_invalid(inputs.astype(np.float64))
        # Raw samples share one scale along the window, or a convolution would see a warped signal.
        over = (0, 2) if layout.axis == "sample" else (0,)
        mean, deviation = (f(axis=over, keepdims=True).filled(0)[0] for f in (values.mean, values.std))
        constant = deviation <= 1e-7 * np.abs(mean)
        return cls(mean, np.where(constant, np.maximum(np.abs(mean), 1), deviation))

    def out_of_range(self, inputs: NDArray[Any]) -> NDArray[np.bool_]:
        """Which examples have most of their channels dead, loose or on another scale than in training."""
        wild = np.abs(inputs - self.mean) > LIMIT * self.deviation
        if not wild.any():
            return np.zeros(len(inputs), bool)
        return np.asarray((wild.mean(axis=2) > _WILD_SHARE).mean(axis=1) > 0.5)

    def __call__(self, inputs: NDArray[Any]) -> FloatArray:
        with np.errstate(over="ignore"):
            scaled = (inputs - self.mean) / self.deviation
        if np.abs(scaled).max(initial=0) <= LIMIT:  # false with any NaN
            return np.asarray(scaled)
        sound = np.isfinite(scaled)
        if scaled.shape[1] > 2 and (wild := np.abs(scaled) > LIMIT).any():
            sound &= (wild.mean(axis=2) <= _WILD_SHARE)[:, :, None]
        return np.asarray(np.where(sound, scaled.clip(-LIMIT, LIMIT), 0.0))


def summarise(scaled: FloatArray, layout: Layout) -> FloatArray:
    """What the linear baseline and the novelty check see: the features, or two log amplitudes of raw windows."""
    if layout.axis != "sample":
        return scaled
    levels = [scaled.std(axis=2), np.abs(np.diff(scaled, axis=2)).mean(axis=2)]
    return np.asarray(np.log(np.stack(levels, axis=2) + 1e-3))


def softmax(logits: FloatArray) -> FloatArray:
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


class Model:
    """Turns examples, ``(example, channel, feature)`` as the graph computes them, into class probabilities."""

    def __init__(self, card: Card, arrays: Mapping[str, NDArray[Any]], plugins: myograph.Plugins) -> None:
        self.card, self.arrays = card, dict(arrays)
        self.network = make_network(plugins, card.network, card.network_params)
        self.scaling = Scaling(**self._part("scaling"))
        self.members = [self._part(f"member{number}") for number in range(card.members)]
        self._baseline, self._novelty = self._part("baseline"), self._part("novelty")
        self.marks = np.asarray(self.arrays.get("seen/marks", ()), np.uint64)
        """The `distinct` marks of the windows that it learnt from. Not every stored model has them."""
        self._logits = self.network.summed(self.members)

    def probabilities(self, inputs: NDArray[Any]) -> FloatArray:
        if len(inputs) > _BATCH:
            return np.concatenate(
                [self.probabilities(inputs[i : i + _BATCH]) for i in range(0, len(inputs), _BATCH)]
            )
        logits = self._logits(self.scaling(inputs))
        return softmax(np.asarray(logits) / (len(self.members) * self.card.temperature))

    def baseline(self, inputs: NDArray[Any]) -> FloatArray:
        """The probabilities by linear discriminant analysis, fitted to the same data."""
        summary = summarise(self.scaling(inputs), self.card.layout)
        return softmax(Discriminant(None).predict(self._baseline, summary))

    def novelty(self, inputs: NDArray[Any]) -> FloatArray:
        """The distance to the nearest class of the training data, by that class's own spread."""
        return distance_to_nearest(self._novelty, summarise(self.scaling(inputs), self.card.layout))

    def to_bytes(self) -> bytes:
        header = {"format": FORMAT, "version": str(VERSION), "card": self.card.model_dump_json()}
        arrays = {name: np.asarray(array, order="C") for name, array in self.arrays.items()}
        # One entry, because safetensors writes several in a random order, and a seed should fix the file.
        return bytes(safetensors.numpy.save(arrays, {"myograph": json.dumps(header)}))

    def _part(self, prefix: str) -> dict[str, Any]:
        return {
            name.partition("/")[2]: array.astype(np.float64)
            for name, array in self.arrays.items()
            if name.startswith(f"{prefix}/")
        }


def distance_to_nearest(classes: Weights, summary: FloatArray) -> FloatArray:
    """The root mean square of whitened differences from each class's centre, and of those the least."""
    flat = summary.reshape(len(summary), -1)
    whiten = np.matmul if classes["whitening"].ndim == 3 else np.multiply
    pairs = zip(classes["centres"], classes["whitening"], strict=True)
    return np.asarray(np.sqrt(np.min([np.mean(whiten(flat - c, w) ** 2, axis=1) for c, w in pairs], axis=0)))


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
            if header["version"] != str(VERSION):
                raise myograph.InputError(
                    f"{path}: this model has format version {header['version']}, and this Myograph reads "
                    f"version {VERSION}; upgrade Myograph"
                )
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        model = Model(Card.model_validate_json(header["card"]), arrays, plugins)
        trial = np.zeros((1, *model.card.layout.shape))
        answers = [model.probabilities(trial), model.baseline(trial)]
        if not np.isfinite(model.novelty(trial)).all() or np.shape(answers) != (2, 1, len(model.card.labels)):
            raise ValueError("its arrays do not match its card")
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("some weights are not numbers")
    except myograph.InputError:
        raise
    except (safetensors.SafetensorError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise refuse(f"this is not a model, or it is damaged ({str(error).splitlines()[0]})") from error
    return model
