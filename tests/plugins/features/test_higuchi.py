import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import myograph
from myograph.testing import check_node
from myograph_plugins.features.higuchi import higuchi_dimension


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def by_definition(x, kmax):
    ks = np.arange(1, kmax + 1)
    lengths = [np.mean([abs(np.diff(x[m::k])).mean() * (len(x) - 1) / k**2 for m in range(k)]) for k in ks]
    return np.polyfit(np.log(1 / ks), np.log(lengths), 1)[0]


def slid(x, size, hop, kmax=10):
    return myograph.apply(
        "higuchi", x, rate=1000, window=f"{size} samples", hop=f"{hop} samples", kmax=kmax
    ).data


@pytest.mark.parametrize(("size", "kmax"), [(2500, 10), (20, 10), (333, 5), (1000, 64)])
def test_agrees_with_antropy(size, kmax):
    import antropy

    for x in (noise(size), noise(size).cumsum(), np.round(512 + 20 * noise(size))):
        assert higuchi_dimension(x, kmax) == pytest.approx(antropy.higuchi_fd(x, kmax), abs=1e-9)


@given(st.integers(24, 900), st.integers(1, 300), st.integers(2, 12), st.sampled_from([1, 3, 40]))
def test_sliding_windows_follow_the_definition(size, hop, kmax, channels):
    x = noise(size + 5 * hop, channels)
    expected = [by_definition(x[i * hop : i * hop + size, -1], kmax) for i in range(6)]
    np.testing.assert_allclose(slid(x, size, hop, kmax)[:, -1], expected, rtol=1e-11)


def test_line_brownian_motion_and_noise_have_their_known_dimensions():
    assert higuchi_dimension(np.arange(500)) == pytest.approx(1)
    assert higuchi_dimension(noise(50_000).cumsum()) == pytest.approx(1.5, abs=0.02)
    assert higuchi_dimension(noise(50_000)) == pytest.approx(2, abs=0.02)


def test_estimates_above_two_are_not_clipped():
    assert higuchi_dimension(noise(50, 200, 1)).max() > 2


@pytest.mark.parametrize("fault", [1e15, np.nan, np.inf])
def test_spike_or_nan_touches_only_its_own_windows_and_channel(fault):
    x = noise(3000, 2)
    clean = slid(x, 500, 25)
    x[1000, 0] = fault
    changed = slid(x, 500, 25) != clean
    assert np.argwhere(changed).tolist() == [[window, 0] for window in range(21, 41)]
    assert np.isnan(slid(x, 500, 25)[changed]).all() != np.isfinite(fault)


def test_flat_stretch_after_activity_gives_nan():
    values = slid(np.r_[noise(1000), np.full(1000, 0.1)], 500, 25)[:, 0]
    assert np.isfinite(values[:40]).all()
    assert np.isnan(values[40:]).all()


def test_window_too_short_for_kmax_is_refused():
    with pytest.raises(myograph.GraphError, match="at least 20 samples"):
        slid(noise(100), 19, 19)


@pytest.mark.parametrize(
    "params", [None, {"window": "100ms", "hop": "7ms"}, {"window": "90ms", "hop": "130ms"}]
)
def test_node_keeps_the_promises_of_every_node(params):
    check_node("higuchi", params)
