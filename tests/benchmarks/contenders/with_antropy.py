"""antropy: its compiled function, called on each window, which is contiguous as it wants."""

import antropy
import numpy as np
from protocol import serve, timed


def features(path, size, hop, out=None):
    channels = np.ascontiguousarray(np.load(path).T)
    windows = [[x[at : at + size] for x in channels] for at in range(0, channels.shape[1] - size + 1, hop)]
    return timed(lambda: [[antropy.higuchi_fd(x, kmax=10) for x in window] for window in windows], out)


serve(features)
