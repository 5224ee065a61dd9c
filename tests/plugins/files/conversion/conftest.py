import numpy as np
import pytest

import myograph
from myograph_plugins.recording.writer import Writer


@pytest.fixture
def record(tmp_path):
    """Write a .myo file from streams given as (description, item, ...)."""

    def write(**streams):
        with Writer(tmp_path / "in.myo", {name: parts[0] for name, parts in streams.items()}) as writer:
            for name, (_, *items) in streams.items():
                for item in items:
                    writer.write(name, item)
        return tmp_path / "in.myo"

    return write


@pytest.fixture
def samples():
    values = np.random.default_rng(0).standard_normal((1900, 2)) * [1, 300]
    values[10, 1] = np.nan
    return values


@pytest.fixture
def messy(record, samples):
    """Two seconds from 5 s on, with a gap of 100 samples, a NaN, two events and two labels."""
    signal = myograph.Signal(1000, ["=biceps", "triceps"], ["mV", "µV"], start=5)
    return record(
        emg=(signal, myograph.Chunk(samples[:1000], 0), myograph.Chunk(samples[1000:], 1100)),
        events=(
            myograph.Events(durations=True),
            myograph.Event(5.25, "=go()", 0.5),
            myograph.Event(6.5, "Fuß"),
        ),
        labels=(myograph.Events(), myograph.Event(5, "rest"), myograph.Event(6.2, "fist")),
    )
