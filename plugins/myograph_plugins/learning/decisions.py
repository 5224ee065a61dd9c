"""From probabilities to labels: rejection, context and voting. The node and ``evaluate`` share this."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph import FloatArray
from myograph_plugins.learning.model import Model
from myograph_plugins.learning.scaling import usable

UNKNOWN = "unknown"
MISFIT = "model does not fit"


class Decisions(NamedTuple):
    labels: NDArray[np.object_]
    confidence: FloatArray
    reasons: NDArray[np.object_]
    """Why a label is ``unknown``; empty for any other."""
    probabilities: FloatArray
    """Of each of the model's labels; NaN where the input is nothing that the model can judge."""


def decide(
    model: Model,
    params: Any,
    inputs: NDArray[Any],
    faults: NDArray[np.object_] | None = None,
    context: NDArray[np.uint8] | None = None,
    baseline: bool = False,
) -> Decisions:
    """Label each example on its own. ``faults`` names what the quality check found in each, or is empty there.

    ``context`` has bit 0 set where a marker holds, and a further bit for each label that the hints support.
    """
    probabilities = model.baseline(inputs) if baseline else model.answers(inputs)
    labels = np.array(model.card.labels, object)[probabilities.argmax(axis=1)]
    confidence = probabilities.max(axis=1)
    reasons = np.full(len(inputs), "", object)
    if context is not None:
        found = labels.copy()
        for old, new in params.relabel.items():
            labels[(context & 1 > 0) & (found == old)] = new
        for bit, (old, new) in enumerate(choices(params), 1):
            labels[(context >> bit & 1 > 0) & (found == old)] = new
    for undecided, _ in choices(params):
        reasons[labels == undecided] = undecided
    if params.min_confidence:
        reasons[confidence < params.min_confidence] = "unsure"
    if params.reject_novel:
        reasons[model.novelty(inputs) > model.card.novelty_limit] = "novel"
    beyond = model.scaling.out_of_range(inputs)
    reasons[beyond], confidence[beyond] = "novel", 0
    if not np.isfinite(inputs).all():
        missing = ~usable(inputs)
        reasons[missing], confidence[missing] = "missing", 0
    if faults is not None:
        reasons = np.where(faults != "", faults, reasons)
        confidence[faults == MISFIT] = 0
    labels[reasons != ""] = UNKNOWN
    probabilities[confidence == 0] = np.nan
    return Decisions(labels, confidence, reasons, probabilities)


def choices(params: Any) -> list[tuple[str, str]]:
    """Each label that the starter leaves open, with each that it may turn out to be."""
    return [] if params.model else [(old, new) for old, labels in params.resolve.items() for new in labels]


def unlearnt(params: Any, labels: Sequence[str]) -> str:
    """A warning, if the graph is there to tell states apart that a lab's own model has not learnt."""
    given = {*labels, *(new for old, new in params.relabel.items() if old in labels)}
    lacking = [new for old, choice in params.resolve.items() for new in choice if not given & {old, new}]
    return (
        f"the model has not learnt {', '.join(lacking)}, so it gives such activity another of its labels, "
        "perhaps with high confidence; that it finds none is no evidence"
    ) * bool(lacking)


def name_faults(quality: myograph.Chunk, per_channel: bool) -> NDArray[np.object_]:
    """For each example, the label of the first quality flag that is not zero."""
    axes = quality.signal.axes
    names = np.array(
        ["", *(axes[0].labels if len(axes) == 1 else ["quality"] * math.prod(quality.signal.shape[1:]))],
        object,
    )
    flags = (quality.data != 0).reshape(len(quality), len(quality.signal.channels), len(names) - 1)
    flags = flags.reshape(-1, flags.shape[2]) if per_channel else flags.any(axis=1)
    return np.asarray(names[np.where(flags.any(axis=1), flags.argmax(axis=1) + 1, 0)])


class Vote:
    """The commonest of the latest labels. A tie goes to the one seen last."""

    def __init__(self, size: int) -> None:
        self._recent: deque[tuple[str, float, str]] = deque(maxlen=size)

    def __call__(self, label: str, confidence: float, reason: str) -> tuple[str, float, str]:
        """The winner, the mean confidence of the decisions that named it, and the latest of their reasons."""
        self._recent.appendleft((label, confidence, reason))
        winner = Counter(each[0] for each in self._recent).most_common(1)[0][0]
        votes = [each for each in self._recent if each[0] == winner]
        return winner, sum(each[1] for each in votes) / len(votes), votes[0][2]
