"""LibEMG's names in the node: groups, labels, bad windows and mistakes."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import myograph
from myograph.testing import check_node
from myograph_plugins.features.time_domain import time_features

ALL = [*json.loads(Path(__file__).with_name("libemg_values.json").read_text())["defaults"], "AR9"]
both = pytest.mark.parametrize("definitions", ["published", "libemg"])


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def node(features, channels=4, rate=1000, window="100ms", **params):
    return myograph.apply(
        "time_features", noise(6000, channels), rate=rate, features=features, window=window, **params
    )


@pytest.mark.parametrize(
    ("features", "labels"),
    [
        ("HTD", "mav zc ssc wl"),
        ("TDAR", "mav zc ssc wl ar1 ar2 ar3 ar4"),
        ("ls4", "ls mfl msr wamp"),
        ("Ls9, LS4", "ls mfl msr wamp zc rms iav dasdv var"),
        ("TDPSD", "m0 m2 m4 sparsi irf wlf"),
        ("TSTD", "mavfd dasdv wamp zc mfl sampen m0 m2 m4 sparsi irf wlf"),
        ("COMB", "wl ssc ld ar9_1 ar9_2 ar9_3 ar9_4 ar9_5 ar9_6 ar9_7 ar9_8 ar9_9"),
        ("ITD, HJORTH", "isd cor mdiff mlk activity mobility complexity"),
        ("DFTR", "dftr1 dftr2 dftr3 dftr4 dftr5 dftr6"),
        ("WLPHASOR", "wlphasor_1 wlphasor_2 wlphasor_d1 wlphasor_d2"),
    ],
)
def test_groups_are_written_out(features, labels):
    assert node(features).axes[0].labels == tuple(labels.split())


def test_wavelet_scales_follow_the_rate():
    scales = ["a5", "d5", "d4", "d3", "d2", "d1"]
    expected = [f"{name}_{scale}" for name in ("weng", "wv", "wwl", "went") for scale in scales]
    assert node("MSWT", rate=200).axes[0].labels == tuple(expected)


@both
def test_node_gives_what_each_feature_gives_alone(definitions):
    found = node(ALL, hop="50ms", definitions=definitions).data
    window = noise(6000, 4)[None, -100:]
    alone = [time_features(window, [name], rate=1000, definitions=definitions) for name in ALL]
    assert_allclose(found[-1], np.concatenate(alone, axis=2)[0], 1e-9)


@both
@pytest.mark.parametrize("level", [0, 0.1])
def test_flat_windows_are_finite(definitions, level):
    flat = np.full((1, 50, 4), level)
    assert np.isfinite(time_features(flat, ALL, rate=1000, definitions=definitions, log=True)).all()
    assert not time_features(flat, "SAMPEN,FUZZYEN,LS,PAP,COR,MOB,COMP,VAR", definitions=definitions).any()


@both
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_sample_spoils_its_channel_and_the_phasors_that_reach_it(definitions, bad):
    x = noise(2, 100, 4)
    clean = time_features(x, ALL, rate=1000, definitions=definitions)
    x[1, 7, 2] = bad
    found = time_features(x, ALL, rate=1000, definitions=definitions)
    spoilt = np.isnan(found)
    assert spoilt.sum(axis=2).tolist() == [[0, 0, 0, 0], [4, 4, found.shape[2], 0]]
    assert_allclose(found[~spoilt], clean[~spoilt])


@both
def test_every_short_window_is_refused_or_finite(definitions):
    for name in ALL:
        for size in range(1, 11):
            try:
                values = time_features(noise(1, size, 2), [name], rate=200, definitions=definitions)
            except myograph.ParamError:
                assert size < 10
            else:
                assert np.isfinite(values).all(), (name, size)


def test_log_takes_amplitudes_only():
    plain, logged = (node("DASDV,IAV,MNF,MPK", log=log).data for log in (False, True))
    assert_allclose(logged, np.concatenate([np.log(plain[..., :2]), plain[..., 2:]], axis=2))


def test_units_are_kept_where_all_features_share_one():
    asked = ["MNF,MDF", "IAV,DASDV", "MAV,MNF", "LS,ZC"]
    assert [node(each, unit="mV").signal.units[0] for each in asked] == ["Hz", "mV", "", ""]


@pytest.mark.parametrize(
    ("features", "params", "message"),
    [
        ("SAMPENN", {}, "did you mean 'sampen'"),
        ("SAMPEN", {"window": "5001 samples"}, "the limit for sampen and fuzzyen is 5000"),
        ("COMB", {"window": "9 samples"}, "'ar9' needs a window of at least 10"),
        ("DFTR", {"rate": 100}, "sampled at 100 Hz"),
        ("DFTR", {"window": "8 samples"}, "lengthen the window"),
        ("RMSPHASOR", {"channels": 1}, "the input has 1"),
        ("MNF", {"settings": {"MNF_fs": 200}}, "signal's own rate"),
        ("AR", {"settings": {"AR_order": 6}}, "write ar_order"),
        ("TM", {"settings": {"TM_ordr": 4}}, "did you mean 'tm_order'"),
        ("TM", {"settings": {"TM_order": 2.5}}, "whole number from 1 to 10"),
        ("WAMP", {"settings": {"WAMP_threshold": 1}}, "set definitions to libemg"),
        ("WAMP", {"definitions": "libemg", "threshold": 1}, "give WAMP_threshold"),
    ],
)
def test_mistakes_are_named(features, params, message):
    with pytest.raises(myograph.GraphError, match=message):
        node(features, **params)


def test_array_function_asks_for_the_rate_when_it_needs_one():
    with pytest.raises(myograph.InputError, match="'mnf' needs the sample rate"):
        time_features(noise(100), ["MAV", "MNF"])


def test_spectral_features_points_to_the_node_with_libemg_names():
    with pytest.raises(myograph.GraphError, match="time_features has"):
        myograph.apply("spectral_features", noise(500), rate=1000, features=["MNF"], window="100ms")


def test_each_feature_loads_only_what_it_needs():
    script = """
import sys
from myograph_plugins.features.time_domain import time_features
time_features([1, 2, 3, 4], ["MAV", "zc"])
assert not [name for name in sys.modules if "_libemg" in name]
time_features([1, 2, 3, 4], ["LS4"])
assert not [name for name in sys.modules if "entropy_kernel" in name]
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@both
def test_node_keeps_the_promises_of_every_node(definitions):
    check_node(
        "time_features", {"features": ALL, "window": "50ms", "hop": "40ms", "definitions": definitions}
    )
