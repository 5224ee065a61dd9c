"""The `classify` node."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

import myograph
from myograph import Chunk, Event, EventBatch, Events, Port, Signal
from myograph_plugins.learning.decisions import Markers, Vote, decide, name_faults
from myograph_plugins.learning.layout import Layout, layout_of
from myograph_plugins.learning.model import Model, load_model

SIMULATED_NOTE = "the model was trained on simulated signals"
STARTERS = Path(__file__).parent / "starters"
_FOR_REAL_SIGNALS = {"spasticity"}  # which gesture is which depends on where the electrodes sit


class Examining(myograph.Transform):
    """Turns a classifier's inputs into examples. `classify` labels them, and training collects them."""

    class Params(myograph.Params):
        model: myograph.InputPath | None = None
        """A file made by `myograph train`."""
        starter: Literal["fingers", "gestures", "spasticity"] | None = None
        """A shipped model, trained on simulated signals, to use when `model` is not set."""
        required: bool = True
        """False lets the rest of the graph run when there is no model; this node then warns and gives nothing."""
        per_channel: bool = False
        """Decide for each channel on its own, with one model for any number of channels."""
        min_confidence: float = Field(default=0.0, ge=0, le=1)
        """Decisions with less confidence become `unknown`."""
        reject_novel: bool = False
        """Input that is unlike all training data becomes `unknown`."""
        vote: int = Field(default=1, ge=1, le=1000)
        """Give the commonest label of this many latest decisions. `evaluate` scores them unsmoothed."""
        markers: tuple[str, ...] = ()
        """The events on `context` during which `relabel` applies: for their duration, or until the next one."""
        relabel: dict[str, str] = {}
        """Labels that mean something else during those markers, as in {contraction: tonic}."""
        network: str | dict[str, Any] = "mlp"
        """For training: the kind of classifier, or a mapping with its `type` and parameters."""
        copies: int = Field(default=6, ge=0, le=32)
        """For training: how many disturbed copies of each recording a neural network also learns from."""

    inputs = {
        "signal": Port(Signal),
        "quality": Port(Signal, optional=True),
        "context": Port(Events, optional=True, many=True),
    }

    def _examine(self, signal: Signal, quality: Signal | None) -> Layout:
        if self.params.per_channel and quality and quality.channels != signal.channels:
            raise myograph.ParamError("input", "its signal and quality inputs must have the same channels")
        self._markers = Markers(self.params.markers)
        layout = layout_of(signal, self.context.upstream("signal"), self.params.per_channel)
        self._shape, self._per_window = layout.shape, len(signal.channels) if self.params.per_channel else 1
        return layout

    def _examples(
        self, chunk: Chunk, quality: Chunk | None, context: dict[str, EventBatch] | None
    ) -> tuple[myograph.FloatArray, NDArray[np.object_] | None, NDArray[np.bool_] | None]:
        """The inputs, the fault in each, and whether a marker holds at each."""
        faults = None if quality is None else name_faults(quality, self.params.per_channel)
        holding = None
        if context is not None:
            events = [event for batch in context.values() for event in batch]
            for event in events:
                if meant := self._markers.nearly(event.label):
                    self.context.warn(f"the marker '{event.label}' has no effect; did you mean '{meant}'?")
            holding = self._markers.hold(chunk.time, events).repeat(self._per_window)
        return chunk.data.reshape(-1, *self._shape), faults, holding


class Classify(Examining):
    """Label each sample of a feature stream with a trained model.

    Gives one event per sample, or per sample and channel, with its `confidence`: the calibrated probability of
    the model's best guess. The label is `unknown`, with confidence 0, if over half the features are NaN or most
    channels are far outside the range of training. It is `unknown` too if any value on `quality` is not zero, or
    by `min_confidence` and `reject_novel`; where any of these three is in use, `reason` says why. Single NaN
    features count as average. The vote starts afresh after a gap.
    """

    tunable = ("min_confidence",)
    examples = [{"model": "wrist.model"}]

    def setup(self, signal: Signal, quality: Signal | None = None, context: object = None) -> Events:
        params, layout = self.params, self._examine(signal, quality)
        self._model = None
        try:
            self._model = choose_model(params, layout, signal.simulated, self.context.plugins)
        except myograph.ParamError as error:
            if params.required or params.model:
                raise
            self.context.warn(f"nothing is classified, because {error}")
        self._channels = signal.channels if params.per_channel else (None,)
        self._explains = bool(quality or params.min_confidence or params.reject_novel)
        return Events(
            values=("confidence", "reason") if self._explains else ("confidence",),
            channels=signal.channels if params.per_channel else (),
            notes=(SIMULATED_NOTE,) * bool(self._model and self._model.card.simulated),
        )

    def reset(self) -> None:
        self._votes = [Vote(self.params.vote) for _ in self._channels]

    def process(
        self, chunk: Chunk, quality: Chunk | None = None, context: dict[str, EventBatch] | None = None
    ) -> list[Event]:
        examples = self._examples(chunk, quality, context)
        if self._model is None or not len(chunk):
            return []
        decisions = decide(self._model, self.params, *examples)
        if not (self._explains or decisions.confidence.all()):
            self.context.warn(
                "some input is missing, flat or on another scale than in training, and is called unknown"
            )
        decided = zip(*(column.tolist() for column in decisions), strict=True)
        events = []
        for time in chunk.time.tolist():
            for channel, vote in zip(self._channels, self._votes, strict=True):
                label, confidence, reason = vote(*next(decided)) if self.params.vote > 1 else next(decided)
                values = (
                    {"confidence": confidence, "reason": reason}
                    if self._explains
                    else {"confidence": confidence}
                )
                events.append(Event(time, label, 0.0, channel, values))
        return events


def named_model(path: Path, starter: str | None, plugins: myograph.Plugins) -> Model:
    """Load a file, or for the word ``starter`` the graph's shipped model."""
    shipped = starter and str(path) == "starter" and not path.is_file()
    try:
        return load_model(STARTERS / f"{starter}.model" if shipped else path, plugins)
    except myograph.InputError as error:
        raise myograph.ParamError("model", str(error)) from error


def choose_model(params: Any, layout: Layout, simulated: bool, plugins: myograph.Plugins) -> Model:
    """Load the model that the parameters name, and refuse it unless it fits the graph."""
    if not (params.model or params.starter in _FOR_REAL_SIGNALS or (params.starter and simulated)):
        raise myograph.ParamError(
            "model", "it has no model; make one with 'myograph train', and set its path"
        )
    model = named_model(params.model or STARTERS / f"{params.starter}.model", None, plugins)
    require_fit(model, layout, f"'{params.model}'" if params.model else "the starter model")
    return model


def require_fit(model: Model, layout: Layout, name: str) -> None:
    if differences := model.card.layout.differences(layout):
        raise myograph.ParamError(
            "model",
            f"{name} does not fit this graph: it was trained on {'; and on '.join(differences)}. "
            "Make the graph and its input match, or train a model for them",
        )
