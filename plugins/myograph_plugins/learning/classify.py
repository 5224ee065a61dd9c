"""The `classify` node."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Literal
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

import myograph
from myograph import Chunk, Event, Events, Port, Signal
from myograph_plugins.events.markers import Markers
from myograph_plugins.learning.decisions import MISFIT, Vote, choices, decide, name_faults, unlearnt
from myograph_plugins.learning.drift import Drift
from myograph_plugins.learning.finding import fitting_model, models_for
from myograph_plugins.learning.layout import Layout, layout_of
from myograph_plugins.learning.model import Model
from myograph_plugins.learning.steering import Effort, Steadied, Steady, rest_label
from myograph_plugins.learning.summary import SIMULATED_NOTE

_MAX_CHOICES = 7  # bits of a byte, beside that of the markers


class Examining(myograph.Transform):
    """Turns a classifier's inputs into examples. `classify` labels them, and training collects them."""

    class Params(Steadied):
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
        """The events on `context` during which `relabel` applies: for their duration, from NAME begin to NAME
        end, or else until the next one."""
        relabel: dict[str, str] = {}
        """Labels that mean something else during those markers, as in {contraction: tonic}."""
        lasts: dict[str, myograph.Length] = {}
        """For how long at most a marker holds if it has no duration, as in {stretch: 3s}."""
        resolve: dict[str, tuple[str, ...]] = {}
        """Labels of the starter that only `hints` can narrow down, as in {rhythmic: [tremor, clonic]}."""
        network: str | dict[str, Any] = "mlp"
        """For training: the kind of classifier, or a mapping with its `type` and parameters."""
        copies: int = Field(default=6, ge=0, le=32)
        """For training: how many disturbed copies of each recording a neural network also learns from."""
        shift: float = Field(default=0.0, ge=0, le=1)
        """For training, if the channels form a ring: by how many electrode spacings it may sit turned next time."""
        rest: str | None = Field(default=None, coerce_numbers_to_str=True)
        """The label of no movement. By default one named like rest, or else one that is clearly the quietest."""

        @field_validator("relabel", "resolve")
        @classmethod
        def _spelt_as_in_models(cls, labels: dict[str, Any]) -> dict[str, Any]:
            return {
                normalize("NFC", old): normalize("NFC", new) if isinstance(new, str) else new
                for old, new in labels.items()
            }

    inputs = {
        "signal": Port(Signal),
        "quality": Port(Signal, optional=True),
        "context": Port(Events, optional=True, many=True),
        "others": Port(Signal, optional=True, many=True),
        "hints": Port(Signal, optional=True),
    }

    def _examine(self, wanted: Sequence[Layout], signal: Signal, **ports: Any) -> tuple[Layout, Signal]:
        """Pick the input that gives the first of the ``wanted`` layouts that any gives, or else ``signal``."""
        params, hints = self.params, ports.get("hints")
        signals = {"signal": signal} | {
            f"others:{name}": each for name, each in ports.get("others", {}).items()
        }
        layouts = {
            port: layout_of(each, self.context.upstream(port), params.per_channel)
            for port, each in signals.items()
        }
        port = _nearest(layouts, wanted)
        alike = [one for one in wanted if one.has_features_of(layouts[port])]
        self._other, signal = port.partition(":")[2], signals[port]
        for name in ("quality", "hints"):
            if params.per_channel and name in ports and ports[name].channels != signal.channels:
                raise myograph.ParamError(
                    "input", f"its signal and {name} inputs must have the same channels"
                )
        self._hinted = hints.axes[0].labels if hints and len(hints.axes) == 1 else ()
        if hints and not (params.per_channel and {new for _, new in choices(params)} <= set(self._hinted)):
            raise myograph.ParamError(
                "resolve", "hints need per_channel: true, and a value named after each label in resolve"
            )
        if len(choices(params)) > _MAX_CHOICES:
            raise myograph.ParamError("resolve", f"resolve may list {_MAX_CHOICES} labels in all")
        lasts = {name: length.seconds(signal.rate) for name, length in params.lasts.items()}
        self._markers = Markers(params.markers, lasts)
        self._shape, self._per_window = layouts[port].shape, len(signal.channels) if params.per_channel else 1
        self._drift = Drift(self.context, port, signal, next(iter(alike), layouts[port]))
        return layouts[port], signal

    def _examples(
        self, chunk: Chunk, **ports: Any
    ) -> tuple[myograph.FloatArray, NDArray[np.object_] | None, NDArray[np.uint8] | None]:
        """The inputs, the fault in each, and its context as `decide` takes it."""
        faults = name_faults(ports["quality"], self.params.per_channel) if "quality" in ports else None
        if (misfits := self._drift.misfits(chunk)) is not None:
            others = np.array("", object) if faults is None else faults
            faults = np.where(misfits.repeat(self._per_window), MISFIT, others)
        inputs = (ports["others"][self._other] if self._other else chunk).data.reshape(-1, *self._shape)
        if "context" not in ports and "hints" not in ports:
            return inputs, faults, None
        events = [event for batch in ports.get("context", {}).values() for event in batch]
        for event in events:
            if meant := self._markers.nearly(event.label):
                self.context.warn(f"the marker '{event.label}' has no effect; did you mean '{meant}'?")
        self._markers.add(events)
        context = self._markers.hold(time := chunk.time).repeat(self._per_window).astype(np.uint8)
        self._markers.forget(time[-1] if len(time) else -np.inf)
        for bit, (_, label) in enumerate(choices(self.params) if "hints" in ports else (), 1):
            context[ports["hints"].data[:, :, self._hinted.index(label)].ravel() > 0] |= 1 << bit
        return inputs, faults, context


