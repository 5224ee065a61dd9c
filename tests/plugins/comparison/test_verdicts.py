"""The permutation tests, and the sizes and words that go with them."""

import numpy as np
import pytest
import scipy.stats

import myograph
from myograph_plugins.comparison.across import compare_groups
from myograph_plugins.comparison.change import change_of, envelope, resampling
from myograph_plugins.comparison.permutation import (
    judge,
    paired_scores,
    regroupings,
    sign_flips,
    summed_scores,
    unpaired_scores,
)

TIME = myograph.Axis("time", tuple(np.linspace(-0.3, 0.7, 201)), "s")
CYCLE = myograph.Axis("cycle", tuple(np.linspace(0, 100, 101)), "%")


def scores(steps, first, seed=0):
    """Of ``(muscle, step, ...)``."""
    in_first = regroupings(first, steps.shape[1] - first, 200, seed)
    return np.column_stack([unpaired_scores(muscle, in_first) for muscle in steps])


def differs(table):
    return np.array([test.corrected < 0.05 for test in judge(table)])


def change(first, second, axis):
    rng = np.random.default_rng(0)
    return change_of(
        np.stack([resampling(len(side), rng) @ side for side in (first, second)], axis=1), [axis]
    )


def bursts(axis, centre, width, count=20, seed=0):
    apart = np.array(axis.values) - centre
    apart = (apart + 50) % 100 - 50 if axis is CYCLE else apart
    noise = np.random.default_rng(seed).lognormal(0, 0.2, (count, len(apart)))
    return (0.05 + np.exp(-0.5 * (apart / width) ** 2)) * noise


@pytest.fixture(scope="module")
def pool():
    source = {"type": "simulator", "scenario": "walking", "duration": "150s"}
    steps = myograph.load("gait", input=source).collect("patterns")["patterns"].events
    return np.array([step.values["pattern"][::10] for step in steps]).transpose(2, 0, 1, 3).copy()


@pytest.mark.parametrize("size", [5, 9, 27])
def test_equal_groups_of_simulated_steps_differ_in_some_muscle_in_one_study_of_twenty(pool, size):
    rng = np.random.default_rng(size)
    studies = (pool[:, rng.choice(pool.shape[1], 2 * size, replace=False)] for _ in range(500))
    assert 0.03 <= np.mean([differs(scores(s, size, seed)).any() for seed, s in enumerate(studies)]) <= 0.07


def test_five_steps_show_every_muscle_that_is_half_a_stride_apart(pool):
    steps = pool[:, :10].copy()
    steps[:6, 5:] = np.roll(steps[:6, 5:], 10, axis=2)
    tests = judge(scores(steps, 5))
    assert [test.corrected for test in tests[:6]] == pytest.approx([2 / 252] * 6)
    assert min(test.corrected for test in tests[6:]) > 0.05


def test_exact_p_values_are_scipys():
    first, second = np.random.default_rng(1).normal([[0], [1]], 1, (2, 7))
    for kind, table in (
        ("independent", unpaired_scores(np.r_[first, second], regroupings(7, 7, 100, 0))),
        ("samples", paired_scores(second - first, sign_flips(7, 100, 0))),
    ):
        expected = scipy.stats.permutation_test(
            (first, second), lambda a, b, axis: np.mean(a - b, axis), permutation_type=kind
        )
        assert judge(table[:, None])[0].p == pytest.approx(expected.pvalue)


def test_muscles_weigh_alike_whatever_their_size_and_number_of_dimensions():
    rng, wins = np.random.default_rng(0), np.zeros(2)
    for seed in range(600):
        steps = rng.normal(size=(2, 20, 200))
        steps[0, :, 5:] = 0
        wins += differs(scores(steps * np.array([1e6, 1])[:, None, None], 10, seed))
    assert wins.min() > 0.25 * wins.sum() > 0


def test_a_muscle_listed_many_times_costs_no_correction():
    steps = np.random.default_rng(0).normal(size=(1, 12, 30)).repeat(8, axis=0)
    assert all(test.corrected == test.p for test in judge(scores(steps, 6)))


