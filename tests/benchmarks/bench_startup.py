"""From starting a process to its end, or to the filter chain's first output, against ezmsg and Timeflux"""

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
from peers import contender, in_turn
from timing import Figure, race

import myograph


def first_output(path, name):
    started = time.perf_counter()  # one clock for all processes
    with contender(name) as ask:
        return ask("flow", path=path, work="chain")["first"] - started


def measure():
    samples = np.random.default_rng(0).standard_normal((2000, 8))
    applied = partial(myograph.apply, "bandpass", samples, rate=2000, low=20, high=450)
    applied()
    yield Figure(
        "apply on 2,000 samples of 8 channels", 1000 * race(applied, rounds=200)[0], "ms", at_most=1.4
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
