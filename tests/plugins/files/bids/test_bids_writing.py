import csv
import importlib.util
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pyedflib
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from parts import need

import myograph
from myograph_plugins.files.conversion.commands import convert
from myograph_plugins.recording.writer import Writer

NAMES = ("tibialis anterior, left", "tibialis anterior, right", "бицепс", "force")
UNITS = ("µV", "mV", "", "N")
VALUES = np.random.default_rng(0).standard_normal((1900, 4))
RATE = 1925.926
FIRST = "sub-01/emg/sub-01_task-walk_emg.bdf"


@pytest.fixture
def source(tmp_path):
    """A rate, names and a unit that EDF cannot state, a late start, a gap, events with details, and labels."""
    streams = {
        "emg": myograph.Signal(RATE, NAMES, UNITS, start=5),
        "events": myograph.Events(("peak",), NAMES, durations=True),
        "labels": myograph.Events(),
    }
    with Writer(path := tmp_path / "in.myo", streams) as writer:
        writer.write("emg", myograph.Chunk(VALUES[:1000], 0))
        writer.write("emg", myograph.Chunk(VALUES[1000:], 1100))
        writer.write("events", myograph.Event(5.25, '"Fuß"', 0.5, NAMES[1], {"peak": 2.5}))
        writer.write("events", myograph.Event(5.5, "a\tb"))
        writer.write("labels", myograph.Event(5.75, "fist"))
    return path


@pytest.fixture
def plain(tmp_path):
    (path := tmp_path / "plain.csv").write_text("time,force (mV)\n0.000,1\n0.001,2\n0.002,3\n")
    return path


@pytest.fixture
def root(tmp_path):
    return tmp_path / "new" / "study"


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def errors(root):
    """The validator's own launcher would allow it the network."""
    spec = importlib.util.find_spec("bids_validator_deno")
    need(spec, "bids-validator-deno")
    from deno import find_deno_bin

    script = Path(spec.origin).with_name("bids-validator.js")
    allowed = ["--allow-read", "--allow-env", "--allow-write", "--allow-run=git"]
    done = subprocess.run(
        [find_deno_bin(), "run", *allowed, script, "--format", "json", root],
        capture_output=True,
        env=os.environ | {"DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(root.parent / "deno")},
    )
    return {
        each["code"] for each in json.loads(done.stdout)["issues"]["issues"] if each["severity"] == "error"
    }


def test_the_validator_accepts_a_dataset_that_grew_and_rejects_a_spoilt_copy(source, plain, root):
    convert(source, root / FIRST)
    (root / "participants.tsv").write_text("participant_id\tage\nsub-01\t30")
    (root / "sub-01/sub-01_scans.tsv").write_text("filename\nemg/sub-01_task-walk_emg.bdf\n")
    (root / "task-walk_emg.json").write_text('{"PowerLineFrequency": 50}')
    convert(plain, root / "sub-01/emg/sub-01_task-walk_run-2_emg.edf")
    convert(source, root / "sub-02/ses-a/emg/sub-02_ses-a_task-walk_acq-b_run-1_recording-c_emg.edf")
    assert errors(root) == set()

    spoilt = shutil.copytree(root, root.with_name("spoilt"))
    fields = spoilt / "sub-01/emg/sub-01_task-walk_emg.json"
    fields.write_text(fields.read_text().replace("EMGReference", "Reference"))
    assert errors(spoilt) == {"SIDECAR_KEY_REQUIRED"}


@pytest.mark.parametrize(("suffix", "bits"), [(".edf", 16), (".bdf", 24)])
def test_a_round_trip_keeps_samples_names_units_rate_and_events(source, root, suffix, bits):
    convert(source, target := (root / FIRST).with_suffix(suffix))
    emg, force = myograph.read(target), myograph.read(target, stream="misc")
    assert (emg.signal.channels + force.signal.channels, emg.signal.units + force.signal.units) == (
        NAMES,
        UNITS,
    )
    assert emg.rate == RATE
    assert_allclose(np.c_[emg.data, force.data], VALUES, rtol=0, atol=np.ptp(VALUES) / 2**bits)
    assert_array_equal(np.round(emg.time * RATE), np.r_[:1000, 1100:2000])
    assert list(emg.events) == [
        myograph.Event(0.25, '"Fuß"', 0.5, NAMES[1], {"peak": 2.5}),
        myograph.Event(0.5, "a_b"),
        # A label begins at the next sample.
        myograph.Event(pytest.approx(1445 / RATE), "fist", pytest.approx(555 / RATE)),
    ]


def test_other_programs_find_the_labels_and_the_gap_in_the_tables(source, root):
    convert(source, root / FIRST)
    with pyedflib.EdfReader(str(root / FIRST)) as file:
        labels = file.getSignalLabels()
    assert [row["name"] for row in table(root / FIRST.replace("emg.bdf", "channels.tsv"))] == labels
    events = table(root / FIRST.replace("emg.bdf", "events.tsv"))
    (gap,) = [row for row in events if row["trial_type"] == "BAD_gap"]
    assert_allclose([float(gap["onset"]), float(gap["duration"])], [1000 / RATE, 100 / RATE], rtol=1e-5)


@pytest.mark.parametrize("name", ["formats/biosemi_thumbs.bdf", "formats/delsys_trigno.csv"])
def test_a_real_recording_comes_back(data, root, name):
    convert(data / name, root / FIRST)
    before, after = myograph.read(data / name), myograph.read(root / FIRST)
    assert after.signal == before.signal
    assert_allclose(after.data, before.data, rtol=0, atol=np.ptp(before.data) / 2**24)
    assert [event.label for event in after.events] == [event.label for event in before.events]
    assert_allclose([e.time for e in after.events], [e.time for e in before.events], atol=1e-8)


def test_what_is_unknown_is_marked_and_named(source, root, capsys):
    convert(source, root / FIRST)
    keys, path = re.search(r"fill in ([A-Z].*) in (.*json):", notes := capsys.readouterr().err).groups()
    unknown = {key for key, value in json.loads(Path(path).read_text()).items() if value == "n/a"}
    assert unknown == set(keys.split(", ")) >= {"PowerLineFrequency", "EMGReference"}
    assert "suggest 3 EMG, 1 MISC" in notes
    assert "it is n/a for 1 channel" in notes


def test_adding_keeps_what_the_dataset_has_and_hides_nothing_that_is_inherited(source, plain, root):
    convert(source, root / FIRST)
    (root / "task-walk_emg.json").write_text('{"PowerLineFrequency": 60}')
    (root / "task-walk_channels.tsv").write_text("name\ttype\tunits\ttarget_muscle\nforce\tEMG\tmV\tsoleus\n")
    (people := root / "participants.tsv").write_bytes(b"participant_id\tage\r\nsub-01\t30")
    before = contents(root)
    convert(plain, root / "sub-02/emg/sub-02_task-walk_emg.bdf")
    before[people] += b"\r\nsub-02\tn/a\r\n"
    assert before.items() <= contents(root).items()
    assert "PowerLineFrequency" not in (root / "sub-02/emg/sub-02_task-walk_emg.json").read_text()
    assert table(root / "sub-02/emg/sub-02_task-walk_channels.tsv")[0]["target_muscle"] == "soleus"


def test_a_second_run_does_not_get_the_events_of_the_first(source, plain, root):
    convert(source, root / FIRST)
    convert(plain, second := root / FIRST.replace("_emg", "_run-2_emg"))
    assert not myograph.read(second).events


def test_overwriting_must_be_asked_for_and_keeps_what_was_filled_in(source, plain, root):
    convert(source, root / FIRST)
    fields = root / FIRST.replace(".bdf", ".json")
    fields.write_text(fields.read_text().replace('Frequency": "n/a"', 'Frequency": 50'))
    with pytest.raises(myograph.InputError, match="--overwrite"):
        convert(plain, root / FIRST)
    convert(plain, root / FIRST, overwrite=True)
    assert json.loads(fields.read_text()).items() >= {("PowerLineFrequency", 50), ("SamplingFrequency", 1000)}
    assert not myograph.read(root / FIRST).events


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("sub-01/emg/sub-01_emg.bdf", "BIDS wants the name"),
        ("sub-01/emg/sub-01_task-a_b_emg.bdf", "BIDS wants the name"),
        ("sub-01/emg/sub-01_task-a_emg.BDF", "BIDS wants the name"),
        ("sub-01/emg/sub-01_task-x_emg.bdf", "would also apply to sub-01_task-x_run-1_emg.bdf"),
        ("sub-01/emg/sub-01_task-x_run-1_emg.edf", "would also apply to sub-01_task-x_run-1_emg.bdf"),
    ],
)
def test_a_target_that_would_spoil_the_dataset_is_refused(plain, root, name, words):
    convert(plain, root / "sub-01/emg/sub-01_task-x_run-1_emg.bdf")
    before = contents(root)
    with pytest.raises(myograph.InputError, match=words):
        convert(plain, root / name, overwrite=True)
    assert contents(root) == before


