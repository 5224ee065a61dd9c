import contextlib
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from parts import Ramp, command

import myograph

PLUGIN = """
import os, pathlib, time
import myograph

class Fragile(myograph.Transform):
    class Params(myograph.Params):
        log: str
        die_at: int = -1
        hang_at: int = -1

    def open(self):
        with open(self.params.log, "a") as log:
            print(os.getpid(), file=log)

    def process(self, chunk):
        if chunk.index == self.params.die_at:
            os._exit(7)
        if chunk.index == self.params.hang_at:
            pathlib.Path(self.params.log + ".hung").touch()
            time.sleep(600)
        self.context.count("chunks")
        return chunk

@myograph.hookimpl
def myograph_nodes():
    return {"fragile": Fragile}
"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="it looks for processes with POSIX signals")


def alive(log):
    found = []
    for pid in log.read_text().split():
        with contextlib.suppress(ProcessLookupError):
            os.kill(int(pid), 0)
            state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout
            found += [pid] * (state.strip()[:1] not in ("Z", ""))
    return found


def fragile(folder, on_error):
    (folder / "lab.py").write_text(PLUGIN)
    graph = myograph.Graph(plugins=[folder / "lab.py"])
    graph.add("source", Ramp, samples=100)
    runtime = {"run_in": "process", "on_error": on_error}
    graph.add("risky", "fragile", input="source", log=str(folder / "pids"), die_at=50, runtime=runtime)
    return graph


def test_files_are_the_same_inline_in_a_thread_and_in_a_process(tmp_path):
    written = []
    for place in ("inline", "thread", "process"):
        graph = myograph.load("gestures", output=tmp_path / place)
        for name in ("emg", "band", "features", "classes", "table"):
            node = graph.nodes[name]
            graph = graph.replace(name, node.type, node.input, {"run_in": place}, **node.params)
        graph.run(duration="5s")
        written.append((tmp_path / place / "classes.csv").read_text())
    assert len(written[0].splitlines()) == 1 + (5000 - 260) // 25 + 1
    assert written[0] == written[1] == written[2]


@posix
def test_worker_that_dies_is_reported_by_name(tmp_path):
    with pytest.raises(myograph.RunError, match="node 'risky' failed: its worker process exited with code 7"):
        fragile(tmp_path, "stop").run()
    assert alive(tmp_path / "pids") == []


@posix
@pytest.mark.parametrize("policy", ["skip", "restart"])
def test_worker_that_dies_is_replaced_and_leaves_a_gap(tmp_path, policy):
    result = fragile(tmp_path, policy).collect("risky")["risky"]
    assert np.array_equal(result.data[:, 0], [*range(50), *range(60, 100)])
    assert (result.summary.nodes["risky"].errors, result.summary.nodes["risky"].counts) == (1, {"chunks": 9})
    assert len((tmp_path / "pids").read_text().split()) == 2
    assert alive(tmp_path / "pids") == []


@posix
def test_busy_worker_does_not_outlive_a_parent_that_is_killed(tmp_path):
    (tmp_path / "lab.py").write_text(PLUGIN)
    nodes = "  a: {type: simulator}\n  b: {type: fragile, input: a, log: pids, hang_at: 0, runtime: {run_in: process}}"
    (tmp_path / "g.yaml").write_text(f"nodes:\n{nodes}")
    with subprocess.Popen(command("run", "g.yaml", "--plugin", "lab.py"), cwd=tmp_path) as parent:
        while parent.poll() is None and not (tmp_path / "pids.hung").exists():
            time.sleep(0.02)
        assert alive(tmp_path / "pids")
        parent.send_signal(signal.SIGKILL)
    deadline = time.monotonic() + 30
    while alive(tmp_path / "pids") and time.monotonic() < deadline:
        time.sleep(0.05)
    assert alive(tmp_path / "pids") == []


def test_class_that_a_worker_cannot_import_is_refused_by_check():
    class Local(Ramp):
        pass

    graph = myograph.Graph()
    graph.add("source", Local, runtime={"run_in": "process"})
    with pytest.raises(myograph.GraphError, match="cannot import Local"):
        graph.check()
