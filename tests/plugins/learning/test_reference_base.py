import contextlib
import shutil
import sqlite3

import numpy as np
import pytest
from parts import cli

import myograph
from myograph_plugins.learning import base_commands, reference_base
from myograph_plugins.learning.commands import train
from myograph_plugins.learning.model import load_model


@pytest.fixture
def base(study, tmp_path):
    base_commands.add(tmp_path / "lab.db", "gestures", str(study / "train.csv"))
    return tmp_path / "lab.db"


def people(base):
    return {person: counts for person, *_, counts in reference_base.listing(base)}


def test_lab_adds_lists_and_removes_from_the_command_line(study, base):
    cli("base", "add", base, "gestures", study / "test.csv", "--person", "Zoë; DROP TABLE vectors")
    rows = [line.split()[-3:] for line in cli("base", "list", base).stdout.splitlines()]
    per_label = str(2 * ((300 - 52) // 5 + 1))
    assert rows == [["grip", "point", "rest"]] + [[per_label] * 3] * 4
    cli("base", "remove", base, "zoë; drop table vectors")
    assert list(people(base)) == ["a", "b", "c"]
    assert b"DROP TABLE" not in base.read_bytes()
    assert "no person 'aa'; did you mean 'a'" in cli("base", "remove", base, "aa", expect=2).stderr


def test_removal_leaves_no_vector_of_the_person_in_the_file(base):
    examples = reference_base.read(base)
    vector = examples.inputs[examples.groups == "b"][0, 0].tobytes()
    assert vector in base.read_bytes()
    reference_base.remove(base, "b")
    assert vector not in base.read_bytes()


def test_training_from_the_base_equals_training_from_the_recordings(study, base, tmp_path):
    for name, material in (("base", base), ("files", study / "train.csv")):
        train("gestures", str(material), tmp_path / name, settings=["network=lda"])
    ours, theirs = (load_model(tmp_path / name, myograph.Plugins()) for name in ("base", "files"))
    assert ours.card == theirs.card
    np.testing.assert_array_equal(ours.arrays["member0/weight"], theirs.arrays["member0/weight"])


def test_recording_is_never_counted_twice(study, base, capsys):
    before = people(base)
    base_commands.add(base, "gestures", str(study / "train.csv"))
    assert "3 were there already" in capsys.readouterr().out
    (study / "mixed.csv").write_text("path,group,rate,label_column\nd.csv,d,200,5\na.csv,e,200,5")
    with pytest.raises(myograph.InputError, match="there already, as 'a'"):
        base_commands.add(base, "gestures", str(study / "mixed.csv"))
    assert people(base) == before


def test_vectors_of_another_layout_are_refused(study, base):
    with pytest.raises(myograph.InputError, match="made from 4 channels, not 2"):
        base_commands.add(base, "gestures", str(study / "test.csv"), settings=["channels=w,x"])


def test_other_files_are_refused_and_left_as_they_are(study, base, tmp_path):
    shutil.copy(base, tmp_path / "newer.db")
    for name, statement in (("other.db", "CREATE TABLE t (x)"), ("newer.db", "PRAGMA user_version = 9")):
        with contextlib.closing(sqlite3.connect(tmp_path / name)) as database:
            database.execute(statement)
    (tmp_path / "notes.txt").write_text("precious")
    (tmp_path / "cut.db").write_bytes(base.read_bytes()[:20_000])
    examples = reference_base.read(base)
    for name, message in {
        "other.db": "not a reference",
        "notes.txt": "not a reference",
        "newer.db": "version 9",
        "cut.db": "damaged",
    }.items():
        before = (tmp_path / name).read_bytes()
        with pytest.raises(myograph.InputError, match=message):
            reference_base.add(tmp_path / name, examples)
        assert (tmp_path / name).read_bytes() == before
