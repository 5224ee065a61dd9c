"""Datasets made with pyEDFlib and plain text, so that nothing here comes from our own writer."""

import re
import shutil

import numpy as np
import pyedflib
import pytest
from numpy.testing import assert_array_equal
from parts import cli

import myograph

RAMP = np.arange(2000.0)
LABELS = ["angle", "biceps", "tibialis_anterio", "acc"]
CHANNELS = (
    "name\ttype\tunits\tstatus\tstatus_description\n"
    "angle\tMISC\tdeg\tgood\tn/a\n"
    "biceps\tEMG\tmicroV\tn/a\tn/a\n"
    "tibialis_anterior_left\tEMG\tmV\tgood\tn/a\n"
    "acc\tACCEL\tn/a\tgood\tn/a\n"
)


def make(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    kind = pyedflib.FILETYPE_BDFPLUS if path.suffix == ".bdf" else pyedflib.FILETYPE_EDFPLUS
    ranges = {"physical_min": -32768, "physical_max": 32767, "digital_min": -32768, "digital_max": 32767}
    with pyedflib.EdfWriter(str(path), 4, kind) as file:
        file.setSignalHeaders(
            [
                {"label": label, "dimension": unit, "sample_frequency": rate, **ranges}
                for label, unit, rate in zip(LABELS, ["deg", "uV", "", "g"], [1000] * 3 + [100], strict=True)
            ]
        )
        file.writeSamples([RAMP, RAMP + 1, RAMP + 2, RAMP[:200]])
        file.writeAnnotation(0.5004, -1, "go")
        file.writeAnnotation(1.5, -1, "cough")
    return path


def beside(path, kind, text, encoding="utf-8"):
    (side := path.with_name(f"sub-01_task-x_{kind}")).write_text(text, encoding=encoding)
    return side


def marks(path, **params):
    return [(round(e.time, 4), e.label, e.duration) for e in myograph.read(path, **params).events]


@pytest.fixture
def path(tmp_path):
    return make(tmp_path / "sub-01/emg/sub-01_task-x_emg.edf")


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
def test_emg_channels_are_the_main_stream_and_others_are_reachable(tmp_path, suffix):
    beside(path := make(tmp_path / f"sub-01/emg/sub-01_task-x_emg.{suffix}"), "channels.tsv", CHANNELS)
    emg = myograph.read(path)
    assert (emg.signal.channels, emg.signal.units) == (("biceps", "tibialis_anterior_left"), ("µV", "mV"))
    assert_array_equal(emg.data, np.c_[RAMP + 1, RAMP + 2])
    assert_array_equal(myograph.read(path, channels="angle").data[:, 0], RAMP)
    acc = myograph.read(path, stream="accel")
    assert (acc.rate, acc.signal.units, len(acc.data)) == (100, ("g",), 200)


def test_a_file_without_side_files_reads_as_under_any_other_name(path, tmp_path, caplog):
    (tmp_path / "events.tsv").write_text("something else")
    beside(path, "run-2_channels.tsv", "of another recording")
    named, plain = (myograph.read(each, stream="1000Hz") for each in (path, make(tmp_path / "a.edf")))
    assert (named.signal, named.events) == (plain.signal, plain.events)
    assert not caplog.text


def test_doubts_about_channels_are_warnings_with_their_line(path, caplog):
    text = CHANNELS.replace("microV\tn/a\tn/a", "V\tbad\tloose").replace("acc\t", "gyro\t")
    beside(path, "channels.tsv", text)
    assert myograph.read(path).signal.units[0] == "uV"
    assert "channels.tsv:3: the channel 'biceps' is marked bad ('loose')" in caplog.text
    assert "channels.tsv:3: the unit of 'biceps' is 'V', but the recording says 'uV'" in caplog.text
    assert "channels.tsv:5: the recording has no channel 'gyro'" in caplog.text
    assert myograph.read(path, stream="untyped").signal.channels == ("acc",)
    assert myograph.read(path, unit=re.search(r"set unit=(\S+)", caplog.text)[1]).signal.units[0] == "V"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_events_come_from_the_table_and_annotations_are_not_doubled(path, encoding, caplog):
    rows = ["onset\tduration\ttrial_type\tvalue", "1.2\tn/a\tn/a\t7", "0.5\t0.25\tFuß\tgo", "n/a\t1\tlost\t1"]
    beside(path, "events.tsv", "\r\n".join(rows), encoding)
    assert marks(path) == [(0.5, "Fuß", 0.25), (1.2, "7", 0), (1.5, "cough", 0)]
    assert myograph.read(path).events[0].values == {"value": "go"}
    assert ("save it as UTF-8" in caplog.text) == (encoding == "cp1252")
    assert "events.tsv:4: 1 event without an onset" in caplog.text
    assert marks(path, options={"label": "value"})[0] == (0.5, "go", 0.25)


def test_the_same_label_at_another_time_is_another_event(path):
    beside(path, "events.tsv", "onset\tduration\ttrial_type\n0.51\t0\tgo\n")
    assert [time for time, label, _ in marks(path) if label == "go"] == [0.5004, 0.51]


def test_side_files_are_inherited_and_the_lowest_holds(tmp_path, caplog, monkeypatch):
    path = make(tmp_path / "sub-01/ses-a/emg/sub-01_ses-a_task-x_run-1_emg.edf")
    for name, text in {
        "task-x_channels.tsv": CHANNELS,
        "task-x_emg.json": '{"SamplingFrequency": 500}',
        "sub-01/ses-a/emg/sub-01_ses-a_task-x_emg.json": '{"TaskName": "x"}',
        "task-x_events.tsv": "onset\tduration\ttrial_type\n0\t0\ttop\n",
        "sub-01/sub-01_task-x_events.tsv": "onset\tduration\ttrial_type\n0\t0\tlow\n",
        "sub-01/ses-a/sub-01_ses-a_task-y_events.tsv": "onset\tduration\ttrial_type\n0\t0\tother\n",
    }.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(path.parent)
    for each in (path, path.name):
        emg = myograph.read(each)
        assert (emg.signal.channels[0], [e.label for e in emg.events]) == ("biceps", ["low", "go", "cough"])
    assert "SamplingFrequency is 500 Hz" in caplog.text


def test_a_recording_that_is_a_link_keeps_its_side_files(path, tmp_path):
    beside(path, "channels.tsv", CHANNELS)
    path.symlink_to(shutil.move(path, tmp_path / "stored"))
    assert myograph.read(path).signal.channels[0] == "biceps"


def test_a_contradicted_rate_is_reported_and_the_remedy_works(path, caplog):
    beside(path, "emg.json", '{"SamplingFrequency": 2000}')
    beside(path, "events.tsv", "onset\tduration\ttrial_type\n0.25\t0\tgo\n")
    assert myograph.read(path).rate == 1000
    rate = re.search(r"emg.json: SamplingFrequency is 2000 Hz.*1000 Hz.*set rate=(\d+)", caplog.text)[1]
    assert myograph.read(path, rate=rate).rate == 2000
    assert marks(path, rate=rate) == [(0.25, "go", 0), (0.75, "cough", 0)]


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("emg.json", '{\n"a": 1,,\n}', ":2: not valid JSON"),
        ("emg.json", "", ":1: not valid JSON"),
        pytest.param("emg.json", "[" * 100_000, ":1: it holds no fields", id="nested"),
        ("emg.json", '{"SamplingFrequency": "fast"}', ": SamplingFrequency is"),
        ("channels.tsv", "", ": the file is empty"),
        ("channels.tsv", "name\tunits\nbiceps\tmV\n", ": no header with the columns 'name', 'type'"),
        ("channels.tsv", "name\ttype\nbiceps EMG\n", ":2: a channel needs a name and a type"),
        ("channels.tsv", "name\ttype\nbiceps\tEMG\nbiceps\tEMG\n", ":3: 'biceps' is listed twice"),
        ("channels.tsv", "name\ttype\nsoleus\tEMG\n", ": it lists none of the recording's channels"),
        ("channels.tsv", CHANNELS.replace("good", "poor"), ":2: the status is 'poor'"),
        ("events.tsv", "onset\tduration\n1\t0\n1,5\t0\n", ":3: the onset is '1,5'"),
        ("events.tsv", "onset\tduration\ninf\t0\n", ":2: the onset is 'inf'"),
        ("events.tsv", "onset\tduration\n1\t-1\n", ":2: the duration is negative"),
    ],
)
def test_a_broken_side_file_is_named_with_its_place_and_the_remedy_works(path, kind, text, words):
    side = beside(path, kind, text)
    with pytest.raises(myograph.InputError, match=re.escape(f"{side}{words}")) as failure:
        myograph.read(path)
    bare = myograph.read(path, format=re.search(r"set format=(\w+)", str(failure.value))[1])
    assert bare.signal.channels == tuple(LABELS[:3])


def test_two_tables_that_fit_equally_are_refused(tmp_path):
    path = make(tmp_path / "sub-01/emg/sub-01_task-x_acq-a_run-1_emg.edf")
    beside(path, "acq-a_channels.tsv", CHANNELS)
    beside(path, "run-1_channels.tsv", CHANNELS)
    with pytest.raises(myograph.InputError, match="applies to the same recording"):
        myograph.read(path)


def test_a_cut_recording_gives_its_sound_part_on_request(path):
    beside(path, "channels.tsv", CHANNELS)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(myograph.InputError, match="cut"):
        myograph.read(path)
    assert_array_equal(myograph.read(path, partial=True).data[:, 0], RAMP[:1000] + 1)


def test_a_datasets_folder_names_its_recordings(path, tmp_path):
    assert cli("info", tmp_path, expect=2).stderr.split()[-1] == str(path)
