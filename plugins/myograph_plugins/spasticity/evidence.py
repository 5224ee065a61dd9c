"""What tells a muscle's state on real recordings: its level against the noise, and a rhythm beyond chance."""

from typing import Any

import numpy as np

import myograph
from myograph import Axis, Chunk, Event, Events, FloatArray, Length, Signal
from myograph_plugins.spasticity._noise import AgainstNoise, Rectifier

FEATURES = Axis("feature", ("level", "crest", "rhythm", "lead"))
MEASURES = Axis("measure", ("level", "frequency", "beating"))

_STEP, _BLOCK_STEPS, _HELD_BLOCKS = 1 / 80, 4, 4  # seconds; a block is 50 ms, and a crest holds for 200 ms
_RHYTHM, _SLOWER, _AROUND = (3.5, 12.5), (0.9, 3.3), (2.0, 30.0)  # Hz
_HEALTHY = (
    (8.5, 10.0),
    (1.0, 3.0),
)  # a healthy hold often trembles at these Hz, so this much more is asked there
_RANGES = np.log10(
    [[0.8, 0.8, 4.0, 0.5], [8.0, 8.0, 100.0, 8.0]]
)  # beyond these, more of a feature says nothing more
_BEATING = np.log10([12, 1.5])  # the rhythm and lead from which a window may belong to an episode
_RESTING = np.log10(2)  # the crest below which a window passes for rest
_MISJUDGED = 3.5  # if the noise falls below its level by this factor, it was activity
_RMS = np.sqrt(np.pi / 2)  # of Gaussian noise, over its mean magnitude
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "μv": 1.0}
_LOUD = (
    40.0,
    1000.0,
)  # uV: more than an amplifier's noise, and less than a signal that was saved with its gain
_BATCH_VALUES = 2**21


