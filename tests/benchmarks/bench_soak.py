"""24 hours of 8 channels, one simulated minute in a loop, unpaced through `spasticity` with its sinks"""

import csv
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from peers import contenders, in_turn
from timing import Figure

import myograph

RATE, CHUNK, HOURS, HOP = 1000, 4000, 24, 0.25


def simulated_minute():
    source = {"type": "simulator", "scenario": "spasticity", "channels": 8, "rate": RATE, "duration": "60s"}
    return myograph.load("spasticity", input=source).collect("emg")["emg"].data


def looped(minutes, copies, output, report=True):
    """Run the graph. Returns the megabytes in use and the processor seconds, at the start of each minute."""
    minute = np.tile(simulated_minute(), copies)
    minute.setflags(write=False)
    log = []

    class Loop(myograph.Source):
        def setup(self):
            signal = myograph.Signal(RATE, minute.shape[1], units="mV", simulated=True)
            return {"signal": signal, "events": myograph.Events(durations=True)}

        def read(self):
            for _ in range(minutes):
                log.append((psutil.Process().memory_info().rss / 2**20, time.process_time()))
                for start in range(0, len(minute), CHUNK):
                    yield minute[start : start + CHUNK]

    graph = myograph.load("spasticity", output=str(output)).replace("emg", Loop)
    (graph if report else graph.replace("report", "discard", input="clean")).run(overwrite=True)
    return log


def apart(*arguments):
    """`looped` in a process of its own, whose memory holds nothing else."""
    command = [sys.executable, __file__, *map(str, arguments)]
    return np.array(json.loads(subprocess.check_output(command))).T


def times(path):
    with path.open(encoding="utf-8-sig") as file:
        rows = csv.DictReader(line for line in file if not line.startswith("#"))
        return np.array([float(row["time"]) for row in rows])


def soak(folder):
    megabytes, seconds = apart(60 * HOURS, 1, folder)
    early, late = megabytes[60:120].max(), megabytes[-60:].max()
    detail = f"{late:.0f} MB against {early:.0f} MB"
    yield Figure("memory, last hour against second", late / early, at_most=1.05, detail=detail)
    cost = np.diff(seconds)
    detail = f"{60 / cost.mean():.0f} times real time"
    yield Figure(
        "cost, last hour against second", np.median(cost[-60:]) / np.median(cost[60:120]), detail=detail
    )

    decided = np.unique(times(folder / "classes.csv"))
    assert 0 <= 3600 * HOURS - decided[-1] <= 2 * HOP, decided[-1]
    drift = np.abs(decided - decided[0] - HOP * np.arange(len(decided))).max()
    yield Figure(
        "decisions off their grid", 1000 * drift, "ms", at_most=0.01, detail=f"{len(decided):,} times"
    )
    # The signal repeats, so its bursts must too. This catches a resampler that slips, which the grid would hide.
    onsets = times(folder / "bursts.csv")
    early, late = (onsets[onsets // 60 == minute] % 60 for minute in (60, 60 * HOURS - 2))
    shift = np.median(np.abs(late[:, None] - early).min(axis=1))
    yield Figure(
        "median shift of burst onsets", 1000 * shift, "ms", at_most=0.01, detail=f"{len(late)} bursts"
    )


def widen(folder):
    """Without the report, which takes at most 32 channels."""
    costs = {1: [], 10: []}
    for _ in range(5):
        for copies, taken in costs.items():
            seconds = [cpu for _, cpu in looped(4, copies, folder, report=False)]
            taken.append((seconds[-1] - seconds[1]) / 2)
    narrow, wide = map(statistics.median, costs.values())
    detail = f"{60 / wide:.0f} against {60 / narrow:.0f} times real time"
    yield Figure("cost of 80 channels against 8", wide / narrow, at_most=10, detail=detail)


def beside_the_release(folder):
    np.save(path := folder / "emg.npy", np.tile(simulated_minute(), (5, 1)))
    with contenders("myograph", "release") as asks:
        taken = in_turn(asks, lambda name: asks[name]("stream", path=path, rate=RATE, output=folder / name))
    yield Figure("five minutes from a file, against the release", taken["release"] / taken["myograph"])


def measure():
    for part in (widen, soak, beside_the_release):
        with tempfile.TemporaryDirectory() as folder:
            yield from part(Path(folder))


if __name__ == "__main__":
    print(json.dumps(looped(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])))
