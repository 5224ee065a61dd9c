"""Timeflux: one graph on its own scheduler, with no broker, and at rate 0 (no pause) unless paced.

The filter node is written here, because that of timeflux-dsp calls SciPy once for each channel.
"""

import contextlib
import itertools
import time

import numpy as np
import pandas as pd
import scipy.signal
from protocol import CHUNK, HOP, PERIOD, RATE, RELAYS, WINDOW, Trial, serve
from timeflux.core.exceptions import WorkerInterrupt
from timeflux.core.node import Node
from timeflux.core.scheduler import Scheduler
from timeflux.core.worker import Worker


class Replay(Node):
    def __init__(self, trial, paced):
        self.trial, self.paced, self.number = trial, paced, 0
        self.times = pd.date_range(
            "2020", periods=CHUNK * len(trial.chunks), freq=pd.Timedelta(seconds=1 / RATE)
        )
        self.columns = pd.RangeIndex(trial.channels)

    def update(self):
        if self.number == len(self.trial.chunks):
            raise WorkerInterrupt
        if self.paced:  # at the tick, so the wait for it is not counted
            self.trial.sent.append(time.perf_counter())
        times = self.times[self.number * CHUNK : (self.number + 1) * CHUNK]
        self.o.data = pd.DataFrame(self.trial.chunks[self.number], times, self.columns)
        self.number += 1


class Relay(Node):
    def update(self):
        self.o.data = self.i.data


class Filters(Node):
    def __init__(self, channels):
        band = scipy.signal.butter(4, [20, 450], "band", fs=RATE, output="sos")
        self.sections = np.vstack([band, scipy.signal.tf2sos(*scipy.signal.iirnotch(50, 30, fs=RATE))])
        self.state = np.zeros((len(self.sections), 2, channels))

    def update(self):
        frame = self.i.data
        clean, self.state = scipy.signal.sosfilt(self.sections, frame.values, axis=0, zi=self.state)
        self.o.data = pd.DataFrame(clean, frame.index, frame.columns)


class Level(Node):
    def __init__(self, channels):
        self.held = np.empty((0, channels))

    def update(self):
        frame = self.i.data
        self.held = np.concatenate([self.held, frame.values])
        if len(self.held) >= WINDOW:
            level = np.sqrt(np.mean(self.held[:WINDOW] ** 2, axis=0, keepdims=True))
            self.o.data, self.held = pd.DataFrame(level, frame.index[-1:], frame.columns), self.held[HOP:]


class Log(Node):
    def __init__(self, receive):
        self.receive = receive

    def update(self):
        if self.i.data is not None:
            self.receive(self.i.data.values)


def flow(path, work, paced=False, out=None):
    trial = Trial(path, work)
    width = {"channels": trial.channels}
    steps = [
        ("Replay", {"trial": trial, "paced": paced}),
        *([("Relay", {})] * RELAYS if work == "relay" else [("Filters", width), ("Level", width)]),
        ("Log", {"receive": trial.receive}),
    ]
    nodes = [
        {"id": f"node{number}", "module": "__main__", "class": name, "params": params}
        for number, (name, params) in enumerate(steps)
    ]
    edges = [{"source": a["id"], "target": b["id"]} for a, b in itertools.pairwise(nodes)]
    rate = 1 / PERIOD if paced else 0
    worker = Worker({"id": "bench", "nodes": nodes, "edges": edges, "rate": rate})
    with contextlib.suppress(WorkerInterrupt):
        Scheduler(*worker.load(), rate).run()
    return trial.report(out)


serve(flow)