def test_days_together_keep_the_level_and_find_what_one_day_misses():
    rng, found = np.random.default_rng(0), []
    for seed in range(300):
        days = rng.normal(size=(6, 2, 10, 4))
        days[:, 1, 5:] += 0.8
        tables = [scores(day, 5) for day in days]
        found.append([*differs(summed_scores(tables, 400, seed)), differs(tables[0])[1]])
    chance, together, alone = np.mean(found, axis=0)
    assert chance < 0.075
    assert together > 2 * alone


@pytest.mark.parametrize(("shift", "gain"), [(0.04, 0.75), (-0.023, 1.3), (0.5, 1.0)])
def test_known_shift_and_gain_are_measured(shift, gain):
    found = change(bursts(TIME, 0, 0.05), gain * bursts(TIME, shift, 0.05, seed=1), TIME)
    assert found.shift == pytest.approx(1000 * shift, abs=2)
    assert found.amplitude_percent == pytest.approx(100 * (gain - 1), abs=3)
    assert ("later" if shift > 0 else "earlier") in found.words()
    assert ("weaker" in found.words(), "stronger" in found.words()) == (gain < 1, gain > 1)


def test_shift_of_a_burst_that_the_window_cuts_is_not_drawn_to_zero():
    found = change(bursts(TIME, 0.62, 0.08), bursts(TIME, 0.68, 0.08, seed=1), TIME)
    assert found.shift == pytest.approx(60, abs=8)


def test_cycle_wraps_around_heel_strike():
    assert (
        change(bursts(CYCLE, 95, 5), bursts(CYCLE, 5, 5, seed=1), CYCLE)
        .words()
        .startswith("10% of the cycle later;")
    )
    found = change(bursts(CYCLE, 0, 5), 0.5 * bursts(CYCLE, 0, 5, seed=1), CYCLE)
    # A Gaussian is over half its height within 1.18 sigma.
    assert (found.largest_is, found.largest_from, found.largest_to) == (
        "less",
        pytest.approx(94, abs=1),
        pytest.approx(6, abs=1),
    )


def test_envelope_of_a_sine_is_its_rms():
    sine = 3 * np.sin(2 * np.pi * 100 * np.arange(4000) / 1000)
    intensities = myograph.apply("wavelet_intensity", sine[:, None], rate=1000).data
    assert envelope(intensities)[2000] == pytest.approx(3 / np.sqrt(2), rel=0.01)


@pytest.mark.parametrize("paired", [True, False])
def test_subjects_of_very_different_levels_show_a_shift_and_a_weakening(paired):
    def group(seed, shift, gain):
        muscles = bursts(TIME, 0.1 + shift, 0.05, 8, seed), gain * bursts(TIME, 0.3, 0.05, 8, seed + 1)
        levels = np.random.default_rng(0).lognormal(0, [[1], [0.2], [1]], (8, 3, 1))
        return levels * np.stack([*muscles, bursts(TIME, 0.3, 0.05, 8, seed + 2)], axis=1)

    first, second = group(0, 0, 1), group(3, 0.03, 0.5)
    first[0, 1] = np.nan
    across = compare_groups(first, second, paired, [TIME], 500, 0)
    later, weaker, same = across.outcomes
    assert across.counts[1] == ((7, 7) if paired else (7, 8))
    assert later.change.shift == pytest.approx(30, abs=2)
    assert "ms later;" in later.description
    assert (weaker.verdict, same.verdict, same.description) == ("differs", "no difference shown", "")
    assert weaker.change.amplitude_percent == pytest.approx(-50, abs=3)


@pytest.mark.parametrize(
    ("paired", "count", "smallest", "verdict"),
    [
        (True, 5, 2 / 32, "too few to tell"),
        (True, 6, 2 / 64, "differs"),
        (False, 1, 1, "too few to tell"),
        (False, 3, 2 / 20, "too few to tell"),
        (False, 4, 2 / 70, "differs"),
    ],
)
def test_too_few_subjects_cannot_show_even_a_huge_effect(paired, count, smallest, verdict):
    first, second = bursts(TIME, 0, 0.05, count), bursts(TIME, 0.5, 0.05, count, 1)
    (outcome,) = compare_groups(first[:, None], second[:, None], paired, [TIME], 500, 0).outcomes
    assert (outcome.test.smallest, outcome.verdict) == (pytest.approx(smallest), verdict)
