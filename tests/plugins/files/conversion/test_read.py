import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import myograph


def test_read_gives_the_signal_with_its_events_and_labels(messy, samples):
    result = myograph.read(messy, channels=["triceps"])
    assert_array_equal(result.data, samples[:, 1:])
    assert len(result) == 1900
    assert [event.label for event in result.events] == ["=go()", "Fuß"]
    assert [(event.time, event.label) for event in result.labels] == [(5, "rest"), (6.2, "fist")]


def test_a_damaged_file_is_read_only_on_request(tmp_path):
    (path := tmp_path / "a.csv").write_text("a,b\n" + "1,5\n3,2\n" * 20 + "4\n")
    with pytest.raises(myograph.InputError, match=r"a\.csv:42"):
        myograph.read(path, rate=10)
    assert len(myograph.read(path, rate=10, partial=True)) == 40
    with pytest.raises(myograph.InputError, match="did you mean 'rate'"):
        myograph.read(path, rat=10)


def test_pandas_gets_samples_labels_and_events(messy, samples):
    result = myograph.read(messy)
    frame = result.to_pandas()
    assert_array_equal(frame[["=biceps", "triceps"]], samples)
    assert_allclose(frame.index[[0, 999, 1000]], [5, 5.999, 6.1])
    assert frame["label"].tolist() == ["rest"] * 1100 + ["fist"] * 800
    assert frame.attrs["units"] == {"=biceps": "mV", "triceps": "µV"}
    events = [[5.25, "=go()", 0.5], [6.5, "Fuß", 0]]
    assert result.to_pandas(events=True).to_numpy().tolist() == events
    assert myograph.apply("file", path=messy, port="events").to_pandas().to_numpy().tolist() == events


def test_mne_gets_volts_annotations_and_marked_gaps(messy, samples):
    raw = myograph.read(messy).to_mne()
    assert_allclose(raw.get_data().T, np.insert(samples * [1e-3, 1e-6], [1000] * 100, np.nan, axis=0))
    assert raw.get_channel_types() == ["emg", "emg"]
    marks = raw.annotations
    assert list(marks.description) == ["rest", "BAD_nan", "=go()", "BAD_gap", "fist", "Fuß"]
    assert_allclose(marks.onset, [0, 0.01, 0.25, 1, 1.2, 1.5])
    assert_allclose(marks.duration, [1.2, 0.001, 0.5, 0.1, 0.8, 0])


def test_mne_gets_other_units_as_they_are(record):
    raw = myograph.read(record(force=(myograph.Signal(10, 1, "N"), np.full(5, 3.0)))).to_mne()
    assert (raw.get_channel_types(), raw.get_data().tolist()) == (["misc"], [[3] * 5])
