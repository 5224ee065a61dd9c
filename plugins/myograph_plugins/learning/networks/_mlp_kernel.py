"""One example through the scaling and all members of a perceptron. Importing this loads numba."""

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel


@kernel
def forward(
    example: FloatArray,
    scale: FloatArray,
    limit: float,
    layers: tuple[NDArray[np.float32], ...],
    linear: FloatArray,
    units: FloatArray,
    out: FloatArray,
) -> bool:
    """Add the members' answers to ``out``. False if a standardised input is past ``limit``, or a channel all 0.

    ``scale`` is mean and deviation. A layer is ``(member, 1 + input, output)`` with the bias first, and ``linear``
    is like one member's. ``units`` has a row for the input of each layer and one more, each beginning with a 1.

    Between two live decisions the weights leave the cache, so the time goes into fetching them. They are kept in the
    float32 that they were trained in, and those behind a silent unit are not read. Sums are float64.
    """
    channels, features = example.shape[1], example.shape[2]
    for c in range(channels):
        alive = False
        for f in range(features):
            units[0, 1 + c * features + f] = value = (example[0, c, f] - scale[0, c, f]) / scale[1, c, f]
            if not abs(value) <= limit:
                return False
            alive |= bool(value != 0)
        if not alive:
            return False
    for i in range(len(linear)):
        for j in range(len(out)):
            out[j] += units[0, i] * linear[i, j]
    for member in range(len(layers[0])):
        for depth in range(len(layers)):
            weights, sums = layers[depth][member], units[depth + 1, 1:]
            for j in range(weights.shape[1]):
                sums[j] = 0.0
            for i in range(len(weights)):
                unit = units[depth, i]
                if unit > 0 or not depth:
                    for j in range(weights.shape[1]):
                        sums[j] += unit * weights[i, j]
        for j in range(len(out)):
            out[j] += units[-1, 1 + j]
    return True
