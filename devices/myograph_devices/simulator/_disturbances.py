"""What a recording holds besides the episodes: resting noise, mains hum and artefacts."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

import myograph
from myograph_devices.simulator._artefacts import heartbeats, jolts, pulses, strays, summed
from myograph_devices.simulator._scenario import BLOCK, Scenario

BAND = (30.0, 300.0)
"""Where a signal-to-noise ratio is measured, in Hz."""

USUAL_NOISE = 0.005
"""The default of the parameter ``noise``, in mV."""

_NOISE_BAND = 500.0  # Hz in which white noise has its stated RMS, so that its density is the same at any rate
_IN_BAND = (BAND[1] - BAND[0]) / _NOISE_BAND
_HARMONICS = np.array([1, 0.12, 0.3, 0.05, 0.12])
_KNEE = 25.0  # Hz, below which coloured noise is flat
_DRIFT = 2.6  # the most by which the resting level falls below its peak


class Disturbances:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        params, channels = scenario.params, scenario.channels
        traits, leads = scenario.traits("skin"), scenario.chance("hum")
        self._skin = 2 ** traits.uniform(-2, 1) * traits.uniform(0.8, 1.25, channels)
        self._noise = params.noise * self._skin
        hum = params.hum * 2 ** traits.uniform(-3, 1) * leads.uniform(0.5, 1, channels)
        shares = np.concatenate([[1], _HARMONICS[1:] * traits.uniform(0, 1.5, len(_HARMONICS) - 1)])
        lines = (params.mains + leads.uniform(-0.05, 0.05)) * np.arange(1, len(shares) + 1)
        phasors = np.outer(shares, hum) * np.exp(2j * np.pi * leads.random((channels, len(shares))).T)
        self._lines, self._hum = lines[lines < scenario.rate / 2], phasors[lines < scenario.rate / 2]

        rest = scenario.traits("rest")
        self._slope = max(0.0, rest.uniform(-0.5, 1.2))
        # A stated signal-to-noise ratio needs a noise that holds still.
        exact = params.snr is not None
        self._drifts, self._strays, heart = (rest.random(3) < (0.4, 0.45, 0.25)) & (not exact)
        self._heart = heart if params.heartbeat is None else params.heartbeat

    def band_power(self) -> myograph.FloatArray:
        """Each channel's power of noise and hum within `BAND`."""
        hum = np.sum(np.abs(self._hum[self._lines <= BAND[1]]) ** 2, axis=0) / 2
        return np.asarray(self._noise**2 * _IN_BAND + hum)

    def usual_level(self) -> myograph.FloatArray:
        """Each channel's RMS within `BAND` at the default noise, so that no parameter changes the muscles."""
        return np.asarray(USUAL_NOISE * self._skin * math.sqrt(_IN_BAND))

    def blocks(self, gain: myograph.FloatArray) -> Iterator[myograph.FloatArray]:
        """``gain`` scales, for each channel, all but the stimulation."""
        scenario, params, noise = self._scenario, self._scenario.params, gain * self._noise
        artefacts = [jolts(scenario, noise)]
        if self._strays:
            artefacts.append(strays(scenario, noise))
        if self._heart:
            asked_without_noise = params.heartbeat and not params.noise
            artefacts.append(heartbeats(scenario, USUAL_NOISE * self._skin if asked_without_noise else noise))
        if params.stimulation:
            artefacts.append(pulses(scenario, params.stimulation))
        added = [summed(waves, scenario.channels) for waves in artefacts]
        waves = np.exp(2j * np.pi * np.outer(np.arange(BLOCK) / scenario.rate, self._lines))
        coloured, drift = self._coloured(), self._drift()
        for start in count(0, BLOCK):
            samples = next(coloured) * noise * (next(drift) if self._drifts else 1)
            turn = np.exp(2j * np.pi * self._lines * start / scenario.rate)
            samples += (waves @ (gain * self._hum * turn[:, None])).imag
            yield samples + sum(next(blocks) for blocks in added)

    def _coloured(self) -> Iterator[myograph.FloatArray]:
        """Noise that has, within `BAND`, the power of white noise with an RMS of 1 per `_NOISE_BAND`."""
        rate, rng = self._scenario.rate, self._scenario.chance("amplifier")
        length = 2 ** math.ceil(math.log2(rate / 4))
        size = length + BLOCK
        taps = np.fft.irfft(np.hypot(np.fft.rfftfreq(length, 1 / rate), _KNEE) ** -self._slope)
        response, frequency = np.fft.rfft(np.fft.fftshift(taps), size), np.fft.rfftfreq(size, 1 / rate)
        within = (BAND[0] <= frequency) & (frequency <= BAND[1])
        response *= math.sqrt(rate / 2 / _NOISE_BAND / np.mean(np.abs(response[within]) ** 2))
        white = rng.standard_normal((size, len(self._noise)))
        while True:
            yield np.fft.irfft(np.fft.rfft(white, axis=0) * response[:, None], size, axis=0)[-BLOCK:]
            white = np.concatenate([white[BLOCK:], rng.standard_normal((BLOCK, len(self._noise)))])

    def _drift(self) -> Iterator[myograph.FloatArray]:
        """A factor of at most 1 that wanders over seconds."""
        rng, channels = self._scenario.chance("drift"), len(self._noise)
        depth = self._scenario.traits("drift").uniform(0.3, 1) * math.log(_DRIFT)
        frequency, phase = 0.02 * 20 ** rng.random((3, channels)), rng.random((3, channels))
        for start in count(0, BLOCK):
            time = (start + np.arange(BLOCK)[:, None, None]) / self._scenario.rate
            yield np.exp(depth * (np.sin(2 * np.pi * (time * frequency + phase)).mean(axis=1) - 1) / 2)
