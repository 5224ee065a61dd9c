"""What a report says of the channels that `quality` finds at fault."""

from typing import Any

from myograph import Chunk, Signal
from myograph_plugins.toolkit.report import Page

_WORTH_SAYING = 0.1  # of the time
_MEANS = {
    "flat": "flat or missing",
    "clipped": "clipped, which lowers its amplitude and distorts its spectrum",
    "hum": "mostly mains hum; set mains to 50 or 60, unless it is set",
}


class Faults:
    def __init__(self, quality: Signal | None) -> None:
        self._quality, self._judged = quality, 0
        self._counts: Any = 0

    def add(self, chunk: Chunk) -> None:
        self._counts, self._judged = self._counts + chunk.data.sum(axis=0), self._judged + len(chunk)

    def name_on(self, page: Page) -> None:
        if self._quality and self._judged:
            for name, shares in zip(self._quality.channels, self._counts / self._judged, strict=True):
                for fault, share in zip(self._quality.axes[0].labels, shares, strict=True):
                    if share >= _WORTH_SAYING:
                        page.warning(f"For {share:.0%} of the time, {name} is {_MEANS.get(fault, fault)}.")
