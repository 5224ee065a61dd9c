"""Finds the electrodes over the back of the head, where alpha is strongest."""

import re
from collections.abc import Sequence

from pydantic import Field

import myograph
from myograph import Chunk, Signal

# The borders keep out SpO2, and let in "EEG O1-A2" and "Oz..".
_SITES = [
    re.compile(rf"(?i)(?<![a-z0-9])(?:eeg)?{site}(?![a-z0-9])") for site in ("o[12z]", r"po(?:\d\d?|z)")
]


def _occipital(names: Sequence[str]) -> list[int]:
    for site in _SITES:
        if found := [position for position, name in enumerate(names) if site.search(name)]:
            return found
    return []


class Occipital(myograph.Transform):
    """Of many EEG channels, keep the occipital ones: O1, Oz and O2, or failing those the PO row.

    Names may be dressed up, as in `EEG O1-A2`. If none is occipital, it keeps the first `limit` channels and
    warns. A signal with no more than `limit` channels passes whole. Values, NaN and gaps pass as they are.
    """

    class Params(myograph.Params):
        limit: int = Field(8, ge=1, le=100_000)
        """The most channels to keep."""

    examples = [{"limit": 2}]
    keeps_timing = True

    def setup(self, signal: Signal) -> Signal:
        names, limit = signal.channels, self.params.limit
        found = list(range(len(names))) if len(names) <= limit else _occipital(names)
        if not found:
            self.context.warn(
                f"none of the {len(names)} channels is named like O1, Oz or O2, so the first {limit} are used; "
                "pick others with channels"
            )
        self._kept = found[:limit] or list(range(limit))
        return signal.replace(
            channels=[names[i] for i in self._kept], units=[signal.units[i] for i in self._kept]
        )

    def process(self, chunk: Chunk) -> Chunk:
        return Chunk(chunk.data.take(self._kept, axis=1), chunk.index)
