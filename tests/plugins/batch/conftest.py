import numpy as np
import pytest

GRAPH = """\
version: 1
vars: {input: null, output: out, rate: 100, factor: 2, weights: weights.txt}
nodes:
  emg: {type: file, path: "${input}", rate: "${rate}"}
  gain: {type: moody, input: emg, factor: "${factor}", weights: "${weights}"}
  table: {type: csv, input: gain, path: "${output}/table.csv"}
"""

PLUGIN = '''\
import os
import time
from pathlib import Path

import myograph

HERE = Path(__file__).parent


class Moody(myograph.Transform):
    """A gain. A first sample of 666 kills its process, 13 raises, 7 warns, and 99 waits while there is a file hold."""

    class Params(myograph.Params):
        factor: float
        weights: myograph.InputPath

    def process(self, chunk):
        first = chunk.data[0, 0]
        if first == 666:
            os._exit(1)
        if first in (7, 13):
            self.context.warn("an odd start")
        if first == 13:
            raise ValueError("unlucky")
        if first == 99 and (HERE / "hold").exists():
            (HERE / f"{os.getpid()}.pid").touch()
            while (HERE / "hold").exists():
                time.sleep(0.02)
        return chunk.with_data(chunk.data * self.params.factor * float(self.params.weights.read_text()))


@myograph.hookimpl
def myograph_nodes():
    return {"moody": Moody}
'''


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Makes the working folder a study, with one recording for each first sample that it is given."""
    monkeypatch.chdir(tmp_path)
    for name, text in {"graph.yaml": GRAPH, "moody.py": PLUGIN, "weights.txt": "1"}.items():
        (tmp_path / name).write_text(text)

    def make(*firsts):
        for first in firsts:
            np.savetxt(f"r{first}.csv", first + np.arange(20) / 32, header="emg", comments="")
        (tmp_path / "study.csv").write_text("path\n" + "".join(f"r{first}.csv\n" for first in firsts))

    return make
