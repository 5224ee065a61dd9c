import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from parts import cli

import myograph
from myograph_plugins.comparison import design, report
from myograph_plugins.comparison.command import compare
from myograph_plugins.comparison.figures import draw
from myograph_plugins.comparison.study import Study
from myograph_plugins.comparison.tables import TABLES, table

HEADER = "path,condition,day,rate,events\n"


def record(path, seed=0, burst=(0.1, 92), steps=22, names=("left", "right"), order=(0, 1), dead=False):
    """Noise with a stride a second. The first muscle has a burst of tone at a given time and frequency."""
    time = np.arange((steps + 2) * 1000) / 1000
    samples = np.random.default_rng(seed).normal(0, 1, (len(time), 2))
    samples[:, 0] += (
        3 * np.exp(-0.5 * ((time % 1 - burst[0]) / 0.025) ** 2) * np.sin(2 * np.pi * burst[1] * time)
    )
    if dead:
        samples[:, 1] = 512
    header = ",".join(names[at] for at in order)
    np.savetxt(path, samples[:, order], "%.3f", ",", header=header, comments="")
    path.with_suffix(".txt").write_text(
        "time,label\n" + "".join(f"{n + 1},heel_strike\n" for n in range(steps))
    )


def manifest(folder, *rows):
    lines = [f"{name}.csv,{condition},{day},1000,{name}.txt\n" for name, condition, day in rows]
    (folder / "study.csv").write_text(HEADER + "".join(lines), encoding="utf-8")
    return folder / "study.csv"


def studied(recordings, warnings, reference=None):
    if isinstance(recordings, Path):
        recordings = design.listed_recordings(recordings, list(myograph.load("gait").vars), warnings.append)
    plan = design.design_of(recordings, lambda **own: myograph.load("gait", **own), reference, "study.csv")
    study = Study(plan, 500, 0, warnings.append)
    study.run()
    return study


def rows(content):
    return list(csv.DictReader(content.decode("utf-8-sig").splitlines()))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    record(folder / "free.csv")
    record(folder / "moved.csv", 1, burst=(0.4, 218), steps=30, order=(1, 0))
    record(folder / "short.csv", 2, steps=8)
    record(folder / "shorter.csv", 3, steps=6, dead=True)
    record(folder / "tiny.csv", 4, steps=3)
    record(folder / "arm.csv", 5, steps=3, names=("left", "biceps"))
    return folder


def test_planted_shift_is_found_at_its_time_and_frequency_whatever_the_order_of_columns(folder):
    study = studied(manifest(folder, ("free", "free", 1), ("moved", "brace", 1)), warnings := [])
    left, right = rows(table(study, "days.csv"))
    assert (left["steps_reference"], left["steps_other"], warnings) == ("22", "30", [])
    assert float(left["p_holm"]) == pytest.approx(2 / 501)
    assert float(right["p"]) > 0.05
    pattern = sorted(rows(table(study, "patterns.csv")), key=lambda row: float(row["difference"]))
    for row, time, frequency in ((pattern[0], 0.1, 92.4), (pattern[-1], 0.4, 218.1)):
        assert row["muscle"] == "left"
        assert float(row["time"]) == pytest.approx(time, abs=0.011)
        assert float(row["wavelet"]) == pytest.approx(frequency, abs=0.1)
    first, second, difference = (
        axes.images[0] for axes in draw("patterns", study.design, study.subjects[0], range(1)).axes[:3]
    )
    assert first.get_clim() == second.get_clim()
    assert difference.to_rgba(0.0) == (1, 1, 1, 1)


def test_reference_chooses_the_baseline(folder):
    path = manifest(folder, ("moved", "Brace", 1), ("free", "free", 1))
    assert studied(path, []).design.conditions == ("Brace", "free")
    assert studied(path, [], "FREE").subjects[0].days[0].counts == (22, 30)


