"""Spoils signals as cheap hardware does: to train on, and to test a model's robustness."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray
from myograph_plugins.learning.scaling import LIMIT, Scaling

Disturbance: TypeAlias = Callable[[FloatArray, float, np.random.Generator], FloatArray]
"""Takes ``(time, channel)`` samples, their rate and a source of randomness, and returns a spoilt copy."""


def noise(deviation: FloatArray | float) -> Disturbance:
    """White noise with a standard deviation for all channels, or for each."""

    def disturb(samples: FloatArray, rate: float, random: np.random.Generator) -> FloatArray:
        return samples + random.standard_normal(samples.shape) * deviation

    return disturb


def faulty_values(share: float, reach: FloatArray | float) -> Disturbance:
    """A share of the samples replaced by any value up to ``reach`` from their channel's mean."""

    def disturb(samples: FloatArray, rate: float, random: np.random.Generator) -> FloatArray:
        wild = moments(samples)[0] + random.uniform(-1, 1, samples.shape) * reach
        return np.where(random.random(samples.shape) < share, wild, samples)

    return disturb


def dead(channels: Sequence[int]) -> Disturbance:
    """Channels that read zero throughout."""

    def disturb(samples: FloatArray, rate: float, random: np.random.Generator) -> FloatArray:
        spoilt = samples.copy()
        spoilt[:, list(channels)] = 0
        return spoilt

    return disturb


def everyday(seconds: float, lose_channels: bool) -> Disturbance:
    """For training: every few ``seconds`` another effort and contact, and at times noise, faults or a dead channel."""

    def disturb(samples: FloatArray, rate: float, random: np.random.Generator) -> FloatArray:
        spoilt, size = samples.copy(), max(1, round(seconds * rate))
        mean, channels = moments(samples)[0], samples.shape[1]
        for start in range(-random.integers(size), len(samples), size):
            part = spoilt[max(start, 0) : start + size]
            if not len(part):
                continue
            gain = np.exp(random.normal(0, _EFFORT) + random.normal(0, _CONTACT, mean.shape))
            part[:] = mean + (part - mean) * gain
            if random.random() < 0.2:
                part[:] = noise(moments(part)[1] * 10 ** (-random.uniform(5, 25) / 20))(part, rate, random)
            if random.random() < 0.1:
                part[:] = faulty_values(random.uniform(0, 0.05), 4 * moments(part)[1])(part, rate, random)
            if lose_channels and channels > 2 and random.random() < 0.4:
                lost = random.choice(channels, 1 + (channels > 5 and random.random() < 0.2), replace=False)
                part[:, lost] = np.nan if random.random() < 0.2 else 0
        return spoilt

    return disturb


_EFFORT = 0.2  # standard deviation of the log gain that all channels share
_CONTACT = 0.15  # and of each channel's own


def moments(samples: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each channel's mean and standard deviation, over its finite samples."""
    finite = np.isfinite(samples)
    count = np.maximum(finite.sum(axis=0), 1)
    mean = np.where(finite, samples, 0).sum(axis=0) / count
    return mean, np.sqrt((np.where(finite, samples - mean, 0) ** 2).sum(axis=0) / count)


def shifting(
    scaling: Scaling, spread: float
) -> Callable[[NDArray[np.float32], np.random.Generator], NDArray[np.float32]]:
    """Moves half of the standardised examples part of the way round a ring of electrodes.

    Each channel's features are interpolated towards its neighbour's. ``spread`` is the standard deviation of the
    move, in electrode spacings. Examples that lack a channel stay as they are.
    """
    mean, deviation = scaling.mean.astype(np.float32), scaling.deviation.astype(np.float32)
    # What takes a neighbour's standardised value to this channel's scale.
    neighbours = {
        side: (np.roll(deviation, side, axis=0) / deviation, (np.roll(mean, side, axis=0) - mean) / deviation)
        for side in (1, -1)
    }

    def shift(inputs: NDArray[np.float32], random: np.random.Generator) -> NDArray[np.float32]:
        rows = np.flatnonzero(random.random(len(inputs)) < 0.5)
        rows = rows[np.all(np.vecdot(own := inputs[rows], own), axis=1)]
        moves, moved = random.normal(0, spread, len(rows)).clip(-1, 1).astype(np.float32), inputs.copy()
        for side, (gain, offset) in neighbours.items():
            chosen = side * moves > 0
            own = inputs[rows[chosen]]
            towards = np.roll(own, side, axis=1) * gain + offset - own
            moved[rows[chosen]] = (own + side * moves[chosen, None, None] * towards).clip(-LIMIT, LIMIT)
        return moved

    return shift
