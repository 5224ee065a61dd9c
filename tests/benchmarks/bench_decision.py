"""From a live source's handing over the last sample to the decision of `gestures`, on simulated signals in real time"""

import tempfile

import numpy as np
from peers import contenders
from timing import Figure

SECONDS, ROUNDS = 4, 4


def measure():
    with tempfile.TemporaryDirectory() as folder, contenders("myograph", "release") as asks:
        rounds = [
            [ask("decide", output=folder, seconds=SECONDS) for ask in asks.values()] for _ in range(ROUNDS)
        ]
    ours, released = (1000 * np.concatenate(each) for each in zip(*rounds, strict=True))
    for share in (50, 99):
        now, then = np.percentile(ours, share), np.percentile(released, share)
        yield Figure(f"p{share}", now, "ms", at_most=1, detail=f"{len(ours)} decisions")
        yield Figure(
            f"p{share}, against the release",
            now / then,
            "of its time",
            at_most=1 / 3,
            detail=f"{then:.2f} ms",
        )
