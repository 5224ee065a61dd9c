import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from parts import Ramp
from scipy import signal as scipy

import myograph
from myograph_plugins.filters.normalise import normalise
from myograph_plugins.filters.zero_phase import filter_zero_phase, linear_envelope

RATE = 1000
CASES = [
    ("bandpass", {"low": 20, "high": 450}, scipy.butter(4, [20, 450], "band", fs=RATE, output="sos")),
    (
        "bandpass",
        {"low": 20, "high": "auto", "order": 3},
        scipy.butter(3, [20, 450], "band", fs=RATE, output="sos"),
    ),
    ("highpass", {"cutoff": 1, "order": 5}, scipy.butter(5, 1, "high", fs=RATE, output="sos")),
    ("lowpass", {"cutoff": 3, "order": 8}, scipy.butter(8, 3, fs=RATE, output="sos")),
    ("lowpass", {"cutoff": 40, "order": 1}, scipy.butter(1, 40, fs=RATE, output="sos")),
    ("lowpass", {"cutoff": 9, "design": "bessel"}, scipy.bessel(4, 9, fs=RATE, output="sos", norm="mag")),
    ("notch", {"frequency": 50}, scipy.tf2sos(*scipy.iirnotch(50, 30, RATE))),
    ("envelope", {}, scipy.butter(2, 6, fs=RATE, output="sos")),
]


def noise(samples):
    return 500 + np.random.default_rng(samples).standard_normal((samples, 2))


@pytest.mark.parametrize(("node", "params", "sections"), CASES)
@pytest.mark.parametrize("samples", [40, 90_000])
def test_node_equals_sosfiltfilt_ends_included(node, params, sections, samples):
    expected = scipy.sosfiltfilt(sections, data := noise(samples), axis=0)
    found = myograph.apply(node, data, rate=RATE, zero_phase=True, **params)
    np.testing.assert_allclose(found.data, expected, rtol=0, atol=1e-7 * np.abs(expected).max())
    np.testing.assert_array_equal(found.index, np.arange(samples))


def test_plain_functions_equal_scipy():
    data, sections = noise(3000) - 500, CASES[-1][2]
    np.testing.assert_allclose(
        filter_zero_phase(sections, data[:, 0]), scipy.sosfiltfilt(sections, data[:, 0])
    )
    np.testing.assert_allclose(linear_envelope(data, RATE), scipy.sosfiltfilt(sections, abs(data), axis=0))


@given(st.integers(1, 700), st.integers(1, 3000))
def test_chunks_change_no_bit(chunk, samples):
    def run(chunk):
        graph = myograph.Graph()
        graph.add("ramp", Ramp, samples=samples, chunk=chunk)
        graph.add("smooth", "lowpass", input="ramp", cutoff=20, zero_phase=True)
        return graph.collect("smooth")["smooth"].data

    np.testing.assert_array_equal(run(chunk), run(3000))


def test_output_streams_with_a_bounded_lag_and_refuses_a_change():
    graph = myograph.Graph()
    graph.add("emg", "feed", rate=RATE)
    graph.add("band", "bandpass", input="emg", low=20, high=450, zero_phase=True)
    with graph.background("band") as run:
        run.push("emg", noise(10_000)[:, 0])
        assert next(iter(run.stream("band"))).index == 0
        with pytest.raises(myograph.InputError, match="cannot be changed"):
            run.set("band", low=30)


def test_filter_that_would_hold_too_much_is_refused():
    with pytest.raises(myograph.GraphError, match="rings for so long"):
        myograph.apply("highpass", noise(10), rate=RATE, cutoff=0.001, zero_phase=True)


def test_notch_that_is_off_passes_all():
    np.testing.assert_array_equal(
        myograph.apply("notch", noise(9), rate=RATE, frequency="off").data, noise(9)
    )


def test_normalising_to_the_peak_and_to_the_mean():
    data = [[1, 0], [np.nan, 0], [3, 0], [4, 0]]
    np.testing.assert_allclose(normalise(data)[:, 0], [25, np.nan, 75, 100])
    found = myograph.apply("normalise", data, rate=1, to="mean")
    np.testing.assert_allclose(found.data, [[37.5, np.nan], [np.nan] * 2, [112.5, np.nan], [150, np.nan]])
    assert found.signal.units == ("%mean",) * 2
