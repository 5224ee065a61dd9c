import pytest

import myograph
from myograph_plugins.files.manifest import Entry, read_manifest


@pytest.fixture
def manifest(tmp_path):
    (tmp_path / "day 1").mkdir()
    (tmp_path / "day 1/é.csv").touch()
    return tmp_path / "take1.csv"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("path,label,group,rate,note\nday 1/é.csv,fist,p1,200.5,\n", 2),
        ("Study 4;;\r\n;;\r\n Path ;LABEL;Group;Rate;\r\n\r\nday 1\\é.csv; fist ;p1;200,5;\r\n;;;\r\n", 5),
        ('# path, label\r"rate"\t"path"\t"label"\t"group"\r200.5\t"day 1/é.csv"\tfist\tp1', 3),
        (',path,label,group,rate\n0,day 1/é.csv,fist,p1,"200,5"\n', 2),
    ],
)
def test_a_manifest_reads_the_same_however_it_was_saved(manifest, encoding, text, line):
    manifest.write_bytes(text.encode(encoding))
    expected = Entry(manifest.parent / "day 1/é.csv", "fist", "p1", {"rate": "200.5"}, f"{manifest}:{line}")
    assert read_manifest(manifest) == [expected]


def test_label_and_group_are_optional(manifest):
    manifest.write_bytes("path\nday 1/é.csv\n".encode())
    (entry,) = read_manifest(manifest)
    assert (entry.label, entry.group, entry.vars) == (None, None, {})


@pytest.mark.parametrize("rate", ["1.259,26", "1,259.26", "1\xa0259,26"])
def test_spreadsheet_numbers_and_decomposed_accents_are_understood(manifest, rate):
    manifest.write_bytes(f"path;rate;label\nday 1/e\u0301.csv;{rate};3,0\n".encode())
    (entry,) = read_manifest(manifest)
    assert (entry.path.is_file(), entry.vars, entry.label) == (True, {"rate": "1259.26"}, "3")


def test_all_missing_files_are_reported_at_once(manifest):
    manifest.write_bytes("path\na.csv\nday 1/é.csv\nb.csv\n".encode())
    with pytest.raises(myograph.InputError, match=r"take1.csv:2: .*a.csv.*\n.*take1.csv:4: .*b.csv"):
        read_manifest(manifest)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("path,label\n", "lists no recordings"),
        ("file,label\na.csv,x\n", "no header with the column 'path'"),
        ("path,Label,label\n", ":1: two columns are named 'label'"),
        ("path,rate\na.csv,200,5\n", ":2: '5' stands under no column name"),
        ("path;rate\na.csv;2,000\n", ":2: .* thousands or decimals"),
        ("path,label\n,fist\n", ":2: the path is empty"),
        ('path,label\na.csv,"fist\nb.csv,rest\n', ":2: a quote is never closed"),
    ],
)
def test_a_faulty_manifest_names_the_cause(manifest, text, cause):
    manifest.write_text(text)
    with pytest.raises(myograph.InputError, match=cause):
        read_manifest(manifest)


def test_the_wrist_manifest_sets_rate_and_label_column(data):
    entries = read_manifest(data / "wrist/take1.csv")
    assert [entry.path.name for entry in entries] == [f"{gesture}.txt" for gesture in range(8)]
    assert entries[0].vars == {"rate": "200", "label_column": "9"}
