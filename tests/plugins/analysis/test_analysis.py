import datetime
import html

import numpy as np
import pandas as pd
import pytest
from scipy import signal as scipy

import myograph
from myograph import Event
from myograph_plugins.analysis.measures import cocontraction, cycle_measures
from myograph_plugins.events.epochs import cut_cycles
from myograph_plugins.toolkit.report import Page

RATE = 1000


def run(folder, **vars):
    summary = myograph.load("analysis", output=folder, **vars).run()
    tables = {path.stem: pd.read_csv(path) for path in summary.files if path.suffix == ".csv"}
    return tables, html.unescape((folder / "report.html").read_text(encoding="utf-8"))


def collect(*ports, **vars):
    return myograph.load("analysis", **vars).collect(*ports).values()


def bursts(folder, name="take.npy", gains=(10, 5)):
    """Two muscles in cycles of 2 s from 1 s on: one works from 20 to 50%, the other from 40 to 80%."""
    time = np.arange(14 * RATE)[:, None] / RATE
    phase = (time - 1) % 2 * 50
    active = (phase >= [20, 40]) & (phase < [50, 80]) & (time >= 1)
    np.save(folder / name, np.sin(2 * np.pi * 117 * time) * active * gains + 0.05 * noise(len(time)))
    return folder / name


def noise(samples):
    return np.random.default_rng(0).standard_normal((samples, 2))


def marks(folder, extra=""):
    (folder / "marks.csv").write_text("time,label\n" + "".join(f"{t},go\n" for t in range(1, 14, 2)) + extra)
    return folder / "marks.csv"


def test_walk_agrees_with_scipy_and_its_report_can_be_filed(data, tmp_path):
    walk, events = data / "gait/walk_13_muscles.csv", data / "gait/walk_13_muscles_events.csv"
    tables, page = run(tmp_path, input=walk, events=events, event_label="heel_strike")
    raw, strikes = (
        pd.read_csv(walk, index_col="time"),
        pd.read_csv(events).query("label == 'heel_strike'").time,
    )
    band = scipy.sosfiltfilt(scipy.butter(4, [20, 450], "band", fs=RATE, output="sos"), raw, axis=0)
    envelope = scipy.sosfiltfilt(scipy.butter(2, 6, fs=RATE, output="sos"), abs(band), axis=0)
    points = np.linspace(strikes[:-1], strikes[1:], 101).T
    for name, column in zip(raw, envelope.T, strict=True):
        cycles, found = (
            np.interp(points, raw.index, column),
            tables["cycles"][tables["cycles"].channel == name],
        )
        np.testing.assert_allclose(found["mean"], cycles.mean(axis=0), rtol=1e-6)
        np.testing.assert_allclose(found["sd"], cycles.std(axis=0, ddof=1), rtol=1e-5)
    peaks = tables["cycles"].set_index("percent").groupby("channel")["mean"].idxmax()
    assert (peaks["GM"], peaks["SO"]) == pytest.approx((40, 47), abs=1)
    for words in [
        str(walk),
        str(datetime.date.today()),
        "analysis.yaml",
        "20 to 450 Hz",
        "one heel_strike to",
    ]:
        assert words in page
    assert (tmp_path / "cycles.pdf").read_bytes().startswith(b"%PDF")


def test_each_cycle_has_its_size_timing_and_cocontraction(tmp_path):
    vars = {"input": bursts(tmp_path), "rate": RATE, "events": marks(tmp_path), "pairs": [[1, 2]]}
    muscles, pairs, level = (
        e.to_pandas() for e in collect("measures", "measures.cocontraction", "level", **vars)
    )
    assert list(muscles.cycle) == np.repeat(range(1, 7), 2).tolist()
    means = muscles.groupby("channel").mean(numeric_only=True)
    rectified = np.array([10 * 0.3, 5 * 0.4]) * 2 / np.pi
    assert list(means["mean"]) == pytest.approx(rectified, rel=0.03)
    assert list(means.integral) == pytest.approx(2 * rectified, rel=0.03)
    assert [*means.onset_percent, *means.offset_percent] == pytest.approx([20, 40, 50, 80], abs=1)
    first = level.to_numpy()[1000:3000].clip(0)
    assert pairs.falconer_winter[0] == pytest.approx(200 * first.min(axis=1).sum() / first.sum())


def test_plain_measures_follow_their_definitions():
    assert cocontraction([1, 4, 0], [3, 2, 0]) == pytest.approx(100 * 2 * 3 / 10)
    assert cocontraction([1, 4, 0], [3, 2, 0], "rudolph") == pytest.approx((4 / 3 + 3) / 3)
    assert cut_cycles(np.arange(9.0), 2, [0, 1, 3], 3).squeeze().tolist() == [[0, 1, 2], [2, 4, 6]]
    found = {key: value.item() for key, value in cycle_measures([1, 5, 2, 0], 2).items()}
    assert found == {"peak": 5, "peak_time": 0.5, "peak_percent": 25, "mean": 2, "integral": 4}


