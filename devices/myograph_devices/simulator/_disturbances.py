"""What a recording holds besides muscle: amplifier noise, mains hum and movement artefact."""

import math
from collections.abc import Iterator

import numpy as np

import myograph
from myograph_devices.simulator._scenario import BLOCK, Scenario

BAND = (30.0, 300.0)
"""Where a signal-to-noise ratio is measured, in Hz."""

_NOISE_BAND = 500.0  # Hz in which the noise has its stated RMS, so that its density is the same at any rate
_HARMONICS = np.array([1, 0.12, 0.3, 0.05, 0.12])
_JOLT_PAUSE = 15.0  # mean seconds between movement artefacts


class Disturbances:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        params, channels = scenario.params, scenario.channels
        traits, leads = scenario.traits("skin"), scenario.chance("hum")
        self._noise = params.noise * 2 ** traits.uniform(-2, 1) * traits.uniform(0.8, 1.25, channels)
        hum = params.hum * 2 ** traits.uniform(-3, 1) * leads.uniform(0.5, 1, channels)
        shares = np.concatenate([[1], _HARMONICS[1:] * traits.uniform(0, 1.5, len(_HARMONICS) - 1)])
        lines = (params.mains + leads.uniform(-0.05, 0.05)) * np.arange(1, len(shares) + 1)
        phasors = np.outer(shares, hum) * np.exp(2j * np.pi * leads.random((channels, len(shares))).T)
        self._lines, self._hum = lines[lines < scenario.rate / 2], phasors[lines < scenario.rate / 2]

    def band_power(self) -> myograph.FloatArray:
        """Each channel's power of noise and hum within `BAND`."""
        hum = np.sum(np.abs(self._hum[self._lines <= BAND[1]]) ** 2, axis=0) / 2
        return np.asarray(self._noise**2 * (BAND[1] - BAND[0]) / _NOISE_BAND + hum)

    def blocks(self) -> Iterator[myograph.FloatArray]:
        rate, amplifier = self._scenario.rate, self._scenario.chance("amplifier")
        waves = np.exp(2j * np.pi * np.outer(np.arange(BLOCK) / rate, self._lines))
        jolts = self._jolts()
        jolt, start = next(jolts), 0
        while True:
            samples = amplifier.standard_normal((BLOCK, len(self._noise)))
            samples *= self._noise * math.sqrt(rate / 2 / _NOISE_BAND)
            samples += (waves @ (self._hum * np.exp(2j * np.pi * self._lines * start / rate)[:, None])).imag
            while jolt[0] < start + BLOCK:
                onset, shape = jolt
                part = shape[max(0, start - onset) : start + BLOCK - onset]
                samples[max(0, onset - start) :][: len(part)] += part
                if onset + len(shape) > start + BLOCK:
                    break
                jolt = next(jolts)
            yield samples
            start += BLOCK

    def _jolts(self) -> Iterator[tuple[int, myograph.FloatArray]]:
        """The first sample and the shape of each swing of the baseline. They come in any state."""
        rate, rng = self._scenario.rate, self._scenario.chance("movement")
        onset = 2.0
        while True:
            onset += rng.exponential(_JOLT_PAUSE)
            seconds, frequency = rng.uniform(0.2, 0.8), rng.uniform(1.5, 10)
            time = np.arange(round(seconds * rate)) / rate
            swing = np.sin(np.pi * time / seconds) ** 2 * np.sin(2 * np.pi * frequency * time)
            yield round(onset * rate), np.outer(swing, self._noise * rng.normal(0, 8, len(self._noise)))
            onset += seconds
