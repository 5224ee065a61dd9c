"""One finger flexed at a time, as a few electrodes across the forearm see it."""

from collections.abc import Iterator

import numpy as np

import myograph
from myograph_devices.simulator._effort import Phase, changes, held, in_blocks, rounds
from myograph_devices.simulator._interference import interference
from myograph_devices.simulator._scenario import Block, Scenario

_FINGERS = ("thumb", "index", "middle", "ring", "little")
# Each finger's flexor, from the radial side to the ulnar, in widths of the forearm. The figures follow the
# anatomy and are not fitted to recordings.
_PLACES = np.array([0.05, 0.33, 0.48, 0.68, 0.9])
_DEPTHS = np.array([0.36, 0.38, 0.27, 0.27, 0.33])
# A row is the finger meant. Its neighbours follow it, the ring finger's most and the thumb's least.
_ENSLAVING = np.array(
    [
        [1.0, 0.12, 0.05, 0.04, 0.04],
        [0.08, 1.0, 0.22, 0.1, 0.07],
        [0.05, 0.2, 1.0, 0.3, 0.1],
        [0.04, 0.1, 0.35, 1.0, 0.33],
        [0.04, 0.08, 0.14, 0.42, 1.0],
    ]
)
_TRIAL = 2.5  # seconds
_FULL_EFFORT = 0.15  # mV RMS, right above the shallowest muscle


class Fingers(Scenario):
    default_channels = 3
    own_params = ("hold",)

    def blocks(self) -> Iterator[Block]:
        traits = self.traits("muscles")
        # Tissue takes the high frequencies from a deep muscle.
        pitch = (
            traits.uniform(0.85, 1.15) * traits.uniform(0.92, 1.08, len(_FINGERS)) * np.sqrt(0.3 / _DEPTHS)
        )
        noise = interference(self.rate, pitch, self.chance("interference"))
        pickup = self._pickup()
        for effort, begun in in_blocks(self._phases(), self.rate):
            yield Block({"signal": (effort * next(noise)).T @ pickup}, {"labels": changes(begun)})

    def _pickup(self) -> myograph.FloatArray:
        """What each electrode sees of each muscle, ``(muscle, channel)``: it falls with distance squared."""
        traits = self.traits("forearm")
        places = _PLACES + traits.normal(0, 0.035, len(_FINGERS))
        depths = _DEPTHS * traits.uniform(0.9, 1.25)
        shift = traits.normal(0, 0.05) + self.chance("electrodes").normal(0, 0.01)
        electrodes = shift + (np.arange(self.channels) + 0.5) / self.channels
        distance = np.hypot(places[:, None] - electrodes, depths[:, None])
        gain = _FULL_EFFORT * traits.uniform(0.6, 1.2) * traits.uniform(0.8, 1.1, self.channels)
        return np.asarray(gain * (_DEPTHS.min() / distance) ** 2)

    def _phases(self) -> Iterator[Phase]:
        traits, rng = self.traits("habits"), self.chance("effort")
        habits = _ENSLAVING ** traits.uniform(0.8, 1.2) * traits.lognormal(0, 0.2, _ENSLAVING.shape)
        samples = self.params.hold.samples(self.rate) if self.params.hold else round(_TRIAL * self.rate)
        for label in rounds(_FINGERS, rng):
            trial = rng.uniform(0.4, 1) * rng.lognormal(0, 0.3, len(_FINGERS))
            effort = np.minimum(habits[_FINGERS.index(label)] * trial, 1)
            yield held(label, samples, effort, rng.uniform(0.04, 0.1), self.rate, rng)
