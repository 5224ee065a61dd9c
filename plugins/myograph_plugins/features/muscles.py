"""Picks the muscles from among a recording's channels."""

from typing import Any

import numpy as np

import myograph
from myograph import Chunk, Signal
from myograph_plugins.features.quality import is_electrical
from myograph_plugins.toolkit.channels import find_all


class Muscles(myograph.Transform):
    """Keep the channels that may be EMG, or make bipolar `pairs` of them.

    A channel in degrees, newtons or any other unit that is neither a voltage nor a count is left out with a warning,
    unless all are such. Values, NaN and gaps pass as they are.
    """

    class Params(myograph.Params):
        pairs: Any = None
        """Pairs of electrodes, as for `bipolar`: [[1, 2], [3, 4]]. Channels in no pair are left out."""
        drop: myograph.Channels | None = None
        """Further channels that are no muscles, such as a joint angle without a unit."""

    examples = [{}, {"drop": 3}, {"pairs": [[1, 2]]}]
    keeps_timing = True

    def setup(self, signal: Signal) -> Signal:
        self._pairing = self.context.node("bipolar", pairs=self.params.pairs) if self.params.pairs else None
        if self._pairing:
            paired: Signal = self._pairing.setup(signal)
            return paired
        dropped = find_all(signal, "drop", self.params.drop or ())
        offered = [at for at in range(len(signal.channels)) if at not in dropped]
        kept = [at for at in offered if is_electrical(signal.units[at])] or offered
        if not kept:
            raise myograph.ParamError("drop", "no channel is left for a muscle; read the EMG channels too")
        if others := [f"'{signal.channels[at]}' ({signal.units[at]})" for at in offered if at not in kept]:
            more = f" and {len(others) - 4} more" * (len(others) > 4)
            self.context.warn(f"left out as no muscle: {', '.join(others[:4])}{more}")
        self._kept = None if len(kept) == len(signal.channels) else np.array(kept)
        return signal.replace(
            channels=[signal.channels[at] for at in kept], units=[signal.units[at] for at in kept]
        )

    def process(self, chunk: Chunk) -> Any:
        if self._pairing:
            return self._pairing.process(chunk)
        return chunk if self._kept is None else chunk.with_data(chunk.data.take(self._kept, axis=1))
