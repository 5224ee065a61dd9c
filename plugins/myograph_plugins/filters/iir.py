"""The causal IIR filter nodes."""

from typing import Annotated, TypeAlias

import numpy as np
from pydantic import Field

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

_Order: TypeAlias = Annotated[int, Field(ge=1, le=MAX_ORDER)]


class _Iir(myograph.Transform):
    keeps_timing = True

    def _design(self, rate: float) -> FloatArray:
        raise NotImplementedError

    def setup(self, signal: Signal) -> Signal:
        self._signal = signal
        self._design(signal.rate)
        return signal

    def open(self) -> None:
        self._filter = SectionFilter(self._design(self._signal.rate), self._signal.shape)

    def retune(self) -> None:
        self.open()  # the old state means nothing to other sections; settling anew gives no step

    def reset(self) -> None:
        self._filter.reset()

    def process(self, chunk: Chunk) -> Chunk:
        return Chunk(self._filter._on_chunk_data(chunk.data), chunk.index, chunk.signal)


class Bandpass(_Iir):
    """Keep the frequencies between two cut-offs, with a causal filter that is 3 dB down at both.

    It equals `scipy.signal.butter`, or `scipy.signal.bessel` with ``norm="mag"``, with ``order`` as their N,
    so it has twice that many poles. It starts settled on the first sample, so an offset gives no step, and does
    so again after a gap. A NaN or infinite sample gives one NaN, and that channel then starts afresh.
    """

    class Params(myograph.Params):
        low: Frequency
        """The lower cut-off, in Hz."""
        high: Frequency
        """The upper cut-off, in Hz."""
        order: _Order = 4
        """The steepness of each edge: 6 dB per octave for each order."""
        design: Design = "butter"
        """Butterworth has the flattest pass band; Bessel best keeps the shape of a wave."""

    tunable = ("low", "high")
    examples = [{"low": 20, "high": 450}, {"low": 30, "high": 300, "order": 3, "design": "bessel"}]

    def _design(self, rate: float) -> FloatArray:
        params = self.params
        return bandpass_sections(params.low, params.high, rate, params.order, params.design)


class _OneEdge(myograph.Params):
    cutoff: Frequency
    """Where the filter is 3 dB down, in Hz."""
    order: _Order = 4
    """The steepness of the edge: 6 dB per octave for each order."""
    design: Design = "butter"
    """Butterworth has the flattest pass band; Bessel best keeps the shape of a wave."""


class Highpass(_Iir):
    """Remove offset, drift and whatever else lies below a cut-off, with a causal filter.

    It equals `scipy.signal.butter`, or `scipy.signal.bessel` with ``norm="mag"`` (3 dB down at the cut-off),
    with ``order`` as their N. It starts settled on the first sample, so an offset gives no step, and does so
    again after a gap. A NaN or infinite sample gives one NaN, and that channel then starts afresh.
    """

    class Params(_OneEdge):
        pass

    tunable = ("cutoff",)
    examples = [{"cutoff": 20}, {"cutoff": 10, "order": 3, "design": "bessel"}]

    def _design(self, rate: float) -> FloatArray:
        return highpass_sections(self.params.cutoff, rate, self.params.order, self.params.design)


class Lowpass(_Iir):
    """Remove what lies above a cut-off, with a causal filter.

    It equals `scipy.signal.butter`, or `scipy.signal.bessel` with ``norm="mag"`` (3 dB down at the cut-off),
    with ``order`` as their N. It starts settled on the first sample, so an offset gives no step, and does so
    again after a gap. A NaN or infinite sample gives one NaN, and that channel then starts afresh.
    """

    class Params(_OneEdge):
        pass

    tunable = ("cutoff",)
    examples = [{"cutoff": 100}, {"cutoff": 40, "order": 3, "design": "bessel"}]

    def _design(self, rate: float) -> FloatArray:
        return lowpass_sections(self.params.cutoff, rate, self.params.order, self.params.design)


class Notch(_Iir):
    """Remove mains hum: one frequency and, if asked, its multiples.

    Each notch equals `scipy.signal.iirnotch`. Hum fades with a time constant of ``quality / (pi * frequency)``
    seconds. The filter starts settled on the first sample, so an offset gives no step, and does so again after
    a gap. A NaN or infinite sample gives one NaN, and that channel then starts afresh.
    """

    class Params(myograph.Params):
        frequency: Frequency
        """The frequency to remove, in Hz: 50 or 60 for mains."""
        quality: float = Field(30.0, ge=1, le=10_000)
        """Each notch's frequency divided by its width at -3 dB; higher is narrower."""
        harmonics: int = Field(1, ge=1, le=200)
        """How many multiples to remove, 1 being the frequency alone; any at or above half the rate are left out."""

    tunable = ("frequency", "quality")
    examples = [{"frequency": 50}, {"frequency": 60, "quality": 40, "harmonics": 5}]

    def _design(self, rate: float) -> FloatArray:
        return notch_sections(self.params.frequency, rate, self.params.quality, self.params.harmonics)


class Envelope(_Iir):
    """The linear envelope: the absolute value, smoothed as by `lowpass`, in the unit of the input.

    Remove any offset first, with `bandpass` or `highpass`. The filter is causal, so the envelope lags: by about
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

    tunable = ("cutoff",)
    examples = [{}, {"cutoff": 10, "order": 4, "design": "bessel"}]

    def _design(self, rate: float) -> FloatArray:
        return lowpass_sections(self.params.cutoff, rate, self.params.order, self.params.design)

    def process(self, chunk: Chunk) -> Chunk:
        return chunk.with_data(self._filter(np.abs(chunk.data)))
