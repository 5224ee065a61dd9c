"""Myograph, as it is now or as it was released: a graph with its default placement."""

import statistics
import time

import numpy as np
from protocol import CHUNK, HOP, RATE, RELAYS, WINDOW, Trial, serve

import myograph


class Relay(myograph.Transform):
    def process(self, chunk):
        return chunk


def flow(path, work, paced=False, out=None, from_file=False):
    trial = Trial(path, work)

    class Replay(myograph.Source):
        live = paced

        def setup(self):
            return myograph.Signal(RATE, trial.channels)

        def read(self):
            for chunk in trial.chunks:
                if paced:
                    time.sleep(trial.wait())
                    trial.sent.append(time.perf_counter())
                yield chunk

    class Log(myograph.Sink):
        blocking = False

        def write(self, chunk):
            trial.receive(chunk.data)

    graph = myograph.Graph()
    last = (
        graph.add("source", "file", path=path, rate=RATE, chunk=CHUNK)
        if from_file
        else graph.add("source", Replay)
    )
    if work == "relay":
        for number in range(RELAYS):
            last = graph.add(f"relay{number}", Relay, input=last)
    else:
        graph.add("band", "bandpass", input=last, low=20, high=450, order=4)
        graph.add("mains", "notch", input="band", frequency=50)
        lengths = {"window": f"{WINDOW} samples", "hop": f"{HOP} samples"}
        last = graph.add("level", "time_features", input="mains", features=["rms"], **lengths)
    graph.add("log", Log, input=last)
    graph.run()
    return trial.report(out)


def decide(output, seconds):
    """Seconds for each decision. The graph is whole: its table is written meanwhile."""
    recorded = myograph.load("gestures").collect("emg", duration=f"{seconds}s")["emg"]
    sent, taken, signal = {}, [], recorded.stream
    hop = 25
    # Chunks end where windows do, so that each decision has just one chunk to wait for.
    stops = range(10, len(recorded.data), hop)

    class Device(myograph.Source):
        live = True

        def setup(self):
            return signal

        def read(self):
            began = time.perf_counter()
            for stop in stops:
                time.sleep(max(0, began + stop / signal.rate - time.perf_counter()))
                sent[stop - 1] = time.perf_counter()
                yield recorded.data[max(0, stop - hop) : stop]

    class Log(myograph.Sink):
        blocking = False

        def write(self, events):
            now = time.perf_counter()
            taken.extend(now - sent[round(event.time * signal.rate)] for event in events)

    graph = myograph.load("gestures", output=output).replace("emg", Device)
    graph.add("log", Log, input="classes")
    graph.run(overwrite=True)
    return taken


def stream(path, rate, output):
    """The seconds of `spasticity` on a file, without its report. Idle threads of BLAS would swell processor time."""
    graph = myograph.load("spasticity", input=path, rate=rate, output=output)
    graph = graph.replace("report", "discard", input="clean")
    return graph.run(overwrite=True).seconds


def apply():
    """The seconds of a call."""
    samples, taken = np.random.default_rng(0).standard_normal((2000, 8)), []
    for _ in range(50):
        started = time.perf_counter()
        myograph.apply("bandpass", samples, rate=RATE, low=20, high=450)
        taken.append(time.perf_counter() - started)
    return statistics.median(taken)


serve(flow, decide, stream, apply)
