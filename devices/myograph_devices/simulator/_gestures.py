"""Hand and wrist gestures, as an armband of evenly spaced electrodes round the forearm sees them."""

from collections.abc import Iterator

import numpy as np

import myograph
from myograph_devices.simulator._effort import Phase, changes, held, in_blocks, rounds
from myograph_devices.simulator._interference import interference
from myograph_devices.simulator._scenario import Block, Scenario

# The figures follow the muscles' anatomy and actions; they are not fitted to recordings. In order: flexor
# carpi radialis, flexor digitorum, flexor carpi ulnaris, extensor carpi ulnaris, extensor digitorum, and
# extensor carpi radialis.
_ANGLES = np.radians([0, 50, 105, 180, 230, 285])
_DEPTHS = np.array([0.35, 0.5, 0.35, 0.35, 0.4, 0.35])  # below the skin, in radii of the forearm
EFFORTS = {
    "rest": (0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
    "flexion": (0.8, 0.35, 0.7, 0.1, 0.08, 0.08),
    "extension": (0.08, 0.08, 0.1, 0.65, 0.55, 0.8),
    "radial": (0.5, 0.15, 0.08, 0.12, 0.3, 0.7),
    "ulnar": (0.08, 0.15, 0.6, 0.8, 0.3, 0.12),
    "fist": (0.35, 0.9, 0.4, 0.35, 0.25, 0.45),
    "open": (0.2, 0.12, 0.25, 0.45, 0.8, 0.35),
}
TONE = 0.025  # the effort that is left at rest
_FULL_EFFORT = 0.15  # mV RMS, right above a shallow muscle


class Forearm(Scenario):
    """Six muscles under an armband. A person has the same in every scenario that builds on this."""

    default_channels = 8

    def interference(self) -> Iterator[myograph.FloatArray]:
        traits = self.traits("muscles")
        pitch = traits.uniform(0.9, 1.1) * traits.uniform(0.9, 1.1, len(_ANGLES))
        return interference(self.rate, pitch, self.chance("interference"))

    def pickup(self) -> myograph.FloatArray:
        """What each electrode sees of each muscle, ``(muscle, channel)``: it falls with distance squared."""
        traits = self.traits("forearm")
        angles = _ANGLES + traits.normal(0, np.radians(8), len(_ANGLES))
        depths = _DEPTHS * traits.uniform(0.9, 1.25)
        turn = traits.normal(0, np.radians(15)) + self.chance("armband").normal(0, np.radians(2))
        electrodes = np.exp(1j * (turn + 2 * np.pi * np.arange(self.channels) / self.channels))
        distance = np.abs(((1 - depths) * np.exp(1j * angles))[:, None] - electrodes)
        gain = _FULL_EFFORT * traits.uniform(0.7, 1) * traits.uniform(0.8, 1.1, self.channels)
        return np.asarray(gain * (_DEPTHS.min() / distance) ** 2)


class Gestures(Forearm):
    own_params = ("hold", "script")
    states = tuple(EFFORTS)

    def blocks(self) -> Iterator[Block]:
        noise, pickup = self.interference(), self.pickup()
        for effort, begun in in_blocks(self._phases(), self.rate):
            yield Block({"signal": (effort * next(noise)).T @ pickup}, {"labels": changes(begun)})

    def _phases(self) -> Iterator[Phase]:
        traits, rng = self.traits("habits"), self.chance("effort")
        habits = {label: traits.lognormal(0, 0.2, len(effort)) * effort for label, effort in EFFORTS.items()}
        hold = self.params.hold.samples(self.rate) if self.params.hold else 2 * self.rate
        plan = self.scripted() if self.params.script else ((label, 0) for label in rounds(EFFORTS, rng))
        for label, exactly in plan:
            repetition = rng.uniform(0.45, 1.1) * rng.lognormal(0, 0.35, len(_ANGLES))
            effort = np.minimum(habits[label] * repetition, 1) + TONE * rng.lognormal(0, 0.4, len(_ANGLES))
            samples = exactly or round(hold * rng.uniform(0.9, 1.1))
            yield held(label, samples, effort, rng.uniform(0.06, 0.15), self.rate, rng)
