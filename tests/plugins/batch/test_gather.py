import csv
from pathlib import Path

import pytest
import typer

from myograph_plugins.batch import _gather
from myograph_plugins.batch.command import batch

ALL = Path("out/all_table.csv")


def run(**options):
    batch("graph.yaml", Path("study.csv"), Path("out"), workers=1, plugin=[Path("moody.py")], **options)


def rows(path=ALL):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def gathered(folder, *tables):
    parts = []
    for number, table in enumerate(tables):
        for name, content in table.items():
            (path := folder / str(number) / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        parts.append(
            _gather.Part({"recording": str(number), "label": "x"}, folder / str(number), list(table))
        )
    (folder / "staging").mkdir()
    return {
        path.name: path.read_bytes() for path in _gather.gather(parts, folder, folder / "staging", False, [])
    }


def test_manifest_columns_lead_and_their_text_stays_text(study):
    study(1, 2)
    manifest = 'id,group,path,label,note\n007,a,r2.csv,Zoë,=1+1\n1e3,b,r1.csv,,"x, y"\n'
    Path("study.csv").write_text(manifest, encoding="utf-8")
    run()
    table = rows()
    assert table[0] == ["recording", "label", "group", "id", "note", "time", "emg"]
    assert table[1] == ["r2.csv", "Zoë", "a", "007", "'=1+1", "0.0", "4.0"]
    assert table[21] == ["r1.csv", "", "b", "1e3", "x, y", "0.0", "2.0"]
    assert len(table) == 41
    assert ALL.read_bytes().startswith(b"\xef\xbb\xbf")


def test_resumed_study_gathers_earlier_results_and_names_the_failed(study, capsys):
    study(1)
    run()
    study(1, 13, 2)
    with pytest.raises(typer.Exit):
        run()
    assert [row[0] for row in rows()[1:]] == ["r1.csv"] * 20 + ["r2.csv"] * 20
    assert "leave out 'r13.csv' (line 3, failed)" in capsys.readouterr().err


def test_edited_table_is_replaced_only_when_asked(study, capsys):
    study(1)
    run()
    ALL.write_text(edited := ALL.read_text() + "my note\n")
    run()
    assert ALL.read_text() == edited
    assert "--overwrite" in capsys.readouterr().err
    run(overwrite=True)
    assert len(rows()) == 21


def test_table_over_the_limit_is_skipped_and_leaves_no_stale_one(study, capsys, monkeypatch):
    study(1)
    run()
    Path("out/all_copy.csv").write_bytes(ALL.read_bytes())
    monkeypatch.setattr(_gather, "MAX_BYTES", 100)
    run()
    assert [path.name for path in Path("out").glob("all_*")] == ["all_copy.csv"]
    assert "table.csv is not gathered: that of 'r1.csv' is over the limit" in capsys.readouterr().err


def test_columns_are_united_and_cells_are_kept(tmp_path):
    one, two = b'label,a\n"two\nlines",-Infinity\n', b"\xef\xbb\xbfb,label\r\n0.10,'=x\r\n"
    assert gathered(tmp_path, {"t.csv": one}, {"t.csv": b""}, {"t.csv": two}) == {
        "all_t.csv": b'recording,manifest_label,label,a,b\n0,x,"two\nlines",-Infinity,\n2,x,\'=x,,0.10\n'
    }


def test_names_never_clash_and_a_broken_table_spoils_no_other(tmp_path, capsys):
    tables = dict.fromkeys(["results.csv", "a/b.csv", "a_b.csv", "page.html"], b"v\n1\n")
    found = gathered(tmp_path, tables | {"ragged.csv": b"v\n1,2\n", "latin.csv": b"v\n\xe9\n"})
    assert sorted(found) == ["all_a_b.csv", "all_a_b_2.csv", "all_results.csv"]
    assert capsys.readouterr().err.count("is not gathered") == 2
