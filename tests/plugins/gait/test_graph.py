import csv

import numpy as np
import pytest

import myograph


def test_real_calf_peaks_in_late_stance_and_tibialis_at_heel_strike(data):
    walk = {"input": data / "gait/walk_13_muscles.csv", "events": data / "gait/walk_13_muscles_events.csv"}
    results = myograph.load("gait", **walk, cycle=True).collect("patterns", "patterns.mean")
    mean = results["patterns.mean"]
    peaks = dict(zip(mean.channels, mean.data[-1].sum(axis=2).argmax(axis=1), strict=True))
    assert list(results["patterns"].time) == [1.414, 2.448, 3.488, 4.515, 5.549]
    # The file's own toe-offs end stance at 63-64% of the cycle.
    assert all(32 <= peaks[muscle] <= 63 for muscle in ("GM", "GL", "SO"))
    assert min(peaks["TA"], 100 - peaks["TA"]) <= 10


def test_graph_writes_steps_patterns_and_a_report(tmp_path):
    walk = {"type": "simulator", "brace": 0.3, "day": 2, "person": 1, "duration": "6s"}
    graph = myograph.load("gait", input=walk, channels="GM,VL", output=tmp_path)
    graph.run()
    steps = graph.collect("patterns")["patterns"].events
    with (tmp_path / "patterns.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header[:2] == ["channel", "time"]
    written = np.array([row[2:13] for row in rows if row[0] == "VL"], float)
    np.testing.assert_allclose(written, np.mean([step.values["pattern"][:, 1] for step in steps], axis=0))
    assert (tmp_path / "steps.csv").read_text().count("heel_strike") >= len(steps) >= 3
    page = (tmp_path / "report.html").read_text()
    assert f"Steps averaged: {len(steps)}." in page
    assert "simulated" in page
    assert page.count("<img") == 2


def test_recordings_own_events_and_an_event_file_take_the_sensors_place(tmp_path):
    own = myograph.load("gait", event_label="heel_strike").collect(
        "steps", "emg.events", "steps.muscles", duration="5s"
    )
    assert list(own["steps"].time) == list(own["emg.events"].time)
    assert "ankle_acc" not in own["steps.muscles"].channels
    (tmp_path / "strikes.csv").write_text("time\n1\n2\n")
    graph = myograph.load("gait", events=tmp_path / "strikes.csv")
    assert list(graph.collect("steps", duration="5s")["steps"].time) == [1, 2]


def test_recording_without_a_sensor_is_told_what_to_set(tmp_path):
    np.save(tmp_path / "plain.npy", np.zeros((2000, 3)))
    with pytest.raises(myograph.GraphError, match=r"event_label.*sensor_channel=NAME.*events=FILE"):
        myograph.load("gait", input=tmp_path / "plain.npy", rate=1000).check()


@pytest.mark.parametrize(("value", "finding"), [(0.0, "no signal"), (np.nan, "no whole step")])
def test_flat_or_missing_signal_still_gives_a_page(tmp_path, value, finding):
    np.save(tmp_path / "dead.npy", np.full((3000, 2), value))
    (tmp_path / "strikes.csv").write_text("time\n1\n2\n")
    given = {"input": tmp_path / "dead.npy", "rate": 1000, "events": tmp_path / "strikes.csv"}
    myograph.load("gait", **given, output=tmp_path).run()
    assert finding in (tmp_path / "report.html").read_text()
