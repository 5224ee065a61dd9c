import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import myograph
from myograph_plugins.fingers.fuzzy import Fuzzy
from myograph_plugins.fingers.memberships import fit_memberships, grades, histogram
from myograph_plugins.learning.networks import Lesson

TABLES_3_TO_7 = [[0, 0, 0, 1, 9], [0, 0, 1, 1, 8], [0, 0, 0, 4, 6], [1, 1, 0, 2, 6], [0, 0, 0, 0, 10]]


@pytest.fixture
def table_2(data):
    return np.loadtxt(data / "tables/higuchi_fingers.csv", delimiter=",", skiprows=1).T


def test_tables_3_to_7_of_the_paper_come_out_exactly(table_2):
    assert [histogram(finger).tolist() for finger in table_2] == TABLES_3_TO_7


def leave_one_out(table, judge):
    right = 0
    for finger, trial in np.ndindex(table.shape):
        rest = [np.delete(own, trial) if at == finger else own for at, own in enumerate(table)]
        right += (
            judge(fit_memberships([histogram(own) for own in rest]), table[finger, trial]).argmax() == finger
        )
    return right / table.size


def test_one_channel_names_few_of_the_trials_in_the_paper(table_2):
    def stepped(memberships, value):
        return (memberships / memberships.max(axis=1, keepdims=True)) @ histogram([value])

    assert leave_one_out(table_2, stepped) == 0.26
    assert leave_one_out(table_2, lambda memberships, value: grades(value, memberships)) == 0.30


def fractional_brownian(hurst, size, count):
    """Exact paths, by embedding the covariance of the increments in a circulant matrix (Davies and Harte 1987)."""
    random = np.random.default_rng(0)
    covariance = np.diff(np.abs(np.arange(-1, size + 2)) ** (2 * hurst), 2) / 2
    spectrum = np.fft.fft(np.r_[covariance, covariance[-2:0:-1]]).real
    assert spectrum.min() > 0
    noise = random.standard_normal((count, 2 * size)) + 1j * random.standard_normal((count, 2 * size))
    return np.fft.fft(noise * np.sqrt(spectrum / (2 * size))).real[:, :size].cumsum(axis=1).T


@pytest.mark.parametrize("hurst", [0.1, 0.3, 0.5, 0.7, 0.9])
def test_fractional_brownian_motion_has_dimension_two_minus_hurst(hurst):
    def errors(size, count):
        paths = fractional_brownian(hurst, size, count)
        return myograph.apply("higuchi", paths, rate=1000, window=f"{size} samples").data - (2 - hurst)

    assert np.abs(errors(2**16, 4)).max() < 0.05
    assert abs(errors(2500, 100).mean()) < 0.02  # single short paths scatter, the more so the higher H is


def test_bins_are_closed_above_and_the_outer_ones_take_the_rest():
    assert histogram([0.9, 1.0, 1.2, 1.21, 1.4, 1.6, 1.8, 2.0, 2.02, np.nan]).tolist() == [3, 2, 1, 1, 2]


def test_grades_run_straight_between_the_centres_of_bins():
    memberships = fit_memberships([[0, 0, 0, 4, 6], [0, 0, 0, 0, 20]])
    np.testing.assert_allclose(grades([1.6, 1.8, 2.1], memberships), [[0.2, 0], [0.5, 0.5], [0.6, 1]])


@given(
    st.lists(st.lists(st.integers(1, 50), min_size=7, max_size=7), min_size=1, max_size=4), st.floats(0, 9)
)
def test_every_class_has_the_same_area_however_many_trials_and_however_smooth(counts, smoothing):
    memberships = fit_memberships(counts, smoothing)
    assert memberships.max() == 1
    np.testing.assert_allclose(memberships.sum(axis=1), memberships[0].sum())


@pytest.mark.parametrize("t_norm", ["product", "minimum"])
def test_ten_trials_a_class_come_near_the_best_possible_accuracy(t_norm):
    random, network = np.random.default_rng(0), Fuzzy(Fuzzy.Params(t_norm=t_norm))

    def draw(count):
        targets = np.arange(2 * count) % 2
        return random.standard_normal((2 * count, 1, 1)) + 2 * targets[:, None, None] - 1, targets

    scores = []
    for _ in range(20):
        weights, (inputs, targets) = network.fit(Lesson(*draw(10), 3, np.empty(0))), draw(500)
        scores.append(np.mean(network.predict(weights, inputs).argmax(axis=1) == targets))
    assert np.mean(scores) > 0.8413 - 0.03  # the normal distribution at one standard deviation


def test_t_norms_multiply_the_grades_or_take_the_least():
    weights = {"edges": np.array([[0, 1, 2.0]] * 2), "memberships": np.array([[[0.5, 0.5]], [[0.2, 0.2]]])}
    for t_norm, strength in (("product", 0.1), ("minimum", 0.2)):
        network = Fuzzy(Fuzzy.Params(t_norm=t_norm, floor=1e-9))
        assert np.exp(network.predict(weights, np.ones((1, 1, 2)))) == pytest.approx(strength)
