import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import myograph


def simulate(**params):
    graph = myograph.Graph()
    graph.add("emg", "simulator", scenario="control", **params)
    return [result.data for result in graph.collect("emg", "emg.targets").values()]


def test_targets_are_smooth_and_span_their_ranges():
    emg, targets = simulate(duration="120s")
    assert emg.shape == (120_000, 8)
    assert_allclose([targets.min(axis=0), targets.max(axis=0)], [[-0.9, 0], [0.9, 0.9]], atol=0.1)
    assert np.abs(np.diff(targets, axis=0)).max() < 0.006


def test_a_linear_model_carries_to_another_take():
    def windows(seed):
        emg, targets = simulate(seed=seed, person=1)
        return np.c_[emg.reshape(-1, 200, 8).std(axis=1), np.ones(300)], targets[199::200]

    (x, y), (later, truth) = windows(0), windows(1)
    assert not np.allclose(y, truth)
    error = later @ np.linalg.lstsq(x, y)[0] - truth
    assert (error.var(axis=0) < 0.3 * truth.var(axis=0)).all()


def test_a_course_is_followed_and_the_emg_leads_it():
    course = {"grip": [["1s", 0], ["2 samples", 1], ["998 samples", 1], ["1s", 0.5]]}
    emg, targets = simulate(course=course, duration="5s", noise=0, hum=0)
    assert_allclose(targets[[1000, 1002, 2000, 2500, 3000, 4000], 1], [0, 1, 1, 0.75, 0.5, 0], atol=1e-9)
    assert not targets[:, 0].any()
    size = np.linalg.norm(emg, axis=1)
    assert 900 <= np.argmax(size > 2 * size[:850].max()) <= 960


def test_a_shorter_run_in_other_chunks_is_the_start_of_a_longer_one():
    for short, long in zip(simulate(duration="9s", chunk=333), simulate(duration="20s"), strict=True):
        assert_array_equal(short, long[:9000])


@pytest.mark.parametrize(
    ("course", "message"), [({"knee": []}, "cannot move 'knee'"), ({"grip": [["1s", -1]]}, "from 0 to 1")]
)
def test_an_impossible_course_is_refused(course, message):
    with pytest.raises(myograph.InputError, match=message):
        simulate(course=course)
