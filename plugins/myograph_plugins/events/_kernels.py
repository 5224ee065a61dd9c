"""The compiled loops of this folder."""

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import kernel


@kernel
def run_hysteresis(
    upper: float,
    lower: float,
    needed: int,
    state: NDArray[np.bool_],
    waited: NDArray[np.int64],
    samples: FloatArray,
    switches: NDArray[np.int8],
) -> None:
    """Write 1 where a column turns on and -1 where it turns off."""
    for n in range(len(samples)):
        for column in range(len(state)):
            x = samples[n, column]
            beyond = np.isfinite(x) and (x < lower if state[column] else x > upper)
            waited[column] = waited[column] + 1 if beyond else 0
            if waited[column] >= needed:
                state[column], waited[column] = not state[column], 0
                switches[n, column] = 1 if state[column] else -1
