"""What all contenders share. It runs in the peers' environments, so it needs nothing but NumPy."""

import json
import sys
import time

import numpy as np

RATE, CHUNK, WINDOW, HOP = 2000, 32, 400, 100
RELAYS = 5
ANSWER = "answer: "
PERIOD = 0.01  # seconds from one paced chunk to the next


def serve(*jobs):
    """Answer each line of JSON on standard input with one, marked to tell it from what a library prints."""
    for line in sys.stdin:
        name, arguments = json.loads(line)
        job = next(job for job in jobs if job.__name__ == name)
        print(f"\n{ANSWER}{json.dumps(job(**arguments))}", flush=True)


class Trial:
    """The chunks that a source is to send, and a log of when they left it and what reached the sink."""

    def __init__(self, path, work):
        samples = np.load(path)
        samples.setflags(write=False)
        self.channels = samples.shape[1]
        self.chunks = [samples[start : start + CHUNK] for start in range(0, len(samples), CHUNK)]
        self.expected = len(self.chunks) if work == "relay" else (len(samples) - WINDOW) // HOP + 1
        self.sent, self.arrived, self.outputs, self.used = [], [], [], []

    def wait(self):
        """The seconds until the next paced chunk is due."""
        return max(0, self.sent[0] + PERIOD * len(self.sent) - time.perf_counter()) if self.sent else 0

    def receive(self, data):
        self.arrived.append(time.perf_counter())
        self.outputs.append(data)
        if len(self.outputs) in (1, self.expected):
            self.used.append(time.process_time())

    def report(self, out):
        """Save the outputs if asked. Processor time counts from the first output to the last, without start-up."""
        assert len(self.outputs) == self.expected, (len(self.outputs), self.expected)
        if out:
            np.save(out, np.concatenate([np.reshape(data, (-1, self.channels)) for data in self.outputs]))
        answer = {"first": self.arrived[0], "seconds": self.used[-1] - self.used[0]}
        if len(self.sent) == len(self.arrived):
            answer["p99"] = np.percentile(np.subtract(self.arrived, self.sent)[10:], 99)
        return answer


def timed(function, out):
    started = time.process_time()
    values = function()
    seconds = time.process_time() - started
    if out:
        np.save(out, values)
    return seconds
