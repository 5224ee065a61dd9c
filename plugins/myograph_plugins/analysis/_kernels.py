"""The compiled pass over an envelope. Importing this loads numba."""

import math

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel


@kernel
def tally(
    samples: FloatArray, index: int, count: FloatArray, total: FloatArray, peak: FloatArray, place: FloatArray
) -> None:
    """Add the finite samples to each channel's count and sum, and keep its first peak with that one's index."""
    for t in range(len(samples)):
        for c in range(samples.shape[1]):
            value = samples[t, c]
            if abs(value) < math.inf:
                count[c] += 1
                total[c] += value
                if value > peak[c]:
                    peak[c], place[c] = value, index + t
