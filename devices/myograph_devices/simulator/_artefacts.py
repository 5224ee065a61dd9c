"""Waves that come one at a time: movement, stray motor units, the heartbeat and stimulation."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from myograph import FloatArray
from myograph_devices.simulator._scenario import BLOCK, Scenario

Waves = Iterator[tuple[int, FloatArray]]
"""The first sample and the shape, ``(time, channel)``, of each wave, in order and without end."""

_JOLT_PAUSE = 15.0  # mean seconds between movement artefacts
# P, Q, R, S and T as bell curves: seconds from R and width in seconds, at 60 beats a minute, and height.
_PQRST = np.array(
    [[-0.17, -0.025, 0, 0.025, 0.27], [0.022, 0.008, 0.009, 0.009, 0.05], [0.1, -0.15, 1, -0.35, 0.22]]
)


def summed(waves: Waves, channels: int) -> Iterator[FloatArray]:
    """Blocks of the sum of the waves, which may overlap."""
    ahead = np.zeros((0, channels))
    onset, shape = next(waves)
    for start in count(0, BLOCK):
        ahead = _at_least(ahead, BLOCK)
        while onset < start + BLOCK:
            ahead = _at_least(ahead, onset - start + len(shape))
            ahead[onset - start :][: len(shape)] += shape
            onset, shape = next(waves)
        yield ahead[:BLOCK]
        ahead = ahead[BLOCK:]


def jolts(scenario: Scenario, noise: FloatArray) -> Waves:
    """Swings of the baseline."""
    rate, rng = scenario.rate, scenario.chance("movement")
    onset = 2.0
    while True:
        onset += rng.exponential(_JOLT_PAUSE)
        seconds, frequency = rng.uniform(0.2, 0.8), rng.uniform(1.5, 10)
        time = np.arange(round(seconds * rate)) / rate
        swing = np.sin(np.pi * time / seconds) ** 2 * np.sin(2 * np.pi * frequency * time)
        yield round(onset * rate), np.outer(swing, noise * rng.normal(0, 8, len(noise)))
        onset += seconds


def strays(scenario: Scenario, noise: FloatArray) -> Waves:
    """A motor unit that fires for a while, or a larger one that twitches once."""
    rng, onset = scenario.chance("strays"), 0.0
    pause = scenario.traits("strays").uniform(1, 6)
    while True:
        onset += rng.exponential(pause)
        single = rng.random() < 0.4
        peak = noise * rng.uniform(*((5, 22) if single else (1.5, 5))) * rng.uniform(-1, 1.3, len(noise))
        width, interval = rng.uniform(0.001, 0.003), 1 / rng.uniform(6, 12)
        for _ in range(1 if single else rng.integers(3, 30)):
            first, time = _sampled(onset, 10 * width, scenario.rate)
            yield first, np.outer(_biphasic(time / width - 5), peak)
            onset += interval * rng.lognormal(0, 0.2)


def heartbeats(scenario: Scenario, noise: FloatArray) -> Waves:
    """Beats with an RMS from 5 dB below ``noise`` to 30 dB above it. Breathing sways their pace and size."""
    traits, rng = scenario.traits("heart"), scenario.chance("heart")
    period, breath = 60 / (47 * (143 / 47) ** traits.random()), traits.uniform(3, 6)
    places, widths, heights = _PQRST * traits.uniform(0.7, 1.3, _PQRST.shape)
    # The QRS complex keeps its width at any pace; the rest shortens as in Bazett's formula.
    places[[0, 4]] *= math.sqrt(period)

    def beat(time: FloatArray) -> FloatArray:
        return np.asarray(np.exp(-(((time[:, None] - 0.35 - places) / widths) ** 2) / 2) @ heights)

    rms = math.sqrt(np.sum(beat(np.arange(1000) / 1000.0) ** 2) / 1000 / period)
    size = noise * 10 ** (traits.uniform(-5, 30) / 20) / rms
    size *= traits.uniform(0.6, 1, len(noise)) * traits.choice([-1, 1], len(noise))
    onset = rng.uniform(0, period / 2)
    while True:
        sway = math.sin(2 * math.pi * onset / breath)
        first, time = _sampled(onset, 1.0, scenario.rate)
        yield first, np.outer(beat(time), size * (1 + 0.1 * sway))
        onset += period * (1 + 0.03 * sway) * rng.lognormal(0, 0.015)


def pulses(scenario: Scenario, frequency: float) -> Waves:
    """Each stimulus's artefact, of about 0.3 to 5 mV, and the wave that it evokes."""
    traits, rng, channels = scenario.traits("stimulation"), scenario.chance("stimulation"), scenario.channels
    artefact = (
        0.5 * 10 ** traits.random() * traits.uniform(0.6, 1, channels) * traits.choice([-1, 1], channels)
    )
    evoked = artefact * traits.uniform(0.05, 0.4, channels)
    latency, width = traits.uniform(0.006, 0.012, channels), traits.uniform(0.0015, 0.003, channels)
    # The amplifier's anti-alias filter smears a pulse over about a sample.
    sharp = max(traits.uniform(0.0001, 0.0003), 0.5 / scenario.rate)
    # The stimulator has its own clock, so that even a round frequency slides past the samples.
    period = (1 + rng.choice([-1, 1]) * rng.uniform(1e-4, 3e-4)) / frequency
    cycles, phases, onset = rng.uniform(8, 40, 2), rng.random(2), rng.uniform(0, period)
    while True:
        strength = 1 + 0.12 * np.sin(2 * np.pi * (onset / cycles + phases)).sum()
        first, time = _sampled(onset, 0.03, scenario.rate)
        time = time[:, None] - 4 * sharp
        # Recruitment makes the evoked wave grow faster than the stimulus.
        wave = strength**2 * evoked * _biphasic((time - latency) / width)
        yield first, strength * artefact * _biphasic(time / sharp) + wave
        onset += period


def _biphasic(time: FloatArray) -> FloatArray:
    """A wave with peaks of 1 and -1, at -1 and 1."""
    return np.asarray(-time * np.exp((1 - time**2) / 2))


def _sampled(onset: float, seconds: float, rate: float) -> tuple[int, FloatArray]:
    """The first sample of a wave, and the time of each of its samples since the onset."""
    first = math.ceil(onset * rate)
    return first, (first + np.arange(math.ceil(seconds * rate), dtype=np.float64)) / rate - onset


def _at_least(samples: FloatArray, length: int) -> FloatArray:
    return samples if len(samples) >= length else np.pad(samples, ((0, length - len(samples)), (0, 0)))
