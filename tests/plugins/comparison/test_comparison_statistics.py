import csv

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import myograph
from myograph_plugins.comparison.days import holm, over_days
from myograph_plugins.comparison.pattern_space import (
    RunningPrincipals,
    distance_angle,
    draw_mixes,
    mixing_test,
    principal_patterns,
)

MISPRINTS = {("1", "GM", "sign_95"): 7, ("2", "BF", "sign_95"): 6, ("2", "GM", "b_score"): 10}
MISPRINTS["2", "TE", "sign_95"] = 9  # days 2, 7 and 12 are below their level; day 7 has 0.70 against 0.71


def relative_distance(first, second):
    return np.linalg.norm(second.mean(axis=0) - first.mean(axis=0)) / np.linalg.norm(first.mean(axis=0))


@given(st.integers(4, 30), st.integers(4, 30), st.sampled_from([1e-12, 1, 1e9]), st.sampled_from([0, 1e5]))
def test_gram_matrix_gives_what_averaging_each_mix_gives(first, second, scale, offset):
    steps = scale * (offset + np.random.default_rng(first).exponential(size=(first + second, 6, 3)))
    mixed = [relative_distance(steps[mix], steps[~mix]) for mix in draw_mixes(first, second, 15, seed=3)]
    distance = relative_distance(steps[:first], steps[first:])
    test = mixing_test(steps[:first], steps[first:], 15, seed=3)
    expected = distance, np.mean(mixed), np.percentile(mixed, 95), (1 + np.sum(mixed >= distance)) / 16
    np.testing.assert_allclose([test.distance, test.mean_rd, test.level_95, test.p], expected, rtol=1e-7)


def test_mixes_take_13_and_14_of_27_and_keep_unequal_groups_in_proportion():
    for first, second, own in ((27, 27, 13), (10, 40, 2), (40, 10, 32)):
        mixes = draw_mixes(first, second)
        assert set(mixes[:, :first].sum(axis=1)) == {own}
        assert set(mixes.sum(axis=1)) == {first}
    np.testing.assert_array_equal(draw_mixes(9, 9, seed=1), draw_mixes(9, 9, seed=1))
    assert (draw_mixes(9, 9, seed=1) != draw_mixes(9, 9, seed=2)).any()


def test_tiny_groups_cannot_give_a_tiny_p_and_identical_groups_give_1():
    first = np.random.default_rng(0).random((3, 20))
    assert mixing_test(first, first + 10).p == 1 / (1 + 3 * 3)
    assert mixing_test(np.ones((9, 4)), np.ones((9, 4))).p == 1


@pytest.mark.parametrize(
    ("second", "message"),
    [(np.ones((5, 4)), "differ in shape"), (np.ones((1, 3)), "at least 2"), (np.full((5, 3), np.nan), "NaN")],
)
def test_groups_that_cannot_be_compared_are_refused(second, message):
    with pytest.raises(myograph.InputError, match=message):
        mixing_test(np.ones((5, 3)), second)


@pytest.fixture(scope="module")
def equal_groups():
    """504 independent pairs of groups of 27 simulated steps, from two takes, as short-time power spectra."""
    takes = []
    for seed in (0, 1):
        graph = myograph.Graph()
        graph.add("leg", "simulator", scenario="walking", duration="2020s", rate=500, seed=seed)
        signal, strikes = graph.collect("leg", "leg.events").values()
        samples = (strikes.time[: 63 * 27, None] * 500).astype(int) + np.arange(-128, 320)
        frames = signal.data.T[:8, samples].reshape(8 * 63, 27, -1, 16)
        takes.append(np.abs(np.fft.rfft(frames * np.hanning(16))) ** 2)
    return list(zip(*takes, strict=True))


@pytest.mark.parametrize("sizes", [(27, 27), (27, 14), (14, 27)])
def test_equal_simulated_groups_are_told_apart_in_3_to_8_percent_of_trials(equal_groups, sizes):
    tests = [mixing_test(a[: sizes[0]], b[: sizes[1]], 500, seed) for seed, (a, b) in enumerate(equal_groups)]
    assert len(tests) >= 500
    assert 0.03 <= np.mean([test.distance > test.level_95 for test in tests]) <= 0.08


