"""Bursts of activity between rests, with one muscle under each electrode."""

from collections.abc import Iterator

import numpy as np

from myograph_devices.simulator._effort import Phase, changes, held, in_blocks
from myograph_devices.simulator._interference import interference
from myograph_devices.simulator._scenario import Block, Scenario

_FULL_EFFORT = 0.14  # mV RMS


class Contractions(Scenario):
    default_channels = 2

    def blocks(self) -> Iterator[Block]:
        traits = self.traits("muscles")
        gain = _FULL_EFFORT * traits.uniform(0.7, 1.1) * traits.uniform(0.6, 1.1, (self.channels, 1))
        pitch = traits.uniform(0.9, 1.1) * traits.uniform(0.9, 1.1, self.channels)
        noise = interference(self.rate, pitch, self.chance("interference"))
        for effort, begun in in_blocks(self._phases(), self.rate):
            bursts = [event for event in begun if event.label == "contraction"]
            yield Block(
                {"signal": (gain * effort * next(noise)).T}, {"labels": changes(begun), "events": bursts}
            )

    def _phases(self) -> Iterator[Phase]:
        rng = self.chance("effort")
        while True:
            # With its knots at its very ends, a rest is silent throughout: the ramps lie within the bursts.
            yield held(
                "rest", round(rng.uniform(1, 2) * self.rate), np.zeros(self.channels), 0, self.rate, rng
            )
            samples = round(rng.uniform(0.8, 2) * self.rate)
            effort = rng.uniform(0.5, 1) * rng.uniform(0.8, 1.2, self.channels)
            yield held("contraction", samples, effort, rng.uniform(0.06, 0.15), self.rate, rng)
