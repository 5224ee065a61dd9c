"""Rhythms, stretches and measures, on signals that are made to order."""

import numpy as np
import pandas as pd
import pytest
from parts import cli
from scipy import stats

import myograph
from myograph import Event
from myograph_plugins.events.markers import Markers
from myograph_plugins.spasticity.report_measures import Estimate, threshold_angle

RATE = 1000


def emg(seconds, gain, seed=0):
    """Noise whose size follows ``gain(time)``."""
    time = np.arange(seconds * RATE) / RATE
    return np.random.default_rng(seed).standard_normal(len(time)) * (1 + gain(time))


def beats(start, stop, frequency=6):
    return lambda t: 25 * ((start <= t) & (t < stop) & ((t - start) * frequency % 1 < 0.35))


def run(folder, samples, markers="", **vars):
    np.save(folder / "take.npy", samples)
    (folder / "marks.csv").write_text(f"time,label\n{markers}")
    vars = {
        "input": folder / "take.npy",
        "rate": RATE,
        "markers": folder / "marks.csv",
        "output": folder,
    } | vars
    myograph.load("spasticity", **vars).run()
    return {name: pd.read_csv(folder / f"{name}.csv") for name in ("measures", "episodes", "stretches")}


@pytest.mark.parametrize(
    ("markers", "state"),
    [
        ([], "rhythmic"),
        ([(4.8, "stretch", 0)], "clonic"),
        ([(4.8, "Stretch begin", 0), (5.2, "stretch end", 0)], "clonic"),
        ([(1, "relax", 0)], "tremor"),
        ([(1, "relax", 0), (4.8, "stretch", 0.3)], "clonic"),
        ([(0, "stretch", 0.5)], "rhythmic"),
    ],
)
def test_context_decides_between_tremor_and_clonus_for_the_whole_episode(judge, markers, state):
    table = judge(emg(20, beats(5, 20)), RATE, markers).query("time > 7")
    assert set(table.state) == {state}
    assert list(table.frequency) == pytest.approx([6] * len(table), abs=0.13)


@pytest.mark.parametrize(
    ("events", "held"),
    [
        ([(1, "relax"), (5, "walk")], [1, 2, 3, 4]),
        ([(1, "stretch")], [1, 2, 3]),
        ([(1, "stretch"), (2, "walk")], [1]),
        ([(1, "relax"), (2, "stretch"), (7, "relax end")], [1, 2, 3, 4, 5, 6]),
        ([(1, "stretch start"), (2, "walk"), (6, "stretch stop")], [1, 2, 3, 4, 5]),
        ([(1, "stretch", 5), (2, "walk")], [1, 2, 3, 4, 5]),
    ],
)
def test_marker_holds_for_its_span(events, held):
    markers = Markers(["relax", "stretch"], {"stretch": 3})
    markers.add(Event(*event) for event in events)
    assert np.flatnonzero(markers.hold(np.arange(9.0))).tolist() == held


def test_contraction_that_ends_when_relax_is_called_is_never_tonic(judge):
    table = judge(emg(14, lambda t: 20 * ((t > 3) & (t < 8))), RATE, [(8, "relax", 0)])
    assert set(table.state) - {"unsure"} == {"rest", "contraction"}


def test_simulated_clonus_after_a_stretch_is_found():
    found = []
    for person in range(2001, 2009):
        source = {"type": "simulator", "person": person, "seed": person, "state": "clonic", "duration": "14s"}
        events = myograph.load("spasticity", input=source).collect("classes")["classes"].events
        found += [event.label == "clonic" for event in events if event.time > 4]
    assert np.mean(found) >= 0.9


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    """Ten stretches whose reflex starts at 40 degrees less 0.1 s times the speed, and halves at the treatment."""
    speeds = [40, 200, 80, 150, 110] * 2
    time, angle = np.arange(104 * RATE) / RATE, 0
    gain = np.zeros(len(time))
    for number, speed in enumerate(speeds):
        start = 4 + 10 * number
        angle = angle + np.interp(time - start, [0, 60 / speed, 4, 8], [0, 60, 60, 0])
        onset = start + (40 - 0.1 * speed) / speed
        gain += (20 if number < 5 else 10) * ((onset <= time) & (time < start + 3))
    folder = tmp_path_factory.mktemp("monday")
    samples = np.column_stack(
        [emg(104, lambda _: gain), angle + np.random.default_rng(1).normal(0, 0.1, len(time))]
    )
    return folder, speeds, run(folder, samples, "20,7\n53,treatment\n", angle=2)


