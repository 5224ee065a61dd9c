"""From a live source's handing over the last sample to the decision of `gestures`, on simulated signals in real time"""

import tempfile
import time

import numpy as np
from timing import Figure

import myograph

HOP, SECONDS, ROUNDS = 25, 4, 5


def latencies(recorded, output):
    """Seconds for each decision. The graph is whole: its table is written meanwhile."""
    sent, taken, signal = {}, [], recorded.stream
    # Chunks end where windows do, so that each decision has just one chunk to wait for.
    stops = range(10, len(recorded.data), HOP)

    class Device(myograph.Source):
        live = True

        def setup(self):
            return signal

        def read(self):
            began = time.perf_counter()
            for stop in stops:
                time.sleep(max(0, began + stop / signal.rate - time.perf_counter()))
                sent[stop - 1] = time.perf_counter()
                yield recorded.data[max(0, stop - HOP) : stop]

    class Log(myograph.Sink):
        blocking = False

        def write(self, events):
            now = time.perf_counter()
            taken.extend(now - sent[round(event.time * signal.rate)] for event in events)

    graph = myograph.load("gestures", output=output).replace("emg", Device)
    graph.add("log", Log, input="classes")
    graph.run(overwrite=True)
    return taken


def measure():
    recorded = myograph.load("gestures").collect("emg", duration=f"{SECONDS}s")["emg"]
    with tempfile.TemporaryDirectory() as folder:
        taken = 1000 * np.concatenate([latencies(recorded, folder) for _ in range(ROUNDS)])
    for share in (50, 99):
        yield Figure(
            f"p{share}", np.percentile(taken, share), "ms", at_most=1, detail=f"{len(taken)} decisions"
        )
