"""The clock of a node with several inputs, which is that of the first signal among them."""

import math
from collections.abc import Sequence

from myograph._streams import Signal, Stream

SAME_SAMPLE = 1e-5  # in samples: times that are equal on paper differ by rounding


def aligned_streams(streams: Sequence[Stream]) -> list[Stream]:
    """Describe the inputs as the node will see them: every signal on the lead's clock."""
    signals = [stream for stream in streams if isinstance(stream, Signal)]
    if not signals:
        return list(streams)
    lead = signals[0]
    start = lead.start + first_common(signals) / lead.rate

    def on_clock(signal: Signal) -> Signal:
        age = 1 / signal.rate
        if signal.rate == lead.rate:
            behind = (lead.start - signal.start) * lead.rate
            age *= max(0.0, behind - math.floor(behind + SAME_SAMPLE))
        return signal.replace(rate=lead.rate, start=start, span=signal.span + age)

    return [on_clock(stream) if isinstance(stream, Signal) else stream for stream in streams]


def first_common(signals: Sequence[Signal]) -> int:
    """The first sample of the lead at which every signal has begun."""
    lead = signals[0]
    return max(
        math.ceil((each.start - lead.start - SAME_SAMPLE / 2 / each.rate) * lead.rate) for each in signals
    )
