import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import myograph
from myograph import Axis, Chunk, Event, EventBatch, Events, Signal, wire

SIGNAL = Signal(
    1259.259,
    ["Bíceps", "b"],
    ["mV", ""],
    axes=[Axis("frequency", (1.5, 3), "Hz")],
    start=2,
    span=0.1,
    simulated=True,
    notes=["n"],
)
EVENT = Event(1.5, "burst", 0.25, "b", {"size": np.float64(2), "open": np.True_})
EVERYTHING = [
    SIGNAL,
    Events(("size",), ("b",), True),
    EventBatch([EVENT], np.inf),
    Chunk([[np.nan, -0.0]], 7),
    np.eye(2),
]


def test_everything_comes_back_bit_for_bit():
    signal, events, batch, chunk, array = wire.unpack(wire.pack(EVERYTHING))
    assert (signal, events, batch.events, batch.until) == (*EVERYTHING[:2], (EVENT,), np.inf)
    assert (chunk.index, chunk.data.shape, chunk.data.tobytes()) == (7, (1, 2), EVERYTHING[3].data.tobytes())
    assert array.tolist() == [[1, 0], [0, 1]]


def test_chunk_is_laid_out_as_documented():
    code, body = msgpack.unpackb(wire.pack(Chunk([[1.0]], 5)))
    assert (code, msgpack.unpackb(body)) == (2, [5, [1, 1], bytes.fromhex("000000000000f03f")])


@settings(max_examples=500)
@given(st.lists(st.tuples(st.integers(0, 10_000), st.integers(0, 255)), min_size=1, max_size=3))
def test_damaged_bytes_decode_or_are_refused(flips):
    data = bytearray(wire.pack(EVERYTHING))
    for position, value in flips:
        data[position % len(data)] = value
    try:
        decoded = wire.unpack(bytes(data))
    except myograph.InputError as error:
        decoded = str(error)
        assert "not data that Myograph wrote" in decoded
    else:
        assert wire.pack(decoded)


def test_objects_are_not_encoded():
    with pytest.raises(TypeError, match="cannot be stored"):
        wire.pack(Event(0, "a", values={"callback": print}))