class Classify(Examining):
    """Label each sample of a feature stream with a trained model.

    Gives one event per sample, or per sample and channel, with its `confidence`: the calibrated probability of
    the model's best guess. The label is `unknown`, with confidence 0, if over half the features are NaN or most
    channels are far outside the range of training. It is `unknown` too if any value on `quality` is not zero, or
    by `min_confidence` and `reject_novel`; where any of these three is in use, `reason` says why. Single NaN
    features count as average. The vote starts afresh after a gap.

    The port `probabilities` has the probability of each of the model's labels, before any vote, and NaN where the
    confidence is 0. `strength` is for proportional control: each label has a channel, which is 0 unless that label
    is decided. It then goes from 0 at rest to 1 at one and a half times that label's mean effort in training.
    It needs an amplitude such as `mav` among the features, and is not given with `per_channel`.

    Channels in another order than in training are matched by name. While a live change in front of the node keeps
    the model from fitting, every label is `unknown`, with confidence 0, and a warning names the change.

    `others` takes further sets of features, and the model gets the one that it was trained on. So a graph can move on
    to new features, and still run its old models. Training takes `signal`.

    `hints` has named values for each channel. A label in `resolve` becomes the one of its choices whose hint is
    not zero; without any it is `unknown`, with itself as the reason. Decisions that concern the first entry
    also carry the remaining hints. A `model` that is set decides as it has learnt.
    """

    tunable = ("min_confidence", "dead_band", "smoothing")
    examples = [{"model": "wrist.model"}]

    def setup(self, signal: Signal, **ports: Any) -> dict[str, Events | Signal]:
        params, self._model, self._order = self.params, None, None
        try:
            models = models_for(params, signal.simulated, self.context.plugins)
            layout, _ = self._examine([model.card.layout for model in models], signal, **ports)
            self._model = fitting_model(models, self._drift.as_begun(layout), params.model)
            self._order = self._model.card.layout.order(layout)
            if lacking := unlearnt(params, self._model.card.labels) if params.model else "":
                self.context.warn(lacking)
            for doubt in self._model.card.layout.doubts(layout):
                self.context.warn(f"{doubt}, which the model was trained on")
        except myograph.ParamError as error:
            if params.required or params.model or error.param != "model":
                raise
            self._examine((), signal, **ports)
            self.context.warn(f"nothing is classified, because {error}")
        self._channels = signal.channels if params.per_channel else (None,)
        self._explains = bool(
            "quality" in ports or params.min_confidence or params.reject_novel or params.resolve
        )
        self._detailed = {label for old, new in list(params.resolve.items())[:1] for label in (old, *new)}
        named = {label for labels in params.resolve.values() for label in labels}
        self._details = {name: at for at, name in enumerate(self._hinted) if name not in named}
        events = Events(
            values=("confidence", "reason", *self._details) if self._explains else ("confidence",),
            channels=signal.channels if params.per_channel else (),
            notes=(SIMULATED_NOTE,) * bool(self._model and self._model.card.simulated),
        )
        return {"out": events, **self._signals(signal.replace(notes=(*signal.notes, *events.notes)))}

    def _signals(self, signal: Signal) -> dict[str, Signal]:
        self._rate, self._effort = signal.rate, self._model and Effort.of(self._model, self.params.rest)
        if self._model is None:
            return {}
        labels = self._model.card.labels
        rest_label(labels, self.params.rest)
        if self.params.per_channel:
            return {"probabilities": signal.replace(units="", axes=[myograph.Axis("label", labels)])}
        each = signal.replace(channels=labels, units="", axes=())
        if self._effort is None and (self.params.dead_band or self.params.smoothing):
            raise myograph.ParamError(
                "dead_band" if self.params.dead_band else "smoothing",
                "this shapes the strength, which needs an amplitude such as mav among the features",
            )
        return {"probabilities": each} | ({"strength": each} if self._effort else {})

    @property
    def _unused_ports(self) -> tuple[str, ...]:
        """Without a model it has said so already."""
        return () if self._model else ("out",)

    def _review_changes(self) -> None:
        """`Run.set` calls this, so that the warning is there when it returns."""
        if self._model:
            self._drift.review()

    def open(self) -> None:
        if self._model:
            self._answer = self._model.for_live_use()

    def reset(self) -> None:
        self._votes = [Vote(self.params.vote) for _ in self._channels]
        self._steady = Steady(1.0, self._rate)

    def process(self, chunk: Chunk, **ports: Any) -> dict[str, Any] | None:
        if self._model is None:
            return None
        inputs, faults, context = self._examples(chunk, **ports)
        if not len(chunk):
            return None
        if self._order is not None:
            inputs = Chunk(inputs.reshape(len(inputs), -1)[:, self._order].reshape(inputs.shape), 0).data
        decided, probabilities = self._decide(self._model, inputs, faults, context)
        events, signal = [], chunk.signal
        for row in range(len(chunk)):
            time = signal.start + (chunk.index + row) / signal.rate
            for at, (channel, vote) in enumerate(zip(self._channels, self._votes, strict=True)):
                label, confidence, reason = vote(*next(decided)) if self.params.vote > 1 else next(decided)
                values = (
                    {"confidence": confidence, "reason": reason}
                    if self._explains
                    else {"confidence": confidence}
                )
                if self._details and (label in self._detailed or reason in self._detailed):
                    values |= {
                        name: float(ports["hints"].data[row, at, n]) for name, n in self._details.items()
                    }
                events.append(Event(time, label, 0.0, channel, values))
        shape = (len(chunk), *[self._per_window] * self.params.per_channel, -1)
        outputs = {"out": events, "probabilities": Chunk(probabilities.reshape(shape), chunk.index)}
        if self._effort:
            strengths = self._effort(inputs, [event.label for event in events])
            outputs["strength"] = Chunk(self._steady(strengths, self.params), chunk.index)
        return outputs

    def _decide(
        self, model: Model, inputs: myograph.FloatArray, faults: Any, context: Any
    ) -> tuple[Iterator[tuple[str, float, str]], myograph.FloatArray]:
        """Each example's label, confidence and reason, and all probabilities."""
        params = self.params
        plain = faults is None and context is None and not (params.reject_novel or params.resolve)
        # A live decision finds the processor's caches cold, and each call of NumPy then costs some 15 microseconds.
        if plain and (probabilities := self._answer(inputs)) is not None:
            confidence = max(row := probabilities[0].tolist())
            if confidence >= params.min_confidence:
                return iter([(model.card.labels[row.index(confidence)], confidence, "")]), probabilities
        decisions = decide(model, params, inputs, faults, context)
        sure = self._explains or decisions.confidence.all()
        if not (sure or decisions.confidence[decisions.reasons != MISFIT].all()):
            self.context.warn(
                "some input is missing, flat or on another scale than in training, and is called unknown"
            )
        return zip(*(column.tolist() for column in decisions[:3]), strict=True), decisions.probabilities


def _nearest(layouts: dict[str, Layout], wanted: Sequence[Layout]) -> str:
    """The same features are taken even if all else differs, so that a model is refused and not passed over."""
    for one in wanted:
        if alike := [port for port, layout in layouts.items() if one.has_features_of(layout)]:
            return next((port for port in alike if not one.differences(layouts[port])), alike[0])
    return "signal"
