import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import scipy.signal
from parts import cli, command

ACTIVITY = """\
version: 1
description: Muscle activity from a recording
vars:
  input: null
  output: out
nodes:
  emg:   {type: file, path: "${input}", rate: 2000, chunk: 32}
  band:  {type: bandpass, input: emg, low: 20, high: 450, order: 4}
  mains: {type: notch, input: band, frequency: 50}
  level: {type: time_features, input: mains, features: [rms], window: 200ms, hop: 50ms}
  table:
    type: csv
    input: level
    path: ${output}/rms.csv
    runtime: {mailbox: 64, overflow: block, on_error: stop, run_in: thread}
"""

PLUGIN = """
import itertools, pathlib, time
import myograph, numpy as np

class Counter(myograph.Source):
    class Params(myograph.Params):
        live: bool = False

    def setup(self):
        self.live, self.read_so_far = self.params.live, 0
        return myograph.Signal(1000, 1)

    def read(self):
        for index in itertools.count(0, 10):
            time.sleep(0.0005)
            self.read_so_far += 10
            yield np.arange(index, index + 10)

    def close(self):
        pathlib.Path("read.txt").write_text(str(self.read_so_far))

class Slow(myograph.Transform):
    class Params(myograph.Params):
        fail_at: int = -1

    def process(self, chunk):
        time.sleep(0.002)
        if chunk.index == self.params.fail_at:
            raise ValueError("planted")
        return chunk

@myograph.hookimpl
def myograph_nodes():
    return {"counter": Counter, "slow": Slow}
"""

COUNTING = """\
vars: {live: false, fail_at: -1}
nodes:
  count: {type: counter, live: "${live}"}
  slow:  {type: slow, input: count, fail_at: "${fail_at}", runtime: {run_in: thread}}
  table: {type: csv, input: slow, path: count.csv}
"""


@pytest.fixture
def folder(tmp_path):
    for name, text in {"activity.yaml": ACTIVITY, "lab.py": PLUGIN, "count.yaml": COUNTING}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def counted(folder):
    return np.loadtxt(folder / "count.csv", delimiter=",", skiprows=1)[:, 1].tolist()


def test_example_graph_gives_what_scipy_gives(folder):
    samples = np.random.default_rng(0).standard_normal((4000, 2))
    samples[0] = 0  # so that SciPy's start from rest is the steady state too
    np.savetxt(folder / "walk.csv", samples, delimiter=",", header="calf,shin", comments="")
    done = cli("run", "activity.yaml", "--set", "input=walk.csv", cwd=folder)
    band = scipy.signal.sosfilt(
        scipy.signal.butter(4, [20, 450], "band", fs=2000, output="sos"), samples, axis=0
    )
    clean = scipy.signal.lfilter(*scipy.signal.iirnotch(50, 30, fs=2000), band, axis=0)
    expected = [
        [(i + 399) / 2000, *np.sqrt(np.mean(clean[i : i + 400] ** 2, axis=0))] for i in range(0, 3601, 100)
    ]
    np.testing.assert_allclose(
        np.loadtxt(folder / "out/rms.csv", delimiter=",", skiprows=1), expected, rtol=1e-9
    )
    assert done.stdout == ""
    assert "4,000" in done.stderr
    assert (
        "exists already"
        in cli("run", "activity.yaml", "--set", "input=walk.csv", cwd=folder, expect=2).stderr
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["check", "activity.yaml"], "activity.yaml:7: node 'emg': var 'input' is not set"),
        (["run", "gestrues"], "did you mean 'gestures'"),
        (["run", "gestures", "--set", "input"], "NAME=VALUE"),
        (["run", "gestures", "--duration", "10"], "with a unit"),
        (["run", "count.yaml", "--plugin", "absent.py"], "no such plugin"),
        (["nodes", "bandpas"], "did you mean 'bandpass'"),
        (["nodes", "xylophone"], "'myograph nodes' lists them by topic"),
    ],
)
def test_mistake_exits_with_2_and_a_remedy(folder, arguments, message):
    assert message in cli(*arguments, cwd=folder, expect=2).stderr


def test_bad_line_in_a_recording_exits_with_2_and_names_the_line(folder):
    (folder / "walk.csv").write_text("a,b\n" + "1,2\n" * 50_000 + "1,oops\n")
    assert (
        "walk.csv:50002"
        in cli("run", "activity.yaml", "--set", "input=walk.csv", cwd=folder, expect=2).stderr
    )


def test_raising_node_exits_with_1_after_the_sinks_are_flushed(folder):
    done = cli("run", "count.yaml", "--plugin", "lab.py", "--set", "fail_at=500", cwd=folder, expect=1)
    assert "node 'slow' failed: ValueError: planted (lab.py:" in done.stderr
    assert counted(folder) == list(range(500))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals to one process")
@pytest.mark.parametrize(
    ("number", "live"), [(signal.SIGINT, True), (signal.SIGINT, False), (signal.SIGTERM, True)]
)
def test_interrupt_loses_nothing_that_was_read(folder, number, live):
    arguments = command("run", "count.yaml", "--plugin", "lab.py", "--set", f"live={live}")
    with subprocess.Popen(arguments, cwd=folder, stderr=subprocess.PIPE, text=True) as process:
        table = folder / "count.csv"
        while process.poll() is None and not (table.exists() and table.stat().st_size > 2000):
            time.sleep(0.02)
        process.send_signal(number)
        assert "Stopped after" in process.communicate()[1]
    assert process.returncode == 0
    assert counted(folder) == list(range(int((folder / "read.txt").read_text())))


def imported_by(*arguments, cwd=None):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *command(*arguments)[1:]],
        cwd=cwd,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-500:]
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}


def test_help_and_check_import_nothing_heavy():
    heavy = {"scipy", "numba", "torch", "matplotlib"}
    assert not imported_by("--help") & {*heavy, "numpy", "pydantic"}
    assert imported_by("check", "gestures") & {*heavy, "numpy"} == {"numpy"}


def test_demo_classifies_without_torch(tmp_path):
    assert imported_by("demo", cwd=tmp_path) & {"torch", "lightning", "numba"} == {"numba"}


def test_catalogues_list_and_explain(folder):
    assert "counter" in cli("nodes", "--plugin", "lab.py", cwd=folder).stdout
    assert "order = 4" in cli("nodes", "bandpass").stdout
    assert "gestures" in cli("graphs").stdout
    (folder / "mine.yaml").write_text(cli("graphs", "gestures").stdout, encoding="utf-8")
    assert "no mistakes found" in cli("check", "mine.yaml", cwd=folder).stdout
