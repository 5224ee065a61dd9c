"""The IIR filter nodes."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import Field, PlainSerializer, ValidatorFunctionWrapHandler, WrapValidator

import myograph
from myograph import Chunk, FloatArray, Frequency, Signal
from myograph_plugins.filters.design import (
    MAX_ORDER,
    Design,
    bandpass_sections,
    highpass_sections,
    lowpass_sections,
    notch_sections,
)
from myograph_plugins.filters.sections import SectionFilter
from myograph_plugins.filters.zero_phase import ZeroPhase, reach_of

_Order: TypeAlias = Annotated[int, Field(ge=1, le=MAX_ORDER)]


_DESIGNS = {"butter": "Butterworth", "bessel": "Bessel"}
_EMG_TOP, _TOP_SHARE = 450.0, 0.45  # Hz, and of the rate


def _or_word(word: str) -> Any:
    """A frequency for which a word may stand."""

    def check(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        return word if value == word else handler(value)

    return Annotated[Frequency, WrapValidator(check, Frequency | Literal[word]), PlainSerializer(lambda v: v)]


if TYPE_CHECKING:
    _OrAuto: TypeAlias = Any
    _OrOff: TypeAlias = Any
else:
    _OrAuto, _OrOff = _or_word("auto"), _or_word("off")


def _way(params: Any) -> str:
    return "forwards and backwards, for zero phase" if params.zero_phase else "forwards only"


def _kind(params: Any, name: str) -> str:
    return f"a {_DESIGNS[params.design]} {name} of order {params.order}, run {_way(params)}"


class _Iir(myograph.Transform):
    keeps_timing = compiles = True

    def _design(self, rate: float) -> FloatArray:
        raise NotImplementedError

    def setup(self, signal: Signal) -> Signal:
        self._signal, self._sections = signal, self._design(signal.rate)
        if self.params.zero_phase and len(self._sections):
            self.delay = reach_of(self._sections, signal.shape)[1] / signal.rate
            vars(self)["tunable"] = ()  # a change would reach back into samples that have been sent
        return signal

    def open(self) -> None:
        sections, shape = self._sections, self._signal.shape
        self._both_ways = ZeroPhase(sections, shape) if self.delay else None
        self._filter = SectionFilter(sections, shape) if len(sections) and not self.delay else None
        self._function = self._filter.fusable() if self._filter else None

    def retune(self) -> None:
        self._sections = self._design(self._signal.rate)
        self.open()  # the old state means nothing to other sections; settling anew gives no step

    def reset(self) -> None:
        if state := self._filter or self._both_ways:
            state.reset()

    def process(self, chunk: Chunk) -> Chunk | list[Chunk]:
        if self._function:
            return Chunk(self._function(chunk.data, chunk.index), chunk.index, chunk.signal)
        return self._both_ways.push(chunk) if self._both_ways else chunk

    def fusable(self) -> Callable[[FloatArray, int], FloatArray] | None:
        return self._function

    def flush(self) -> list[Chunk]:
        return self._both_ways.flush() if self._both_ways else []


class Bandpass(_Iir):
    """Keep the frequencies between two cut-offs, with a filter that is 3 dB down at both.

    It equals `scipy.signal.butter`, or `scipy.signal.bessel` with ``norm="mag"``, with ``order`` as their N,
    so it has twice that many poles. It starts settled on the first sample, so an offset gives no step, and does
    so again after a gap. A NaN or infinite sample gives one NaN, and that channel then starts afresh.
    """

    class Params(myograph.Params):
        low: Frequency
        """The lower cut-off, in Hz."""
        high: _OrAuto
        """The upper cut-off, in Hz; or auto, for 450 Hz or 45% of the rate, whichever is lower."""
        order: _Order = 4
        """The steepness of each edge: 6 dB per octave for each order."""
        design: Design = "butter"
        """Butterworth has the flattest pass band; Bessel best keeps the shape of a wave."""
        zero_phase: bool = False
        """Filter forwards and backwards, as `scipy.signal.sosfiltfilt` does: nothing shifts in time, and each cut-off
        is 6 dB down. Live output then comes seconds late, and no parameter can be changed while it runs."""

    tunable = ("low", "high")
    examples = [
        {"low": 20, "high": 450},
        {"low": 30, "high": 300, "order": 3, "design": "bessel", "zero_phase": True},
    ]

    def _design(self, rate: float) -> FloatArray:
        params = self.params
        return bandpass_sections(params.low, _top(params, rate), rate, params.order, params.design)

    @classmethod
    def in_words(cls, step: Any) -> str:
        band = f"{step.params.low:g} to {_top(step.params, step.inputs[0].rate):g} Hz"
        return f"The signal was filtered from {band}, with {_kind(step.params, 'band-pass')}."


def _top(params: Any, rate: float) -> float:
    return min(_EMG_TOP, _TOP_SHARE * rate) if params.high == "auto" else float(params.high)


class _OneEdge(myograph.Params):
    cutoff: Frequency
    """Where the filter is 3 dB down, in Hz."""
    order: _Order = 4
    """The steepness of the edge: 6 dB per octave for each order."""
    design: Design = "butter"
    """Butterworth has the flattest pass band; Bessel best keeps the shape of a wave."""
    zero_phase: bool = False
    """Filter forwards and backwards, as `scipy.signal.sosfiltfilt` does: nothing shifts in time, and each cut-off
    is 6 dB down. Live output then comes seconds late, and no parameter can be changed while it runs."""


class Highpass(_Iir):
    """Remove offset, drift and whatever else lies below a cut-off.

    It equals `scipy.signal.butter`, or `scipy.signal.bessel` with ``norm="mag"`` (3 dB down at the cut-off),
    with ``order`` as their N. It starts settled on the first sample, so an offset gives no step, and does so
    again after a gap. A NaN or infinite sample gives one NaN, and that channel then starts afresh.
    """

    class Params(_OneEdge):
        pass

    tunable = ("cutoff",)
    examples = [{"cutoff": 20}, {"cutoff": 10, "order": 3, "design": "bessel", "zero_phase": True}]

    def _design(self, rate: float) -> FloatArray:
        return highpass_sections(self.params.cutoff, rate, self.params.order, self.params.design)

    @classmethod
    def in_words(cls, step: Any) -> str:
        return (
            f"The signal was filtered at {step.params.cutoff:g} Hz, with {_kind(step.params, 'high-pass')}."
        )


class Lowpass(_Iir):
    """Remove what lies above a cut-off.

    It equals `scipy.signal.butter`, or `scipy.signal.bessel` with ``norm="mag"`` (3 dB down at the cut-off),
    with ``order`` as their N. It starts settled on the first sample, so an offset gives no step, and does so
    again after a gap. A NaN or infinite sample gives one NaN, and that channel then starts afresh.
    """

    class Params(_OneEdge):
        pass

    tunable = ("cutoff",)
    examples = [{"cutoff": 100}, {"cutoff": 40, "order": 3, "design": "bessel", "zero_phase": True}]

    def _design(self, rate: float) -> FloatArray:
        return lowpass_sections(self.params.cutoff, rate, self.params.order, self.params.design)

    @classmethod
    def in_words(cls, step: Any) -> str:
        return f"The signal was filtered at {step.params.cutoff:g} Hz, with {_kind(step.params, 'low-pass')}."


class Notch(_Iir):
    """Remove mains hum: one frequency and, if asked, its multiples.

    Each notch equals `scipy.signal.iirnotch`. Hum fades with a time constant of ``quality / (pi * frequency)``
    seconds. The filter starts settled on the first sample, so an offset gives no step, and does so again after
    a gap. A NaN or infinite sample gives one NaN, and that channel then starts afresh.
    """

    class Params(myograph.Params):
        frequency: _OrOff
        """The frequency to remove, in Hz: 50 or 60 for mains. The word off lets all pass."""
        quality: float = Field(30.0, ge=1, le=10_000)
        """Each notch's frequency divided by its width at -3 dB; higher is narrower."""
        harmonics: int = Field(1, ge=1, le=200)
        """How many multiples to remove, 1 being the frequency alone; any at or above half the rate are left out."""
        zero_phase: bool = False
        """Filter forwards and backwards, as `scipy.signal.sosfiltfilt` does: nothing shifts in time, and each cut-off
        is 6 dB down. Live output then comes seconds late, and no parameter can be changed while it runs."""

    tunable = ("frequency", "quality")
    examples = [{"frequency": 50}, {"frequency": 60, "quality": 40, "harmonics": 5, "zero_phase": True}]

    def _design(self, rate: float) -> FloatArray:
        if self.params.frequency == "off":
            return np.empty((0, 6))
        return notch_sections(self.params.frequency, rate, self.params.quality, self.params.harmonics)

    @classmethod
    def in_words(cls, step: Any) -> str:
        if (params := step.params).frequency == "off":
            return ""
        lines = f"{params.frequency:g} Hz" + f" and its multiples up to the {params.harmonics}-fold" * (
            params.harmonics > 1
        )
        return f"Hum at {lines} was removed by notches of Q = {params.quality:g}, run {_way(params)}."


