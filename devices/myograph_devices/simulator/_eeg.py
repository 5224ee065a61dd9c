"""Resting EEG: a 1/f background, and an alpha rhythm that grows when the eyes close."""

import math
from collections.abc import Iterator
from itertools import count, cycle

import numpy as np

import myograph
from myograph import FloatArray
from myograph_devices.simulator._scenario import BLOCK, Block, Scenario

# From the back of the head forwards, each with its share of the alpha amplitude.
_ROWS = {
    "O1 O2 Oz": 1.0,
    "P3 P4 Pz": 0.7,
    "P7 P8": 0.6,
    "C3 C4 Cz T7 T8": 0.35,
    "F3 F4 Fz F7 F8 Fp1 Fp2": 0.2,
}
_SITES = {name: share for row, share in _ROWS.items() for name in row.split()}
_ELSEWHERE = 0.35
_MAX_RATE = 5000
_KNEE = 0.5  # Hz, below which the background is flat
_ALPHA_WIDTH = 0.7  # Hz, the standard deviation of the peak
_SETTLING = 0.3  # seconds, the time constant of alpha after the eyes move
_UV_PER_MV = 1000


class Eeg(Scenario):
    default_channels = 2
    own_params = ("hold",)
    own_noise = True

    def ports(self) -> dict[str, myograph.Signal | myograph.Events]:
        if self.rate > _MAX_RATE:
            raise myograph.ParamError("rate", f"rate is {self.rate:g} Hz; eeg takes up to {_MAX_RATE} Hz")
        return super().ports() | {"signal": myograph.Signal(self.rate, self._names(), "uV")}

    def blocks(self) -> Iterator[Block]:
        traits, amplifier, params = self.traits("brain"), self.chance("amplifier"), self.params
        background_rms, peak = traits.uniform(10, 20), traits.uniform(9, 11)
        closed = background_rms * traits.uniform(1.2, 2.5)
        levels = {"eyes_open": background_rms * traits.uniform(0.15, 0.4), "eyes_closed": closed}
        reach = np.array([_SITES.get(name, _ELSEWHERE) for name in self._names()])
        frequency = np.fft.rfftfreq(2 ** math.ceil(math.log2(4 * self.rate)), 1 / self.rate)
        background = self._noise("background", np.maximum(frequency, _KNEE) ** -0.5, self.channels)
        alpha = self._noise("alpha", np.exp(-(((frequency - peak) / _ALPHA_WIDTH) ** 2) / 4), 1)
        hum = params.hum * self.chance("hum").uniform(0.5, 1, self.channels)
        for number, (level, begun) in enumerate(self._eyes(levels)):
            time = (number * BLOCK + np.arange(BLOCK)[:, None]) / self.rate
            samples = background_rms * next(background) + level[:, None] * next(alpha) * reach
            samples += _UV_PER_MV * params.noise * amplifier.standard_normal(samples.shape)
            samples += _UV_PER_MV * hum * np.sin(2 * np.pi * params.mains * time)
            labels = [myograph.Event(event.time, event.label) for event in begun]
            closings = [event for event in begun if event.label == "eyes_closed"]
            yield Block({"signal": samples}, {"labels": labels, "events": closings})

    def _names(self) -> list[str]:
        return [*_SITES, *(f"ch{n + 1}" for n in range(len(_SITES), self.channels))][: self.channels]

    def _noise(self, purpose: str, gain: FloatArray, columns: int) -> Iterator[FloatArray]:
        """Blocks of Gaussian noise with an RMS of 1 and the amplitude spectrum ``gain``, by overlap-save."""
        taps = np.fft.fftshift(np.fft.irfft(gain))
        taps *= np.hanning(len(taps))
        size, rng = len(taps) + BLOCK, self.chance(purpose)
        response = np.fft.rfft(taps / np.linalg.norm(taps), size)[:, None]
        white = rng.standard_normal((size, columns))
        while True:
            yield np.fft.irfft(np.fft.rfft(white, axis=0) * response, size, axis=0)[-BLOCK:]
            white = np.concatenate([white[BLOCK:], rng.standard_normal((BLOCK, columns))])

    def _eyes(self, levels: dict[str, float]) -> Iterator[tuple[FloatArray, list[myograph.Event]]]:
        """For each block, the RMS of alpha at each sample, and the states that begin."""
        rng, states, hold = self.chance("eyes"), cycle(levels), self.params.hold
        target = level = levels["eyes_open"]
        change = 0
        for first in count(0, BLOCK):
            course, begun, at = np.empty(BLOCK), [], 0
            while at < BLOCK:
                if first + at == change:
                    state = next(states)
                    samples = hold.samples(self.rate) if hold else round(rng.uniform(10, 20) * self.rate)
                    begun.append(myograph.Event(change / self.rate, state, samples / self.rate))
                    target, change = levels[state], change + samples
                stop = min(BLOCK, change - first)
                left = np.exp(-np.arange(1, stop - at + 1) / (_SETTLING * self.rate))
                course[at:stop] = target + (level - target) * left
                level, at = course[stop - 1], stop
            yield course, begun
