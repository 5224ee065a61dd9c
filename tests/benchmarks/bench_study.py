"""The knee-brace study on simulated signals, and its mixing test against a plain NumPy loop over the mixes"""

import time

import numpy as np
from timing import Figure, race

import myograph
from myograph_plugins.comparison.design import design_of, simulated_recordings
from myograph_plugins.comparison.pattern_space import draw_mixes, mixing_test
from myograph_plugins.comparison.study import Study
from myograph_plugins.comparison.tables import TABLES, table


def numpy_loop(first, second, mixes):
    def distance(one, other):
        centre = one.mean(axis=0)
        return np.linalg.norm(other.mean(axis=0) - centre) / np.linalg.norm(centre)

    steps, found = np.concatenate([first, second]), distance(first, second)
    mixed = np.array([distance(steps[mix], steps[~mix]) for mix in mixes])
    return found, mixed.mean(), np.quantile(mixed, 0.95), (1 + np.sum(mixed >= found)) / (1 + len(mixes))


def measure():
    recordings = simulated_recordings(brace=1, seed=0)
    takes = [myograph.load("gait", **each.vars).collect("patterns")["patterns"] for each in recordings[:2]]
    first, second = (
        np.array([s.values["pattern"][:, 0].ravel() for s in take.events[:27]]) for take in takes
    )
    mixes, test = draw_mixes(27, 27), mixing_test(first, second)
    np.testing.assert_allclose(
        [test.distance, test.mean_rd, test.level_95, test.p], numpy_loop(first, second, mixes), rtol=1e-9
    )
    # The loop is handed its mixes; the test draws them within its time.
    ours, theirs = race(lambda: mixing_test(first, second), lambda: numpy_loop(first, second, mixes))
    detail = (
        f"{ours * 1e3:.1f} against {theirs * 1e3:.0f} ms for 2,000 mixes of 54 x {first.shape[1]:,} values"
    )
    yield Figure("mixing test", theirs / ours, at_least=20, detail=detail)

    started = time.perf_counter()
    design = design_of(recordings, lambda **own: myograph.load("gait", **own), None, "simulated")
    study = Study(design, 2000, 0, print)
    study.run()
    tables = {name: table(study, name) for name in TABLES}
    seconds = time.perf_counter() - started
    assert tables["steps.csv"].count(b"\n") == 1 + 10_368
    yield Figure("10,368 patterns, from signals to tables", seconds, "s", detail="with the simulation")