def test_each_stretch_has_its_speed_and_the_angle_of_its_reflex(visit):
    _, speeds, tables = visit
    rising, falling = (tables["stretches"].query("direction == @way") for way in ("rising", "falling"))
    assert list(rising.speed) == pytest.approx(speeds, rel=0.03)
    assert list(rising.reflex_angle) == pytest.approx([40 - 0.1 * speed for speed in speeds], abs=3)
    assert (len(falling), falling.reflex.any()) == (10, False)


def test_measures_show_the_threshold_angle_and_the_halved_reflex_with_their_intervals(visit):
    measures = visit[2]["measures"].set_index(["measure", "side"])
    assert measures.value["threshold angle, rising", "whole"] == pytest.approx(40, abs=1.5)
    before, after, change = (
        measures.loc["reflex size, rising", side] for side in ("before", "after", "change")
    )
    assert (before["count"], after["count"]) == (5, 5)  # the trigger code at 20 s splits nothing
    assert after.value / before.value == pytest.approx(0.5, abs=0.05)
    assert change.low < change.value < change.high < 0
    levels = measures.value["involuntary level"]
    assert levels["after"] / levels["before"] == pytest.approx(0.5, abs=0.08)


def test_episode_has_its_frequency_beats_and_duration(tmp_path):
    samples = emg(30, lambda t: beats(5, 10)(t) + beats(18, 21, 7)(t))
    episodes = run(tmp_path, samples, "4.9,stretch\n")["episodes"]
    assert list(episodes.label) == ["clonic", "tremor or clonus"]
    assert list(episodes.beats) == pytest.approx([30, 21], abs=2)
    assert list(episodes.duration) == pytest.approx([5, 3], abs=0.3)
    assert "tremor or clonus, 7.0 Hz" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_intervals_are_those_of_scipy():
    random = np.random.default_rng(0)
    a, b = random.normal(0, 1, 6), random.normal(1, 3, 9)
    first, second = (Estimate(x.mean(), stats.sem(x), len(x) - 1) for x in (a, b))
    assert second.less(first).interval == pytest.approx(
        stats.ttest_ind(b, a, equal_var=False).confidence_interval()
    )
    line = stats.linregress(speeds := random.uniform(20, 200, 9), b)
    assert threshold_angle(speeds, b)[:3] == pytest.approx((line.intercept, line.intercept_stderr, 7))
    assert np.isnan(threshold_angle([100, 101, 102, 103, 104], range(5)).value)


def test_visits_are_laid_side_by_side(visit, tmp_path):
    cli("visits", visit[0], visit[0] / "measures.csv", "--out", tmp_path / "all.html")
    assert "threshold angle, rising (deg)" in (tmp_path / "all.html").read_text(encoding="utf-8")
    assert "no such file" in cli("visits", tmp_path, cwd=tmp_path, expect=2).stderr


def test_channels_that_are_no_muscles_are_left_out_and_pairs_can_be_set(tmp_path):
    rows = np.column_stack([np.arange(3000) / RATE, *(emg(3, np.zeros_like, seed) for seed in range(4))])
    header = "time,a (mV),b (mV),knee (deg),load (N)"
    np.savetxt(tmp_path / "take.csv", rows, delimiter=",", header=header, comments="")
    for vars, channels in [({}, ["a", "b"]), ({"pairs": [["a", "b"]]}, ["a-b"])]:
        graph = myograph.load("spasticity", input=tmp_path / "take.csv", **vars)
        assert graph.collect("classes")["classes"].channels == channels
