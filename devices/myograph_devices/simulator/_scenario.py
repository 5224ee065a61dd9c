"""What the simulator asks of a scenario."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

import myograph

BLOCK = 4096
"""Samples made at a time. Random numbers are drawn by the block, so neither chunk nor duration changes them."""


@dataclass
class Block:
    """`BLOCK` samples of each signal port, and the events that begin among them, in order and by port."""

    signals: dict[str, myograph.FloatArray]
    events: dict[str, list[myograph.Event]]


class Scenario(ABC):
    """An endless recording of one person. The simulator adds noise and hum, cuts it into chunks and ends it."""

    default_channels: ClassVar[int]

    own_params: ClassVar[tuple[str, ...]] = ()
    """Which of the simulator's parameters it takes beyond the common ones. Other scenarios refuse them."""

    states: ClassVar[tuple[str, ...]] = ()
    """What a script may ask of it."""

    own_noise: ClassVar[bool] = False
    """True if its blocks already hold the noise and hum."""

    def __init__(self, params: Any) -> None:
        self.params = params
        self.rate: float = params.rate
        self.channels: int = params.channels or self.default_channels

    def ports(self) -> dict[str, myograph.Signal | myograph.Events]:
        """Describe the outputs. A scenario may refine these, or add others; all signals share one rate."""
        return {
            "signal": myograph.Signal(self.rate, self.channels, "mV"),
            "labels": myograph.Events(),
            "events": myograph.Events(durations=True),
        }

    def open(self) -> None:  # noqa: B027
        """Do any heavy preparation."""

    @abstractmethod
    def blocks(self) -> Iterator[Block]:
        """Yield one block after another, without end."""

    def scripted(self) -> Iterator[tuple[str, int]]:
        """Each state of the script with its samples, and then rest without end."""
        for state, length in self.params.script:
            yield state, length.samples(self.rate)
        while True:
            yield "rest", round(2 * self.rate)

    def traits(self, purpose: str) -> np.random.Generator:
        """Random numbers that stay the same in every take of a person."""
        return np.random.default_rng([*purpose.encode(), 0, self.params.person])

    def chance(self, purpose: str) -> np.random.Generator:
        """Random numbers of this take. Each purpose has its own, so that changing one leaves the rest alone."""
        return np.random.default_rng([*purpose.encode(), 1, self.params.person, self.params.seed])
