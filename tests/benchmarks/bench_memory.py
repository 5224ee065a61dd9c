"""Peak memory on 10 hours of 8 channels at 100 Hz, against that on 1 hour."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import Figure

RATE = 100
CHANNELS = 8
MINUTE = np.random.default_rng(0).integers(-2000, 2000, (60 * RATE, CHANNELS))

# ru_maxrss would start from the peak of the parent process; VmHWM is the child's own.
RUN = """
import re, sys
from pathlib import Path
import numpy as np
import myograph

job, path, rate, channels, minutes = *sys.argv[1:3], *map(int, sys.argv[3:])

class Noise(myograph.Source):
    def setup(self):
        return {"signal": myograph.Signal(rate, channels), "labels": myograph.Events()}
    def read(self):
        random = np.random.default_rng(0)
        for second in range(60 * minutes):
            label = myograph.Event(second, str(second // 5 % 3))
            yield {"signal": random.standard_normal((rate, channels)), "labels": [label]}

graph = myograph.Graph()
if job == "recording":
    graph.add("emg", Noise)
    graph.add("end", "record", input=["emg", "emg.labels"], path=path)
else:
    graph.add("emg", "file", path=path, rate=rate)
    graph.add("end", "discard", input="emg")
assert graph.run().nodes["end"].samples_in == 60 * minutes * rate
print(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
"""


def peak_megabytes(job, path, hours):
    arguments = map(str, (job, path, RATE, CHANNELS, 60 * hours))
    return int(subprocess.check_output([sys.executable, "-c", RUN, *arguments])) / 1024


def write_csv(path, hours):
    rows = "".join(",".join(f"{value / 1000:.3f}" for value in row) + "\n" for row in MINUTE)
    with path.open("w") as file:
        file.write(",".join(f"emg{number}" for number in range(CHANNELS)) + "\n")
        file.writelines([rows] * 60 * hours)


def write_edf(path, hours):
    import edfio

    columns = (np.tile(column, 60 * hours).astype(float) for column in MINUTE.T)
    edfio.Edf([edfio.EdfSignal(data, RATE, label=f"emg{at}") for at, data in enumerate(columns)]).write(path)


def measure():
    with tempfile.TemporaryDirectory() as folder:
        for job, suffix, write in [
            ("recording", "myo", None),
            ("replaying", "myo", None),
            ("replaying", "edf", write_edf),
            ("replaying", "csv", write_csv),
        ]:
            peaks = []
            for hours in (1, 10):
                path = Path(folder, f"{hours}.{suffix}")
                if write:
                    write(path, hours)
                peaks.append(peak_megabytes(job, path, hours))
                if job == "replaying":
                    path.unlink()
            detail = f"{peaks[1]:.0f} MB against {peaks[0]:.0f} MB"
            yield Figure(f"{job} .{suffix}", peaks[1] / peaks[0], at_most=1.2, detail=detail)
