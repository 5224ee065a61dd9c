"""Expresses an amplitude in percent of a reference."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator

import myograph
from myograph import Chunk, FloatArray, InputError, InputPath, Length, ParamError, Signal
from myograph_plugins.files.alike import require_chain, treated_alike
from myograph_plugins.filters.mvc import mvc_values
from myograph_plugins.toolkit.kernels import as_samples

__all__ = ["normalise"]


def normalise(amplitude: ArrayLike, to: Literal["peak", "mean"] = "peak") -> FloatArray:
    """An envelope or RMS, ``(time, ...)``, in percent of each channel's peak or mean. NaN is passed over."""
    if to not in ("peak", "mean"):
        raise ParamError("to", f"to is '{to}'; choose peak or mean")
    data = as_samples(amplitude)
    finite = np.isfinite(data)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = data.sum(axis=0, where=finite) / finite.sum(axis=0)
        reference = data.max(axis=0, where=finite, initial=0) if to == "peak" else mean
        return np.asarray(data * np.where(reference > 0, 100 / reference, np.nan))


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class Normalise(myograph.Whole):
    """Express an envelope or RMS in percent of its peak, of its mean, or of a maximal voluntary contraction (MVC).

    `trials` are raw recordings. Each is read like the graph's input and put through the same nodes, and a channel's
    MVC is its highest mean over `window` in any of them. The output then streams. For the peak or the mean it comes
    when the input ends, which may hold 2^26 values. With neither `to` nor `trials`, the input passes as it is. NaN and
    gaps pass, and a channel that is zero throughout gives NaN.
    """

    class Params(myograph.Params):
        to: Literal["peak", "mean", "mvc"] | None = None
        """What counts as 100%. By default mvc if there are trials."""
        trials: Annotated[tuple[InputPath, ...], BeforeValidator(_listed)] = ()
        """One or more raw recordings of maximal efforts, with the channels of the input."""
        window: Length = Length("500ms")
        """For how long the maximum in a trial must be held."""

    examples = [{"to": "peak"}, {"to": "mean"}]
    keeps_timing = True

    def setup(self, signal: Signal) -> Signal:
        to, trials = self.params.to, self.params.trials
        if to and (to == "mvc") != bool(trials):
            cause = (
                f"there are MVC trials, but to is {to}; remove one"
                if trials
                else "to is mvc; name its trials"
            )
            raise ParamError("trials", cause)
        self._signal, self._steps = signal, self.context.upstream("signal") if trials else []
        require_chain(self._steps, "trials")
        if to not in ("peak", "mean"):
            self.delay = 0.0
        return signal.replace(units="%MVC" if trials else f"%{to}") if to or trials else signal

    def open(self) -> None:
        self._factor = (
            100 / np.max([self._best_in(path) for path in self.params.trials], axis=0)
            if self.params.trials
            else None
        )

    def process(self, chunk: Chunk, **ports: Any) -> Any:
        if self.delay:
            return super().process(chunk)
        return chunk if self._factor is None else chunk.with_data(chunk.data * self._factor)

    def compute(self, samples: FloatArray, time: FloatArray) -> FloatArray:
        signs = np.nansum(samples[::7], axis=0) < np.nansum(np.abs(samples[::7]), axis=0) / 2
        if signs.any():
            self.context.warn("its input swings below zero; give it an envelope or an RMS, and not raw EMG")
        return normalise(samples, self.params.to)

    @classmethod
    def in_words(cls, step: Any) -> str:
        params = step.params
        if params.trials:
            trials = f"{len(params.trials)} maximal voluntary contraction{'s' * (len(params.trials) > 1)}"
            return (
                f"Amplitudes are in percent of each muscle's highest mean over {params.window} in {trials} "
                "[posture, resistance and duration], processed alike."
            )
        return (
            f"Amplitudes are in percent of each muscle's {params.to} over the recording." if params.to else ""
        )

    def _best_in(self, path: Any) -> FloatArray:
        try:
            trial = treated_alike(path, self._steps, self._signal, self.context.plugins)
            named = not all(name.startswith("ch") for name in (*trial.channels, *self._signal.channels))
            if trial.signal.shape != self._signal.shape or (
                named and trial.channels != list(self._signal.channels)
            ):
                raise InputError(
                    f"it has the channels {', '.join(trial.channels)}; it needs those of the input"
                )
            gaps = np.flatnonzero(np.diff(trial.index) > 1) + 1
            return mvc_values(np.insert(trial.data, gaps, np.nan, axis=0), trial.rate, self.params.window)
        except InputError as error:
            raise InputError(f"MVC trial '{path}': {error}") from error