def test_distance_and_angle_are_those_of_plane_geometry():
    distance, angle = distance_angle([[2, 0], [6, 0], [2, 2], [0, 2]], [2, 0])
    np.testing.assert_allclose(distance, [0, 2, 1, np.sqrt(2)])
    np.testing.assert_allclose(angle, [0, 0, 45, 90])


@pytest.mark.parametrize("shape", [(40, 30, 5), (200, 4, 3)])
def test_principal_patterns_are_the_singular_vectors_about_the_mean(shape):
    steps = np.random.default_rng(0).exponential(size=shape)
    _, values, right = np.linalg.svd((steps - steps.mean(axis=0)).reshape(len(steps), -1))
    axes, shares = principal_patterns(steps)
    assert axes.shape == (3, *shape[1:])
    np.testing.assert_allclose(np.abs(axes.reshape(3, -1) @ right[:3].T), np.eye(3), atol=1e-8)
    np.testing.assert_allclose(shares, values[:3] ** 2 / np.sum(values**2))
    assert len(principal_patterns(np.ones((5, 4)))[0]) == 0


def test_principal_patterns_built_up_by_day_are_close_to_those_of_all_days_at_once(equal_groups):
    days = [np.concatenate(pair).reshape(54, -1) for pair in equal_groups[:12]]
    running = RunningPrincipals(days[0].shape[1])
    for day in days:
        running.add(day)
    _, values, right = np.linalg.svd(np.vstack([day - day.mean(axis=0) for day in days]), full_matrices=False)
    axes, shares = running.leading(3)
    assert np.abs(np.sum(axes * right[:3], axis=1)).min() > 0.999
    np.testing.assert_allclose(shares, values[:3] ** 2 / np.sum(values**2), rtol=1e-3)


def test_papers_days_give_its_printed_summary_apart_from_ties_and_four_misprints(data):
    days, printed = (
        list(csv.DictReader((data / f"tables/knee_brace_{name}.csv").read_text().splitlines()))
        for name in ("days", "summary")
    )
    assert len(printed) == 16
    for row in printed:
        own = [day for day in days if (day["subject"], day["muscle"]) == (row["subject"], row["muscle"])]
        distance, mean_rd, level = (
            np.array([float(day[name].replace("NA", "nan")) for day in own])
            for name in ("distance", "mean_rd", "level_95")
        )
        summary = over_days(distance, mean_rd, level)
        assert summary.mean_distance == pytest.approx(float(row["mean_distance"]), abs=0.006)
        assert summary.se == pytest.approx(float(row["se"]), abs=0.006)
        for name, threshold in (("sign_95", level), ("b_score", mean_rd)):
            count = getattr(summary, name)
            explained = 0 <= int(row[name]) - count <= np.sum(distance == threshold)
            misprint = MISPRINTS.get((row["subject"], row["muscle"], name))
            assert (count == misprint and not explained) if misprint else explained, (row, name)


@given(st.integers(0, 15), st.integers(1, 15))
def test_b_score_is_judged_by_the_one_sided_binomial_test_without_missing_days(above, below):
    distance = [0.5] * above + [0.1] * below + [np.nan]
    summary = over_days(distance, [0.3] * len(distance), [0.6] * len(distance))
    assert (summary.days, summary.b_score, summary.sign_95) == (above + below, above, 0)
    assert summary.p == pytest.approx(
        scipy.stats.binomtest(above, above + below, alternative="greater").pvalue
    )


def test_holm_steps_down_stays_in_order_and_passes_over_missing_tests():
    np.testing.assert_allclose(holm([0.01, 0.04, np.nan, 0.03, 0.005]), [0.03, 0.06, np.nan, 0.06, 0.02])
    np.testing.assert_allclose(holm([0.6, 0.7]), [1, 1])