class Envelope(_Iir):
    """The linear envelope: the absolute value, smoothed as by `lowpass`, in the unit of the input.

    Remove any offset first, with `bandpass` or `highpass`. Without `zero_phase` the envelope lags, by about
    40 ms with the defaults. After a sudden drop it can dip below zero, with Bessel far less than with
    Butterworth. It starts from the first sample's magnitude, and does so again after a gap. A NaN or infinite
    sample gives one NaN, and that channel then starts afresh.
    """

    class Params(myograph.Params):
        cutoff: Frequency = 6.0
        """Where the smoothing is 3 dB down, in Hz; lower is smoother and lags more."""
        order: _Order = 2
        """The steepness of the smoothing: 6 dB per octave for each order."""
        design: Design = "butter"
        """Butterworth has the flattest pass band; Bessel hardly overshoots."""
        zero_phase: bool = False
        """Filter forwards and backwards, as `scipy.signal.sosfiltfilt` does: nothing shifts in time, and each cut-off
        is 6 dB down. Live output then comes seconds late, and no parameter can be changed while it runs."""

    tunable = ("cutoff",)
    examples = [{}, {"cutoff": 10, "order": 4, "design": "bessel", "zero_phase": True}]

    def _design(self, rate: float) -> FloatArray:
        return lowpass_sections(self.params.cutoff, rate, self.params.order, self.params.design)

    def process(self, chunk: Chunk) -> Chunk | list[Chunk]:
        return super().process(chunk.with_data(np.abs(chunk.data)))

    @classmethod
    def in_words(cls, step: Any) -> str:
        smoothing = f"{step.params.cutoff:g} Hz with {_kind(step.params, 'low-pass')}"
        return f"The linear envelope is the full-wave rectified signal, smoothed at {smoothing}."
