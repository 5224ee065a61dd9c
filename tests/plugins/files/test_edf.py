import numpy as np
import pyedflib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import myograph
from myograph_plugins.files.edf.reader import EdfReader


def write(path, seconds, annotations=()):
    rates = {"angle": 50, "biceps..": 2000, "triceps": 2000}
    signals = [
        np.random.default_rng(len(name)).uniform(-90, 90, rate * seconds) for name, rate in rates.items()
    ]
    headers = [pyedflib.highlevel.make_signal_header(name, "uV", rate) for name, rate in rates.items()]
    pyedflib.highlevel.write_edf(str(path), signals, headers, {"annotations": list(annotations)})
    return path


def test_each_rate_is_a_stream_with_the_values_of_another_reader(tmp_path):
    path = write(tmp_path / "a.edf", 200)
    angle, *muscles = pyedflib.highlevel.read_edf(str(path))[0]
    main = myograph.apply("file", path=path)
    assert main.signal == myograph.Signal(2000, ["biceps", "triceps"], "uV")
    assert_allclose(main.data, np.column_stack(muscles), atol=1e-9)
    for choice in ({"stream": "50 hz"}, {"channels": "Angle"}):
        assert_allclose(myograph.apply("file", path=path, **choice).data[:, 0], angle, atol=1e-9)


def test_annotations_are_events_wherever_they_are_stored(tmp_path):
    marks = [(199.5 - i, 0.25, f"mark {i}") for i in range(180)] + [(250.0, 0.0, "after the end")]
    result = myograph.apply("file", path=write(tmp_path / "a.edf", 200, marks), port="events")
    assert [(event.time, event.duration, event.label) for event in result.events] == sorted(marks)


def test_a_pause_in_a_discontinuous_file_is_a_gap(tmp_path):
    path = write(tmp_path / "a.edf", 3)
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+2\x14\x14", b"+7\x14\x14"))
    assert_array_equal(myograph.apply("file", path=path, stream="50Hz").index, np.r_[0:100, 350:400])


def test_a_cut_file_gives_its_whole_records_and_then_fails(tmp_path, until_failure):
    path = write(tmp_path / "a.edf", 3)
    path.write_bytes(path.read_bytes()[:-100])
    rows, message = until_failure(path)
    assert len(rows) == 4000
    assert "is cut: it holds 2 of the 3 records" in message


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return write(tmp_path_factory.mktemp("edf") / "a.edf", 2, [(1, 0, "go")])


@settings(max_examples=300)
@given(
    at=st.integers(180, 1279),
    damage=st.sampled_from([b"x", b"-1", b"0       ", b"99999999", b"\xff", b"nan     "]),
)
def test_a_damaged_header_is_read_or_refused_but_never_crashes(sound, at, damage):
    raw, at, path = sound.read_bytes(), at - at % 4, sound.with_name("damaged.edf")
    path.write_bytes(raw[:at] + damage + raw[at + len(damage) :])
    reader = EdfReader(path, lambda message: None)
    try:
        for name, stream in reader.streams().items():
            list(reader.events(name))
            assert sum(len(block.data) for block in reader.blocks(name)) == stream.samples
    except myograph.InputError as error:
        message = str(error)
    else:
        return
    assert message.startswith(str(path))


def test_the_eeg_recording_reads_as_another_reader_reads_it(data):
    result = myograph.apply("file", path=data / "eeg/eyes_open.edf")
    assert (result.rate, result.channels[:2]) == (160, ["Fc5", "Fc3"])
    assert_allclose(result.data.T, pyedflib.highlevel.read_edf(str(data / "eeg/eyes_open.edf"))[0], atol=1e-9)
