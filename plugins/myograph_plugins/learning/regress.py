"""The `regress` node."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph import Chunk, FloatArray, Signal
from myograph_plugins.learning.drift import Drift
from myograph_plugins.learning.finding import fitting_model, models_for
from myograph_plugins.learning.layout import layout_of
from myograph_plugins.learning.model import Model
from myograph_plugins.learning.scaling import usable
from myograph_plugins.learning.steering import Steadied, Steady
from myograph_plugins.learning.summary import SIMULATED_NOTE


class Regress(myograph.Transform):
    """Estimate continuous targets, such as a force or joint angles, from a feature stream with a trained model.

    Gives a channel for each target, in its own unit and within the range seen in training. `myograph train` takes
    the targets from the source's port `targets`, at the end of each window.

    All values are NaN if over half the features are NaN, if most channels are far outside the range of training,
    or while a live change in front of the node keeps the model from fitting. Single NaN features count as average.
    Channels in another order than in training are matched by name. Smoothing starts afresh after a gap.

    The full scale of the dead band is the largest size that the target had in training.
    """

    class Params(Steadied):
        model: myograph.InputPath | None = None
        """A file made by `myograph train`."""
        starter: Literal["control"] | None = None
        """A shipped model for simulated signals, to use when `model` is not set."""
        network: str | dict[str, Any] = "mlp"
        """For training: the kind of model, or a mapping with its `type` and parameters."""

    tunable = ("dead_band", "smoothing")
    examples = [{"model": "grip.model", "dead_band": 0.05, "smoothing": "100ms"}]

    def setup(self, signal: Signal) -> Signal:
        models = models_for(self.params, signal.simulated, self.context.plugins)
        layout = layout_of(signal, self.context.upstream("signal"), per_channel=False)
        self._drift = Drift(self.context, "signal", signal, models[0].card.layout)
        self._model = fitting_model(models, self._drift.as_begun(layout), self.params.model, continuous=True)
        card, self._rate = self._model.card, signal.rate
        self._order = card.layout.order(layout)
        for doubt in card.layout.doubts(layout):
            self.context.warn(f"{doubt}, which the model was trained on")
        notes = (*signal.notes, *[SIMULATED_NOTE] * card.simulated)
        return signal.replace(channels=card.labels, units=card.units, axes=(), notes=notes)

    def _review_changes(self) -> None:
        """`Run.set` calls this, so that the warning is there when it returns."""
        self._drift.review()

    def open(self) -> None:
        self._answer = self._model.for_live_use()

    def reset(self) -> None:
        self._steady = steadying(self._model, self._rate)

    def process(self, chunk: Chunk) -> Chunk | None:
        if not len(chunk):
            return None
        flat = chunk.data.reshape(len(chunk), -1)
        flat = flat if self._order is None else Chunk(flat[:, self._order], 0).data
        inputs = flat.reshape(-1, *self._model.card.layout.shape)
        if (values := self._answer(inputs)) is None:
            values = estimate(self._model, inputs)
        if (misfits := self._drift.misfits(chunk)) is not None:
            values[misfits] = np.nan
        elif np.isnan(values).any():
            self.context.warn(
                "some input is missing, flat or on another scale than in training, and gives NaN"
            )
        return Chunk(self._steady(values, self.params), chunk.index)


def estimate(model: Model, inputs: NDArray[Any], baseline: bool = False) -> FloatArray:
    values = model.baseline(inputs) if baseline else model.answers(inputs)
    values[model.scaling.out_of_range(inputs) | ~usable(inputs)] = np.nan
    return values


def steadying(model: Model, rate: float) -> Steady:
    reach = model.part("targets")
    return Steady(np.maximum(np.abs(reach["low"]), np.abs(reach["high"])), rate)
