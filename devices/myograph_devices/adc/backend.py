"""What a driver for the `adc` source implements. Offer one through the hook ``myograph_backends``."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import myograph

__all__ = ["Backend", "Block"]


@dataclass(frozen=True)
class Block:
    """Consecutive samples from a device.

    Args:
        data: Shaped ``(time, channel)``. It is copied, so a driver may fill the same array again.
        lost: How many samples went missing just before these.
        markers: Pairs of a row of ``data`` and a label.
    """

    data: myograph.FloatArray
    lost: int = 0
    markers: Sequence[tuple[int, str]] = ()


class Backend:
    """A driver. The source sees to the choice of channels, names, gain, sample indices and the clock."""

    class Params(myograph.Params):
        """Derive from this to add options. Users write them beside the node's own parameters."""

        device: str | None = None
        rate: myograph.Rate | None = None
        channels: myograph.Channels | None = None

    def __init__(self, params: Any, context: myograph.Context) -> None:
        self.params = params
        self.context = context

    @classmethod
    def find(cls) -> list[tuple[str, dict[str, Any]]]:
        """A description and the node's parameters, with ``type``, for each device that is plugged in.

        It touches neither the network nor Bluetooth, and raises `InputError` if its library is missing.
        """
        return []

    def setup(self) -> myograph.Signal:
        """Describe the channels on offer, and change nothing: `myograph check` runs this."""
        raise NotImplementedError(f"{type(self).__name__} needs a setup method")

    def open(self, picked: list[int]) -> None:
        """Connect, and do any slow waiting. ``picked`` holds the positions of the channels that are wanted."""

    def read(self, picked: list[int]) -> Iterator[Block | None]:
        """Start sampling, and yield blocks of the picked channels; while there are none, None every 0.2 s or so."""
        raise NotImplementedError(f"{type(self).__name__} needs a read method")

    def close(self) -> None:
        """Undo what ``open`` did. Called however the run ends, even if ``open`` failed half-way."""
