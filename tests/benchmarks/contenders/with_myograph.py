"""Myograph: a graph with its default placement."""

import time

from protocol import HOP, RATE, RELAYS, WINDOW, Trial, serve

import myograph


class Relay(myograph.Transform):
    def process(self, chunk):
        return chunk


def flow(path, work, paced=False, out=None):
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
    last = graph.add("source", Replay)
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


serve(flow)
