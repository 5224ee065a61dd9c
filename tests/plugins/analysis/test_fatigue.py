"""The graph fatigue, its nodes and its mathematics."""

import csv

import numpy as np
import pytest
from scipy import signal, stats

import myograph
from myograph import Event
from myograph_plugins.analysis.fatigue.points import measure_fatigue
from myograph_plugins.analysis.fatigue.trend import fit_trend

RATE = 1000


def tiring(seconds=60, seed=0):
    """A band of noise whose centre falls from 120 Hz by 0.5 Hz/s, while its RMS grows from 1 by 0.01 a second."""
    time, chance = np.arange(seconds * RATE) / RATE, np.random.default_rng(seed)
    slow = signal.sosfilt(signal.butter(4, 30, fs=RATE, output="sos"), chance.normal(size=(2, len(time))))
    wave = ((slow[0] + 1j * slow[1]) * np.exp(2j * np.pi * (120 * time - 0.25 * time**2))).real
    return wave / wave.std() * (1 + 0.01 * time)


def amid_rest(effort):
    padded = np.pad(effort, 4 * RATE)
    return padded + np.random.default_rng(1).normal(0, 0.02, len(padded))


def loaded(folder, samples, **settings):
    np.save(folder / "emg.npy", samples)
    return myograph.load("fatigue", input=folder / "emg.npy", rate=RATE, output=folder, **settings)


def median_slopes(graph):
    events = graph.collect("fatigue.slopes")["fatigue.slopes"].events
    return [each.values for each in events if each.values["measure"] == "median_frequency"]


def rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_line_is_that_of_least_squares():
    chance = np.random.default_rng(0)
    time = 7 + chance.uniform(1, 3, 25).cumsum()
    values = 90 - 0.3 * time + chance.normal(size=25)
    found, expected = fit_trend(time, values), stats.linregress(time, values)
    first, last = expected.intercept + expected.slope * time[[0, -1]]
    assert (found.slope, found.r, found.initial, found.final, found.percent) == pytest.approx(
        (expected.slope, expected.rvalue, first, last, 100 * expected.slope / first)
    )


@pytest.mark.parametrize(("count", "phi", "widest"), [(30, 0, 2), (30, 0.5, 4), (100, 0.8, 8)])
def test_intervals_cover_the_true_slope_of_correlated_points(count, phi, widest):
    time, chance = np.arange(count), np.random.default_rng(0)
    noise = chance.normal(size=(300, count)) @ np.linalg.cholesky(phi ** abs(time - time[:, None])).T
    fits = [fit_trend(time, 80 - 0.1 * time + each) for each in noise]
    assert np.mean([fit.low < -0.1 < fit.high for fit in fits]) > 0.92
    assert np.mean([fit.percent_low < -0.125 < fit.percent_high for fit in fits]) > 0.92
    independent = 1.96 / np.sqrt(count * time.var())
    assert np.median([fit.high - fit.slope for fit in fits]) < widest * independent


def test_four_points_give_no_slope():
    found = fit_trend(range(5), [9, 8, np.nan, 6, 5])
    assert found.verdict == "too few points"
    assert np.isnan(found.slope)


def test_median_that_stays_in_one_bin_is_not_called_exactly_steady():
    found = measure_fatigue(np.sin(2 * np.pi * 0.125 * np.arange(12_000)), RATE, [[0, 12]])
    assert found.trends["median_frequency"].high == pytest.approx(RATE / 256 / 10)


def test_hold_with_a_known_fall_is_cut_into_windows_without_rest_or_twitch():
    samples = amid_rest(tiring())
    samples[1000:1400] += tiring(1)[:400]
    found = measure_fatigue(samples, RATE)
    assert (found.task, found.left_out) == ("hold", 1)
    assert 4.5 < found.middle[0] < 6
    assert 62 < found.middle[-1] < 63.5
    for name, truth in {"median_frequency": -0.5, "mean_frequency": -0.5, "rms": 0.01}.items():
        assert found.trends[name].low < truth < found.trends[name].high
        assert found.trends[name].slope == pytest.approx(truth, rel=0.15)


def test_each_repetition_gives_one_point():
    found = measure_fatigue(amid_rest(tiring() * (np.arange(60 * RATE) % 4000 < 2000)), RATE)
    assert found.task == "repetitions"
    assert found.middle == pytest.approx(5 + 4 * np.arange(15), abs=0.1)
    assert found.trends["mean_frequency"].slope == pytest.approx(-0.5, rel=0.15)


