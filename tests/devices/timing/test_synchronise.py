import tracemalloc

import numpy as np
import pytest

import myograph

RATE = 250
TONE = 5.0


class Device(myograph.Source):
    """Samples a sine and a cosine of the true time, so that the phase tells when each sample was taken."""

    class Params(myograph.Params):
        tag: str = "a"
        ppm: float = 0
        late: float = 0
        seconds: int = 400
        jitter: float = 0.002
        tone: float = TONE
        missing: tuple[int, ...] = ()
        slip: float = 0
        seed: int = 0

    def setup(self):
        signal = myograph.Signal(RATE, [f"{self.params.tag}_cos", f"{self.params.tag}_sin"])
        return {"signal": signal, "clock": myograph.Events(values=("host",))}

    def read(self):
        params, random = self.params, np.random.default_rng(self.params.seed)
        for second in range(params.seconds):
            if second in params.missing:
                continue
            true = params.late + (second + np.arange(RATE) / RATE) / (1 + params.ppm * 1e-6)
            true += params.slip * (second >= 100)
            delay = random.exponential(params.jitter) + 0.3 * (second % 23 == 22)
            wave = np.exp(2j * np.pi * params.tone * true)
            yield {
                "signal": myograph.Chunk(np.column_stack([wave.real, wave.imag]), second * RATE),
                "clock": [myograph.Event(second, "clock", values={"host": true[0] + delay})],
            }


def devices(*each, rate=None):
    graph = myograph.Graph()
    for name, params in zip("ab", each, strict=False):
        graph.add(name, Device, **params)
        graph.add(
            f"{name}_synced", "synchronise", input={"signal": name, "clock": f"{name}.clock"}, rate=rate
        )
    return graph


def wave(result, first=0):
    return result.data[:, first] + 1j * result.data[:, first + 1]


def seconds_apart(one, other):
    return np.abs(np.angle(one / other)) / (2 * np.pi * TONE)


@pytest.mark.parametrize("ppm", [200, 1000, 5000])
def test_drifting_devices_agree_once_synchronised_and_not_before(ppm):
    graph = devices({"ppm": ppm / 2, "late": 0.013}, {"ppm": -ppm / 2, "late": 0.44, "seed": ppm, "tag": "b"})
    graph.add("joined", "join", input=["a_synced", "b_synced"])
    graph.add("raw", "join", input=["a", "b"])
    joined, raw = graph.collect("joined", "raw").values()
    settled = joined.time > 60
    apart = seconds_apart(wave(joined), wave(joined, 2))[settled]
    print(ppm, np.median(apart), apart.max())
    assert apart.max() < 0.0005
    assert np.median(apart) < 0.0001
    assert np.all(np.diff(joined.index[settled]) == 1)
    assert joined.time[-1] > 398
    assert np.ptp(seconds_apart(wave(raw), wave(raw, 2))) > 10 / RATE


@pytest.mark.parametrize(("rate", "tone"), [(None, 100), (1000, 100), (100, 40)])
def test_passband_reaches_four_tenths_of_the_lower_rate(rate, tone):
    device = {"ppm": 3000, "late": 0.1, "jitter": 0, "tone": tone, "seconds": 12}
    result = devices(device, rate=rate).collect("a_synced")["a_synced"]
    assert np.abs(wave(result) - np.exp(2j * np.pi * tone * result.time))[result.time > 6].max() < 1e-3


def test_lower_rate_does_not_alias():
    result = devices({"tone": 70, "seconds": 5, "jitter": 0}, rate=100).collect("a_synced")["a_synced"]
    assert np.abs(result.data).max() < 1e-3


@pytest.mark.parametrize(("missing", "slip"), [((98, 99), 0.03), ((98, 99), -0.03), ((), 0.06)])
def test_gap_stays_a_gap_and_a_slipped_clock_is_found_again(missing, slip):
    device = {"ppm": 2000, "missing": missing, "slip": slip, "seconds": 130}
    result = devices(device).collect("a_synced")["a_synced"]
    (gap,) = [step for step in np.diff(result.time) if step > 1.5 / RATE]
    assert gap == pytest.approx(len(missing) + slip + (32 / RATE if missing else 0), abs=0.02)
    assert (
        seconds_apart(wave(result), np.exp(2j * np.pi * TONE * result.time))[result.time > 110].max() < 0.002
    )


def test_memory_does_not_grow_with_the_run():
    class Watch(myograph.Sink):
        blocking = False

        def write(self, chunk):
            used[chunk.index // RATE // 100] = tracemalloc.get_traced_memory()[0]

    used = {}
    graph = devices({"ppm": 5000})
    graph.add("watch", Watch, input="a_synced")
    tracemalloc.start()
    try:
        graph.run()
    finally:
        tracemalloc.stop()
    assert used[3] - used[1] < 30_000


def test_markers_in_place_of_a_clock_are_refused():
    with pytest.raises(myograph.MyographError, match="holds no clock stamps"):
        myograph.apply("synchronise", {"signal": np.zeros(99), "clock": [myograph.Event(0, "go")]}, rate=99)
