import csv
import html
import json
import re

import numpy as np
import pytest

import myograph
from myograph_plugins.fingers.command import fingers
from myograph_plugins.learning.commands import evaluate, train
from myograph_plugins.toolkit.report import Page

FINGERS = ["thumb", "index", "middle", "ring", "little"]


def text_of(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def counts(size, seed=0):
    return np.random.default_rng(seed).normal(340, 15, size).round().astype(int)


def log(path, values):
    path.write_text("".join(f"{value}\r\n" for value in values))
    return path


def test_arduino_log_gives_dimensions_and_a_report_without_a_model(tmp_path):
    source = log(tmp_path / "log.txt", counts(7600))
    summary = myograph.load("fingers", input=source, rate=500, output=tmp_path).run()
    assert [float(row["ch1"]) for row in rows_of(tmp_path / "dimensions.csv")] == pytest.approx(
        [2] * 3, abs=0.03
    )
    assert "Trial D 1 " in text_of(tmp_path)
    assert "1.8\N{EN DASH}2.0 3 (100%)" in text_of(tmp_path)
    assert len(summary.warnings) == 1
    assert "no model" in summary.warnings[0]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (counts(2499), "shorter than one window of 2500 samples"),
        ([1023] * 2500, "is flat or has missing values"),
    ],
)
def test_recording_without_a_dimension_gets_a_warning(tmp_path, values, words):
    summary = myograph.load(
        "fingers", input=log(tmp_path / "log.txt", values), rate=500, output=tmp_path
    ).run()
    assert any(words in warning for warning in summary.warnings)
    assert words in text_of(tmp_path)


@pytest.mark.parametrize("chunk", [7, 10_000])
def test_windows_across_a_change_of_label_are_left_out(tmp_path, chunk):
    labels = ["<b>fist"] * 200 + ["index"] * 199 + ["thumb"] * 102 + ["index"] * 99 + [""] * 100
    source = log(tmp_path / "take.csv", ["emg,finger", *(f"{at},{label}" for at, label in enumerate(labels))])
    origin = {"type": "file", "path": source, "chunk": chunk}
    myograph.load(
        "fingers", input=origin, rate=100, label_column="finger", window="1s", output=tmp_path
    ).run()
    text = text_of(tmp_path)
    assert "Left out: 2 windows across a change of label; 1 window without a label." in text
    assert "Trial thumb index <b>fist 1 1.00 1.00 1.00 2 1.00 Mean" in text
    assert len(rows_of(tmp_path / "dimensions.csv")) == 7


def test_simulated_run_names_most_fingers_and_says_that_it_is_simulated(tmp_path):
    graph = myograph.load("fingers", output=tmp_path)
    graph.run()
    truth = graph.collect("emg.labels")["emg.labels"].events
    rows = rows_of(tmp_path / "classes.csv")
    right = [row["label"] == [e.label for e in truth if e.time < float(row["time"])][-1] for row in rows]
    assert len(right) == 50
    assert np.mean(right) > 0.5
    assert "The signals are simulated. 50 trials" in text_of(tmp_path)


def test_fuzzy_model_of_one_person_names_the_fingers_of_another_take(tmp_path, capsys):
    for seed in (1, 2):
        graph = myograph.load("fingers", input={"type": "simulator", "person": 200, "seed": seed})
        emg, labels = graph.collect("emg", "emg.labels").values()
        numbers = np.array([FINGERS.index(event.label) for event in labels.events])
        column = numbers[np.searchsorted(labels.time, emg.time + 1e-6) - 1]
        np.savetxt(tmp_path / f"take{seed}.csv", np.c_[emg.data, column], "%.4g", ",")
        log(tmp_path / f"list{seed}.csv", ["path,label_column,rate", f"take{seed}.csv,4,1000"])
    train("fingers", str(tmp_path / "list1.csv"), out=tmp_path / "my.model")
    assert "fuzzy" in capsys.readouterr().out
    evaluate("fingers", str(tmp_path / "list2.csv"), model=tmp_path / "my.model", as_json=True)
    assert json.loads(capsys.readouterr().out)["accuracy"] >= 0.9


def test_manifest_of_one_file_per_trial_gives_one_table(tmp_path, capsys):
    log(tmp_path / "a.txt", counts(2500))
    log(tmp_path / "b.txt", ["ramp", *range(2500)])
    log(tmp_path / "c.txt", counts(100))
    manifest = log(tmp_path / "trials.csv", ["path,label", "a.txt,ring", "b.txt,thumb", "c.txt,index"])
    fingers(str(manifest), tmp_path, ["rate=500"])
    assert "trials.csv:4: the recording is shorter than one window" in capsys.readouterr().err
    assert "Trial thumb ring 1 1.00 2.00" in text_of(tmp_path)
    assert [row["label"] for row in rows_of(tmp_path / "dimensions.csv")] == ["ring", "thumb"]
    with pytest.raises(myograph.InputError, match="exists already"):
        fingers(str(manifest), tmp_path, ["rate=500"])


def test_log_that_fills_no_window_is_still_plotted(tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(Page, "figure", lambda page, figure, *_: figures.append(figure))
    myograph.load("fingers", input=log(tmp_path / "log.txt", counts(400)), rate=500, output=tmp_path).run()
    (figure,) = figures
    time, values = figure.axes[0].lines[0].get_data()
    np.testing.assert_allclose(time[::2], np.arange(400) / 500)
    np.testing.assert_array_equal(values[::2], counts(400))
