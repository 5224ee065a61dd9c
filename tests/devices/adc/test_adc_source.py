import time

import numpy as np
import pytest
from parts import Keep

import myograph
from myograph_devices.adc._clock import DeviceClock
from myograph_devices.adc.backend import Backend, Block


class Counting(Backend):
    class Params(Backend.Params):
        blocks: int = 3
        lost: int = 0
        pause: float = 0

    def setup(self):
        return myograph.Signal(1000, ["a", "b", "c"], "mV")

    def read(self, picked):
        for number in range(self.params.blocks):
            time.sleep(self.params.pause)
            index = np.arange(10) + number * (10 + self.params.lost)
            data = index[:, None] * np.array([1.0, 2, 3])
            yield Block(data[:, picked], self.params.lost if number else 0, [(4, "mark")])


class Plugin:
    @staticmethod
    @myograph.hookimpl
    def myograph_backends():
        return {"counting": Counting}


def graph_of(**params):
    graph = myograph.Graph(plugins=[Plugin])
    graph.add("adc", "adc", **{"backend": "counting", **params})
    return graph


def test_channels_are_picked_named_and_scaled():
    got = graph_of(channels=["c", 1], names="x,y", gain=4, unit="uV").collect("adc")["adc"]
    assert (got.channels, got.signal.units) == (["x", "y"], ("uV", "uV"))
    np.testing.assert_allclose(got.data, np.arange(30)[:, None] * [750, 250])


def test_losses_move_later_samples_and_markers():
    got = graph_of(lost=5).collect("adc", "adc.events")
    assert got["adc"].index.tolist() == [*range(10), *range(15, 25), *range(30, 40)]
    assert [event.time for event in got["adc.events"].events] == [0.004, 0.019, 0.034]


@pytest.mark.parametrize(
    ("params", "remedy"),
    [
        ({"backend": "adio"}, "did you mean 'audio'"),
        ({"gian": 2}, "did you mean 'gain'"),
        ({"blocks": "many"}, "blocks: it must be"),
        ({"channels": [4]}, "from 1 to 3"),
        ({"channels": [1, "a"]}, "listed twice"),
        ({"names": ["x"]}, "3 channels need"),
        ({"unit": "N"}, "set gain to the mV per N"),
    ],
)
def test_mistakes_get_a_remedy(params, remedy):
    with pytest.raises(myograph.GraphError, match=remedy):
        graph_of(**params).check()


def test_stalled_consumer_gets_every_sample_or_the_count_of_those_it_missed():
    graph, kept = graph_of(blocks=400, pause=0.001), []
    graph.add("keep", Keep, input="adc", into=kept, before=lambda chunk: kept or time.sleep(0.5))
    summary = graph.run()
    for chunk in kept[:-1]:
        assert chunk.data[:, 0].tolist() == list(range(chunk.index, chunk.stop))
    assert sum(map(len, kept[:-1])) + sum(node.drops for node in summary.nodes.values()) == 4000


class Host:
    def __init__(self):
        self.time, self.warnings, self.counts = 0.0, [], {}
        self.warn, self.count = self.warnings.append, self.counts.__setitem__

    def now(self):
        return self.time


@pytest.mark.parametrize(("true_rate", "warnings"), [(1000, 0), (1001, 0), (960, 1)])
def test_clock_sees_through_jitter_and_warns_of_a_wrong_rate(true_rate, warnings):
    host, events, random = Host(), [], np.random.default_rng(0)
    clock = DeviceClock(1000, host)
    for index in range(9, 60_000, 10):
        host.time = max(host.time, index / true_rate + random.exponential(0.01))
        events += clock.arrived(index)
    clock.report()
    assert (list(host.counts.values()), len(host.warnings)) == ([true_rate], warnings)
    assert 58 <= len(events) <= 60
    errors = [event.values["host"] - event.time * 1000 / true_rate for event in events]
    assert np.abs(errors).max() < 0.003 + abs(1000 / true_rate - 1)
