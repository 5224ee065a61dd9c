import json
import math

import numpy as np
import pytest
from plugins.links.ends import given, listening

import myograph
from myograph import Axis, Chunk, Event, Events, Signal

DECISIONS = Events(("confidence",)), [[Event(0.5, "fäust\nzu", 0.25, None, {"confidence": np.float32(0.75)})]]
LEVELS = Signal(10, ["a"], axes=[Axis("feature", ("rms", "mav"))]), [Chunk([[[1.5, math.nan]]], 3)]


def sent(kind, stream, items, **params):
    with listening() as (receiver, port):
        graph = given(stream, items)
        graph.add("out", kind, input="given", port=port, **params)
        counts = graph.run().nodes["out"].counts
        return receiver.recv(9000), counts


def test_event_is_one_line_of_json():
    assert json.loads(sent("udp", *DECISIONS)[0]) == {
        "version": 1,
        "time": 0.5,
        "label": "fäust\nzu",
        "duration": 0.25,
        "channel": None,
        "values": {"confidence": 0.75},
        "simulated": False,
    }


def test_sample_has_its_time_and_null_for_nan():
    line = json.loads(sent("udp", *LEVELS)[0])
    assert (line["time"], line["values"]) == (0.3, {"a_rms": 1.5, "a_mav": None})


def test_text_is_the_label_or_the_values_on_one_line():
    assert sent("udp", *DECISIONS, format="text")[0].decode() == "fäust zu\n"
    assert sent("udp", *LEVELS, format="text")[0] == b"1.5 nan\n"


def test_osc_is_decoded_by_python_osc():
    from pythonosc.osc_message import OscMessage

    message = OscMessage(sent("osc", *DECISIONS, address="/gesture")[0])
    assert (message.address, message.params) == ("/gesture", ["fäust\nzu", 0.5, 0.25, "", 0.75])
    np.testing.assert_array_equal(OscMessage(sent("osc", *LEVELS)[0]).params, [1.5, math.nan])


def test_datagram_that_is_too_large_is_counted_and_the_next_is_sent():
    events = [[Event(0, "x" * 9000), Event(1, "rest")]]
    assert sent("udp", Events(), events, format="text") == (b"rest\n", {"datagrams dropped": 1})


@pytest.mark.parametrize(
    ("stream", "params", "message"),
    [
        (Signal(2000, 1), {}, "send features or decisions"),
        (Signal(10, 129), {}, "up to 128 values"),
        (Events(), {"host": "my game"}, "give an IP address"),
        (Events(), {"address": "gesture"}, "write an OSC address"),
    ],
)
def test_mistake_shows_in_the_check(stream, params, message):
    graph = given(stream, [])
    graph.add("out", "osc", input="given", port=9000, **params)
    with pytest.raises(myograph.GraphError, match=message):
        graph.check()
