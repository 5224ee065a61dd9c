import contextlib
import csv
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st
from parts import command

import myograph
from myograph_plugins.batch._folder import claimed, folder_name
from myograph_plugins.batch.command import batch

posix = pytest.mark.skipif(os.name != "posix", reason="it sends signals")


def run(out="out", expect=0, **options):
    try:
        batch(
            "graph.yaml",
            Path("study.csv"),
            Path(out),
            **{"workers": 1, "plugin": [Path("moody.py")]} | options,
        )
        code = 0
    except typer.Exit as exit:
        code = exit.exit_code
    assert code == expect
    return table(out)


def table(out="out"):
    with Path(out, "results.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def statuses(rows):
    return [row["status"] for row in rows]


def contents(folder):
    return {
        path.relative_to(folder): path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")
    }


def first_value(row):
    return np.loadtxt(Path("out", row["folder"], "table.csv"), delimiter=",", skiprows=1)[0, 1]


def edit(name, old, new):
    Path(name).write_text(Path(name).read_text().replace(old, new))


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@contextlib.contextmanager
def held(*options):
    """Start the command, and give it along with the worker that is in the middle of the recording 99."""
    Path("hold").touch()
    words = command("batch", "graph.yaml", "study.csv", "--out", "out", "--plugin", "moody.py", *options)
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            wait_for(lambda: list(Path().glob("*.pid")) or process.poll() is not None)
            assert process.poll() is None, process.stderr.read()
            yield process, int(next(Path().glob("*.pid")).stem)
        finally:
            Path("hold").unlink(missing_ok=True)
            process.kill()


@posix
def test_batch_on_a_scheduler_survives_a_killed_worker_and_equals_a_serial_run(study, tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    study(1, 99, 2, 7, 3, 4)
    with contextlib.chdir(tmp_path_factory.mktemp("elsewhere")):
        cluster = distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        )
    with cluster, held("--scheduler", cluster.scheduler_address) as (process, worker):
        assert worker in [nanny.pid for nanny in cluster.workers.values()]
        os.kill(worker, signal.SIGKILL)
        Path("hold").unlink()
        assert process.communicate(timeout=90)[1] == ""
        assert process.returncode == 0
    run("serial")
    assert contents("out") == contents("serial")
    assert [first_value(row) for row in table()] == [2, 198, 4, 14, 6, 8]


@posix
def test_ctrl_c_leaves_no_worker_and_no_half_result_and_all_ports_were_on_loopback(study):
    pytest.importorskip("distributed")
    psutil = pytest.importorskip("psutil")
    study(99, 1)
    with held("--workers", 2) as (process, worker):
        wait_for(lambda: list(Path("out").glob("r1-*")))
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
        assert worker in [each.pid for each in family[1:]]
        assert {c.laddr.ip for each in family for c in each.net_connections()} == {"127.0.0.1"}
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate(timeout=60)[1]
        assert not psutil.pid_exists(worker)
    assert (process.returncode, said.splitlines()[1:]) == (130, [])
    assert statuses(table()) == ["waiting", "done"]
    assert sorted(os.listdir("out")) == [table()[1]["folder"], "results.csv"]  # noqa: PTH208
    assert statuses(run()) == ["done", "done"]


def test_recording_that_always_kills_its_worker_is_listed_and_spoils_no_other(study):
    pytest.importorskip("distributed")
    study(1, 666, 2, 3)
    rows = run(workers=2, expect=1)
    assert statuses(rows) == ["done", "failed", "done", "done"]
    assert "worker died" in rows[1]["message"]
    assert len(list(Path("out").iterdir())) == 6


def test_bad_rows_are_listed_and_the_rest_is_done_without_dask(study, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    study(7, 13, 1, 2)
    Path("noise.csv").write_bytes(b"\0\1\2" * 50)
    lines = [
        "noise.csv,",
        "=gone.csv,",
        "r13.csv,",
        "r1.csv,fast",
        'r2.csv,"2,000"',
        ",5",
        "r7.csv,",
        "r7.csv,",
    ]
    Path("study.csv").write_text("\n".join(["path,rate", *lines]))
    rows = run(expect=1)
    assert statuses(rows) == ["failed", "missing", "failed", "failed", "failed", "missing", "done", "failed"]
    assert all(bool(row["message"]) != bool(row["folder"]) for row in rows)
    assert rows[1]["path"] == "'=gone.csv"
    assert "unlucky" in rows[2]["message"]
    assert rows[2]["warnings"] == rows[6]["warnings"] == "node 'gain': an odd start"
    assert len(list(Path("out").iterdir())) == 4
    assert run(expect=1) == rows
    with pytest.raises(myograph.InputError, match=r"(?s)\[cluster\].*--workers 1"):
        run(workers=None)


def test_resuming_a_moved_study_does_only_what_is_missing_and_clears_leftovers(
    study, monkeypatch, tmp_path_factory
):
    study(1, 2)
    first, second = run()
    shutil.rmtree(Path("out", second["folder"]))
    Path("out", first["folder"], "table.csv").write_text("kept")
    Path("out/.myograph-partial-0/0").mkdir(parents=True)
    study(3, 2, 1)
    edit("graph.yaml", "nodes:", "# A comment changes nothing.\nnodes:")
    monkeypatch.chdir(shutil.copytree(".", tmp_path_factory.mktemp("moved") / "study"))
    assert [row["folder"] for row in run()][1:] == [second["folder"], first["folder"]]
    assert Path("out", first["folder"], "table.csv").read_text() == "kept"
    assert len(list(Path("out").iterdir())) == 6


@pytest.mark.parametrize(
    ("file", "old", "new", "reason", "value"),
    [
        ("r1.csv", "\n1.0000", "\n5.0000", "the recording", 10),
        ("study.csv", "path\nr1.csv", "path,factor\nr1.csv,3", "the var 'factor'", 3),
        ("graph.yaml", '"${factor}"', "4", "the graph", 4),
        ("weights.txt", "1", "3", "node 'gain' reads", 6),
        ("moody.py", "chunk.data * ", "-chunk.data * ", "a plugin", -2),
    ],
)
def test_a_change_is_reported_and_redone_only_with_overwrite(study, file, old, new, reason, value):
    study(1)
    run()
    edit(file, old, new)
    (row,) = run(expect=1)
    assert (row["status"], first_value(row)) == ("outdated", 2)
    assert reason in row["message"]
    assert first_value(*run(overwrite=True)) == value


def test_failed_redo_keeps_the_old_result_and_a_foreign_folder_is_never_replaced(study):
    study(1, 2)
    rows = run()
    edit("r1.csv", "\n1.0000", "\n13.0000")
    Path("out", rows[1]["folder"], ".batch.json").unlink()
    assert statuses(run(overwrite=True, expect=1)) == ["failed", "failed"]
    assert [first_value(row) for row in rows] == [2, 4]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("${output}/table", "table", "outside the var output"),
        ("${output}/table", "${output}/../table", "outside the var output"),
        ("${output}/table", "${output}x/table", "outside the var output"),
        ("type: csv", "type: cvs", "unknown node type"),
        ("weights.txt", "absent.txt", "does not exist"),
        ("${input}", "r1.csv", "no node reads"),
    ],
)
def test_graph_mistake_is_reported_once_before_any_work(study, capsys, old, new, message):
    study(1, 2, 3)
    edit("graph.yaml", old, new)
    with pytest.raises(myograph.InputError) as caught:
        run()
    assert (str(caught.value) + capsys.readouterr().err).count(message) == 1
    assert not Path("out").exists()


def test_one_file_with_two_settings_gets_two_results(study):
    study(1)
    Path("study.csv").write_text("path,factor\nr1.csv,3\nr1.csv,5\n")
    assert [first_value(row) for row in run()] == [3, 5]


@posix
def test_a_busy_folder_and_somebody_elses_table_are_refused(study):
    study(1)
    with claimed(Path("out")), pytest.raises(myograph.InputError, match="another batch"):
        run()
    Path("out/results.csv").write_text("mine")
    with pytest.raises(myograph.InputError, match="exists already"):
        run()


@given(st.text(), st.text())
def test_folder_names_are_safe_and_distinct_even_without_case(one, other):
    names = folder_name(f"{one}a"), folder_name(f"{one}A"), folder_name(f"{other}b")
    assert len({name.casefold() for name in names}) == 3
    assert all(re.fullmatch(r"\w+-\w+", name) and len(name.encode()) < 255 for name in names)


def test_command_module_is_light():
    code = "import sys, myograph_plugins.batch.command; assert not {'numpy', 'dask', 'pydantic'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
