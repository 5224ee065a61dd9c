"""The node that feeds raw samples to a network."""

from __future__ import annotations

from typing import Any

import myograph


class Windows(myograph.Windowed):
    """Give each window's samples as they are, as (time, channel, sample), for a network that finds its own features.

    NaN passes. No window spans a gap.
    """

    def describe(self, signal: myograph.Signal) -> dict[str, Any]:
        if signal.axes:
            raise myograph.ParamError(
                "input", "its input has a further axis; give it a (time, channel) signal"
            )
        if self.windower.size > 4096:
            raise myograph.ParamError(
                "window", f"window is {self.windower.size} samples, and the limit is 4096; resample first"
            )
        return {"axes": [myograph.Axis("sample", tuple(range(1, self.windower.size + 1)))]}

    def compute(self, windows: myograph.FloatArray) -> myograph.FloatArray:
        return windows.swapaxes(1, 2)
