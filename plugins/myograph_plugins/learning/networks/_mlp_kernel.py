"""One example through all members of a perceptron. Importing this loads numba."""

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel


@kernel
def layer(
    units: FloatArray, weights: NDArray[np.float32], biases: FloatArray, rectify: bool, out: FloatArray
) -> None:
    """``weights`` are ``(member, input, output)``, and ``units`` have one row, or one for each member.

    Between two live decisions the weights leave the cache, so the time goes into fetching them. They are kept in the
    float32 that they were trained in, and those behind a silent unit are not read. Sums are float64.
    """
    for member in range(len(weights)):
        sums = out[member]
        for j in range(len(sums)):
            sums[j] = biases[member, j]
        for i in range(units.shape[1]):
            unit = units[member % len(units), i]
            if unit != 0:
                row = weights[member, i]
                for j in range(len(sums)):
                    sums[j] += unit * row[j]
        for j in range(len(sums) if rectify else 0):
            sums[j] = max(sums[j], 0.0)