def test_the_path_offered_for_wrong_folders_works(plain, root):
    with pytest.raises(myograph.InputError, match="folders do not agree") as failure:
        convert(plain, root / "sub-01/emg/sub-02_ses-a_task-x_emg.bdf")
    convert(plain, Path(str(failure.value).split("write to ")[1]))
    assert (root / "sub-02/ses-a/emg/sub-02_ses-a_task-x_emg.json").exists()


def test_a_bids_name_outside_a_dataset_makes_a_plain_file(plain, root, capsys):
    convert(plain, target := root / "sub-01_task-x_emg.edf")
    assert list(root.iterdir()) == [target]
    assert "this is a plain file" in capsys.readouterr().err


def test_a_damaged_input_leaves_no_folder_behind(plain, root, tmp_path):
    plain.write_text(plain.read_text() + "0.003,x\n")
    with pytest.raises(myograph.InputError):
        convert(plain, root / FIRST)
    assert list(tmp_path.iterdir()) == [plain]


@pytest.mark.parametrize("target", [FIRST, "sub-02/emg/sub-02_task-walk_emg.bdf"])
def test_a_failure_at_the_last_step_leaves_the_dataset_as_it_was(source, plain, root, monkeypatch, target):
    convert(source, root / FIRST)
    (root / "participants.tsv").write_text("participant_id\nsub-01\n")
    before, replace = contents(root), Path.replace

    def full(scratch, path):
        if path.suffix == ".bdf":
            raise OSError(28, "No space left on device")
        return replace(scratch, path)

    monkeypatch.setattr(Path, "replace", full)
    with pytest.raises(myograph.MyographError, match="No space left"):
        convert(plain, root / target, overwrite=True)
    assert contents(root) == before
