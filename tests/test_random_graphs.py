"""Live equals replay: random graphs give one output in any chunking, wherever their nodes run, and from a recording."""

import numpy as np
import pytest

import myograph

RATE, LENGTH = 1000, 4000
KEEP_THE_CLOCK = [
    ("bandpass", {"low": 20, "high": 300}),
    ("bandpass", {"low": 40, "high": 300, "zero_phase": True}),
    ("notch", {"frequency": 50}),
    ("envelope", {"cutoff": 20, "zero_phase": True}),
    ("rectify", {}),
    ("normalise", {"to": "peak"}),
    ("remove_stimulation", {}),
]
LAST = [
    ("time_features", {"window": "100ms", "hop": "30ms"}),
    ("covariance", {"window": "50ms", "hop": "1 sample"}),
    ("recursive_spectrum", {"depth": 64}),
    ("onsets", {"learning": "500ms", "lookahead": "200ms"}),
    ("bursts", {}),
]


class Take(myograph.Source):
    """Efforts in noise, with gaps, NaN and markers."""

    class Params(myograph.Params):
        person: int
        longest: int

    def setup(self):
        return {"signal": myograph.Signal(RATE, ["a", "b"]), "events": myograph.Events()}

    def read(self):
        rng, cuts = np.random.default_rng(self.params.person), np.random.default_rng(self.params.longest)
        data = rng.normal(size=(LENGTH, 2)) * np.where(np.arange(LENGTH) % 900 < 300, 20, 1)[:, None]
        data[rng.integers(LENGTH, size=rng.integers(3)), 0] = np.nan
        marks = list(np.sort(rng.choice(LENGTH, 8, replace=False)))
        gap, lost = rng.integers(500, 3000), rng.choice([0, 1, 250])
        for at, end in ((0, gap), (gap + lost, LENGTH)):
            while at < end:
                stop = min(end, at + cuts.integers(1, self.params.longest + 1))
                due, marks = [m for m in marks if m < stop], [m for m in marks if m >= stop]
                events = [myograph.Event(int(mark) / RATE, "step") for mark in due]
                yield {"signal": myograph.Chunk(data[at:stop], int(at)), "events": events}
                at = stop


def random_graph(seed, source, run_in=None, **params):
    """Two branches that meet again, and nodes on each. One node, or all, may run apart."""
    rng, graph = np.random.default_rng(seed), myograph.Graph()
    graph.add("emg", source, **params)
    names, apart = [], rng.integers(4)

    def add(kind, own, input):
        runtime = {"run_in": run_in} if run_in == "thread" or (run_in and len(names) == apart) else {}
        names.append(f"n{len(names)}")
        graph.add(names[-1], kind, input=input, runtime=runtime, **own)
        return names[-1]

    def pick(kinds):
        return kinds[rng.integers(len(kinds))]

    trunk = add(*pick(KEEP_THE_CLOCK), "emg")
    left, right = (add(*pick(KEEP_THE_CLOCK), pick(["emg", trunk])) for _ in range(2))
    both = add("join", {}, [add("select", {"channels": "a"}, left), add("select", {"channels": "b"}, right)])
    for _ in range(3):
        add(*pick(LAST), pick([both, left, right]))
    cycles = add("epochs", {"cycle": True, "points": 11}, {"signal": both, "events": "emg.events"})
    add("cycle_measures", {}, {"signal": left, "cycles": cycles})
    return graph, names


def outputs(*arguments, **params):
    graph, names = random_graph(*arguments, **params)
    found = {}
    for name, result in graph.collect(*names).items():
        if hasattr(result, "signal"):
            found[name] = [result.index, result.data]
        else:
            found[name] = [[e.time, e.duration, e.label, e.channel, dict(e.values)] for e in result.events]
    return found


def assert_same(found, wanted):
    if isinstance(wanted, dict):
        assert found.keys() == wanted.keys()
        found, wanted = [found[key] for key in wanted], list(wanted.values())
    if isinstance(wanted, list):
        for pair in zip(found, wanted, strict=True):
            assert_same(*pair)
    elif isinstance(wanted, str | None):
        assert found == wanted
    else:
        np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_a_random_graph_gives_one_output_however_it_is_run(tmp_path, seed):
    wanted = outputs(seed, Take, person=seed, longest=10 * LENGTH)
    assert len(wanted["n5"][0]) > 3000
    for longest, run_in in [(7, None), (300, "thread"), *[(1000, "process")] * (seed < 4)]:
        assert_same(outputs(seed, Take, run_in, person=seed, longest=longest), wanted)
    live = myograph.Graph()
    live.add("emg", Take, person=seed, longest=50)
    live.add("take", "record", input=["emg", "emg.events"], path=tmp_path / "take.myo")
    live.run()
    assert_same(outputs(seed, "file", path=tmp_path / "take.myo"), wanted)
