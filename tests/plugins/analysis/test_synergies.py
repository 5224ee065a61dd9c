"""Muscle synergies, against planted factors and the results of musclesyneRgies."""

import csv
import html

import numpy as np
import pytest

import myograph
from myograph.testing import check_node
from myograph_plugins.analysis.synergies.factors import (
    choose_rank,
    factorise,
    find_synergies,
    match_synergies,
)

R2 = [0.194, 0.533, 0.759, 0.834, 0.871, 0.903]
NAMES = ["TA", "SO", "GM", "VL", "RF", "-BF"]
WEIGHTS = np.array([[3, 0, 0], [4, 0, 1], [0, 1, 0], [0, 2, 2], [0, 0, 2], [0, 2, 0]]) / [5, 3, 3]


def planted(cycles=4):
    """At 100 Hz, cycles of a second in which the synergies peak at 20, 50 and 80%."""
    phase = np.arange(100 * cycles)[:, None] % 100
    return np.exp(-(((phase - [20, 50, 80]) / 7) ** 2)) @ WEIGHTS.T


def result_of(envelopes, names=NAMES):
    signal = myograph.Signal(100, names)
    return myograph.Result(signal, envelopes, np.arange(len(envelopes)))


def synergies_of(inputs, **params):
    return myograph.apply("synergies", inputs, **{"starts": 2, "rank": 3, **params}).events[0].values


def with_cycles(envelopes):
    marks = [myograph.Event(time, "strike") for time in range(len(envelopes) // 100)]
    signal = result_of(envelopes)
    return {
        "signal": signal,
        "cycles": myograph.apply("epochs", {"signal": signal, "events": marks}, cycle=True),
    }


def numbers(path):
    return np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1:]


def rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def column(path, name):
    return np.array([float(row[name]) for row in rows(path)])


def worst_cosine(weights, reference):
    return min(cosine for *_, cosine in match_synergies(weights, reference))


@pytest.mark.parametrize(("cycles", "unit"), [(4, 1e-6), (110, 1e3)])
def test_planted_synergies_come_back_in_the_order_of_their_peaks(cycles, unit):
    found = factorise(unit * planted(cycles), 3, starts=3, cycles=cycles)
    np.testing.assert_allclose(found.weights, WEIGHTS, atol=0.02)
    np.testing.assert_allclose(found.activations[[20, 50, 80]] / unit, np.eye(3), atol=0.02)


def test_r2_and_vaf_of_one_synergy_are_those_of_the_first_singular_value():
    envelopes = np.random.default_rng(0).random((50, 4))
    error = (np.linalg.svd(envelopes)[1][1:] ** 2).sum()
    found = factorise(envelopes, 1)
    assert found.r2 == pytest.approx(1 - error / ((envelopes - envelopes.mean()) ** 2).sum())
    assert found.vaf == pytest.approx(1 - error / (envelopes**2).sum())


def test_a_seed_gives_the_same_twice():
    first, again, other = (factorise(planted(), 4, starts=1, seed=seed).weights for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("r2", "rank"),
    [([0.2, 0.5, 0.8, 0.82, 0.84, 0.86], 3), ([0.7, 0.8, 0.9], 1), ([0.1, 0.6, 0.9, 0.91], 3), ([0.5], 1)],
)
def test_rank_is_where_the_curve_becomes_straight(r2, rank):
    assert choose_rank(r2) == rank


def test_threshold_takes_the_lowest_rank_that_reaches_it_even_past_the_usual_ranks():
    # Each of four muscles acts alone, so a rank of k accounts for k quarters.
    assert [find_synergies(np.eye(4), vaf=vaf)[0].rank for vaf in (0.2, 0.6, 0.9)] == [1, 3, 4]


def test_matching_is_optimal_where_taking_the_best_pair_first_is_not():
    def at(*degrees):
        return np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])

    pairs = match_synergies(7 * at(70, 40), at(10, 45))
    np.testing.assert_allclose(pairs, [(1, 0, np.cos(np.radians(30))), (0, 1, np.cos(np.radians(25)))])


@pytest.mark.parametrize(
    ("envelopes", "params", "message"),
    [
        (planted().T, {}, r"give \(time, muscle\)"),
        (planted() * np.nan, {}, "NaN"),
        (np.ones((9, 3)), {}, "flat"),
        (planted(), {"rank": 7}, "choose 1 to 6"),
        (planted(), {"vaf": 90}, "such as 0.9"),
        (planted(), {"rank": 2, "vaf": 0.9}, "only one"),
    ],
)
def test_bad_input_is_explained(envelopes, params, message):
    with pytest.raises(myograph.MyographError, match=message):
        find_synergies(envelopes, **params)


def test_published_walk_gives_the_published_synergies(data):
    found, tried = find_synergies(numbers(data / "synergies/walk_13_normalised.csv"), seed=1)
    np.testing.assert_allclose([each.r2 for each in tried[:6]], R2, atol=0.002)
    assert (found.rank, len(tried)) == (4, 10)
    assert found.vaf == pytest.approx(0.892, abs=0.002)
    assert worst_cosine(found.weights, numbers(data / "synergies/walk_13_weights_rank4.csv")) > 0.99


