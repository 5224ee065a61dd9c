"""From starting a process to its end, or to the filter chain's first output, against the release and the peers"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from contenders.protocol import CHUNK
from peers import contender, contenders, in_turn, python_for
from timing import Figure, race


def first_output(path, name):
    started = time.perf_counter()  # one clock for all processes
    with contender(name) as ask:
        return ask("flow", path=path, work="chain")["first"] - started


def first_and_later_run(graph, name):
    """Seconds of `myograph run` with no compiled kernel on disk, and then of the next run."""
    with tempfile.TemporaryDirectory() as folder:
        command = [Path(python_for(name)).with_name("myograph"), "run", graph, "--overwrite"]
        env = os.environ | {"NUMBA_CACHE_DIR": folder}
        run = partial(subprocess.run, command, cwd=folder, env=env, check=True, capture_output=True)
        return race(run, rounds=1)[0], race(run, rounds=1)[0]


def against_the_release(what, now, then, unit="s", at_most=None):
    yield Figure(what, now, unit)
    yield Figure(
        f"{what}, against the release",
        now / then,
        "of its time",
        at_most=at_most,
        detail=f"{then:.3g} {unit}",
    )


def measure():
    with contenders("myograph", "release") as asks:
        taken = in_turn(asks, lambda name: 1000 * asks[name]("apply"))
    yield from against_the_release("apply on 2,000 samples of 8 channels", *taken.values(), "ms", 0.1)
    for graph in ("spasticity", "gestures", "fingers"):
        rounds = [[first_and_later_run(graph, name) for name in ("myograph", "release")] for _ in range(3)]
        first, later = np.median(rounds, axis=0).T
        yield from against_the_release(f"run {graph}, first", *first, at_most=0.5)
        yield from against_the_release(
            f"run {graph}, later", *later, at_most=0.5 if graph == "spasticity" else None
        )
    for arguments in (["--help"], ["check", "gestures"], ["check", "spasticity"]):
        command = partial(subprocess.check_output, [Path(sys.executable).with_name("myograph"), *arguments])
        command()
        yield Figure(f"myograph {' '.join(arguments)}", race(command)[0], "s")
    with tempfile.TemporaryDirectory() as folder:
        path, names = Path(folder, "noise.npy"), ("myograph", "ezmsg", "timeflux")
        np.save(path, np.random.default_rng(0).standard_normal((16 * CHUNK, 8)))
        trial = partial(first_output, path)
        in_turn(names, trial, rounds=1)
        seconds = in_turn(names, trial)
        for peer in names[1:]:
            detail = f"{seconds['myograph']:.2f} s against {seconds[peer]:.2f} s"
            yield Figure(
                f"warm, against {peer}", seconds[peer] / seconds["myograph"], at_least=1, detail=detail
            )
        with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
            yield Figure("compiling, in the first run only", trial("myograph") - seconds["myograph"], "s")
