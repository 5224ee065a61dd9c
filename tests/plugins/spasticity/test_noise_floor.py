"""The floor, seen through the feature `level`: a stretch of noise over the quietest noise that has lasted."""

import numpy as np
import pytest

import myograph

RATE = 640


def last_level(*stretches):
    rng = np.random.default_rng(0)
    samples = np.concatenate([size * rng.standard_normal(round(s * RATE)) for s, size in stretches])
    features = myograph.apply("muscle_evidence", samples, rate=RATE).data
    return 10 ** features[-1, 0, 0]


@pytest.mark.parametrize("start", [1e-6, 0.5, 1, 2, 1e4, 1e9])
def test_floor_is_the_quietest_noise_however_far_from_the_first(start):
    """A start of 0.3 s is too short to count, if it is the quieter."""
    assert last_level((0.3, start), (20, 1), (4, 4)) == pytest.approx(4, rel=0.1)


def test_blocks_whose_sum_overflows_do_not_become_the_floor():
    with np.errstate(over="ignore"):
        assert last_level((0.2, 3e307), (20, 1), (4, 4)) == pytest.approx(4, rel=0.1)
