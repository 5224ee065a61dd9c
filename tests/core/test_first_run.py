"""On a first run, other processes compile some of the graph's kernels."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

PLUGIN = """
import os, time
from pathlib import Path
import myograph
from myograph._kernels import turn_to_compile
from myograph._runtime import crew

crew._cores = lambda: 3 if Path("three cores").exists() else 2
RUN = os.environ.setdefault("PID_OF_THE_RUN", str(os.getpid())) == str(os.getpid())

@myograph.kernel
def add_one(x):
    return x + 1

@myograph.kernel
def triple(x):
    return 3 * x

class First(myograph.Transform):
    def open(self):
        Path(f"first opened in {'the run' if RUN else 'a helper'}").touch()
        add_one(0.0)
        for _ in range(1200 * bool(add_one.stats.cache_misses)):
            if Path("helper came").exists() and Path("survivor").exists() == Path("three cores").exists():
                break
            time.sleep(0.05)

    def process(self, chunk):
        return chunk

class Last(myograph.Transform):
    compiles = True

    def open(self):
        if not RUN:
            if Path("die").exists():
                try:
                    Path("dying").touch(exist_ok=False)
                except FileExistsError:  # another helper is; this one lives on
                    Path("survivor").touch()
                    time.sleep(120)
                with turn_to_compile.get()(f"{__name__}.triple"):
                    Path("helper came").touch()
                    time.sleep(1)
                    os._exit(1)
            triple(0.0)
            Path("helper came").touch()
        print("gives", triple(add_one(1.0)), "compiled here:", bool(triple.stats.cache_misses))

    def process(self, chunk):
        return chunk

class Spare(myograph.Transform):
    compiles = True

    def process(self, chunk):
        return chunk

@myograph.hookimpl
def myograph_nodes():
    return {"first": First, "last": Last, "spare": Spare}
"""
GRAPH = """
version: 1
nodes:
  source: {type: file, path: take.csv, rate: 100}
  one: {type: first, input: source}
  two: {type: first, input: one}
  three: {type: last, input: two}
  four: {type: spare, input: three}
  end: {type: discard, input: four}
"""


@pytest.fixture
def run(tmp_path):
    for name, text in {"own.py": PLUGIN, "graph.yaml": GRAPH, "take.csv": "a\n1\n2\n3\n"}.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "tmp").mkdir()
    command = [Path(sys.executable).with_name("myograph"), "run", "graph.yaml", "--plugin", "own.py"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "TMPDIR": str(tmp_path / "tmp")}
    return lambda: subprocess.check_output(command, cwd=tmp_path, env=env, text=True, timeout=90).strip()


def test_helper_compiles_a_later_node_on_the_first_run_alone(run, tmp_path):
    assert run() == "gives 6.0 compiled here: False"
    assert not (tmp_path / "first opened in a helper").exists()
    assert not list((tmp_path / "tmp").iterdir())
    (tmp_path / "helper came").unlink()
    assert run() == "gives 6.0 compiled here: False"
    assert not (tmp_path / "helper came").exists()


@pytest.mark.parametrize("cores", ["two cores", "three cores"])
def test_run_compiles_for_itself_what_a_dead_helper_had_taken_on(run, tmp_path, cores):
    (tmp_path / "die").touch()
    (tmp_path / cores).touch()
    assert run() == "gives 6.0 compiled here: True"
    assert (tmp_path / "helper came").exists()