def test_two_short_efforts_are_not_taken_for_one_hold():
    found = measure_fatigue(tiring(), RATE, [[0, 5], [50, 4]])
    assert found.trends["median_frequency"].verdict == "too few points"


def test_report_warns_of_one_line_through_two_long_holds(tmp_path):
    loaded(tmp_path, amid_rest(np.r_[tiring(12), np.zeros(3 * RATE), tiring(12)])).run()
    assert "The hold has breaks in ch1" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_overlapping_activations_count_once_and_missing_samples_drop_their_window():
    samples = tiring(20)
    samples[5000] = np.nan
    found = measure_fatigue(samples, RATE, [[8, 50], [-3, 13]])
    assert (len(found.middle), found.left_out) == (18, 1)


def test_no_window_spans_a_gap():
    index = np.r_[:5000, 5200:12_000]
    gapped = myograph.Result(myograph.Signal(RATE, 1), tiring(12)[index, None], index)
    points = myograph.apply("fatigue", gapped, hold=[0, 12], port="points").events
    assert [each.values["middle"] for each in points] == [1, 2, 3, 4, *range(6, 12)]


def test_curls_give_the_known_slopes_with_tables_figure_and_methods(data, tmp_path):
    loaded(tmp_path, np.load(data / "states/biceps_30_curls.npy")).run()
    slopes = {row["measure"]: row for row in rows(tmp_path / "slopes.csv")}
    assert float(slopes["median_frequency"]["slope"]) == pytest.approx(-0.142, rel=0.1)
    assert float(slopes["mean_frequency"]["slope"]) == pytest.approx(-0.166, rel=0.1)
    assert [row["verdict"] for row in slopes.values()] == ["falls", "falls", "rises"]
    assert len(rows(tmp_path / "points.csv")) == 30
    assert (tmp_path / "fatigue.pdf").read_bytes().startswith(b"%PDF")
    assert "Welch" in (tmp_path / "report.html").read_text(encoding="utf-8").split("Methods")[-1]


def test_simulated_muscles_do_not_tire(tmp_path):
    found = median_slopes(myograph.load("fatigue", output=tmp_path))
    assert [each["verdict"] for each in found] == ["interval includes zero"] * 2


def test_report_says_when_points_are_too_few(tmp_path):
    loaded(tmp_path, amid_rest(tiring(3))).run()
    assert "too few for a slope" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_hold_without_rest_can_be_stated(tmp_path):
    (found,) = median_slopes(loaded(tmp_path, tiring(), hold=[0, 60]))
    assert found["slope"] == pytest.approx(-0.5, rel=0.15)


@pytest.mark.parametrize(("label", "count"), [(None, 7), ("Lift", 6)])
def test_table_replaces_the_onsets_and_its_rest_is_not_used(tmp_path, label, count):
    lifts = "".join(f"{5 * at},2,lift\n{5 * at + 2},3,rest\n" for at in range(6))
    (tmp_path / "e.csv").write_text(f"time,duration,label\n{lifts}40,2,push\n")
    (found,) = median_slopes(loaded(tmp_path, tiring(), events=tmp_path / "e.csv", event_label=label))
    assert found["points"] == count


def test_event_with_a_channel_applies_to_that_muscle_alone():
    inputs = {"signal": np.column_stack([tiring(9)] * 2), "activations": [Event(0, "on", 9, "ch2")]}
    points = myograph.apply("fatigue", inputs, rate=RATE, port="points").events
    assert [each.channel for each in points] == ["ch2"] * 8


@pytest.mark.parametrize(
    ("table", "settings", "remedy"),
    [
        ("time,label\n1,lift\n", {}, "add a column duration"),
        ("time,duration,channel\n1,2,biceps\n", {}, "'biceps' is no muscle"),
        ("time,duration\n1,2\n", {"hold": [0, 1]}, "not both"),
        (None, {"hold": [5, 1]}, "a later end"),
        (None, {"window": "20ms"}, "0.1 s or more"),
        (None, {"event_label": "lift"}, "give the table"),
    ],
)
def test_mistakes_are_named_with_a_remedy(tmp_path, table, settings, remedy):
    (tmp_path / "e.csv").write_text(table or "")
    with pytest.raises(myograph.MyographError, match=remedy):
        loaded(tmp_path, tiring(2), events=table and tmp_path / "e.csv", **settings).run()
