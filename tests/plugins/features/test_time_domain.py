import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal, stats

import myograph
from myograph.testing import check_node
from myograph_plugins.features.time_domain import time_features

PLAIN = [
    "mav",
    "rms",
    "wl",
    "zc",
    "ssc",
    "iemg",
    "wamp",
    "mean",
    "damv",
    "peak",
    "var",
    "sd",
    "skewness",
    "kurtosis",
]
ALL = [*PLAIN, "hjorth", "ar"]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def by_definition(x, threshold):
    d, centred = np.diff(x), x - x.mean()
    large = abs(d) >= threshold
    lags = np.correlate(centred, centred, "full")[len(x) - 1 :]
    mobility = d.std() / x.std()
    return [
        abs(x).mean(),
        np.sqrt(np.mean(x**2)),
        abs(d).sum(),
        np.sum((x[1:] * x[:-1] < 0) & large),
        np.sum((d[1:] * d[:-1] < 0) & (large[1:] | large[:-1])),
        abs(x).sum(),
        large.sum(),
        x.mean(),
        abs(d).mean(),
        abs(x).max(),
        x.var(ddof=1),
        x.std(ddof=1),
        stats.skew(x),
        stats.kurtosis(x, fisher=False),
        x.var(),
        mobility,
        np.diff(d).std() / d.std() / mobility,
        *linalg.solve_toeplitz(lags[:4], lags[1:5]),
    ]


@given(st.integers(5, 700), st.sampled_from([1, 2, 3, 8, 37, 130]), st.sampled_from([0, 0.7]))
def test_every_feature_follows_its_definition(size, channels, threshold):
    windows = noise(2, size, channels, seed=size) + 0.3
    values = time_features(windows, ALL, threshold=threshold)
    for channel in {0, channels // 2, channels - 1}:
        expected = by_definition(windows[1, :, channel], threshold)
        np.testing.assert_allclose(values[1, channel], expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", [*PLAIN, "activity", "mobility", "complexity"])
def test_feature_alone_equals_itself_among_all_and_keeps_nan_to_its_window_and_channel(name):
    windows = noise(3, 100, 2)
    expected = time_features(windows, [name, *ALL])[..., :1]
    windows[0, 0, 0], windows[2, -1, 1] = np.nan, np.inf
    expected[0, 0] = expected[2, 1] = np.nan
    np.testing.assert_allclose(time_features(windows, [name]), expected, rtol=1e-12)


def test_counts_match_a_worked_example():
    x = [1, -1, -1, 3, 0, -2, -1]
    assert time_features(x, ["zc", "ssc", "wamp"]).tolist() == [2, 2, 5]
    assert time_features(x, ["zc", "ssc", "wamp"], threshold=3).tolist() == [1, 1, 2]


def test_ar_recovers_the_process_that_made_the_signal():
    x = signal.lfilter([1], [1, -0.9, 0.5], noise(50_000))
    np.testing.assert_allclose(time_features(x, ["ar"], ar_order=3), [0.9, -0.5, 0], atol=0.02)


def test_variance_is_accurate_on_a_large_offset():
    x = np.round(noise(400) * 64) / 64
    np.testing.assert_allclose(time_features(x + 1e12, ["var"]), x.var(ddof=1), rtol=1e-12)


@pytest.mark.parametrize("unit", [1e-9, 1e-6, 1e4])
def test_with_log_a_change_of_unit_only_shifts_the_amplitudes(unit):
    x, names = noise(300), ["mav", "var", "zc", "mobility"]
    mav, var, zc, mobility = time_features(x, names)
    expected = [np.log(mav * unit), np.log(var * unit**2), zc, mobility]
    np.testing.assert_allclose(time_features(x * unit, names, log=True), expected)


@pytest.mark.parametrize("level", [0, 0.1, 512])
def test_flat_input_is_finite_and_has_no_shape(level):
    x = np.full(123, level)
    assert np.isfinite(time_features(x, ALL, log=True)).all()
    assert not time_features(x, ["var", "skewness", "kurtosis", "hjorth", "ar", "wamp"]).any()


def test_node_slides_and_names_its_features():
    x, names = noise(1000, 2), ["RMS", "hjorth", "ar", "rms"]
    result = myograph.apply(
        "time_features", x, rate=1000, features=names, ar_order=2, window="400ms", hop="100ms"
    )
    assert result.axes == (
        myograph.Axis("feature", ("rms", "activity", "mobility", "complexity", "ar1", "ar2")),
    )
    np.testing.assert_allclose(result.data[3, :, 0], np.sqrt(np.mean(x[300:700] ** 2, axis=0)))
    np.testing.assert_allclose(result.data[6, :, 1], x[600:].var(axis=0))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"features": ["kurtosys"]}, "did you mean 'kurtosis'"),
        ({"features": []}, "features is empty"),
        ({"features": "ar", "window": "4 samples"}, "at least 5 samples"),
    ],
)
def test_mistakes_are_named(params, message):
    with pytest.raises(myograph.GraphError, match=message):
        myograph.apply("time_features", noise(500), rate=1000, **{"window": "100ms", **params})


def test_wamp_without_a_threshold_warns():
    result = myograph.apply("time_features", noise(500), rate=1000, features="wamp", window="100ms")
    assert "threshold" in result.warnings[0]


def test_features_of_features_are_refused():
    first = myograph.apply("time_features", noise(500), rate=1000, window="10ms")
    with pytest.raises(myograph.GraphError, match="'feature' axis"):
        myograph.apply("time_features", first, window="100ms")


def test_two_dimensional_array_is_refused_as_ambiguous():
    with pytest.raises(myograph.InputError, match=r"x\[None\]"):
        time_features(noise(400, 8))


def test_node_keeps_the_promises_of_every_node():
    check_node("time_features", {"features": ALL, "window": "100ms", "hop": "30ms", "threshold": 0.1})


@pytest.mark.parametrize("seed", range(25))
def test_shared_sums_equal_numpy_for_any_window_hop_chunks_and_gaps(seed):
    rng = np.random.default_rng(seed)
    size, hop, channels = (int(each) for each in rng.integers(1, [40, 50, 10]))
    x, kept = rng.standard_normal((600, channels)), rng.random(600) > 0.005
    x[rng.integers(600), 0], x[rng.integers(600), -1] = np.nan, 1e12
    cuts = np.union1d(rng.integers(0, 600, 40), np.flatnonzero(np.diff(kept)) + 1)

    class Pieces(myograph.Source):
        def setup(self):
            return myograph.Signal(100, channels)

        def read(self):
            parts = np.split(np.arange(600), cuts)
            yield from (myograph.Chunk(x[part], part[0]) for part in parts if len(part) and kept[part[0]])

    graph = myograph.Graph()
    lengths = {"window": f"{size} samples", "hop": f"{hop} samples"}
    graph.add(
        "sums", "time_features", input=graph.add("x", Pieces), features=["iemg", "rms", "mav"], **lengths
    )
    result = graph.collect("sums")["sums"]
    starts = [at for at in range(0, 601 - size, hop) if kept[at : at + size].all()]
    sizes = np.abs([x[at : at + size] for at in starts])
    expected = np.stack([sizes.sum(axis=1), np.sqrt((sizes**2).mean(axis=1)), sizes.mean(axis=1)], axis=2)
    assert (result.index * hop).tolist() == starts
    np.testing.assert_allclose(result.data, expected, rtol=1e-13)