def test_missing_days_few_steps_and_dead_electrodes_are_named_and_the_rest_is_tested(folder):
    listed = (
        ("short", "free", 10),
        ("shorter", "Brace", "10.0"),
        ("free", "free", 2),
        ("moved", "brace", "02"),
    )
    study = studied(manifest(folder, *listed, ("tiny", "free", 3)), warnings := [])
    assert [day.name for day in study.subjects[0].days] == ["2", "3", "10"]
    assert [row["days"] for row in rows(table(study, "summary.csv"))] == ["2", "1"]
    assert [row["distance"] == "" for row in rows(table(study, "days.csv"))] == [0, 0, 1, 1, 0, 1]
    for words, warning in zip(
        ("day 3 is left out", "day 10 has few steps", "right is left out"), warnings, strict=True
    ):
        assert words in warning


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        ([("free", "a", 1), ("moved", "a", 1)], "exactly two conditions, but it has 1: 'a'"),
        ([("free", "a", 1), ("moved", "b", 1), ("tiny", "c", 1)], "it has 3: 'a', 'b', 'c'"),
        ([("free", "", 1), ("moved", "", 1)], "add a column 'condition'"),
        ([("free", "a", 1), ("moved", "b", "")], "study.csv:3: the day is empty"),
        ([("free", "a", 1), ("moved", "b", 2)], "no subject has both 'a' and 'b' on one day"),
        ([("free", "a", 1), ("free", "b", 1)], "study.csv:3: 'free.csv' is listed already"),
        ([("free", "a", 1), ("arm", "b", 1)], "study.csv:3: this recording has the muscles left, biceps"),
        ([("free", "a", 1), ("tiny", "b", 1)], "no day has 5 usable steps"),
    ],
)
def test_study_that_cannot_be_compared_is_refused_and_nothing_is_written(folder, tmp_path, listed, message):
    with pytest.raises(myograph.InputError, match=message):
        compare(str(manifest(folder, *listed)), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_differing_rates_unknown_reference_and_brace_on_recordings_are_refused(folder, tmp_path):
    path = manifest(folder, ("free", "a", 1), ("moved", "b", 1))
    with pytest.raises(myograph.InputError, match="choose 'a' or 'b'"):
        compare(str(path), tmp_path, reference="c")
    with pytest.raises(myograph.InputError, match="only for the simulated study"):
        compare(str(path), tmp_path, brace=1)
    path.write_text(path.read_text().replace("1000,moved", "2000,moved"))
    with pytest.raises(myograph.InputError, match="sampled at 2000 Hz, but the first at 1000 Hz"):
        compare(str(path), tmp_path)


def test_existing_output_is_refused_before_any_recording_is_processed(folder, tmp_path, monkeypatch):
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures/subject-1_patterns.svg").write_text("mine")
    monkeypatch.delattr(Study, "run")
    with pytest.raises(myograph.InputError, match="--overwrite"):
        compare(str(manifest(folder, ("free", "a", 1), ("moved", "b", 1))), tmp_path)


def test_command_writes_everything_and_odd_names_stay_text(tmp_path):
    for seed, name in enumerate("ab"):
        record(tmp_path / f"{name}.csv", seed, steps=6, names=("=1+$x^$", "../<b>ü"))
    (tmp_path / "m.csv").write_text(
        "path;condition;subject;events\na.csv;<i>;../Jö;a.txt\nb.csv;_b;../Jö;b.txt", "utf-8"
    )
    done = cli("compare", tmp_path / "m.csv", "--set", "rate=1000", "--out", out := tmp_path / "out")
    assert "few steps" in done.stderr
    figures = {
        f"subject-1-jo_{k}.{e}" for k in ("patterns", "distance-angle", "principal") for e in ("svg", "png")
    }
    assert {path.name for path in out.rglob("*.*")} == {"report.html", *TABLES, *figures}
    page = (out / "report.html").read_text("utf-8")
    assert "../&lt;b&gt;ü" in page
    assert not any(text in page for text in ("<i>", "<b>", "simulated"))
    assert rows((out / "days.csv").read_bytes())[0]["muscle"] == "'=1+$x^$"


def test_simulated_study_has_the_papers_size_finds_the_brace_and_says_that_it_is_simulated():
    recordings = design.simulated_recordings(brace=1.5, seed=0)
    assert 8 * sum(each.steps for each in recordings) == 10_368
    study = studied(recordings[:4], warnings := [])
    assert ([day.counts for day in study.subjects[0].days], warnings) == ([(27, 27)] * 2, [])
    significant = {row["muscle"] for row in rows(table(study, "summary.csv")) if row["sign_95"] == "2"}
    assert significant == {"RF", "VL", "VM", "GL"}
    assert {rows(table(study, name))[-1]["note"] for name in TABLES} == {"the signals are simulated"}
    assert b"The signals are simulated." in next(report.compose(study, [], {}))[1]


def test_command_is_light_to_import():
    code = "import sys, myograph_plugins.comparison.command; print({'scipy', 'matplotlib', 'numba'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_warning_that_recordings_share_is_given_once_with_their_rows(folder):
    listed = manifest(folder, ("free", "free", 1), ("moved", "brace", 1))
    (folder / "toes.txt").write_text("time,label\n1,toe off\n")
    with listed.open("a") as file:
        file.write("short.csv,free,1,1000,toes.txt\ntiny.csv,free,1,1000,toes.txt\n")
    studied(listed, warnings := [])
    (shared,) = [warning for warning in warnings if "toe off" in warning]
    assert "study.csv:4, 5: node 'steps': no event" in shared


def people(folder, cells, steps=6):
    """A manifest of (subject, day, condition). With the brace, the burst is 60 ms later."""
    lines = ["path,subject,day,condition,rate,events"]
    for seed, (subject, day, condition) in enumerate(cells):
        record(folder / f"{seed}.csv", seed, (0.16 if condition == "brace" else 0.1, 92), steps)
        lines.append(f"{seed}.csv,{subject},{day},{condition},1000,{seed}.txt")
    (folder / "people.csv").write_text("\n".join(lines))
    return folder / "people.csv"


def test_unpaired_study_of_envelopes_says_how_the_groups_differ(tmp_path, capsys):
    path = people(tmp_path, [(n, 1, "brace" if n > 4 else "free") for n in range(10)])
    compare(str(path), out := tmp_path / "out", envelopes=True)
    said = capsys.readouterr()
    assert "Across subjects, 5 against 5: the conditions differ in left (" in said.out
    assert "warning" not in said.err
    left, right = rows((out / "across_subjects.csv").read_bytes())
    assert (left["design"], left["time_unit"], right["verdict"]) == ("unpaired", "ms", "no difference shown")
    assert float(left["shift"]) == pytest.approx(60, abs=5)
    assert "ms later" in left["description"]
    assert left["description"] in said.out
    assert left["description"] in (out / "report.html").read_text("utf-8")
    assert "wavelet" not in rows((out / "patterns.csv").read_bytes())[0]


def test_too_small_a_study_says_so_in_the_terminal_the_table_and_the_report(tmp_path, capsys):
    cells = [(n, day, condition) for n in "ABC" for day, condition in enumerate(("free", "brace"))]
    compare(str(people(tmp_path, [*cells, ("D", 1, "free")], steps=1)), out := tmp_path / "out")
    said = capsys.readouterr()
    assert "with steps in both conditions: D" in said.err
    for text in (said.out, (out / "report.html").read_text("utf-8")):
        assert "cannot show a difference, however large. Its smallest possible p is 0.25" in text
        assert "no difference was shown" not in text
    assert {row["verdict"] for row in rows((out / "across_subjects.csv").read_bytes())} == {"too few to tell"}


def test_simulated_brace_is_described_as_the_simulator_makes_it():
    study = studied(design.simulated_recordings(brace=1, seed=0)[:8], [])
    found = {row["muscle"]: row for row in rows(table(study, "summary.csv")) if row["verdict"] == "differs"}
    assert set(found) == {"RF", "VL", "VM", "GL"}
    for muscle, column, size, words in (
        ("VL", "shift", 40, "ms later"),
        ("VM", "amplitude_percent", -25, "% weaker"),
        ("RF", "amplitude_percent", 20, "% stronger"),
    ):
        assert float(found[muscle][column]) == pytest.approx(
            size, rel=0.35
        )  # people and days respond differently
        assert words in found[muscle]["description"]
    assert "higher in frequency" in found["GL"]["description"]
    assert found["GL"]["largest_is"] == "higher-frequency"
    assert float(found["GL"]["largest_from"]) < 440 < float(found["GL"]["largest_to"])  # its burst, at 41%


def test_force_plates_are_not_among_the_muscles(data):
    trial = {"input": data / "gait/walk_force_plates.c3d"}
    recordings = [design.Recording("1", "1", condition, trial, "here") for condition in "ab"]
    layout = design.design_of(recordings, lambda **own: myograph.load("gait", **own), None, "").layout
    assert (len(layout.channels), set(layout.units)) == (16, {"V^2"})
