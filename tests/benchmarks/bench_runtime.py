"""A source, five nodes that pass chunks of 8 channels by 32 samples on, and a sink, against ezmsg and Timeflux"""

import tempfile
from pathlib import Path

import numpy as np
from contenders.protocol import CHUNK
from peers import contenders, in_turn
from timing import Figure

CHUNKS, PACED_CHUNKS = 5000, 310


def measure():
    with (
        tempfile.TemporaryDirectory() as folder,
        contenders("myograph", "ezmsg", "timeflux", "release") as asks,
    ):
        path, out = Path(folder, "noise.npy"), Path(folder, "out.npy")
        samples = np.random.default_rng(0).standard_normal((CHUNKS * CHUNK, 8))
        np.save(path, samples)
        for ask in asks.values():
            ask("flow", path=path, work="relay", out=out)
            np.testing.assert_array_equal(np.load(out), samples)

        rates = in_turn(
            asks, lambda name: (CHUNKS - 1) / asks[name]("flow", path=path, work="relay")["seconds"]
        )
        detail = ", ".join(f"{name} {rate:,.0f}" for name, rate in rates.items()) + " chunks/s"
        ratio = rates["myograph"] / max(rates["ezmsg"], rates["timeflux"])
        yield Figure("throughput, against the faster peer", ratio, at_least=15, detail=detail)
        yield Figure("throughput, against the release", rates["myograph"] / rates["release"])

        np.save(path, samples[: PACED_CHUNKS * CHUNK])
        p99 = in_turn(asks, lambda name: asks[name]("flow", path=path, work="relay", paced=True)["p99"])
        detail = ", ".join(f"{name} {1000 * seconds:.3f} ms" for name, seconds in p99.items())
        ratio = p99["myograph"] / p99["ezmsg"]
        yield Figure("p99 latency at 100 chunks/s", ratio, "of ezmsg's", at_most=0.25, detail=detail)
        yield Figure("p99 latency, against the release", p99["myograph"] / p99["release"], "of its time")
