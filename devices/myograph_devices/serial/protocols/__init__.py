"""What a serial protocol is made of. A plugin offers its own through the hook ``myograph_protocols``."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

__all__ = ["Decoded", "Framed", "Lost", "Mark", "Protocol"]


@dataclass(frozen=True, slots=True)
class Lost:
    """Samples that are missing here. With a ``label``, such as ``leads_off``, a run of them is also an event."""

    count: int = 1
    label: str | None = None


@dataclass(frozen=True, slots=True)
class Mark:
    """An event at the time of the next sample."""

    label: str


Decoded: TypeAlias = Sequence[float] | Lost | Mark
"""What a decoder yields. A sequence is one sample: a count for each channel."""


class Protocol:
    """Turns bytes into samples. It touches neither port nor clock, and is made anew for each connection.

    Set ``rate``, ``channels``, ``names``, ``bits`` and ``reference`` on the class if they are fixed, or on the
    instance once a header has told them, before the first sample is yielded. Leave what is unknown as None.

    Args:
        channels: How many channels the graph needs, if it says. Kept as ``wanted``, for a board that can be told.
    """

    baud: ClassVar[int] = 115200
    """The baud rate to use unless the user gives one."""

    start: bytes = b""
    """Sent after opening, whenever ``decode`` changes it, and again until samples come: a board in reset is deaf."""

    repeat: ClassVar[float] = 0.5
    """The seconds after which ``start`` is sent again."""

    stop: bytes = b""
    """Sent before closing."""

    rate: float | None = None
    nominal_rate: float | None = None
    """The rate that the maker states, if the firmware misses it. A graph that sets it gets a warning."""

    channels: int | None = None
    names: Sequence[str] | None = None
    bits: int | None = None
    """The resolution of the converter."""

    reference: float | None = None
    """The volts at full scale."""

    wrap: int | None = None
    """After how many samples the counter repeats. The source adds whole turns to a loss, by the host's clock."""

    def __init__(self, channels: int | None = None) -> None:
        self.wanted = channels

    def decode(self, data: bytes) -> Iterable[Decoded]:
        """Take the next bytes, cut anywhere, and yield what they complete. Keep only a bounded remainder.

        Raise `myograph.InputError` only for a board that can never work, not for damage.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a decode method")


class Framed(Protocol):
    """A binary protocol whose frames begin with ``sync``. Give ``size`` (or ``measure``) and ``parse``."""

    sync: ClassVar[bytes]
    size: int

    def __init__(self, channels: int | None = None) -> None:
        super().__init__(channels)
        self._pending = b""
        self._counter: int | None = None

    def measure(self, head: bytes) -> int | None:
        """The size of the frame that ``head`` (at most 256 bytes) begins: 0 if it is none, None to wait for more."""
        return self.size

    def parse(self, frame: bytes) -> Iterable[Decoded] | None:
        """What a frame, sync included, holds. Return None if it is damaged: the search goes on one byte later."""
        raise NotImplementedError(f"{type(self).__name__} needs a parse method")

    def count(self, counter: int) -> list[Decoded]:
        """Note the counter of a sound frame, and return the loss since the one before, if any. Needs ``wrap``."""
        assert self.wrap
        before, self._counter = self._counter, counter
        missing = 0 if before is None else (counter - before - 1) % self.wrap
        return [Lost(missing)] if missing else []

    def decode(self, data: bytes) -> Iterator[Decoded]:
        data, position = self._pending + data, 0
        decoded: list[Decoded] = []
        while (begin := data.find(self.sync, position)) >= 0:
            size = self.measure(data[begin : begin + 256])
            if size is None or begin + size > len(data):
                break
            items = self.parse(data[begin : begin + size]) if size else None
            decoded += items or ()
            position = begin + (1 if items is None else size)
        else:
            begin = max(position, len(data) - len(self.sync) + 1)
        self._pending = data[begin:]
        return iter(decoded)