def _median(values: FloatArray) -> FloatArray:
    """Of the last axis. For short rows, sorting takes a fraction of the time of `np.median`."""
    ranked, size = np.sort(values), values.shape[-1]
    middle = (ranked[..., (size - 1) // 2] + ranked[..., size // 2]) / 2
    return np.where(np.isnan(ranked[..., -1]), np.nan, middle)


def _mean(values: FloatArray) -> FloatArray:
    """Of a short last axis, which `np.mean` is slow to go along."""
    return np.asarray(np.einsum("...i->...", values) / values.shape[-1])


def rhythm_of(envelope: FloatArray, rate: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The strongest rhythm of ``(..., time)``: its power over the usual, over any slower one, and its frequency."""
    size = envelope.shape[-1]
    edge = np.sin(np.pi / 2 * np.minimum((np.arange(size) + 0.5) / (0.15 * size), 1)) ** 2
    time = np.linspace(-1, 1, size)
    centred = envelope - envelope.mean(axis=-1, keepdims=True)
    centred -= (centred * time).sum(axis=-1, keepdims=True) / (time @ time) * time
    spectrum = np.fft.rfft(centred * (edge * edge[::-1]), 8 * size)
    power = spectrum.real**2 + spectrum.imag**2
    frequencies = np.fft.rfftfreq(8 * size, 1 / rate)
    band, slower, around = (
        slice(*np.searchsorted(frequencies, each)) for each in (_RHYTHM, _SLOWER, _AROUND)
    )
    weighed = power[..., band] / np.interp(frequencies[band], *_HEALTHY)
    peak = weighed.max(axis=-1)
    usual = _median(power[..., around])
    return peak / usual, peak / power[..., slower].max(axis=-1), frequencies[band][weighed.argmax(axis=-1)]


class MuscleEvidence(AgainstNoise):
    """For each window of filtered EMG, four `features` that do not depend on the amplifier, each as its log10.

    - `level`: the median of the rectified signal's 50 ms means, over the noise. A heartbeat is too brief to move it.
    - `crest`: the highest level that is held for 200 ms, over the noise.
    - `rhythm`: the strongest power from 3.5 to 12.5 Hz in the root of the rectified signal, over the median from 2 to
      30 Hz. Healthy holds tremble above 9 Hz, so power there counts a third.
    - `lead`: that power over the strongest below 3.3 Hz. It is low for the overtones of steps and heartbeats.

    `measures` has `level`, the RMS beyond the noise in the signal's unit; the rhythm's `frequency`; and `beating`, 1 if
    the rhythm is at least suspect. The noise comes from `calibration`, or else is the lowest level that has held for
    0.8 s in all, in the last ten minutes or so. If it falls far below what had passed for rest, the start was active:
    the node warns, and `misjudged` has an event. `raw` is as for `bursts`. NaN gives NaN, and no window spans a gap.
    """

    class Params(AgainstNoise.Params):
        window: Length = Length("2s")
        """How much signal each value sums up; from 1 to 10 s."""
        hop: Length | None = None
        """The step from one window to the next. By default it equals the window."""

    examples = [{"window": "1s", "hop": "250ms"}]

    def setup(self, signal: Signal, raw: Signal | None = None) -> dict[str, Signal | Events]:
        self._accept(signal, raw)
        if not 1 <= self.params.window.seconds(signal.rate) <= 10 or signal.rate < 160:
            raise myograph.ParamError("window", "it needs a window of 1 to 10 s, at 160 Hz or more")
        self._windower = myograph.Windower(signal, self.params.window, self.params.hop)
        self._step, output = round(_STEP * signal.rate), self._windower.output
        return {
            "features": output.replace(units="", axes=[FEATURES]),
            "measures": output.replace(axes=[MEASURES]),
            "misjudged": Events(("factor",), signal.channels),
        }

    def open(self) -> None:
        channels = len(self._signal.channels)
        self._rectifier = Rectifier(self._signal.rate, channels, steady=True)
        self._calibrate(self._rectifier)
        self._rectifier(np.empty((0, channels)))
        self._highest, self._latest = np.zeros(channels), np.zeros(channels)

    def reset(self) -> None:
        self._rectifier.restart()

    def process(self, chunk: Chunk, raw: Chunk | None = None) -> dict[str, Any] | None:
        both = np.empty((*chunk.data.shape, 2))
        both.T[0], both.T[1] = self._rectifier(chunk.data, self._data(raw))
        if (ready := self._windower.push(Chunk(both, chunk.index))) is None:
            return None
        number, windows = ready[0], self._windower.split(ready[1])
        noise, batch = windows[:, -1, :, 1], max(1, _BATCH_VALUES // windows[0].size)
        found = np.concatenate(
            [
                self._judge(windows[at : at + batch, :, :, 0], noise[at : at + batch])
                for at in range(0, len(noise), batch)
            ]
        )
        features, measures = np.split(found, [len(FEATURES.values)], axis=2)
        return {
            "features": Chunk(features, number),
            "measures": Chunk(measures, number),
            "misjudged": self._falls(features, noise, number),
        }

    def conclude(self) -> None:
        for name, unit, noise in zip(self._signal.channels, self._signal.units, self._latest, strict=True):
            level = noise * _RMS * _MICROVOLTS.get(unit.strip().casefold(), 0.0)
            if _LOUD[0] < level < _LOUD[1] and not self.params.calibration:
                self.context.warn(
                    f"'{name}' was never quieter than {level:.0f} uV, and that was taken as rest; if the muscle was "
                    "active throughout, set calibration to a recording of rest"
                )

    def _judge(self, windows: FloatArray, noise: FloatArray) -> FloatArray:
        step, used = self._step, windows.shape[1] // (self._step * _BLOCK_STEPS) * self._step * _BLOCK_STEPS
        steps = np.ascontiguousarray(windows[:, -used:].swapaxes(1, 2)).reshape(*noise.shape, -1, step)
        blocks = _mean(steps.reshape(*noise.shape, -1, step * _BLOCK_STEPS))
        held = np.min([blocks[..., at : at - _HELD_BLOCKS + 1 or None] for at in range(_HELD_BLOCKS)], axis=0)
        with np.errstate(all="ignore"):
            rhythm, lead, frequency = rhythm_of(_mean(np.sqrt(steps)), self._signal.rate / step)
            ratios = [_median(blocks) / noise, held.max(axis=2) / noise, rhythm, lead]
            features = np.log10(np.stack(ratios, axis=2)).clip(*_RANGES)
            power = np.einsum("wcsi,wcsi->wc", steps, steps) / used
            level = np.sqrt(np.maximum(power - (_RMS * noise) ** 2, 0))
        beating = (features[..., 2:] >= _BEATING).all(axis=2)
        found = np.concatenate([features, np.stack([level, frequency, beating], axis=2)], axis=2)
        found[~np.isfinite(found).all(axis=2)] = np.nan
        return found

    def _falls(self, features: FloatArray, noise: FloatArray, number: int) -> list[Event]:
        """An event wherever the noise has sunk far below a window that passed for rest."""
        output, events, self._latest = self._windower.output, [], noise[-1]
        resting = (features[..., 1] < _RESTING) & (features[..., 2] < _BEATING[0])
        taken = np.where(resting, noise * 10 ** features[..., 0], 0)
        if not (np.fmax(self._highest, taken.max(axis=0)) > _MISJUDGED * noise).any():
            self._highest = np.fmax(self._highest, taken.max(axis=0))
            return []
        for row, levels in enumerate(noise):
            for at in np.flatnonzero(self._highest > _MISJUDGED * levels):
                time, name = output.start + (number + row) / output.rate, output.channels[at]
                events.append(
                    Event(time, "misjudged", 0.0, name, {"factor": float(self._highest[at] / levels[at])})
                )
                self._highest[at] = 0
                self.context.warn(
                    f"'{name}' is far quieter at {time:.1f} s than what was taken as its rest, so it was probably "
                    "active before; distrust 'rest' until then, or set calibration to a recording of rest"
                )
            self._highest = np.fmax(self._highest, taken[row])
        return events
