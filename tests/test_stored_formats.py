"""Stored files, which every release must open. Never make them anew; add a folder for a new version."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import myograph
from myograph import Axis, Events, Signal
from myograph_plugins.files.myo.reader import MyoReader
from myograph_plugins.learning import base_commands, reference_base
from myograph_plugins.learning.commands import train

V1 = Path(__file__).parent / "fixtures" / "v1"
V2 = V1.with_name("v2")
GESTURES = ["extension", "fist", "flexion", "open", "radial", "rest", "ulnar"]


def replay(*ports, **params):
    graph = myograph.Graph()
    graph.add("emg", "file", path=V1 / "recording.myo", changes=False, **params)
    return graph.collect(*ports).values()


def decisions(model):
    graph = myograph.load(V1 / "graph.yaml", input=V1 / "gestures.myo", model=model)
    return graph.collect("classes")["classes"].events


def test_recording_opens_whole_with_its_descriptions():
    reader = MyoReader(V1 / "recording.myo", warn=pytest.fail)
    assert {name: stream.samples for name, stream in reader.streams().items()} == {"emg": 150, "level": 4}
    assert sum(len(block.data) for block in reader.blocks("emg")) == 130
    frequency = Axis("frequency", (10, 20, 40), "Hz")
    assert reader.recorded == {
        "emg": Signal(
            100, ["calf", "shin"], ["mV", "µV"], start=2, simulated=True, notes=["made by formula"]
        ),
        "level": Signal(10, ["calf"], "mV", axes=[frequency], start=2.09, span=0.1, simulated=True),
        "emg.labels": Events(),
        "emg.events": Events(("peak",), ("calf", "shin"), True),
    }
    assert list(reader.changes()) == [("smooth", 2.75, {"cutoff": 3.0})]
    assert reader.graph == {"version": 1, "nodes": {"emg": {"type": "feed", "rate": 100}}}
    assert reader.versions["myograph"] == "0.1.0"


def test_recording_has_its_samples_gap_and_events():
    signal, labels, events = replay("emg", "emg.labels", "emg.events", stream="emg")
    index = np.r_[0:100, 120:150]
    expected = np.c_[index / 8, -index]
    expected[7:9, 1] = np.nan, np.frombuffer(b"\x89MYO\r\n\x1a\n", "<f8")[0]
    np.testing.assert_array_equal(signal.index, index)
    np.testing.assert_array_equal(signal.data, expected)
    assert [(event.time, event.label) for event in labels.events] == [(2, "rest"), (2.5, "grip")]
    (event,) = events.events
    assert (event.time, event.label, event.duration, event.channel) == (2.25, "Dehnung ü", 0.5, "shin")
    assert (event.values["peak"], event.values["shape"].tolist()) == (1.5, [1, 2])
    (level,) = replay("emg", stream="level")
    np.testing.assert_array_equal(level.data, np.arange(12).reshape(4, 1, 3))


# The simulated take is fist, then radial from 2.12 s, then rest from 4.165 s.
@pytest.mark.parametrize(
    ("model", "counts", "confidences"),
    [("lda", [9, 8, 7], [0.30065, 0.32474, 0.60014]), ("mlp", [8, 9, 7], [0.48532, 0.64295, 0.97918])],
)
def test_model_decides_as_it_did_when_it_was_stored(model, counts, confidences):
    events = decisions(V1 / f"{model}.model")
    assert [event.label for event in events] == np.repeat(["fist", "radial", "rest"], counts).tolist()
    assert [event.values["confidence"] for event in events[::8]] == pytest.approx(confidences, abs=1e-4)


def test_recalibrated_forest_and_regression_of_version_2_answer_as_they_did():
    events = decisions(V2 / "forest.model")[4::8]
    assert [event.label for event in events] == ["fist", "radial", "rest"]
    assert [event.values["confidence"] for event in events] == pytest.approx([0.99996, 0.99011, 1], abs=1e-4)
    graph = myograph.load(V2 / "control.yaml", input=V1 / "gestures.myo", model=V2 / "control.model")
    expected = [[0.06696, 0.54306], [-0.21684, 0.21858], [-0.05917, 0.02893]]
    np.testing.assert_allclose(graph.collect("estimates")["estimates"].data[4::8], expected, atol=1e-4)


@pytest.fixture
def base(tmp_path):
    return Path(shutil.copy(V1 / "base.db", tmp_path))


def test_reference_base_has_its_people_and_vectors(base):
    assert {person: counts for person, *_, counts in reference_base.listing(base)} == {
        "simulated 1": dict(zip(GESTURES, [7, 7, 9, 8, 6, 8, 8], strict=True)),
        "simulated 2": dict(zip(GESTURES, [11, 6, 7, 7, 8, 8, 7], strict=True)),
    }
    examples = reference_base.read(base)
    assert (examples.inputs.shape, examples.copies.shape) == ((107, 8, 1), (107, 6, 8, 1))
    assert (examples.simulated, examples.labels[0]) == (True, "open")
    assert examples.inputs[0, :2, 0] == pytest.approx([-3.25075813, -3.69315074])
    assert examples.inputs.sum() == pytest.approx(-3325.0980227330447)
    assert examples.times[[0, -1]] == pytest.approx([0.245, 14.995])


def test_reference_base_can_be_added_to_and_trained_from(base, tmp_path):
    (tmp_path / "takes.csv").write_text(f"path,group\n{V1 / 'gestures.myo'},new\n")
    base_commands.add(base, str(V1 / "graph.yaml"), str(tmp_path / "takes.csv"))
    assert len(reference_base.listing(base)) == 3
    train(str(V1 / "graph.yaml"), str(base), tmp_path / "new.model")
    assert [event.label for event in decisions(tmp_path / "new.model")[4::8]] == ["fist", "radial", "rest"]