def test_stance_and_swing_are_scaled_apart(tmp_path):
    events = marks(tmp_path, "".join(f"{t + 1},lift\n" for t in range(1, 12, 2)))
    (muscles,) = collect("measures", input=bursts(tmp_path), rate=RATE, events=events, phase="lift")
    means = muscles.to_pandas().groupby("channel").mean(numeric_only=True)
    assert [*means.onset_percent, *means.offset_percent] == pytest.approx([24, 48, 60, 84], abs=1.2)


def test_cycles_can_begin_at_a_muscles_onsets(tmp_path):
    (cycles,) = collect("cycles", input=bursts(tmp_path), rate=RATE, cycles_from="ch2")
    assert cycles.time == pytest.approx(np.arange(1.8, 12, 2), abs=0.02)


def test_mvc_is_each_muscles_best_over_the_raw_trials(tmp_path):
    trials = [bursts(tmp_path, "a.npy", (20, 1)), bursts(tmp_path, "b.npy", (1, 20))]
    (level,) = collect("level", input=bursts(tmp_path), rate=RATE, mvc=trials)
    assert level.signal.units == ("%MVC",) * 2
    assert [level.data[1700, 0], level.data[2200, 1]] == pytest.approx([50, 25], rel=0.03)


def test_without_events_each_muscle_gets_one_row_and_the_methods_name_no_cycle(tmp_path):
    np.save(tmp_path / "slow.npy", np.load(bursts(tmp_path))[::4])
    tables, page = run(tmp_path, input=tmp_path / "slow.npy", rate=250, figures="svg")
    assert (list(tables["muscles"].label), len(tables["cycles"]), len(tables["onsets"])) == (
        ["whole"] * 2,
        0,
        14,
    )
    assert "20 to 112.5 Hz" in page
    assert "Cycles ran" not in page


def test_label_that_no_event_has_is_named(tmp_path):
    (found,) = collect("starts", input=bursts(tmp_path), rate=RATE, events=marks(tmp_path), event_label="goo")
    assert "no event is labelled 'goo'; did you mean 'go'?" in found.warnings[0]


RAMP = {
    "signal": np.arange(1000.0),
    "events": [Event(t, label, 1) for t in (1, 3, 6) for label, t in (("a", t), ("B", t + 0.5))],
}


def test_epochs_warns_of_mixed_labels_and_picks_one():
    mixed = myograph.apply("epochs", RAMP, rate=100, before=None, after="100ms")
    assert "several labels (a, b)" in mixed.warnings[0]
    sd = myograph.apply("epochs", RAMP, rate=100, before=None, after="100ms", label="b", port="sd")
    assert sd.warnings == ()
    np.testing.assert_allclose(sd.data, np.std([150, 350, 650], ddof=1))


def test_epochs_can_span_each_event_and_csv_writes_the_curves(tmp_path):
    np.save(tmp_path / "ramp.npy", RAMP["signal"])
    (tmp_path / "marks.csv").write_text("time,label,duration\n1,a,1\n3,a,2\n")
    graph = myograph.Graph()
    graph.add("ramp", "file", path=tmp_path / "ramp.npy", rate=100)
    graph.add("marks", "event_file", path=tmp_path / "marks.csv")
    graph.add("cut", "epochs", input=["ramp", "marks"], within=True, points=3, runtime={"run_in": "process"})
    graph.add("table", "csv", input="cut", path=tmp_path / "curves.csv")
    graph.run()
    table = pd.read_csv(tmp_path / "curves.csv")
    assert (list(table.cycle), list(table.ch1)) == ([0, 50, 100] * 2, [100, 150, 200, 300, 400, 500])


@pytest.mark.parametrize("name", ["eeg_bands", "fingers", "gait", "spasticity"])
def test_every_report_names_its_graph_date_and_settings(name, tmp_path):
    myograph.load(name, output=tmp_path).run(duration="3s")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in [f"{name}.yaml", str(datetime.date.today()), "scenario", "Live changes", "Warnings"]:
        assert words in page


def test_long_page_lists_its_contents():
    page = Page("Title")
    for number in range(5):
        page.heading(f"<{number}>")
    assert b"<nav" not in page.to_bytes()
    page.about({"Input": ["<script>"]})
    assert b'<a href="#s1">&lt;0&gt;</a>' in page.to_bytes()
    assert b"<script>" not in page.to_bytes()
