"""Band-pass, notch and RMS on 16 s of noise at 2000 Hz in chunks of 32, against ezmsg, Timeflux and a SciPy loop"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from contenders.protocol import RATE, WINDOW
from peers import contenders, in_turn
from timing import Figure

SECONDS = 16
UNITS = "ezmsg with a unit for each step"
FILE = "from a file"
TARGETS = {8: {"ezmsg": 20, UNITS: 20, "scipy": 2.5}, 256: {"ezmsg": 8, UNITS: 8, "scipy": 3}}


def compare(asks, channels, folder):
    path = folder / "noise.npy"
    samples = np.random.default_rng(0).standard_normal((SECONDS * RATE, channels))
    samples[0] = 0  # from which all contenders start their filters alike
    np.save(path, samples)
    for name, ask in asks.items():
        ask("flow", path=path, work="chain", out=folder / f"{name}.npy")
        np.testing.assert_allclose(
            np.load(folder / f"{name}.npy"), np.load(folder / "myograph.npy"), rtol=1e-9
        )
    seconds = in_turn(asks, lambda name: asks[name]("flow", path=path, work="chain")["seconds"])
    speeds = {name: (SECONDS - WINDOW / RATE) / taken for name, taken in seconds.items()}
    ours, from_file = speeds.pop("myograph"), speeds.pop(FILE)
    yield Figure(f"{channels} channels", ours, "times real time")
    yield Figure(
        f"{channels} channels {FILE}, against scipy",
        from_file / speeds["scipy"],
        at_least=3 if channels == 256 else None,
    )
    for name, theirs in speeds.items():
        detail, target = f"{theirs:,.0f} times real time", TARGETS[channels].get(name)
        yield Figure(f"{channels} channels, against {name}", ours / theirs, at_least=target, detail=detail)


def measure():
    with (
        tempfile.TemporaryDirectory() as folder,
        contenders("myograph", "scipy", "ezmsg", "timeflux", "release") as asks,
    ):
        asks[UNITS] = partial(asks["ezmsg"], fused=False)
        asks[FILE] = partial(asks["myograph"], from_file=True)
        for channels in TARGETS:
            yield from compare(asks, channels, Path(folder))
