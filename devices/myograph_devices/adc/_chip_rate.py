"""How fast an IIO chip must convert when a timer fetches its latest result."""

from __future__ import annotations

import contextlib

# From the kernel's ti-ads1015.c, by the bits of a sample. Older kernels list no rates, and it names either chip
# ads1015.
_ADS1X15 = {12: (128, 250, 490, 920, 1600, 2400, 3300), 16: (8, 16, 32, 64, 128, 250, 475, 860)}
# A result is up to one conversion old when it is fetched, which is jitter; a faster chip averages less noise away.
_HEADROOM = 4

CLOCK_ERROR = 0.1
"""How slow a chip's own oscillator may run; that driver allows for this much."""


def chip_rate(rate: float, current: float, available: str, name: str, bits: int) -> float:
    """The best setting for a timer at ``rate``, which may be too slow. ``available`` is the driver's list."""
    wanted, choices = _HEADROOM * rate, []
    if current >= wanted:
        return current
    with contextlib.suppress(ValueError):
        choices = [float(word) for word in available.strip("[]").split()]
    if available.startswith("[") and len(choices) == 3:
        low, step, high = choices
        choices = [min(high, low - (low - wanted) // step * step if step > 0 else wanted)]
    if not choices and name in ("ads1015", "ads1115"):
        choices = [*_ADS1X15.get(bits, ())]
    if not choices:
        return max(current, rate)
    return min((choice for choice in choices if choice >= wanted), default=max(choices))