@pytest.mark.parametrize("walker", range(8))
def test_each_walker_has_the_published_rank(data, walker):
    row = rows(data / "synergies/walkers.csv")[walker]
    found, _ = find_synergies(numbers(data / f"synergies/{row['id']}_envelopes.csv"), seed=walker)
    assert found.rank == int(row["shipped_rank"])
    assert found.r2 == pytest.approx(float(row["shipped_r2"]), abs=0.002)


def test_node_keeps_the_promises_with_cycles():
    check_node("synergies", {"starts": 1}, inputs=with_cycles(planted(5)) | {"signal": result_of(planted(5))})


@pytest.mark.parametrize(("seconds", "used", "first"), [(6, 3, 1.0), (3, 2, 0.0)])
def test_outer_cycles_are_left_out_unless_none_would_remain(seconds, used, first):
    found = synergies_of(with_cycles(planted(seconds)))
    assert found["cycles"] == used
    np.testing.assert_allclose(found["time"], first + np.arange(100 * used) / 100)


def test_gain_and_floor_of_a_muscle_do_not_matter():
    plain, changed = (
        synergies_of(with_cycles(each)) for each in (planted(), planted() * np.arange(1, 7) + np.arange(6))
    )
    np.testing.assert_allclose(changed["weights"], plain["weights"], atol=1e-6)


def test_dead_muscles_and_nan_are_left_out(caplog):
    envelopes = planted()
    envelopes[:, 1], envelopes[:, 3], envelopes[:5, 0] = np.nan, 1e-15 * envelopes[:, 3], np.nan
    found = synergies_of(result_of(envelopes))
    assert found["channels"] == ("TA", "GM", "RF", "-BF")
    assert len(found["activations"]) == 395
    assert "left out as flat or without values: SO, VL" in caplog.text


def test_reference_is_matched_by_name_and_spare_synergies_come_last(tmp_path, caplog):
    lines = [
        f"{label};{name.lower()};{WEIGHTS[at, synergy]}".replace(".", ",").replace(";-", ";'-")
        for label, synergy in (("late", 2), ("early", 0))
        for at, name in reversed(list(enumerate(NAMES)))
    ]
    (tmp_path / "w.csv").write_text("\n".join(["synergy;channel;weight", *lines]))
    found = synergies_of(result_of(planted()), reference=tmp_path / "w.csv", scale=False)
    np.testing.assert_allclose(found["weights"], WEIGHTS[:, [2, 0, 1]], atol=0.02)
    assert found["matches"] == ("late", "early")
    assert found["cosines"].min() > 0.999
    assert "the reference has 2 synergies" in caplog.text
    assert "other muscles" not in caplog.text


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("1,TA,much", "w.csv:2: the weight is"),
        ("1,TA,1\n1,ta,2", "w.csv:3: .* twice"),
        ("1,TA,1\n1,SO,1\n2,TA,1", "no weight for"),
        ("1,TA,1\n1,biceps,1", "two or more of the input's muscles"),
    ],
)
def test_bad_reference_is_explained(tmp_path, body, message):
    (tmp_path / "w.csv").write_text(f"synergy,channel,weight\n{body}\n")
    with pytest.raises(myograph.MyographError, match=message):
        synergies_of(result_of(planted()), reference=tmp_path / "w.csv")


def test_graph_reproduces_the_published_pipeline_from_raw_emg(data, tmp_path):
    walk = {"input": data / "gait/walk_13_muscles.csv", "events": data / "gait/walk_13_muscles_events.csv"}
    myograph.load("synergies", **walk, phase="toe_off", output=tmp_path).run()
    np.testing.assert_allclose(column(tmp_path / "ranks.csv", "r2")[:6], R2, atol=0.002)
    assert column(tmp_path / "ranks.csv", "chosen").tolist() == [0, 0, 0, 1, 0, 0, 0, 0, 0, 0]
    weights = column(tmp_path / "weights.csv", "weight").reshape(4, 13).T
    assert (weights * numbers(data / "synergies/walk_13_weights_rank4.csv")).sum(axis=0).min() > 0.99
    toe_off = rows(tmp_path / "activations.csv")[300]
    assert [float(toe_off[key]) for key in ("cycle", "percent", "time")] == [2, 50, 4.141]
    assert "less the first and last" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "synergies.pdf").read_bytes().startswith(b"%PDF")


def test_simulated_run_serves_as_reference_for_a_run_without_cycles(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    myograph.load("synergies", rank=3, output=first).run(duration="6s")
    assert "simulated" in rows(first / "weights.csv")[0]["note"]
    walk = myograph.apply("simulator", scenario="walking", duration="5s", seed=1)
    table = tmp_path / "walk.csv"
    np.savetxt(table, walk.data[:, 7::-1], delimiter=",", header=",".join(walk.channels[7::-1]), comments="")
    myograph.load(
        "synergies", input=table, rate=1000, rank=3, reference=first / "weights.csv", output=second
    ).run()
    assert column(second / "weights.csv", "cosine").min() > 0.9
    assert np.array_equal(*(column(second / "weights.csv", key) for key in ("synergy", "reference")))
    assert len(rows(second / "activations.csv")) == 3 * 500
    methods = html.unescape((second / "report.html").read_text(encoding="utf-8")).partition(">Methods<")[2]
    assert "thinned to 100 Hz" in methods
    assert "fixed at 3" in methods
    assert "cycle" not in methods.lower()
